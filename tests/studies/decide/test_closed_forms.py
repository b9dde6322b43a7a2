import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from maxentfit import InputError, distribution, plan
from maxentfit.studies.decide.closed_forms import closed_form

MEMBERS = {
    "normal(2, 3)": stats.norm(2, 3),
    "uniform(1, 4)": stats.uniform(1, 3),
    "exponential(rate=4, loc=1)": stats.expon(1, 0.25),
    "laplace(1, 2)": stats.laplace(1, 2),
    "logistic(1, 2)": stats.logistic(1, 2),
    "cauchy(1, 2)": stats.cauchy(1, 2),
    "student_t(3, 1, 2)": stats.t(3, 1, 2),
    "gamma(shape=1, scale=2)": stats.gamma(1, scale=2),
    "gamma(shape=2.5, scale=2, loc=-1)": stats.gamma(2.5, -1, 2),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "weibull(0.7, 3)": stats.weibull_min(0.7, scale=3),
    "beta(2, 3, 1, 5)": stats.beta(2, 3, 1, 4),
    "poisson(900)": stats.poisson(900),
    "binomial(7, 0.3)": stats.binom(7, 0.3),
    "geom(0.2)": stats.geom(0.2),
    "nbinom(5, 0.3)": stats.nbinom(5, 0.3),
}


@pytest.mark.parametrize("text", MEMBERS)
def test_densities_and_quantiles_are_scipys(text):
    member, truth = closed_form(text), MEMBERS[text]
    levels = np.array([1e-7, 0.013, 0.41, 0.77, 1 - 1e-7])
    assert member.ppf(levels) == pytest.approx(truth.ppf(levels), rel=1e-7)
    x = np.concatenate([truth.ppf(levels), np.arange(-2, 9, 0.5)])
    expected = truth.logpmf(x) if member.discrete else truth.logpdf(x)
    assert member.logpdf(x) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("text", ["poisson(1e5)", "binomial(5, 0)", "normal(0, 1, from=0)", "gumbel(0, 1)", "a.json"])
def test_other_models_are_left_to_the_usual_reader(text):
    assert closed_form(text) is None


@pytest.mark.parametrize("text", ["normal(0, -1)", "uniform(1, 1)", "lognormal(1000, 1)"])
def test_a_faulty_candidate_is_still_refused(text):
    with pytest.raises(InputError, match="out of range"):
        plan([text, "normal(0, 1)"])


def test_a_plan_is_the_same_as_with_scipy():
    texts = ["gamma(3, 2)", "poisson(6)", "poisson(8)"]
    quick, usual = plan(texts, runs=200), plan({text: distribution(text) for text in texts}, runs=200)
    assert quick["candidates"] == usual["candidates"]


def test_a_plan_of_common_families_does_not_import_scipy_stats():
    code = (
        "import sys, maxentfit; maxentfit.plan(['poisson(mean=6)', 'normal(9, 1)', 'gamma(30, 1)'], runs=20);"
        " sys.exit('scipy.stats' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
