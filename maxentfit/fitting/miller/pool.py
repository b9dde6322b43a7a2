"""What Miller's three methods share: solving subsets of a potential set, and the deletion phase."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError, SolveError
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.fitting.potential import Potential

Labels = tuple[str, ...]

# With exact moments, a function that does nothing costs only the solver's rounding, which is far below this.
_NEGLIGIBLE_DIVERGENCE = 1e-6
# Two spellings of one function, such as ln(x) and ln(x - a) where a is 0, must agree to about six digits.
_SAME_MOMENT_RELATIVE = 1e-6
_SAME_MOMENT_ABSOLUTE = 1e-9


@dataclass(frozen=True)
class Stopping:
    """When to stop adding and deleting functions. None takes the method's default."""

    max_active: int
    tolerance: float | None = None
    drop_below: float | None = None


class SelectionStep(NamedTuple):
    """One step of a method. `measures` holds the figures that led to it, which differ from method to method."""

    phase: str
    change: str
    active: Labels
    measures: Mapping[str, float | None]

    def to_dict(self) -> dict[str, object]:
        return {"phase": self.phase, "change": self.change, "active": list(self.active), **self.measures}


@dataclass
class Pool:
    """Every potential function with its expected value.

    `n` is the size of the sample behind those values, or None if they are exact. `skipped` gives the reason for each
    function that is left out. `variants` holds the problem again for each typed number that was rounded, with that
    number moved by as much. `steps` records the selection as it goes.
    """

    labels: Labels
    problem: Problem
    n: float | None
    skipped: Mapping[str, str] = field(default_factory=dict)
    variants: Sequence[Problem] = ()
    steps: list[SelectionStep] = field(default_factory=list)
    solved: dict[Labels, Density | None] = field(default_factory=dict)

    def ordered(self, labels: Labels) -> Labels:
        return tuple(label for label in self.labels if label in labels)

    def rows(self, labels: Labels) -> list[int]:
        return [self.labels.index(label) for label in labels]

    def others(self, active: Labels) -> Labels:
        return tuple(label for label in self.labels if label not in active)

    def has_room(self, active: Labels, stopping: Stopping) -> bool:
        return len(active) < min(stopping.max_active, len(self.labels))

    def solve(self, labels: Labels) -> Density | None:
        """The density that matches these functions' moments, or None if there is none."""
        labels = self.ordered(labels)
        if labels not in self.solved:
            try:
                self.solved[labels] = solve_problem(self.problem.subset(self.rows(labels)), explained=False)
            except SolveError:
                self.solved[labels] = None
        return self.solved[labels]

    def cross_entropy(self, labels: Labels) -> float:
        """For sample averages, this is minus the log-likelihood of a row, up to a constant."""
        density = self.solve(labels)
        if density is None:
            return math.inf
        return float(density.form.integral.log_total + density.form.multipliers @ density.form.integral.means)

    def result(self, active: Labels) -> Density:
        density = self.solve(active)
        if density is not None:
            return density
        # Solving again lets the solver say why there is no density.
        return solve_problem(self.problem.subset(self.rows(self.ordered(active))))

    def record(self, phase: str, change: str, active: Labels, **measures: float | None) -> None:
        self.steps.append(SelectionStep(phase, change, self.ordered(active), measures))

    def delete_redundant(
        self, active: Labels, drop_below: float | None, while_true: Callable[[Labels], bool] | None = None
    ) -> Labels:
        """Drop, weakest first, each function whose loss moves the density by less than this divergence.

        With `while_true`, the functions that are left must pass that test too.
        """
        if drop_below is None:
            drop_below = self._idle_divergence()
        while active:
            losses = self._losses(active)
            if not losses:
                break
            weakest = min(losses, key=lambda label: losses[label])
            if losses[weakest] >= drop_below:
                break
            if while_true is not None and not while_true(without(active, weakest)):
                break
            active = without(active, weakest)
            self.record("delete", weakest, active, divergence=losses[weakest])
        return active

    def _idle_divergence(self) -> float:
        """For a function that does nothing, n J is about chi-squared; ln n is BIC's limit for that."""
        if self.n is None:
            return _NEGLIGIBLE_DIVERGENCE
        return math.log(self.n) / self.n

    def _losses(self, active: Labels) -> dict[str, float]:
        """How far the density moves without each function, where the others still have a density."""
        full = self.solve(active)
        if full is None:
            return {}
        losses = {}
        for label in active:
            smaller = self.solve(without(active, label))
            if smaller is not None:
                losses[label] = jeffreys_divergence(full, smaller)
        return losses


def without(active: Labels, label: str) -> Labels:
    return tuple(other for other in active if other != label)


def pool_of_moments(
    problem: Problem,
    names: Mapping[str, float],
    potential: Potential,
    *,
    n: float | None,
    restrict: bool,
    variants: Sequence[Problem],
) -> Pool:
    """Known moments as a pool, under the potential set's labels where they match. `restrict` leaves the others out."""
    usable, _ = potential.on(problem.support, names, discrete=problem.discrete)
    label_of = {function: label for label, function in usable.items()}
    rows: dict[str, int] = {}
    skipped = {}
    for row, function in enumerate(problem.basis.functions):
        label = label_of.get(function, str(function))
        if label in rows:
            _require_agreement(problem, rows[label], row)
        elif restrict and function not in label_of:
            skipped[label] = "not in the potential set"
        else:
            rows[label] = row
    if not rows:
        raise InputError("there is no moment to select from. Give moments of the potential functions.")
    kept = list(rows.values())
    return Pool(tuple(rows), problem.subset(kept), n, skipped, [variant.subset(kept) for variant in variants])


def _require_agreement(problem: Problem, first: int, second: int) -> None:
    values = problem.lower
    if not np.isclose(values[second], values[first], rtol=_SAME_MOMENT_RELATIVE, atol=_SAME_MOMENT_ABSOLUTE):
        raise InfeasibleError(f"infeasible: {problem.describe(first)} and {problem.describe(second)} conflict.")


def jeffreys_divergence(first: Density, second: Density) -> float:
    """J = E_p ln(p/q) + E_q ln(q/p). The normalisers cancel, which leaves differences of moments."""
    total = 0.0
    for one, other in ((first, second), (second, first)):
        functions = other.form.basis.functions
        try:
            means = one.form.integral_of(functions).means
        except SolveError:  # one density's tail is too heavy for the other's functions
            return math.inf
        total += float(other.form.multipliers @ (means - other.form.integral.means))
    return max(total, 0.0)
