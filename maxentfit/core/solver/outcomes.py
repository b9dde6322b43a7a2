"""What an attempt at a problem ends in: verified multipliers, or the kind of failure."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.quadrature.integration import Integral
from maxentfit.core.solver.problem import Problem, binding_targets

# Every constraint must hold to this share of its function's size, E |g|.
MOMENT_TOLERANCE = 1e-9


class Fault(IntEnum):
    """From the strongest claim to the weakest. When attempts disagree, only the weakest claim is safe."""

    SEPARATED = 1  # no weights on the nodes tried meet the targets, which is no proof for the whole support
    NO_MAXIMISER = 2
    UNRESOLVED = 3
    TOO_WIDE = 4  # a repeating function cannot be followed as far as the mass goes


@dataclass(frozen=True, eq=False)
class Failure:
    fault: Fault
    end: float | None = None  # where the mass escapes
    negligible: tuple[int, ...] = ()  # functions whose multipliers were all but zero


@dataclass(frozen=True, eq=False)
class Solution:
    """Verified multipliers. A function in `redundant` has multiplier 0, and its constraint holds all the same."""

    multipliers: Array
    integral: Integral
    iterations: int
    redundant: tuple[int, ...] = ()

    def residuals(self, problem: Problem) -> Array:
        """Each constraint's error as a share of its function's size."""
        means = self.integral.means
        binding = binding_targets(self.multipliers, problem.lower, problem.upper)
        errors = np.where(self.multipliers != 0, means - binding, problem.residuals(means))
        return np.abs(errors) / (self.integral.sizes + TINY)


Outcome = Solution | Failure
