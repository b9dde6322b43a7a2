"""A design is the set of points at which a simulator is called, with what is needed to reweight them later."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.studies.input_rules import (
    SOBOL_SCRAMBLES,
    InputRule,
    at_levels,
    gauss_rule,
    sobol_levels,
    suits_gauss,
    tensor,
)

METHODS = ("auto", "gauss", "sobol")
MOST_GAUSS_INPUTS = 4
_DEFAULT_CALLS = {1: 512, 2: 512, 3: 512, 4: 1296}
_DEFAULT_SOBOL_CALLS = 4096
_MOST_NODES = 24
_FEWEST_NODES = 3


@dataclass(frozen=True)
class Design:
    """`axes` is None for Sobol points. `log_density` and `signature` describe the inputs it was made for."""

    points: Array
    axes: list[InputRule] | None
    log_density: Array
    signature: list[list[float]]

    @property
    def weights(self) -> Array:
        return np.full(len(self.points), 1 / len(self.points)) if self.axes is None else tensor(self.axes)[1]

    def to_record(self) -> dict[str, Any]:
        axes = [[axis.nodes.tolist(), axis.weights.tolist()] for axis in self.axes or ()] or None
        points = None if axes else self.points.tolist()
        return {
            "axes": axes,
            "points": points,
            "log_density": self.log_density.tolist(),
            "signature": self.signature,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Design:
        try:
            axes = record["axes"] and [
                InputRule(np.array(nodes), np.array(weights)) for nodes, weights in record["axes"]
            ]
            points = tensor(axes)[0] if axes else np.array(record["points"], dtype=float)
            return cls(points, axes, np.array(record["log_density"]).reshape(len(points)), list(record["signature"]))
        except (KeyError, TypeError, ValueError):
            raise InputError("a design in the store of calls is damaged. Name another --store.") from None

    def was_made_for(self, inputs: Sequence[Distribution]) -> bool:
        return self.signature == _signature(inputs)

    def covers(self, inputs: Sequence[Distribution]) -> bool:
        return all(
            old[0] <= new[0] and new[1] <= old[1] and old[2] == new[2]
            for old, new in zip(self.signature, _signature(inputs))
        )

    @quiet
    def reweighted(self, inputs: Sequence[Distribution]) -> Array:
        """Importance weights, not normalised: their total is near 1 when the points still cover the inputs."""
        return np.nan_to_num(self.weights * np.exp(_log_density(inputs, self.points) - self.log_density))


def _signature(inputs: Sequence[Distribution]) -> list[list[float]]:
    """Each input's bounds, whether it is discrete, and some quantiles."""
    levels = [0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999]
    return [
        [
            *np.clip(model.support(), -1e308, 1e308).tolist(),
            float(model.discrete),
            *model.ppf(levels).tolist(),
        ]
        for model in inputs
    ]


def _log_density(inputs: Sequence[Distribution], points: Array) -> Array:
    return np.clip(sum(model.logpdf(column) for model, column in zip(inputs, points.T)), -1e300, 1e300)


def make_design(inputs: Sequence[Distribution], method: str, budget: int | None, seed: int) -> Design:
    axes = None if method == "sobol" else _gauss_axes(inputs, budget)
    if axes is None and method == "gauss":
        raise InputError(
            f"--method gauss needs at most {MOST_GAUSS_INPUTS} inputs, none discrete with many values or heavy in"
            f" the tail, and {_FEWEST_NODES} calls along each. Use --method sobol, or raise --calls."
        )
    if axes is not None:
        points = tensor(axes)[0]
    elif (budget or _DEFAULT_SOBOL_CALLS) < 2 * SOBOL_SCRAMBLES:
        raise InputError(
            f"{budget} calls are too few for these inputs. Raise --calls to {2 * SOBOL_SCRAMBLES} or more."
        )
    else:
        points = at_levels(inputs, sobol_levels(len(inputs), budget or _DEFAULT_SOBOL_CALLS, seed, SOBOL_SCRAMBLES))
    return Design(points, axes, _log_density(inputs, points), _signature(inputs))


def _gauss_axes(inputs: Sequence[Distribution], budget: int | None) -> list[InputRule] | None:
    if len(inputs) > MOST_GAUSS_INPUTS:
        return None
    count = min(int((budget or _DEFAULT_CALLS[len(inputs)]) ** (1 / len(inputs)) + 1e-9), _MOST_NODES)
    axes = []
    for model in inputs if count >= _FEWEST_NODES else ():
        axis = gauss_rule(model, count)
        if model.discrete:  # the simulator may not accept a value between the input's own
            if np.abs(axis.nodes - np.round(axis.nodes)).max() > 1e-6:
                return None
            axis = axis._replace(nodes=np.round(axis.nodes))
        if model.atoms or not (model.discrete or suits_gauss(model, axis)):
            return None
        axes.append(axis)
    return axes or None
