"""Read the files of joint and conditional models, and refuse ones that are damaged, edited or too new."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.records import REMAKE, read_as, read_key, require_version
from maxentfit.io.tables.joint_tables import TableFacts
from maxentfit.joint.chain import BlankLink, Chain, Link
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.factors.factor import Factor
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.variables import Variable
from maxentfit.joint.fit_records import BlankPatterns, HeldOut, InputEffect
from maxentfit.joint.joint_model import Joint
from maxentfit.joint.moments.cubature import Spread
from maxentfit.joint.moments.moment_density import MomentDensity
from maxentfit.joint.moments.regions import Region, region_ends
from maxentfit.joint.relations import ExactRelation
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_VERSION, document_checksum
from maxentfit.joint.table_density import JointDensity


def joint_model_from(document: Mapping[str, Any]) -> Joint | ConditionalModel:
    require_version(document, JOINT_VERSION)
    if document.get("checksum") != document_checksum(document):
        raise InputError(f"its checksum does not match its contents. {REMAKE}.")
    if document["format"] == CONDITIONAL_FORMAT:
        return _with_median(_regression(document) if "kind" in document else _conditional(document))
    return {"table": _fitted, "moments": _solved}[document["kind"]](document)


def _fitted(document: Mapping[str, Any]) -> Joint:
    columns = _columns(document)
    factors = read_key(document, "factors", tuple[Factor, ...])
    relations = read_key(document, "relations", tuple[ExactRelation, ...])
    by_name: dict[str, Link] = {columns[link.column].name: link for link in (*factors, *relations)}
    blanks = read_as(tuple[BlankLink, ...], document.get("blanks", []), "blanks")
    chain = Chain(columns, tuple(by_name[name] for name in document["order"]), blanks)
    # This visits every link, so it fails now, and not in later use, if one is absent or comes before its parents.
    if len(chain.ancestors) != len(columns) or np.isnan(chain.draw(np.full((len(columns), 1), 0.5), True)[0]).any():
        raise ValueError("a column cannot be drawn")
    chain.draw(np.full((2 * len(columns), 1), 0.5), True)  # and the same for the blanks
    return JointDensity(
        chain=chain,
        blank_patterns=read_key(document, "blank_patterns", BlankPatterns),
        data=read_key(document, "data", TableFacts),
        held_out=read_key(document, "held_out", HeldOut),
        notes=_notes(document),
        version=int(document["version"]),
    )


def _conditional(document: Mapping[str, Any]) -> ConditionalDensity:
    return ConditionalDensity(
        columns=_columns(document),
        factor=read_key(document, "factor", Factor),
        effects=read_key(document, "inputs", tuple[InputEffect, ...]),
        data=read_key(document, "data", TableFacts),
        held_out=read_key(document, "held_out", HeldOut),
        notes=_notes(document),
        roles=read_as(dict[str, str], document.get("roles", {}), "roles"),
        version=int(document["version"]),
    )


def _regression(document: Mapping[str, Any]) -> ConditionalModel:
    from maxentfit.families.spelling import parse_spec
    from maxentfit.fitting.named.regression import LinearEstimate
    from maxentfit.joint.family_regression import FamilyRegression

    return FamilyRegression(
        columns=read_key(document, "columns", tuple[Variable, ...]),
        spec=parse_spec(read_key(document["family"], "spec", str, "family")),
        estimate=read_key(document, "estimate", LinearEstimate),
        level=read_key(document, "level", float),
        data=read_key(document, "data", TableFacts),
        fingerprint=read_key(document["data"], "fingerprint", str, "data"),
        roles=read_key(document, "roles", dict[str, str]),
        notes=_notes(document),
    )


def _with_median(model: ConditionalModel) -> ConditionalModel:
    if np.isnan(model.quantiles_of_cells(np.array([[column.centre] for column in model.columns]), [0.5])).any():
        raise ValueError("it has no median")
    return model


def _solved(document: Mapping[str, Any]) -> Joint:
    variables = document["variables"]
    ends = region_ends({name: variables[name] for name in document["names"]}, {})
    functions = tuple(parse(text, variables=list(ends)) for text in document["functions"])
    lambdas, moments = read_key(document, "lambdas", Array), read_key(document, "moments", Array)
    if not len(functions) == len(lambdas) == len(moments) <= limits.FUNCTIONS:
        raise ValueError("the functions, lambdas and moments differ in number")
    return MomentDensity(
        region=Region(ends, functions),
        lambda0=read_key(document, "lambda0", float),
        lambdas=lambdas,
        moments=moments,
        spread=Spread(*(read_key(document["frame"], key, Array, "frame") for key in ("centre", "shape"))),
        diagnostics=document["diagnostics"],
        notes=_notes(document),
    )


def _columns(document: Mapping[str, Any]) -> tuple[Column, ...]:
    return read_key(document, "columns", tuple[Column, ...])


def _notes(document: Mapping[str, Any]) -> tuple[str, ...]:
    return read_as(tuple[str, ...], document.get("notes", []), "notes")
