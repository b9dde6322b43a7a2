"""Designs in a store of calls. They serve again, with new weights, when the inputs change within the same bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.studies.calls import CallStore
from maxentfit.studies.propagate.designs import Design, InputRule
from maxentfit.studies.store_file import DesignRecord

_SIGNATURE_LEVELS = [0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999]
# JSON has no infinity, so the store holds these in its place.
_LARGEST_BOUND = 1e308
_LARGEST_LOG_DENSITY = 1e300
_SAME = 1e-9  # of an input's spread; another machine or version of SciPy rounds the same numbers differently
_ROUNDING = 1e-14  # of a value
_THIN = 0.1  # of the design's own effective size
_LOG_TOTAL_ERROR = 0.5  # the new weights should add to 1; a total further off than this misses part of the inputs


class InputSignature(NamedTuple):
    """Enough of an input's distribution to tell whether it has changed."""

    lower: float
    upper: float
    discrete: bool
    quantiles: tuple[float, ...]

    @classmethod
    def of(cls, model: Distribution) -> InputSignature:
        lower, upper = np.clip(model.support(), -_LARGEST_BOUND, _LARGEST_BOUND).tolist()
        return cls(lower, upper, model.discrete, tuple(model.ppf(_SIGNATURE_LEVELS).tolist()))

    @classmethod
    def from_numbers(cls, numbers: Sequence[float]) -> InputSignature:
        lower, upper, discrete, *quantiles = map(float, numbers)
        return cls(lower, upper, bool(discrete), tuple(quantiles))

    def to_numbers(self) -> list[float]:
        return [self.lower, self.upper, float(self.discrete), *self.quantiles]

    def covers(self, other: InputSignature) -> bool:
        return self.lower <= other.lower and other.upper <= self.upper and self.discrete == other.discrete

    def matches(self, other: InputSignature) -> bool:
        same_kind = self.covers(other) and other.covers(self) and len(self.quantiles) == len(other.quantiles)
        return same_kind and _nearly_equal(np.array(self.quantiles), np.array(other.quantiles))


@dataclass(frozen=True)
class StoredDesign:
    """`log_density` and `signatures` describe the inputs that it was made for."""

    design: Design
    log_density: Array
    signatures: list[InputSignature]
    is_from_version_1: bool = False  # such a design took the whole budget, and had no witness

    def to_record(self) -> DesignRecord:
        record = DesignRecord(
            axes=None,
            points=None,
            weights=None,
            log_density=self.log_density.tolist(),
            signature=[signature.to_numbers() for signature in self.signatures],
        )
        if self.design.axes is None:
            record["points"] = self.design.points.tolist()
            record["weights"] = self.design.weights.tolist()
        else:
            record["axes"] = [[axis.nodes.tolist(), axis.weights.tolist()] for axis in self.design.axes]
        return record

    @classmethod
    def from_record(cls, record: DesignRecord, dimension: int) -> StoredDesign:
        try:
            if record["axes"]:
                design = Design.tensor([InputRule(*np.array(axis, dtype=float)) for axis in record["axes"]])
            else:
                points = np.array(record["points"], dtype=float)
                weights = np.array(record.get("weights") or np.full(len(points), 1 / len(points)), dtype=float)
                design = Design(points, weights.reshape(len(points)))
            return cls(
                design=replace(design, points=design.points.reshape(len(design), dimension)),
                log_density=np.array(record["log_density"], dtype=float).reshape(len(design)),
                signatures=[InputSignature.from_numbers(numbers) for numbers in record["signature"]],
                is_from_version_1="weights" not in record,
            )
        except (KeyError, TypeError, ValueError, ZeroDivisionError):
            raise InputError(f"a design in the store of calls is damaged. Name another {option('store')}.") from None


class Reused(NamedTuple):
    """Finished designs that give the answer with no new call, and what to tell the user about that."""

    rule: Design | None
    scatter: Design | None
    notes: list[str]


