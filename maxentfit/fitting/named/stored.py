"""The summary of the rows that a model file keeps, from which intervals are worked out later."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.document import plain
from maxentfit.core.errors import InputError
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
# Version 2 adds windows, and rows that are set aside. It is written only where one of those is needed, so that an
# earlier release refuses such a file, and still reads the others.
_VERSION = 2
_BINS = 32  # at most about 130 points of each kind, which move an interval's ends by under 1% of its width


class StoredLikelihood(NamedTuple):
    spec: FamilySpec
    parameters: Parameters
    rows: Sample
    shape_penalty: float


def stored_likelihood(peak: LikelihoodPeak, rows: Sample, is_whole: bool) -> dict[str, Any]:
    """Already plain JSON, so that a fresh model and a loaded one give the same intervals.

    `is_whole` says that the rows hold all that they need; otherwise the model's atoms and size tell the rest.
    """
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
        return _read(stored, model)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"the model's key {LIKELIHOOD_KEY!r} is damaged or was edited. Fit the model again.") from None


def _read(stored: Mapping[str, Any], model: Density) -> StoredLikelihood:
    spec = parse_spec(stored["spec"])
    parameters = {name: float(stored["parameters"][name]) for name in spec.family.names}
    require_domains(spec.family, parameters, "", ends_allowed=False)
    shape_penalty = float(stored["shape_penalty"])
    has_sound_penalty = shape_penalty == 0 or (0 < shape_penalty < math.inf and "shape" in parameters)
    if spec.family.estimation is None or not has_sound_penalty:
        raise ValueError
    rows = _read_rows(stored, spec, model)
    shares = {name: float(stored["parameters"].get(name, first)) for name, first in first_shares(rows).items()}
    if "squared" in stored:
        rows = replace(rows, squared=_read_rows(stored["squared"], spec, model))
    return StoredLikelihood(spec, {**parameters, **shares}, rows, shape_penalty)


def _read_rows(stored: Mapping[str, Any], spec: FamilySpec, model: Density) -> Sample:
    values = _numbers(stored["values"], math.nan)
    weights = np.ones(len(values)) if stored["weights"] is None else _numbers(stored["weights"], math.nan)
    intervals, windows = _read_intervals(stored["intervals"]), _read_intervals(stored.get("windows"))
    rows = replace(rows_of(values, weights, intervals), windows=windows)
    if "set_aside" in stored:
        set_aside = SetAside(*(_numbers(stored["set_aside"][key], math.nan) for key in SetAside._fields))
    else:
        set_aside = _implied_by(model, spec, rows.n)
    all_weights = np.concatenate([weights, intervals.weights, windows.weights])
    is_sound = (
        len(values) == len(weights)
        and len(set_aside.values) == len(set_aside.weights)
        and np.isfinite(np.concatenate([values, *set_aside])).all()
        and (np.diff(values) > 0).all()
        and rows.n > 0
        and ((all_weights > 0) & np.isfinite(all_weights)).all()
        and (set_aside.weights >= 0).all()
    )
    if not is_sound:
        raise ValueError
    return replace(rows, set_aside=set_aside)


def _implied_by(model: Density, spec: FamilySpec, rows: float) -> SetAside:
    """The rows at the model's atoms. All those that lie below a tail count as one more atom, at its threshold."""
    n = float((model.data or {}).get("n") or rows)
    threshold = fixed_support(spec).lower if model.family is None else -math.inf
    weights = {atom.x: atom.p * n for atom in model.atoms if atom.x > threshold}
    if model.family is None:
        weights = {threshold: max(n - rows - sum(weights.values()), 1.0), **weights}
    return SetAside(np.array(list(weights), dtype=float), np.array(list(weights.values()), dtype=float))


def _read_intervals(stored: Mapping[str, Any] | None) -> Intervals:
    if stored is None:
        return Intervals()
    lower, upper, weights = (stored[key] for key in Intervals._fields)
    intervals = Intervals(_numbers(lower, -math.inf), _numbers(upper, math.inf), _numbers(weights, math.nan))
    if len(set(map(len, intervals))) > 1 or not (intervals.lower < intervals.upper).all():
        raise ValueError
    return intervals


def _numbers(items: list[Any], missing: float) -> Array:
    return np.array([missing if item is None else float(item) for item in items])
