"""SciPy's distributions, wherever a MODEL is taken."""

import numpy as np
import pytest
from scipy import stats

import maxentfit
from maxentfit import InputError
from maxentfit.families.scipy_objects import _SPELLINGS
from maxentfit.io.saved.models import has_formula
from tests.families.examples import EXAMPLES

FOREIGN = stats.exponweib(2, 1.5, scale=3)


def special_case(name):
    family = getattr(stats, name)
    if isinstance(family, stats.rv_discrete):
        return family(*(0.7, 5)[: family.numargs]) if name != "zipfian" else family(1.5, 9)
    return family(*(2, 3)[: family.numargs], loc=1, scale=2)


@pytest.mark.parametrize(
    "frozen", [*EXAMPLES.values(), *map(special_case, _SPELLINGS)], ids=lambda frozen: frozen.dist.name
)
def test_a_member_of_one_of_our_families_gets_its_formula(frozen):
    model, x = maxentfit.distribution(frozen), frozen.ppf(0.35)
    assert has_formula(model) and model.logpdf(x) == pytest.approx(
        getattr(frozen, "logpmf" if model.discrete else "logpdf")(x)
    )


def test_a_false_friend_a_shifted_count_and_a_histogram_keep_their_own_meaning():
    for source in (stats.burr(2, 3), stats.poisson(3, loc=2), stats.rv_histogram(([1, 3], [0, 2, 4]))):
        assert maxentfit.distribution(source).cdf(3) == source.cdf(3)


def test_the_newer_kind_of_distribution():
    assert str(maxentfit.distribution(stats.Normal(mu=1, sigma=2))) == "normal(mean=1, sd=2)"
    model = maxentfit.distribution(stats.exp(stats.Normal()))
    assert [model.sf(2), model.isf(0.1)] == pytest.approx([stats.lognorm.sf(2, 1), stats.lognorm.isf(0.1, 1)])


def test_what_needs_a_formula_takes_scipys_spelling_of_ours():
    frozen = stats.gamma(3, scale=4)
    assert maxentfit.compare(frozen, "gamma(3, 4)").kl == pytest.approx(0, abs=1e-9)
    assert maxentfit.moments(frozen, functions=["x"]).moments["x"] == pytest.approx(12)
    assert maxentfit.solve({"x": 6}, prior=frozen).var() == pytest.approx(12)
    assert maxentfit.export(frozen, "r") == maxentfit.export("gamma(shape=3, scale=4, loc=0)", "r")


def test_any_other_serves_wherever_no_formula_is_needed():
    values = FOREIGN.rvs(300, random_state=1)
    answers = maxentfit.eval(FOREIGN, quantile=0.9, expect="x", above=4)
    assert FOREIGN.sf(answers.quantile[0]) == pytest.approx(0.1 * FOREIGN.sf(4))
    assert answers.expect[0] == pytest.approx(FOREIGN.expect(lb=4, conditional=True))
    tested = maxentfit.gof(values, FOREIGN).statistics["ks"]
    assert tested["p_value"] == pytest.approx(stats.kstest(values, FOREIGN.cdf).pvalue, abs=0.005)
    assert stats.kstest(maxentfit.sample(FOREIGN, 500, seed=1), FOREIGN.cdf).pvalue > 0.01
    assert maxentfit.check(values, FOREIGN).passed and not maxentfit.check(2 * values, FOREIGN).passed
    assert maxentfit.decide(values, [FOREIGN, stats.expon(scale=9)]).decision.startswith("scipy.stats.exponweib(a=2")
    busy = maxentfit.busy_period(0.1, FOREIGN, moments=2)
    assert busy.mean() == pytest.approx(1 / (1 / FOREIGN.mean() - 0.1), rel=1e-4)
    outputs = maxentfit.propagate({"inputs": {"A": FOREIGN}, "outputs": {"twice": "2*A"}})
    assert outputs["twice"].mean() == pytest.approx(2 * FOREIGN.mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (FOREIGN, "no formula"),
        (stats.gamma, "needs its parameters"),
        (stats.norm(np.arange(3)), "arrays of parameters"),
        (stats.norm(0, -1), "out of range"),
        (stats.poisson(3, loc=0.5), "not on the integers"),
        (stats.multivariate_normal([0, 0]), "is not a model"),
    ],
)
def test_refusals(source, reason):
    with pytest.raises(InputError, match=reason):
        maxentfit.compare(source, "normal")
