"""A named distribution as the maximum-entropy density that it is, with its functions and moments."""

from __future__ import annotations

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solve import solve_problem
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import Named

_LANDMARK_LEVELS = (0.01, 0.5, 0.99)  # steps at these quantiles show the integration where the mass is


def as_maximum_entropy(model: Named) -> Density:
    if not model.family.functions:
        defined = ", ".join(name for name, family in FAMILIES.items() if family.functions)
        raise InputError(f"{model.family.name} is not defined by moments. Give a model file, or one of: {defined}.")
    functions = [parse(text, model.all_parameters) for text in model.family.functions]
    steps = [parse(f"x<={mark!r}") for mark in model.ppf(_LANDMARK_LEVELS).tolist()]
    # With the distribution as the prior and no constraint binding, the solver integrates the functions under it.
    basis = Basis((*steps, *functions), model.kernel())
    unbounded = np.full(len(basis.functions), np.inf)
    integrated = solve_problem(Problem(basis, -unbounded, unbounded, model.bounds, model.discrete))
    moments = integrated.moments[len(steps) :]
    return solve_problem(Problem.matching(functions, moments, model.bounds, model.discrete))