class StoredDesigns:
    """The designs in a store, as seen from the present inputs."""

    def __init__(self, store: CallStore, inputs: Sequence[Distribution]) -> None:
        self.store = store
        self.inputs = inputs
        self.signatures = [InputSignature.of(model) for model in inputs]
        newest_first = [StoredDesign.from_record(record, len(inputs)) for record in reversed(store.designs)]
        self.own = [stored for stored in newest_first if self._is_for_these_inputs(stored)]
        self.others = [stored for stored in newest_first if not self._is_for_these_inputs(stored)]

    def find(self, design: Design) -> Design | None:
        """The stored design with these points but for rounding. Calls are looked up by their exact inputs."""
        for stored in self.own:
            if stored.design.points.shape == design.points.shape and _nearly_equal(stored.design.points, design.points):
                return stored.design
        return None

    def keep(self, design: Design) -> Design:
        found = self.find(design)
        if found is not None:
            return found
        stored = StoredDesign(design, _log_density(self.inputs, design.points), self.signatures)
        self.store.remember_design(stored.to_record())
        return design

    def from_version_1(self, wanted: Design, budget: int | None) -> Design | None:
        """The design that version 1 made for the same request. It differs a little in size from the one now wanted."""
        for stored in self.own:
            design = stored.design
            if not stored.is_from_version_1 or (design.axes is None) != (wanted.axes is None):
                continue
            if design.axes is None:
                has_same_seed = np.allclose(design.points[0], wanted.points[0])
                is_alike = has_same_seed and 2 * len(design) > len(wanted)
            else:
                is_alike = len(design) >= len(wanted)
            if is_alike and len(design) <= (budget or len(wanted)):
                return design
        return None

    def is_finished_without_witness(self, design: Design) -> bool:
        return self.store.holds(design.points) and all(stored.is_from_version_1 for stored in self.own)

    def reweighted(self) -> Reused | None:
        """Finished designs for other distributions on these bounds, unless one was begun for these very ones."""
        usable = [stored for stored in self.others if self._covers(stored) and self.store.holds(stored.design.points)]
        if self.own or not usable:
            return None
        together = [stored for stored in usable if stored.signatures == usable[0].signatures]
        rules = [stored for stored in together if stored.design.axes is not None]
        scatters = [stored for stored in together if stored.design.axes is None]
        rule = max(rules, key=lambda stored: len(stored.design), default=None)
        scatter = max(scatters, key=lambda stored: len(stored.design), default=None)
        used = [stored for stored in (rule, scatter) if stored is not None]
        count = sum(len(stored.design) for stored in used)
        notes = [
            f"The {count} stored calls were reweighted for the changed inputs; {option('fresh', True)} makes new ones."
        ]
        notes += self._thinness_notes(max(used, key=lambda stored: len(stored.design)))
        return Reused(self._with_new_weights(rule), self._with_new_weights(scatter), notes)

    def _is_for_these_inputs(self, stored: StoredDesign) -> bool:
        return all(old.matches(new) for old, new in zip(stored.signatures, self.signatures))

    def _covers(self, stored: StoredDesign) -> bool:
        return all(old.covers(new) for old, new in zip(stored.signatures, self.signatures))

    @quiet
    def _importance_weights(self, stored: StoredDesign) -> Array:
        """Not normalised: their total is near 1 when the points still cover the inputs."""
        ratios = np.exp(_log_density(self.inputs, stored.design.points) - stored.log_density)
        weights = np.nan_to_num(stored.design.weights * ratios)
        if not weights.sum() > 0:
            raise InputError(
                f"no stored call lies where the new inputs have any probability. Give {option('fresh', True)} to make"
                " new calls."
            )
        return weights

    def _with_new_weights(self, stored: StoredDesign | None) -> Design | None:
        if stored is None:
            return None
        weights = self._importance_weights(stored)
        return replace(stored.design, weights=weights / weights.sum())

    def _thinness_notes(self, stored: StoredDesign) -> list[str]:
        weights = self._importance_weights(stored)
        size = weights.sum() ** 2 / (weights @ weights)
        size_before = 1 / (stored.design.weights @ stored.design.weights)
        if size >= _THIN * size_before and abs(math.log(weights.sum())) <= _LOG_TOTAL_ERROR:
            return []
        return [
            f"The reweighting is thin: an effective {size:.3g} calls, against {size_before:.3g} before."
            f" Do not rely on it; give {option('fresh', True)}."
        ]


def _log_density(inputs: Sequence[Distribution], points: Array) -> Array:
    total = sum(model.logpdf(column) for model, column in zip(inputs, points.T))
    return np.clip(total, -_LARGEST_LOG_DENSITY, _LARGEST_LOG_DENSITY)


def _nearly_equal(first: Array, second: Array) -> bool:
    """Column by column."""
    allowed = _SAME * np.abs(first - np.median(first, axis=0)).mean(axis=0) + _ROUNDING * np.abs(first)
    return bool((np.abs(first - second) <= allowed).all())
