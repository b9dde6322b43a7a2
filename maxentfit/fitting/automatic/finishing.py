"""Turn a short spline into a verified density."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs
from maxentfit.core.density.model import Density
from maxentfit.core.errors import SolveError
from maxentfit.core.expressions.functions import hinge
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import apply
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.solver.likelihood import Likelihood
from maxentfit.core.solver.problem import Problem
from maxentfit.fitting.automatic.bsplines import BSplines
from maxentfit.fitting.automatic.nodes import ScaleNodes, precise_nodes
from maxentfit.fitting.automatic.scales import Frame
from maxentfit.fitting.automatic.verification import verified_as_it_is

_GOAL = 1e-7  # nats a row: the moments to match are those of a smoothed estimate, so nearly is as good as exactly
_PANEL_PARTS = (2, 32)  # tried in turn: a spline that plunges beside a gap needs the finer rule
_WIDE_SWING = 8.0  # in log-density, from one knot to the next
_LARGEST_SOLVED = 1e4  # larger multipliers cancel one another, and the solver takes seconds to fail on them


def spline_basis(frame: Frame, knots: Array) -> Basis:
    u, prior, places = parse(frame.scale.text), frame.prior(), knots.tolist()
    hinges = [apply("hinge", u, *three) for three in zip(places, places[1:], places[2:])]
    return Basis((u, *hinges), None if prior is None else parse(prior))


def matching_spline(
    frame: Frame, splines: BSplines, heights: Array, nodes: ScaleNodes, probabilities: Array, discrete: bool
) -> Density:
    """The spline with these knots whose moments are those that the probabilities give the nodes.

    `heights` are a start, from least squares. They serve as they are where no spline has quite those moments.
    """
    knots = splines.knots
    basis, support = spline_basis(frame, knots), frame.ends.support
    rule = precise_nodes(frame, knots) if swings_widely(heights) and not discrete else nodes
    multipliers = splines.hinge_multipliers(
        _matching_heights(splines, heights, rule, splines.sums(nodes.u, probabilities))
    )
    if not discrete:
        # Two unrelated rules must agree on the moments: one drawn in the spline's scale, and the density's own.
        for parts in _PANEL_PARTS:
            moments = _moments(knots, precise_nodes(frame, knots, parts), multipliers)
            density = verified_as_it_is(basis, support, multipliers, moments) if np.isfinite(moments).all() else None
            if density is not None:
                return density
        # With its mean beyond the knots, a tail has turned upwards, and the solver would fail on that as slowly.
        has_run_off = swings_widely(heights) and not knots[0] <= moments[0] <= knots[-1]
        if has_run_off or np.abs(multipliers).max() > _LARGEST_SOLVED:
            raise SolveError("the spline's integral could not be verified.")
    # Sums over the integers, and tails that outrun the nodes, are left to the solver.
    from maxentfit.core.solver.maximiser import solve_problem

    moments = _moments(knots, nodes, multipliers)
    return solve_problem(Problem(basis, moments, moments, support, discrete), multipliers, explained=False)


def swings_widely(heights: Array) -> bool:
    """Such a spline can hide mass between the nodes of the search."""
    return bool(np.abs(heights[1:] - heights[:-1]).max() >= _WIDE_SWING)


def _matching_heights(splines: BSplines, start: Array, rule: ScaleNodes, moments: Array) -> Array:
    """Solved in B-splines, since hinges are all but dependent when a wide gap lies between narrow peaks."""
    free = np.arange(len(splines)) != moments.argmax()  # the B-splines add up to 1, so one height is held at zero
    heights = start - start[~free]
    table = BasisValues(splines.at(rule.u)[free], rule.log_weights)
    trial = Likelihood(table, moments[free]).maximum(heights[free], _GOAL)
    if trial is not None:
        heights[free] = trial.multipliers
    return np.asarray(heights)


def _moments(knots: Array, nodes: ScaleNodes, multipliers: Array) -> Array:
    hinges = hinge(nodes.u, knots[:-2, None], knots[1:-1, None], knots[2:, None])
    table = BasisValues(np.vstack([nodes.u, hinges]), nodes.log_weights)
    probabilities, _ = normalise_logs(table.log_masses(multipliers))
    return np.asarray(table.values @ probabilities)
