"""Events that could happen but that no call showed. Their effect is added to the error, and never taken as 0."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import shorten
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import COMPARISONS, Expression, apply, number
from maxentfit.core.support import Support
from maxentfit.studies.propagate.interval_arithmetic import bounds_of
from maxentfit.studies.propagate.output_estimate import StatedErrors
from maxentfit.studies.propagate.simulation import Observed, Simulation

_SWITCHES = (*COMPARISONS, "sign", "floor", "ceil", "round", "min", "max")  # each can be flat wherever the calls fell
_INSIDE = 1e-12  # of a bound's size; a continuous input never takes the bound itself


class UnseenEvent(NamedTuple):
    """`jump` is how far the event would move an output."""

    description: str
    jump: float

    def errors(self, probability: float, sd: float) -> StatedErrors:
        return StatedErrors(mean=probability * self.jump, variance=probability * self.jump * (self.jump + 2 * sd))

    def warning(self, output: str, probability: float) -> str:
        effect = "and the errors allow for it" if math.isfinite(self.jump) else "but its effect has no bound"
        return (
            f"For {shorten(output)}: {self.description}. The chance of what was not seen is under about"
            f" {probability:.1g}, {effect}."
        )


class _Change(NamedTuple):
    """One output's values, had an event happened at every point."""

    description: str
    output: str
    values: Array


def unseen_events(simulation: Simulation, observed: Observed, outputs: Sequence[str]) -> dict[str, UnseenEvent]:
    """For each output that one would move, the event that moves it most."""
    events: dict[str, UnseenEvent] = {}
    changes = [*_constant_columns(simulation, observed), *_uncrossed_thresholds(simulation, observed, outputs)]
    for change in changes:
        for name, jump in _effects(change, simulation, observed, outputs).items():
            if jump > 0 and (name not in events or jump > events[name].jump):
                events[name] = UnseenEvent(change.description, jump)
    return events


def _constant_columns(simulation: Simulation, observed: Observed) -> Iterator[_Change]:
    """A program's column that never varies may be the flag of a rare event. Nothing shows how large its step is."""
    for name in simulation.simulated:
        values = observed.columns[name]
        if not np.ptp(values):
            step = max(1.0, abs(values[0]))
            description = f"every call gave {name} = {values[0]:.12g}; another value is taken to be {step:.3g} away"
            yield _Change(description, name, values + step)


def _uncrossed_thresholds(simulation: Simulation, observed: Observed, outputs: Sequence[str]) -> Iterator[_Change]:
    """Each flat part of an expression in turn takes its other value; and all at once, since they may multiply."""
    bounds = {name: _just_inside(ends) for name, ends in simulation.bounds.items()}
    for name in outputs:
        expression = simulation.expressions.get(name)
        if expression is None:
            continue
        search = _FlatParts(observed.columns, bounds)
        search.visit(expression)
        trials = [{part: value} for part, value in search.other_values.items()]
        if len(trials) > 1:
            trials.append(search.other_values)
        for trial in trials:
            description = f"no call changed {' or '.join(shorten(part) for part in trial)}, though the inputs can"
            yield _Change(description, name, evaluate(expression.substituted(trial), observed.columns))


def _effects(change: _Change, simulation: Simulation, observed: Observed, outputs: Sequence[str]) -> dict[str, float]:
    """The mean distance that each output moves. A change reaches later outputs through their expressions."""
    changed = {change.output: change.values}
    for name in outputs:
        expression = simulation.expressions.get(name)
        if expression is not None and name not in changed and not expression.names().isdisjoint(changed):
            changed[name] = evaluate(expression, {**observed.columns, **changed})
    effects = {
        name: float(np.abs(values - observed.columns[name]) @ observed.weights) for name, values in changed.items()
    }
    return {name: math.inf if math.isnan(effect) else effect for name, effect in effects.items()}


class _FlatParts:
    """Finds the smallest parts of an expression that were the same at every point, although their bounds differ."""

    def __init__(self, columns: Mapping[str, Array], bounds: Mapping[str, Support]) -> None:
        self.columns = columns
        self.bounds = bounds
        self.other_values: dict[Expression, Expression] = {}

    def visit(self, node: Expression) -> bool:
        """Returns whether the part holds a switch that the calls have seen on both sides."""
        found_before = len(self.other_values)
        switched_within = [self.visit(argument) for argument in node.args]
        if node.op not in _SWITCHES and not any(switched_within):
            return False
        values = evaluate(node, self.columns)
        if np.ptp(values) != 0:
            return True
        if len(self.other_values) == found_before:
            lower, upper = self._possible_values(node)
            if lower < upper:
                self.other_values[node] = number(upper if upper - values[0] >= values[0] - lower else lower)
        return False

    def _possible_values(self, node: Expression) -> Support:
        if node.op in COMPARISONS:
            difference = bounds_of(apply("-", *node.args), self.bounds)
            if node.op in ("==", "!=") or not difference.lower < 0 < difference.upper:  # only a tie could change it
                return Support(0.0, 0.0)
        return bounds_of(node, self.bounds)


def _just_inside(ends: Support) -> Support:
    lower, upper = ends
    if math.isfinite(lower):
        lower = math.nextafter(lower + _INSIDE * abs(lower), math.inf)
    if math.isfinite(upper):
        upper = math.nextafter(upper - _INSIDE * abs(upper), -math.inf)
    return Support(lower, upper) if lower < upper else ends
