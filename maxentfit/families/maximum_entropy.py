"""A named distribution as the maximum-entropy density that it is, with its functions and moments."""

from __future__ import annotations

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solve import solve_problem
from maxentfit.families.named import Named

_FUNCTIONS = {
    "normal": ("x", "x^2"),
    "exponential": ("x",),
    "gamma": ("x", "ln(x-loc)"),
    "lognormal": ("ln(x-loc)", "ln(x-loc)^2"),
    "beta": ("ln(x-lower)", "ln(upper-x)"),
    "laplace": ("abs(x-loc)",),
    "inverse_gaussian": ("x", "ln(x-loc)", "1/(x-loc)"),
    "pareto": ("ln(x-loc)",),
    "student_t": ("ln(1+((x-loc)/scale)^2/df)",),
    "cauchy": ("ln(1+((x-loc)/scale)^2)",),
    "weibull": ("ln(x-loc)", "((x-loc)/scale)^shape"),
    "geometric": ("x",),
}


def as_maximum_entropy(model: Named) -> Density:
    if model.family.name not in _FUNCTIONS:
        raise InputError(
            f"{model.family.name} is not defined by moments. Give a model file, or one of: {', '.join(_FUNCTIONS)}."
        )
    functions = [parse(text, {**model.family.optional, **model.parameters}) for text in _FUNCTIONS[model.family.name]]
    # With the distribution as the prior and no constraint binding, the solver integrates the functions under it.
    marks = model.ppf([0.01, 0.5, 0.99]).tolist()
    basis = Basis((*(parse(f"x<={mark!r}") for mark in marks), *functions), model.kernel())
    free = np.full(len(basis.functions), np.inf)
    moments = solve_problem(Problem(basis, -free, free, model.bounds, model.discrete)).moments[len(marks) :]
    return solve_problem(Problem.matching(functions, moments, model.bounds, model.discrete))
