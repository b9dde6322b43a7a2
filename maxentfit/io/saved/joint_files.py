"""Read the files of joint and conditional models, and refuse ones that are damaged, edited or too new."""

from __future__ import annotations

import functools
import math
import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse
from maxentfit.core.support import Support
from maxentfit.io.documents import located
from maxentfit.io.saved.model_details import REMAKE
from maxentfit.io.saved.models import require_format
from maxentfit.joint.base import Joint
from maxentfit.joint.chain import Chain, Link
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.factors.factor import Factor
from maxentfit.joint.factors.margins import Column, with_origins
from maxentfit.joint.model import JointDensity
from maxentfit.joint.moments.cubature import Spread
from maxentfit.joint.moments.regions import Region, region_ends
from maxentfit.joint.moments.solved import MomentDensity
from maxentfit.joint.records import BlankPatterns, HeldOut, InputEffect, TableFacts
from maxentfit.joint.relations import ExactRelation
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_FORMAT, JOINT_VERSION, document_checksum


def several_from(document: Mapping[str, Any], name: str) -> Joint | ConditionalDensity:
    with located(name):
        is_conditional = document.get("format") == CONDITIONAL_FORMAT
        require_format(document, CONDITIONAL_FORMAT if is_conditional else JOINT_FORMAT, JOINT_VERSION)
        try:
            if document.get("checksum") != document_checksum(document):
                raise InputError(f"its checksum does not match its contents. {REMAKE}.")
            if is_conditional:
                return _conditional(document)
            return {"table": _fitted, "moments": _solved}[document["kind"]](document)
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, StopIteration) as error:
            raise InputError(f"its parts do not fit together ({shorten(error)}). {REMAKE}.") from None


def _fitted(document: Mapping[str, Any]) -> Joint:
    columns = _read(with_origins(document["columns"]), tuple[Column, ...])
    factors, relations = (
        _read(document["factors"], tuple[Factor, ...]),
        _read(document["relations"], tuple[ExactRelation, ...]),
    )
    by_name: dict[str, Link] = {columns[link.column].name: link for link in (*factors, *relations)}
    chain = Chain(columns, tuple(by_name[name] for name in document["order"]))
    # This visits every link, so it fails now, and not in later use, if one is absent or comes before its parents.
    if len(chain.ancestors) != len(columns) or np.isnan(chain.draw(np.full((len(columns), 1), 0.5), True)[0]).any():
        raise ValueError("a column cannot be drawn")
    return JointDensity(
        chain=chain,
        blank_patterns=_read(document["blank_patterns"], BlankPatterns),
        data=_read(document["data"], TableFacts),
        held_out=_read(document["held_out"], HeldOut),
        notes=_notes(document),
    )


def _conditional(document: Mapping[str, Any]) -> ConditionalDensity:
    model = ConditionalDensity(
        columns=_read(with_origins(document["columns"]), tuple[Column, ...]),
        factor=_read(document["factor"], Factor),
        effects=_read(document["inputs"], tuple[InputEffect, ...]),
        data=_read(document["data"], TableFacts),
        held_out=_read(document["held_out"], HeldOut),
        notes=_notes(document),
    )
    if np.isnan(model.quantiles_of_cells(np.array([[column.centre] for column in model.columns]), [0.5])).any():
        raise ValueError("it has no median")
    return model


def _solved(document: Mapping[str, Any]) -> Joint:
    variables = document["variables"]
    ends = region_ends({name: variables[name] for name in document["names"]}, {})
    functions = tuple(parse(text, variables=list(ends)) for text in document["functions"])
    lambdas, moments = _read(document["lambdas"], Array), _read(document["moments"], Array)
    if not len(functions) == len(lambdas) == len(moments) <= limits.FUNCTIONS:
        raise ValueError("the functions, lambdas and moments differ in number")
    return MomentDensity(
        region=Region(ends, functions),
        lambda0=_read(document["lambda0"], float),
        lambdas=lambdas,
        moments=moments,
        spread=Spread(_read(document["frame"]["centre"], Array), _read(document["frame"]["shape"], Array)),
        diagnostics=document["diagnostics"],
        notes=_notes(document),
    )


def _notes(document: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(_read(document.get("notes", []), tuple[str, ...]))


def _read(value: Any, kind: Any) -> Any:
    """The record, array or number of this type that the JSON value stands for."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):  # always a type or None
        return None if value is None else _read(value, inner[0])
    if origin is np.ndarray:
        array = np.array(value, dtype=float)
        if not np.isfinite(array).all():
            raise ValueError("an array holds a value that is not a number")
        return array
    if origin is tuple:
        return tuple(_read(item, inner[0]) for item in value)
    if origin is dict:
        return {key: _read(item, inner[1]) for key, item in value.items()}
    if kind is Support:
        lower, upper = value
        return Support(-math.inf if lower is None else float(lower), math.inf if upper is None else float(upper))
    if kind in (float, int, bool, str):
        if isinstance(value, str) != (kind is str):
            raise TypeError(f"{value!r} is no {kind.__name__}")
        return math.nan if value is None and kind is float else kind(value)
    return kind(**{name: _read(value[name], field) for name, field in _fields(kind).items()})


@functools.cache
def _fields(record: type) -> dict[str, Any]:
    return typing.get_type_hints(record)
