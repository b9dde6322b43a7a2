"""The calls made for a group of outputs, and the best estimate of each output that they allow."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.support import Support
from maxentfit.studies.propagate.designs import Design, InputRule, gauss_rule, is_exhaustive
from maxentfit.studies.propagate.output_estimate import (
    LARGE_CDF_ERROR,
    MOST_WORTH,
    EstimateSource,
    OutputEstimate,
    StatedErrors,
)
from maxentfit.studies.propagate.polynomial_estimate import PolynomialOutput
from maxentfit.studies.propagate.rare_events import UnseenEvent, unseen_events
from maxentfit.studies.propagate.scatter import BLOCKS
from maxentfit.studies.propagate.scatter_estimate import from_scatter, unseen_probability, with_tail_checked
from maxentfit.studies.propagate.simulation import Observed, Simulation
from maxentfit.studies.propagate.spec import OutputGroup
from maxentfit.studies.propagate.weighted import WeightedValues

FEWEST_SCATTERED = 2 * BLOCKS  # to stand alone as an estimate

_SAME_WEIGHT = 1e-9
_TIGHT_ENOUGH = 1e-3  # no scatter is worth preferring to a polynomial this close


class RuleCalls(NamedTuple):
    axes: list[InputRule]
    observed: Observed


class CallEvidence:
    """`scatter` and `corners` are the witness of `rule`. The scatter also gives an estimate of its own."""

    def __init__(self, simulation: Simulation, group: OutputGroup, dense_points: Callable[[], Array]) -> None:
        self.simulation = simulation
        self.group = group
        self.dense_points = dense_points
        self.rule: RuleCalls | None = None
        self.scatter: Observed | None = None
        self.corners: Observed | None = None
        self._polynomials: dict[str, PolynomialOutput] = {}

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys([*self.simulation.simulated, *self.group.outputs]))

    @property
    def witnesses(self) -> list[Observed]:
        return [observed for observed in (self.scatter, self.corners) if observed is not None]

    def calls_for_more(self) -> bool:
        """Whether the witness disagrees with the rule, or shows that no polynomial follows an output closely."""
        varying = [name for name in self.outputs if not self._is_constant(name)]
        if not varying:  # a rare event may be all that there is to find
            return True
        for name in varying:
            polynomial, residuals = self._polynomial(name), self._residuals(name)
            if self._corner_residual(name) or (residuals is not None and polynomial.is_contradicted(residuals)):
                return True
            if polynomial.estimate(residuals, self._bounds(name)).errors.cdf > LARGE_CDF_ERROR:
                return True
        return False

    def estimates(self, keep_to_rule: bool) -> dict[str, OutputEstimate]:
        if self.scatter is None:
            return {name: self._without_witness(name) for name in self.outputs}
        events = unseen_events(self.simulation, self.scatter, self.group.outputs)
        estimates = {}
        for name in self.outputs:
            estimate = self._best(name, self.scatter, keep_to_rule)
            event = self._unexplained_corner(name) or events.get(name)
            if event is not None:
                estimate = _allowing_for(event, name, estimate, unseen_probability(self.scatter.of(name)))
            estimates[name] = estimate.with_added_errors(StatedErrors(cdf=self.scatter.lost))
        return estimates

    def _without_witness(self, name: str) -> OutputEstimate:
        assert self.rule is not None
        calls = self.rule.observed.of(name)
        if is_exhaustive(self.group.inputs):
            return OutputEstimate.of(EstimateSource.NODES, calls, MOST_WORTH, StatedErrors())
        if self._is_constant(name):
            estimate = OutputEstimate.of(
                EstimateSource.NODES, calls, MOST_WORTH, StatedErrors(cdf=unseen_probability(calls))
            )
        else:
            estimate = self._polynomial(name).estimate(None, self._bounds(name))
        event = self._events_unseen_by_rule.get(name)
        return estimate if event is None else _allowing_for(event, name, estimate, unseen_probability(calls))

    @cached_property
    def _events_unseen_by_rule(self) -> dict[str, UnseenEvent]:
        assert self.rule is not None
        return unseen_events(self.simulation, self.rule.observed, self.group.outputs)

    def _best(self, name: str, scatter: Observed, keep_to_rule: bool) -> OutputEstimate:
        if self.rule is None:
            return self._sampled(name, scatter)
        if self._is_constant(name):
            errors = StatedErrors(cdf=unseen_probability(scatter.of(name)))
            return OutputEstimate.of(EstimateSource.NODES, self.rule.observed.of(name), MOST_WORTH, errors)
        from_rule = self._polynomial(name).estimate(self._residuals(name), self._bounds(name))
        sd = math.sqrt(max(from_rule.variance, scatter.of(name).variance))
        if from_rule.source is EstimateSource.NODES:  # the nodes may have missed what the witness saw
            from_rule = _at_least_as_far_as(from_rule, scatter.of(name))
        if keep_to_rule or len(scatter.weights) < FEWEST_SCATTERED or from_rule.combined_error(sd) < _TIGHT_ENOUGH:
            return from_rule
        if from_rule.combined_error(sd) <= from_scatter(scatter.of(name)).combined_error(sd):
            return from_rule
        return self._sampled(name, scatter)

    def _sampled(self, name: str, scatter: Observed) -> OutputEstimate:
        estimate = from_scatter(scatter.of(name))
        if self._bounds(name).bounded or not estimate.variance:
            return estimate
        return with_tail_checked(name, estimate, self.group.inputs.has_infinite_variance)

    def _unexplained_corner(self, name: str) -> UnseenEvent | None:
        """A jump that a corner showed, and that no weighted point has measured."""
        jump = self._corner_residual(name)
        if not jump:
            return None
        residuals = self._residuals(name)
        if residuals is None or np.abs(residuals.values).max() > jump / 2:
            return None
        return UnseenEvent(f"a call at extreme inputs was {jump:.3g} away from the trend, and no other call was", jump)

    def _corner_residual(self, name: str) -> float:
        if self.corners is None:
            return 0.0
        return self._polynomial(name).unexplained_residual(self._points(self.corners), self.corners.columns[name])

    def _residuals(self, name: str) -> WeightedValues | None:
        if self.scatter is None:
            return None
        return self._polynomial(name).residuals(self._points(self.scatter), self.scatter.of(name))

    def _polynomial(self, name: str) -> PolynomialOutput:
        assert self.rule is not None
        if name not in self._polynomials:
            calls = self.rule.observed.of(name)
            self._polynomials[name] = PolynomialOutput(calls, self.rule.axes, self._exact_rule, self.dense_points)
        return self._polynomials[name]

    @cached_property
    def _exact_rule(self) -> Design:
        assert self.rule is not None
        own = Design.tensor(self.rule.axes)
        if np.allclose(own.weights, self.rule.observed.weights, rtol=_SAME_WEIGHT, atol=0):
            return own
        pairs = zip(self.group.inputs.models, self.rule.axes)  # the calls were reweighted for changed inputs
        return Design.tensor([gauss_rule(model, len(axis.nodes) + 1) for model, axis in pairs])

    def _is_constant(self, name: str) -> bool:
        assert self.rule is not None
        observed = [self.rule.observed, *self.witnesses]
        return not np.ptp(np.concatenate([calls.columns[name] for calls in observed]))

    def _points(self, observed: Observed) -> Array:
        return observed.points(self.group.inputs.names)

    def _bounds(self, name: str) -> Support:
        return self.simulation.bounds.get(name, Support())


def _allowing_for(event: UnseenEvent, name: str, estimate: OutputEstimate, probability: float) -> OutputEstimate:
    errors = event.errors(probability, math.sqrt(estimate.variance))
    return estimate.with_added_errors(errors, event.warning(name, probability))


def _at_least_as_far_as(estimate: OutputEstimate, witness: WeightedValues) -> OutputEstimate:
    x = witness.checkpoints
    distance = float(np.abs(estimate.points.cdf(x) - witness.cdf(x)).max())
    return replace(estimate, errors=replace(estimate.errors, cdf=max(estimate.errors.cdf, distance)))
