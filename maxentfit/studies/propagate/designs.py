"""A design is the set of points at which a simulator is called, with what is needed to reweight them later."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.studies.calls import DesignRecord
from maxentfit.studies.propagate.input_rules import (
    InputRule,
    at_levels,
    gauss_rule,
    suits_gauss,
    tensor_points,
    tensor_weights,
)
from maxentfit.studies.sobol import sobol_levels

METHODS = ("auto", "gauss", "sobol")
MOST_GAUSS_INPUTS = 4  # a tensor over more inputs has too few nodes along each
SOBOL_SCRAMBLES = 8

_DEFAULT_GAUSS_CALLS = {1: 512, 2: 512, 3: 512, 4: 1296}  # by the number of inputs
_DEFAULT_SOBOL_CALLS = 4096
_FEWEST_SOBOL_CALLS = 2 * SOBOL_SCRAMBLES
_MOST_NODES = 24  # the polynomial through more nodes magnifies rounding in the calls
_FEWEST_NODES = 3  # with fewer, no degree can be dropped to estimate the error
_WHOLE_NODE = 1e-6  # a node this near an integer is that integer
_SIGNATURE_LEVELS = [0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999]
# JSON has no infinity, so the store holds these in its place.
_LARGEST_BOUND = 1e308
_LARGEST_LOG_DENSITY = 1e300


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


@dataclass(frozen=True)
class Design:
    """`axes` is None for Sobol points. `log_density` and `signatures` describe the inputs it was made for."""

    points: Array
    axes: list[InputRule] | None
    log_density: Array
    signatures: list[InputSignature]

    @property
    def method(self) -> str:
        return "sobol" if self.axes is None else "gauss"

    @property
    def weights(self) -> Array:
        if self.axes is None:
            return np.full(len(self.points), 1 / len(self.points))
        return tensor_weights(self.axes)

    def to_record(self) -> DesignRecord:
        record = DesignRecord(
            axes=None,
            points=None,
            log_density=self.log_density.tolist(),
            signature=[signature.to_numbers() for signature in self.signatures],
        )
        if self.axes is None:
            record["points"] = self.points.tolist()
        else:
            record["axes"] = [[axis.nodes.tolist(), axis.weights.tolist()] for axis in self.axes]
        return record

    @classmethod
    def from_record(cls, record: DesignRecord) -> Design:
        try:
            if record["axes"]:
                axes = [InputRule(np.array(nodes), np.array(weights)) for nodes, weights in record["axes"]]
                points = tensor_points(axes)
            else:
                axes = None
                points = np.array(record["points"], dtype=float)
            return cls(
                points=points,
                axes=axes,
                log_density=np.array(record["log_density"]).reshape(len(points)),
                signatures=[InputSignature.from_numbers(numbers) for numbers in record["signature"]],
            )
        except (KeyError, TypeError, ValueError):
            raise InputError("a design in the store of calls is damaged. Name another --store.") from None

    def was_made_for(self, inputs: Sequence[Distribution]) -> bool:
        return self.signatures == [InputSignature.of(model) for model in inputs]

    def covers(self, inputs: Sequence[Distribution]) -> bool:
        return all(old.covers(InputSignature.of(model)) for old, model in zip(self.signatures, inputs))

    @quiet
    def reweighted(self, inputs: Sequence[Distribution]) -> Array:
        """Importance weights, not normalised: their total is near 1 when the points still cover the inputs."""
        return np.nan_to_num(self.weights * np.exp(_log_density(inputs, self.points) - self.log_density))


def _log_density(inputs: Sequence[Distribution], points: Array) -> Array:
    total = sum(model.logpdf(column) for model, column in zip(inputs, points.T))
    return np.clip(total, -_LARGEST_LOG_DENSITY, _LARGEST_LOG_DENSITY)


def make_design(inputs: Sequence[Distribution], method: str, budget: int | None, seed: int) -> Design:
    axes = None if method == "sobol" else _gauss_axes(inputs, budget)
    if axes is not None:
        points = tensor_points(axes)
    elif method == "gauss":
        raise InputError(
            f"--method gauss needs at most {MOST_GAUSS_INPUTS} inputs, none discrete with many values or heavy in"
            f" the tail, and {_FEWEST_NODES} calls along each. Use --method sobol, or raise --calls."
        )
    else:
        points = _sobol_points(inputs, budget or _DEFAULT_SOBOL_CALLS, seed)
    return Design(
        points=points,
        axes=axes,
        log_density=_log_density(inputs, points),
        signatures=[InputSignature.of(model) for model in inputs],
    )


def _sobol_points(inputs: Sequence[Distribution], budget: int, seed: int) -> Array:
    if budget < _FEWEST_SOBOL_CALLS:
        raise InputError(
            f"{budget} calls are too few for these inputs. Raise --calls to {_FEWEST_SOBOL_CALLS} or more."
        )
    return at_levels(inputs, sobol_levels(len(inputs), budget, seed, SOBOL_SCRAMBLES))


def _gauss_axes(inputs: Sequence[Distribution], budget: int | None) -> list[InputRule] | None:
    """None if Gauss rules do not suit these inputs."""
    if len(inputs) > MOST_GAUSS_INPUTS:
        return None
    calls = budget or _DEFAULT_GAUSS_CALLS[len(inputs)]
    count = min(int(calls ** (1 / len(inputs)) + 1e-9), _MOST_NODES)  # 512^(1/3) rounds to just under 8
    if count < _FEWEST_NODES:
        return None
    axes = []
    for model in inputs:
        axis = _gauss_axis(model, count)
        if axis is None:
            return None
        axes.append(axis)
    return axes


def _gauss_axis(model: Distribution, count: int) -> InputRule | None:
    if model.atoms:
        return None
    rule = gauss_rule(model, count)
    if not model.discrete:
        return rule if suits_gauss(model, rule) else None
    whole = np.round(rule.nodes)
    if np.abs(rule.nodes - whole).max() > _WHOLE_NODE:  # the simulator may not accept a value between the input's own
        return None
    return InputRule(whole, rule.weights)
