"""The summary of the rows that a model file keeps, from which intervals are worked out later."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.document import plain
from maxentfit.core.errors import InputError
from maxentfit.core.records import REMAKE, Positive, Size, read_as, require_version
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.sample import Sample, SetAside
from maxentfit.families.arguments import require_domains
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec, parse_spec
from maxentfit.fitting.named.domain import fixed_support
from maxentfit.fitting.named.likelihood import first_shares
from maxentfit.fitting.named.maximum import LikelihoodPeak
from maxentfit.fitting.named.recorded import condensed, rows_of

LIKELIHOOD_KEY = "likelihood"
ROWS_KEY = "rows"
# Version 2 adds mixtures, windows, and rows that are set aside. It is written only where one of those is needed, so
# that an earlier release refuses such a file, and still reads the others.
_VERSION = 2
_BINS = 32  # at most about 130 points of each kind, which move an interval's ends by under 1% of its width


class StoredLikelihood(NamedTuple):
    spec: FamilySpec
    parameters: Parameters
    rows: Sample
    shape_penalty: float


class _EndKeys(NamedTuple):
    lower: list[float]  # an open end is null
    upper: list[float]
    weights: list[Positive]


class _RowKeys(NamedTuple):
    values: Array
    weights: list[Positive] | None
    intervals: _EndKeys | None
    windows: _EndKeys | None = None
    set_aside: SetAside | None = None


class _PeakKeys(NamedTuple):
    spec: str
    parameters: dict[str, float]
    shape_penalty: Size
    squared: _RowKeys | None = None


def stored_likelihood(peak: LikelihoodPeak, rows: Sample, is_whole: bool) -> dict[str, Any]:
    """Already plain JSON, so that a fresh model and a loaded one give the same intervals.

    `is_whole` says that the rows hold all that they need; otherwise the model's atoms and size tell the rest.
    """
    is_whole = is_whole or bool(peak.spec.parts)
    stored = {
        "version": _VERSION if is_whole else 1,
        "spec": str(peak.spec),
        "parameters": peak.parameters,
        "shape_penalty": peak.shape_penalty,
        **_stored_rows(rows, is_whole),
    }
    if rows.squared is not None:
        stored["squared"] = _stored_rows(rows.squared, is_whole)
    return dict(plain(stored))


def _stored_rows(rows: Sample, is_whole: bool) -> dict[str, Any]:
    summary = condensed(rows, _BINS)
    stored = {
        "values": summary.values,
        "weights": None if (summary.weights == 1).all() else summary.weights,
        "intervals": summary.intervals._asdict() if summary.censored else None,
    }
    if is_whole:
        stored["windows"] = summary.windows._asdict() if summary.is_windowed else None
        stored["set_aside"] = summary.set_aside._asdict()
    return stored


def with_rows_kept(model: Density, rows: Sample) -> Density:
    """For any other model of censored or late rows, whose likelihood its formula does not tell."""
    return model.annotated(extras={**model.extras, ROWS_KEY: plain(_stored_rows(rows, is_whole=True))})


def kept_rows(model: Density) -> Sample | None:
    if ROWS_KEY not in model.extras:
        return None
    return _read_rows(read_as(_RowKeys, model.extras[ROWS_KEY], ROWS_KEY), FamilySpec("constant"), model)


def has_likelihood(model: object) -> bool:
    """Whether the model was fitted as a named family or with a Pareto tail."""
    return isinstance(model, Density) and LIKELIHOOD_KEY in model.extras


def read_likelihood(model: Density) -> StoredLikelihood:
    stored = model.extras[LIKELIHOOD_KEY]
    peak: _PeakKeys = read_as(_PeakKeys, stored, LIKELIHOOD_KEY)
    require_version(stored, _VERSION, "the model's likelihood")
    spec = parse_spec(peak.spec)
    _require_sound(spec.family.estimation is not None and set(spec.family.names) <= set(peak.parameters))
    _require_sound(not peak.shape_penalty or "shape" in spec.family.names)
    parameters = {name: peak.parameters[name] for name in spec.family.names}
    require_domains(spec.family, parameters, "", ends_allowed=False)
    rows = _read_rows(read_as(_RowKeys, stored, LIKELIHOOD_KEY), spec, model)
    shares = {name: peak.parameters.get(name, first) for name, first in first_shares(rows).items()}
    rows = replace(rows, squared=peak.squared and _read_rows(peak.squared, spec, model))
    return StoredLikelihood(spec, {**parameters, **shares}, rows, peak.shape_penalty)


def _require_sound(holds: object) -> None:
    if not holds:
        raise InputError(f"the model's key {LIKELIHOOD_KEY!r} is wrong. {REMAKE}.")


def _read_rows(keys: _RowKeys, spec: FamilySpec, model: Density) -> Sample:
    weights = np.ones(len(keys.values)) if keys.weights is None else np.array(keys.weights)
    _require_sound(keys.values.shape == weights.shape and (np.diff(keys.values) > 0).all())
    rows = rows_of(keys.values, weights, _read_intervals(keys.intervals))
    places, counts = set_aside = keys.set_aside or _implied_by(model, spec, rows.n)
    _require_sound(rows.n > 0 and counts.ndim == 1 and places.shape == counts.shape and (counts >= 0).all())
    return replace(rows, windows=_read_intervals(keys.windows), set_aside=set_aside)


def _implied_by(model: Density, spec: FamilySpec, rows: float) -> SetAside:
    """The rows at the model's atoms. All those that lie below a tail count as one more atom, at its threshold."""
    n = float((model.data or {}).get("n") or rows)
    threshold = fixed_support(spec).lower if model.family is None else -math.inf
    weights = {atom.x: atom.p * n for atom in model.atoms if atom.x > threshold}
    if model.family is None:
        weights = {threshold: max(n - rows - sum(weights.values()), 1.0), **weights}
    return SetAside(np.array(list(weights), dtype=float), np.array(list(weights.values()), dtype=float))


def _read_intervals(keys: _EndKeys | None) -> Intervals:
    if keys is None:
        return Intervals()
    lower, upper, weights = map(np.array, keys)
    intervals = Intervals(np.fmax(lower, -np.inf), np.fmin(upper, np.inf), weights)
    _require_sound(len(lower) == len(upper) == len(weights) and (intervals.lower < intervals.upper).all())
    return intervals
