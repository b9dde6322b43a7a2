"""A maximum-entropy problem: functions, their targets, a support and a prior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.first_mesh import MeshPlan, plan_first_mesh
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.support import Support


def binding_targets(multipliers: Array, lower: Array, upper: Array) -> Array:
    """A positive multiplier presses a moment down onto its upper bound; a negative one up onto its lower."""
    return np.where(multipliers > 0, upper, np.where(multipliers < 0, lower, 0.0))


@dataclass(frozen=True, eq=False)
class Problem:
    """lower[j] <= E functions[j] <= upper[j]; equal ends make an equality."""

    basis: Basis
    lower: Array
    upper: Array
    support: Support
    discrete: bool = False
    statements: Mapping[Expression, str] = field(default_factory=dict)  # for messages, such as "sd = 4"

    @classmethod
    def matching(
        cls,
        functions: Sequence[Expression],
        moments: Sequence[float] | Array,
        support: Support,
        discrete: bool = False,
        prior: Expression | None = None,
    ) -> Problem:
        targets = np.asarray(moments, dtype=float)
        return cls(Basis(tuple(functions), prior), lower=targets, upper=targets, support=support, discrete=discrete)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_equality(self) -> Array:
        return self.lower == self.upper

    def with_targets(self, rows: list[int], targets: Array) -> Problem:
        """The constraints at `rows` become equalities, with the values that `targets` has at those rows."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[rows] = upper[rows] = targets[rows]
        return replace(self, lower=lower, upper=upper)

    def subset(self, rows: Sequence[int] | Array) -> Problem:
        rows = np.asarray(rows, dtype=int)
        basis = Basis(tuple(self.basis.functions[row] for row in rows), self.basis.prior)
        return replace(self, basis=basis, lower=self.lower[rows], upper=self.upper[rows])

    def mesh_plan(self) -> MeshPlan:
        levels = np.where(np.isfinite(self.upper), self.upper, self.lower)
        return plan_first_mesh(self.support, self.discrete, self.basis.expressions, levels.tolist())

    def residuals(self, means: Array) -> Array:
        """How far each mean lies outside its bounds."""
        return means - np.clip(means, self.lower, self.upper)

    def describe(self, row: int) -> str:
        function, lower, upper = self.basis.functions[row], self.lower[row], self.upper[row]
        name = f"P({function})" if function.op == "<=" else f"E[{function}]"
        return self.statements.get(function) or describe_bounds(name, lower, upper)


def describe_bounds(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {lower:.12g}"
    if np.isinf(lower):
        return f"{name} <= {upper:.12g}"
    if np.isinf(upper):
        return f"{name} >= {lower:.12g}"
    return f"{lower:.12g} <= {name} <= {upper:.12g}"
