"""The likelihood that a model file keeps, from which intervals are worked out later."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.document import plain
from maxentfit.core.records import Size, read_as, require_version
from maxentfit.core.samples.sample import Sample, SetAside
from maxentfit.families.arguments import require_domains
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec, parse_spec
from maxentfit.fitting.condensed_rows import RowKeys, read_rows, require_sound, stored_rows
from maxentfit.fitting.named.domain import fixed_support
from maxentfit.fitting.named.likelihood import first_shares
from maxentfit.fitting.named.maximum import LikelihoodPeak
from maxentfit.fitting.options import LMOMENTS, MLE

LIKELIHOOD_KEY = "likelihood"
# Version 2 adds mixtures, windows, and rows that are set aside. It is written only where one of those is needed, so
# that an earlier release refuses such a file, and still reads the others. Version 3, in the same way, is for an
# estimate that is not the likelihood's maximum.
_VERSION = 3


class StoredLikelihood(NamedTuple):
    spec: FamilySpec
    parameters: Parameters
    rows: Sample
    shape_penalty: float
    estimator: str


class _PeakKeys(NamedTuple):
    spec: str
    parameters: dict[str, float]
    shape_penalty: Size
    squared: RowKeys | None = None
    estimator: str | None = None


def stored_likelihood(peak: LikelihoodPeak, rows: Sample, is_whole: bool, estimator: str = MLE) -> dict[str, Any]:
    """Already plain JSON, so that a fresh model and a loaded one give the same intervals.

    `is_whole` says that the rows hold all that they need; otherwise the model's atoms and size tell the rest.
    """
    is_whole = is_whole or bool(peak.spec.parts)
    stored = {
        "version": 2 if is_whole else 1,
        "spec": str(peak.spec),
        "parameters": peak.parameters,
        "shape_penalty": peak.shape_penalty,
        **stored_rows(rows, is_whole),
    }
    if estimator != MLE:
        stored.update(version=_VERSION, estimator=estimator)
    if rows.squared is not None:
        stored["squared"] = stored_rows(rows.squared, is_whole)
    return dict(plain(stored))


def has_likelihood(model: object) -> bool:
    """Whether the model was fitted as a named family or with a Pareto tail."""
    return isinstance(model, Density) and LIKELIHOOD_KEY in model.extras


def read_likelihood(model: Density) -> StoredLikelihood:
    stored = model.extras[LIKELIHOOD_KEY]
    peak: _PeakKeys = read_as(_PeakKeys, stored, LIKELIHOOD_KEY)
    require_version(stored, _VERSION, "the model's likelihood")
    spec = parse_spec(peak.spec)
    require_sound(spec.family.estimation is not None and set(spec.family.names) <= set(peak.parameters))
    require_sound(peak.estimator in (None, LMOMENTS))
    require_sound(not peak.shape_penalty or "shape" in spec.family.names)
    parameters = {name: peak.parameters[name] for name in spec.family.names}
    require_domains(spec.family, parameters, "", ends_allowed=False)
    implied = partial(_implied_by, model, spec)
    rows = read_rows(read_as(RowKeys, stored, LIKELIHOOD_KEY), implied)
    shares = {name: peak.parameters.get(name, first) for name, first in first_shares(rows).items()}
    rows = replace(rows, squared=peak.squared and read_rows(peak.squared, implied))
    return StoredLikelihood(spec, {**parameters, **shares}, rows, peak.shape_penalty, peak.estimator or MLE)


def _implied_by(model: Density, spec: FamilySpec, rows: float) -> SetAside:
    """The rows at the model's atoms. All those that lie below a tail count as one more atom, at its threshold."""
    n = float((model.data or {}).get("n") or rows)
    threshold = fixed_support(spec).lower if model.family is None else -math.inf
    weights = {atom.x: atom.p * n for atom in model.atoms if atom.x > threshold}
    if model.family is None:
        weights = {threshold: max(n - rows - sum(weights.values()), 1.0), **weights}
    return SetAside(np.array(list(weights), dtype=float), np.array(list(weights.values()), dtype=float))
