"""What Miller's three methods share: solving subsets of a potential set, and the deletion phase."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from maxentfit.core.density.model import Density
from maxentfit.core.errors import SolveError
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solve import solve_problem

Labels = tuple[str, ...]


@dataclass(frozen=True)
class Stopping:
    """None takes the method's default."""

    max_active: int
    tolerance: float | None = None
    drop_below: float | None = None


@dataclass
class Pool:
    """Every potential function with its expected value. `steps` records the selection as it goes."""

    labels: Labels
    problem: Problem
    n: float | None
    steps: list[dict[str, Any]] = field(default_factory=list)
    solved: dict[Labels, Density | None] = field(default_factory=dict)

    def ordered(self, labels: Labels) -> Labels:
        return tuple(label for label in self.labels if label in labels)

    def rows(self, labels: Labels) -> list[int]:
        return [self.labels.index(label) for label in labels]

    def solve(self, labels: Labels) -> Density | None:
        labels = self.ordered(labels)
        if labels not in self.solved:
            try:
                self.solved[labels] = solve_problem(self.problem.subset(self.rows(labels)), explained=False)
            except SolveError:
                self.solved[labels] = None
        return self.solved[labels]

    def record(self, phase: str, change: str, active: Labels, **measures: Any) -> None:
        self.steps.append({"phase": phase, "change": change, "active": list(self.ordered(active)), **measures})

    def result(self, active: Labels) -> Density:
        # Solving again lets the solver say why, when there is no density.
        return self.solve(active) or solve_problem(self.problem.subset(self.rows(self.ordered(active))))

    def delete_redundant(self, active: Labels, drop_below: float | None) -> Labels:
        """Drop, weakest first, each function whose loss moves the density by less than this divergence."""
        if drop_below is None:  # n J is about chi-squared for a function that does nothing
            drop_below = 1e-6 if self.n is None else math.log(self.n) / self.n
        while active and (full := self.solve(active)) is not None:
            losses = {}
            for label in active:
                rest = tuple(other for other in active if other != label)
                if (smaller := self.solve(rest)) is not None:
                    losses[label] = jeffreys_divergence(full, smaller)
            weakest = min(losses, key=losses.__getitem__, default=None)
            if weakest is None or losses[weakest] >= drop_below:
                break
            active = tuple(label for label in active if label != weakest)
            self.record("delete", weakest, active, divergence=losses[weakest])
        return active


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
