"""Moved to maximiser.py and centred_powers.py."""

from maxentfit.core.solver.centred_powers import FAR_FROM_ZERO, solve_centred
from maxentfit.core.solver.maximiser import solve_problem

__all__ = ["FAR_FROM_ZERO", "solve_centred", "solve_problem"]
