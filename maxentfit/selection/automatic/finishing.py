"""Turn a short spline into a verified density."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.functions import hinge
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import apply
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.selection.automatic.nodes import ScaleNodes, precise_nodes
from maxentfit.selection.automatic.scales import Frame
from maxentfit.selection.automatic.verification import verified_as_it_is
from maxentfit.selection.likelihood import Likelihood

_GOAL = 1e-7  # nats a row: the moments to match are those of a smoothed estimate, so nearly is as good as exactly


def spline_basis(frame: Frame, knots: Array) -> Basis:
    u, prior, places = parse(frame.scale.text), frame.prior(), knots.tolist()
    hinges = [apply("hinge", u, *three) for three in zip(places, places[1:], places[2:])]
    return Basis((u, *hinges), None if prior is None else parse(prior))


def matching_spline(
    frame: Frame, knots: Array, start: Array, nodes: ScaleNodes, probabilities: Array, discrete: bool
) -> Density:
    """The spline with these knots whose moments are those that the probabilities give the nodes."""
    basis, support = spline_basis(frame, knots), frame.ends.support
    table = _table(knots, nodes)
    moments = table.values @ probabilities
    trial = Likelihood(table, moments).maximise(start, _GOAL)
    if trial is not None:
        start = trial.multipliers
        density = None if discrete else _with_multipliers(frame, basis, knots, start)
        if density is not None:
            return density
    return solve_problem(Problem(basis, moments, moments, support, discrete), start, explained=False)


def _with_multipliers(frame: Frame, basis: Basis, knots: Array, multipliers: Array) -> Density | None:
    """Two unrelated rules must agree on the moments: one drawn in the spline's scale, and the density's own."""
    table = _table(knots, precise_nodes(frame, knots))
    probabilities, _ = normalise_logs(table.log_masses(multipliers))
    moments = table.values @ probabilities
    if not np.isfinite(moments).all():
        return None
    return verified_as_it_is(basis, frame.ends.support, multipliers, moments)


def _table(knots: Array, nodes: ScaleNodes) -> BasisValues:
    hinges = hinge(nodes.u, knots[:-2, None], knots[1:-1, None], knots[2:, None])
    return BasisValues(np.vstack([nodes.u, hinges]), nodes.log_weights)
