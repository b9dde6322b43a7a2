"""Short formulas as candidates: each form on each plausible support, with its price."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array, bisect
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.likelihood import Trial
from maxentfit.core.support import Support
from maxentfit.fitting.automatic.count_forms import integer_forms
from maxentfit.fitting.automatic.estimates import Estimate
from maxentfit.fitting.automatic.forms import UNCOMMON, ContinuousForms, Form
from maxentfit.fitting.automatic.verification import verified_as_it_is
from maxentfit.fitting.candidate import Candidate, edge_price, parameter_price, placed_rows
from maxentfit.fitting.ends import End
from maxentfit.fitting.grid import Grid, sample_marks
from maxentfit.fitting.maximum import fit_basis
from maxentfit.fitting.provenance import with_implicit
from maxentfit.fitting.supports import (
    Ends,
    count_supports,
    formula_supports,
    must_keep_sign,
    shifted_supports,
    stretched_supports,
)

_BOUND = 1.0  # a handicap in nats for each finite end, so that a near tie goes to the support that assumes less
_WEIBULL_SHAPES, _HALVINGS = (0.1, 30.0), 11  # they narrow that range to 0.3%
_MOST_ROUNDS, _SETTLED = 8, 0.05  # of EM for the constants inside a formula, and a gain in nats that ends them


def formula_candidates(sample: Sample, support: Support | None, discrete: bool) -> list[Candidate]:
    proposed = _on_integers(sample, support) if discrete else _on_continuum(sample, support)
    if discrete or not sample.is_plain:  # no closed form holds for these
        marks = sample_marks(sample)
        proposed = [(ends, _estimated_on_grid(sample, ends, forms, discrete, marks)) for ends, forms in proposed]
    return [
        _candidate(sample, form, form.estimate, ends, discrete, imposed=support is not None)
        for ends, forms in proposed
        for form in forms
        if form.estimate is not None and math.isfinite(form.estimate.log_likelihood)
    ]


def _on_integers(sample: Sample, support: Support | None) -> list[tuple[Ends, list[Form]]]:
    supports = count_supports(sample) if support is None else [Ends.imposed(support)]
    return [(ends, integer_forms(sample, ends)) for ends in supports]


def _on_continuum(sample: Sample, support: Support | None) -> list[tuple[Ends, list[Form]]]:
    forms = ContinuousForms(sample)
    if support is not None:
        ends = Ends.imposed(support)
        return [(ends, forms.on(ends, imposed=True))]
    is_line_dropped = must_keep_sign(sample)
    proposed = [(ends, forms.on(ends, is_line_dropped and not ends.estimated)) for ends in formula_supports(sample)]
    proposed += [(ends, forms.from_origin(ends, common_only=True)) for ends in shifted_supports(sample)]
    proposed += [(ends, [forms.beta(ends.support)]) for ends in stretched_supports(sample)]
    shares = Ends(End(0.0), End(1.0))
    least, most = sample.extent
    if least > 0 and most < 1 and not sample.censored and all(ends.upper.x != 1 for ends, _ in proposed):
        # The values do not press on a ceiling, so a beta must show by its likelihood that they are shares.
        proposed.append((shares, [forms.beta(shares.support)._replace(handicap=UNCOMMON)]))
    return proposed


def _estimated_on_grid(sample: Sample, ends: Ends, forms: list[Form], discrete: bool, marks: Array) -> list[Form]:
    # One grid serves every form, so it must know all of their singular ends.
    singular = Basis(tuple(apply("ln", apply("-", X, end)) for end in ends.support if math.isfinite(end)))
    grid = Grid.over(sample, ends.support, discrete, marks, singular)

    def fitted(form: Form) -> Trial | None:
        """A closed form, which takes the rows as exact, is a good start."""
        return grid.fit(form.basis(), None if form.estimate is None else np.array(form.estimate.multipliers))

    def completed(trial: Trial) -> ContinuousForms:
        return ContinuousForms(sample, Sample(*grid.completed(trial)))

    def estimated(form: Form) -> Form:
        """The constants inside a formula are estimated again from the rows as its last fit completes them."""
        if form.name == "weibull" and sample.is_incomplete:
            least, most = np.log(_WEIBULL_SHAPES)
            form = weibull_with(math.exp(bisect(is_shape_greater, least, most, _HALVINGS)[0]))
        trial = fitted(form)
        if trial is None:
            return form._replace(estimate=None)
        for _ in range(_MOST_ROUNDS):
            renewed = form.again and form.again(completed(trial))
            better = renewed and fitted(renewed)
            if not renewed or not better or not (gain := better.log_likelihood - trial.log_likelihood) > 0:
                break
            form, trial = renewed, better
            if sample.n * gain < _SETTLED:
                break
        return form._replace(estimate=Estimate(tuple(trial.multipliers.tolist()), trial.log_likelihood, is_exact=False))

    def weibull_with(shape: float) -> Form:
        scale = max(abs(x - end) for x in sample.extent for end in ends.support if math.isfinite(end))
        return ContinuousForms(sample).weibull(ends, (shape, scale))

    def is_shape_greater(log_shape: Array) -> bool:
        """Where most units still run, EM would crawl to a Weibull's shape. It still shows the way."""
        shape = math.exp(log_shape)
        trial = fitted(weibull_with(shape))
        return shape < 1 if trial is None else completed(trial).weibull_constants(ends)[0] > shape

    return list(map(estimated, forms))


def _candidate(sample: Sample, form: Form, estimate: Estimate, ends: Ends, discrete: bool, imposed: bool) -> Candidate:
    support = ends.support
    free = len(form.functions) + len(form.implicit)
    rows = placed_rows(sample)
    penalty = parameter_price(rows) * free + edge_price(rows) * ends.estimated + form.handicap
    if not imposed:
        penalty += _BOUND * sum(map(math.isfinite, support))

    def solve(whole: Sample) -> Density:
        basis, multipliers = form.basis(), np.array(estimate.multipliers)
        density = None
        if estimate.is_exact and whole is sample:
            density = verified_as_it_is(basis, support, multipliers, sample.expect(basis.functions))
        if density is None:
            density = fit_basis(whole, basis, support, discrete, multipliers)
        return with_implicit(density, [parse(score) for score in form.implicit])

    return Candidate(
        description=form.name,
        support=support,
        parameters=free + ends.estimated,
        log_likelihood=sample.n * estimate.log_likelihood,
        penalty=penalty,
        solve=solve,
        log_kernel=lambda x: form.basis().at(x).log_masses(np.array(estimate.multipliers)),
    )
