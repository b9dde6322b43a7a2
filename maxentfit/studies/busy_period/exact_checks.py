"""Hold a model of the busy period against what is known exactly: its moments, its tail's decay, its short periods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.density.model import Density
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.parser import parse
from maxentfit.studies.busy_period.short_periods import ShortPeriods

# The differences that are allowed. All but the CDF's are relative.
_MEAN_TOLERANCE = 0.002
_SD_TOLERANCE = 0.01
_THIRD_MOMENT_TOLERANCE = 0.05
_HEAVY_THIRD_MOMENT_TOLERANCE = 0.25  # a heavy tail gets it from probabilities too small to matter otherwise
_DECAY_TOLERANCE = 0.05  # over the fall from 1e-2 to 1e-5, a factor of 1.4 in probability
CDF_TOLERANCE = 0.01
TAIL_TOLERANCE = math.log(1.3)  # a factor in the chance of a longer period

_FAR = np.array([1e4, 2e4])  # in lengths of the exact decay; nothing but the decay itself still acts there
_TAIL_MATTERS = 1e-5  # the least probability, outside the point masses, for which the decay is checked


class ExactAndModel(TypedDict):
    exact: float
    model: float


class WitnessRecord(TypedDict):
    """None marks what is not known exactly. An infinite value is null in JSON too."""

    agrees: bool
    mean: ExactAndModel
    sd: ExactAndModel | None
    third_moment: ExactAndModel | None
    decay_rate: ExactAndModel | None
    cdf_gap: float | None
    tail_factor: float | None


class Disagreement(NamedTuple):
    size: float  # in tolerances
    text: str


class WitnessResult(NamedTuple):
    record: WitnessRecord
    disagreements: list[Disagreement]
    worst: float  # the largest difference, in tolerances


@dataclass(frozen=True)
class BusyPeriodWitness:
    """`moments` ends with an infinite one, if the next is known to be infinite. `decay` is 0 for a heavy tail."""

    moments: Sequence[float]
    decay: float | None = None
    short: ShortPeriods | None = None

    @quiet
    def examine(self, model: Density) -> WitnessResult:
        cdf_gap = tail_factor = None
        if self.short is not None:
            cdf = model.cdf(self.short.times)
            cdf_gap = float(self.short.gaps(cdf).max())
            tail_factor = float(np.exp(self.short.tail_gaps(cdf).max()))
        record = WitnessRecord(
            agrees=True,
            mean=ExactAndModel(exact=self.moments[0], model=model.mean()),
            sd=self._sd(model),
            third_moment=self._third_moment(model),
            decay_rate=self._decay_rate(model),
            cdf_gap=cdf_gap,
            tail_factor=tail_factor,
        )
        third_moment_tolerance = _HEAVY_THIRD_MOMENT_TOLERANCE if self.decay == 0 else _THIRD_MOMENT_TOLERANCE
        differences = [
            _difference("its mean", record["mean"], _MEAN_TOLERANCE),
            _difference("its sd", record["sd"], _SD_TOLERANCE),
            _difference("its third moment", record["third_moment"], third_moment_tolerance),
            _difference("the decay rate of its tail", record["decay_rate"], _DECAY_TOLERANCE),
        ]
        if cdf_gap is not None and tail_factor is not None:
            tail_fault = f"its tail is off by as much as a factor of {tail_factor:.2g}"
            differences.append(Disagreement(cdf_gap / CDF_TOLERANCE, f"its CDF is off by as much as {cdf_gap:.2g}"))
            differences.append(Disagreement(math.log(tail_factor) / TAIL_TOLERANCE, tail_fault))
        disagreements = [difference for difference in differences if difference.size > 1]
        record["agrees"] = not disagreements
        return WitnessResult(record, disagreements, worst=max(difference.size for difference in differences))

    def _sd(self, model: Density) -> ExactAndModel | None:
        if len(self.moments) < 2:
            return None
        return ExactAndModel(exact=math.sqrt(max(self.moments[1] - self.moments[0] ** 2, 0)), model=model.std())

    def _third_moment(self, model: Density) -> ExactAndModel | None:
        if len(self.moments) < 3 or math.isinf(self.moments[2]):
            return None
        total = sum(atom.p * atom.x**3 for atom in model.atoms)
        if model.weight:
            try:
                total += model.weight * float(model.form.integral_of([parse("x^3")]).means[0])
            except SolveError:
                total = math.inf
        return ExactAndModel(exact=self.moments[2], model=total)

    def _decay_rate(self, model: Density) -> ExactAndModel | None:
        if not self.decay or model.weight < _TAIL_MATTERS or model.bounds.bounded:
            return None
        times = model.bounds.lower + _FAR / self.decay
        nearer, farther = model.smooth_logpdf(times)
        return ExactAndModel(exact=self.decay, model=float((nearer - farther) / (times[1] - times[0])))


def _difference(what: str, values: ExactAndModel | None, tolerance: float) -> Disagreement:
    if values is None or values["model"] == values["exact"]:
        return Disagreement(0.0, "")
    size = float(np.abs(np.log(np.divide(values["model"], values["exact"])))) / tolerance
    text = f"{what} is {values['model']:.4g}, and should be {values['exact']:.4g}"
    return Disagreement(math.inf if math.isnan(size) else size, text)
