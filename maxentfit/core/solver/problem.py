"""A maximum-entropy problem: functions, their targets, a support and a prior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.first_mesh import FirstMesh, plan_first_mesh
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.support import Support


@dataclass(frozen=True)
class Problem:
    """lower[j] <= E functions[j] <= upper[j]; equal ends make an equality."""

    basis: Basis
    lower: Array
    upper: Array
    support: Support
    discrete: bool = False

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
        return cls(Basis(tuple(functions), prior), targets, targets, support, discrete)

    def __len__(self) -> int:
        return len(self.lower)

    def subset(self, rows: Sequence[int] | Array) -> Problem:
        rows = np.asarray(rows, dtype=int)
        basis = Basis(tuple(self.basis.functions[row] for row in rows), self.basis.prior)
        return replace(self, basis=basis, lower=self.lower[rows], upper=self.upper[rows])

    def layout(self) -> FirstMesh:
        levels = np.where(np.isfinite(self.upper), self.upper, self.lower)
        return plan_first_mesh(self.support, self.discrete, self.basis.expressions, levels.tolist())

    def residuals(self, means: Array) -> Array:
        return means - np.clip(means, self.lower, self.upper)

    def describe(self, row: int) -> str:
        function, lower, upper = self.basis.functions[row], self.lower[row], self.upper[row]
        name = f"P({function})" if function.op == "<=" else f"E[{function}]"
        if lower == upper:
            return f"{name} = {lower:.12g}"
        if np.isinf(lower) or np.isinf(upper):
            return f"{name} <= {upper:.12g}" if np.isinf(lower) else f"{name} >= {lower:.12g}"
        return f"{lower:.12g} <= {name} <= {upper:.12g}"
