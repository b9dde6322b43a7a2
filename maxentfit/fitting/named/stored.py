"""The summary of the rows that a model file keeps, from which intervals are worked out later."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.document import plain
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Intervals, Sample
from maxentfit.families.arguments import require_domains
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec, parse_spec
from maxentfit.fitting.named.maximum import LikelihoodPeak
from maxentfit.fitting.named.rows import condensed, rows_of

LIKELIHOOD_KEY = "likelihood"
_VERSION = 1
_BINS = 32  # at most about 130 points of each kind, which move an interval's ends by under 1% of its width


class StoredLikelihood(NamedTuple):
    spec: FamilySpec
    parameters: Parameters
    rows: Sample
    shape_penalty: float
    squared: Sample | None  # the rows with the squares of their sampling weights


def stored_likelihood(peak: LikelihoodPeak, rows: Sample, squared: Sample | None) -> dict[str, Any]:
    """Already plain JSON, so that a fresh model and a loaded one give the same intervals."""
    stored = {
        "version": _VERSION,
        "spec": str(peak.spec),
        "parameters": peak.parameters,
        "shape_penalty": peak.shape_penalty,
        **_stored_rows(rows),
    }
    if squared is not None:
        stored["squared"] = _stored_rows(squared)
    return dict(plain(stored))


def _stored_rows(rows: Sample) -> dict[str, Any]:
    summary = condensed(rows, _BINS)
    return {
        "values": summary.values,
        "weights": None if (summary.weights == 1).all() else summary.weights,
        "intervals": summary.intervals._asdict() if summary.censored else None,
    }


def has_likelihood(model: object) -> bool:
    """Whether the model was fitted as a named family or with a Pareto tail."""
    return isinstance(model, Density) and LIKELIHOOD_KEY in model.extras


def read_likelihood(model: Density) -> StoredLikelihood:
    stored = model.extras[LIKELIHOOD_KEY]
    version = stored.get("version") if isinstance(stored, Mapping) else None
    if isinstance(version, int) and version > _VERSION:
        raise InputError(
            f"the model's likelihood has format version {version}, and this maxentfit reads up to version {_VERSION}."
            " Upgrade maxentfit."
        )
    try:
        return _read(stored)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"the model's key {LIKELIHOOD_KEY!r} is damaged or was edited. Fit the model again.") from None


def _read(stored: Mapping[str, Any]) -> StoredLikelihood:
    spec = parse_spec(stored["spec"])
    parameters = {name: float(stored["parameters"][name]) for name in spec.family.names}
    require_domains(spec.family, parameters, "", ends_allowed=False)
    shape_penalty = float(stored["shape_penalty"])
    has_sound_penalty = shape_penalty == 0 or (0 < shape_penalty < math.inf and "shape" in parameters)
    if spec.family.estimation is None or not has_sound_penalty:
        raise ValueError
    squared = _read_rows(stored["squared"]) if "squared" in stored else None
    return StoredLikelihood(spec, parameters, _read_rows(stored), shape_penalty, squared)


def _read_rows(stored: Mapping[str, Any]) -> Sample:
    values = _numbers(stored["values"], math.nan)
    weights = np.ones(len(values)) if stored["weights"] is None else _numbers(stored["weights"], math.nan)
    intervals = Intervals()
    if stored["intervals"] is not None:
        lower, upper, counts = (stored["intervals"][key] for key in Intervals._fields)
        intervals = Intervals(_numbers(lower, -math.inf), _numbers(upper, math.inf), _numbers(counts, math.nan))
    all_weights = np.append(weights, intervals.weights)
    is_sound = (
        len(values) == len(weights)
        and len(set(map(len, intervals))) == 1
        and np.isfinite(values).all()
        and (np.diff(values) > 0).all()
        and (intervals.lower < intervals.upper).all()
        and len(all_weights) > 0
        and ((all_weights > 0) & np.isfinite(all_weights)).all()
    )
    if not is_sound:
        raise ValueError
    return rows_of(values, weights, intervals)


def _numbers(items: list[Any], missing: float) -> Array:
    return np.array([missing if item is None else float(item) for item in items])
