"""A named distribution as the maximum-entropy density that it is, with its functions and moments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import EPSILON, TINY, Array, distinct, quiet
from maxentfit.core.density.diagnostics import diagnose
from maxentfit.core.density.exponential import ExponentialForm
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.parser import parse
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.families.formulas import member_expression
from maxentfit.families.mixture import is_point
from maxentfit.families.named import Named, truncate

_LANDMARK_LEVELS = (0.01, 0.5, 0.99)  # steps at these quantiles show the integration where the mass is
WITNESS_LEVELS = np.array([0.02, 0.2, 0.5, 0.8, 0.98])
_AGREEMENT = 1e-5  # between the CDF of a formula and the one that it should have
_MOST_ROUNDING = 1e-5  # in the log-density


class ExpectedShape(NamedTuple):
    """What a formula is meant to be: its support, and its CDF at a few places."""

    name: str
    support: Support
    discrete: bool
    places: Array
    levels: Array


def as_maximum_entropy(model: Named) -> Density:
    """With the functions whose means usually define the family."""
    family = model.family
    if not family.formula.terms:
        raise InputError(f"{family.name} is not defined by moments. Give a model file, or another family.")
    if not family.usual_functions:
        return member_density(model, Support())
    functions = [member_expression(text, model.all_parameters) for text in family.usual_functions]
    steps = [parse(f"x<={mark!r}") for mark in model.ppf(_LANDMARK_LEVELS).tolist()]
    # With the distribution as the prior and no constraint binding, the solver integrates the functions under it.
    basis = Basis((*steps, *functions), model.kernel())
    unbounded = np.full(len(basis.functions), np.inf)
    integrated = solve_problem(Problem(basis, -unbounded, unbounded, model.bounds, model.discrete))
    moments = integrated.moments[len(steps) :]
    return solve_problem(Problem.matching(functions, moments, model.bounds, model.discrete))


def is_within_precision(member: Named, typical: float) -> bool:
    """Whether the terms of its formula, which may cancel, leave enough digits near a typical value."""
    functions, multipliers, _ = member.formula()
    terms = multipliers * evaluate_all(functions, np.array([typical]))[:, 0]
    return bool(EPSILON * np.abs(terms[np.isfinite(terms)]).sum() < _MOST_ROUNDING)


def member_density(member: Named, cut: Support) -> Density:
    """With the functions and multipliers of its record, and checked against SciPy's CDF."""
    if member.family.parts:
        return _mixture_density(member, cut)
    truth = truncate(member, cut)
    functions, multipliers, prior = member.formula()
    places = truth.ppf(WITNESS_LEVELS)
    expected = ExpectedShape(str(truth), truth.bounds, truth.discrete, places, truth.cdf(places))
    try:
        return verified_density(Basis(functions, prior), multipliers, expected)
    except SolveError:
        # A steep function, such as a Weibull's of shape 2,000, overflows just beyond the mass. The support then
        # stops where the probability left out is too small for a float.
        lower, upper = float(truth.ppf(TINY)), float(truth.isf(TINY))
        if not lower < places[0] <= places[-1] < upper:
            raise
        return verified_density(Basis(functions, prior), multipliers, expected._replace(support=Support(lower, upper)))


def _mixture_density(member: Named, cut: Support) -> Density:
    """The sum of the parts is the prior. If one is too narrow to be found, steps with no multiplier mark it."""
    truth, mixture = truncate(member, cut), member.formula().prior
    spread = [Named(part.family, part.parameters) for part in member.parts if not is_point(part.family)]
    if len(spread) == 1 and len(member.atoms) == len(member.parts) - 1:
        return member_density(spread[0], cut).with_atoms(truth.atoms)
    support = member.bounds.intersect(cut).integers() if member.discrete else member.bounds.intersect(cut)
    places = distinct(np.clip(np.concatenate([part.ppf(WITNESS_LEVELS) for part in spread]), *support))
    shares = np.array([atom.p for atom in truth.atoms])
    levels = (truth.cdf(places) - (np.array([atom.x for atom in truth.atoms]) <= places[:, None]) @ shares) / (
        1 - shares.sum()
    )
    expected = ExpectedShape(str(truth), support, member.discrete, places, levels)
    try:
        density = verified_density(Basis((), mixture), np.zeros(0), expected)
    except SolveError:
        steps = [parse(f"x<={mark!r}") for part in spread for mark in part.ppf(_LANDMARK_LEVELS).tolist()]
        density = verified_density(Basis(tuple(steps), mixture), np.zeros(len(steps)), expected)
    return density.with_atoms(truth.atoms)


@quiet
def verified_density(basis: Basis, multipliers: Array, expected: ExpectedShape) -> Density:
    """The model with this formula, once its CDF is seen to be the expected one."""
    name, support, discrete, places, levels = expected
    # Moments tell the integration where the mass is, so rough ones are needed before exact ones can be had.
    rough = np.nan_to_num(evaluate_all(basis.functions, places)).mean(axis=1)
    try:
        moments = ExponentialForm(basis, multipliers, rough, support, discrete).integral.means
        form = ExponentialForm(basis, multipliers, moments, support, discrete)
        integral = form.integral
    except (InputError, SolveError):
        raise SolveError(f"{name} is too extreme to be integrated as a model file.") from None
    residuals = np.abs(integral.means - moments) / np.maximum(integral.sizes, TINY)
    density = Density(
        bounds=support,
        basis=basis,
        lambda0=form.log_normaliser,
        lambdas=multipliers,
        moments=moments,
        discrete=discrete,
        diagnostics=diagnose(moments, moments, integral.means, residuals, integral.spreads),
    )
    density.__dict__["form"] = form
    gap = np.abs(density.cdf(places) - levels).max()
    if not gap < _AGREEMENT + EPSILON * np.abs(multipliers * moments).sum():
        raise SolveError(f"the formula of {name} misses its CDF by {gap:.1g}, so it cannot serve as a model file.")
    return density
