import math

import numpy as np
import pytest
from scipy import stats

import maxentfit
from maxentfit import InputError, distribution, solve
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.estimators import estimate
from maxentfit.families.truncated import Truncated

INF = math.inf
NAMED = {
    "normal(mean=10, sd=2)": stats.norm(10, 2),
    "uniform(lower=1, upper=4)": stats.uniform(1, 3),
    "exponential(rate=0.5)": stats.expon(scale=2),
    "laplace(loc=1, scale=2)": stats.laplace(1, 2),
    "gamma(3, 4)": stats.gamma(3, scale=4),
    "lognormal(meanlog=1, sdlog=0.5)": stats.lognorm(0.5, scale=math.e),
    "weibull(shape=2, scale=3)": stats.weibull_min(2, scale=3),
    "beta(alpha=4, beta=2)": stats.beta(4, 2),
    "logistic(loc=1, scale=2)": stats.logistic(1, 2),
    "log-logistic(shape=3, scale=2)": stats.fisk(3, scale=2),
    "t(df=4, loc=1, scale=2)": stats.t(4, 1, 2),
    "cauchy(loc=0, scale=1)": stats.cauchy(),
    "gumbel(loc=1, scale=2)": stats.gumbel_r(1, 2),
    "gev(shape=0.2, loc=1, scale=2)": stats.genextreme(-0.2, 1, 2),
    "pareto(shape=3, scale=2)": stats.pareto(3, scale=2),
    "inverse_gaussian(mean=2, shape=4)": stats.invgauss(0.5, scale=4),
    "triangular(lower=0, mode=1, upper=4)": stats.triang(0.25, 0, 4),
    "poisson(mean=8)": stats.poisson(8),
    "geometric(p=0.2)": stats.nbinom(1, 0.2),
    "negative_binomial(size=3, mean=6)": stats.nbinom(3, 1 / 3),
    "binomial(n=10, p=0.3)": stats.binom(10, 0.3),
}


@pytest.mark.parametrize("text", NAMED)
def test_named_distributions_and_their_formulas(text):
    x = NAMED[text].ppf([0.1, 0.5, 0.9])
    assert distribution(text).cdf(x) == pytest.approx(NAMED[text].cdf(x))
    assert solve(prior=text).cdf(x) == pytest.approx(NAMED[text].cdf(x))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama(shape=2)", "'gamma'"),
        ("normal(mena=1)", "'mean'"),
        ("gamma(scale=2)", "needs a value for shape"),
        ("normal(sd=-1)", "out of range"),
        ("normal(1, mean=2)", "twice"),
        ("normal(1, 2, 3)", "too many"),
    ],
)
def test_bad_named_distributions(text, message):
    with pytest.raises(InputError, match=message):
        distribution(text)


@pytest.mark.parametrize("ends", [(-1, 2), (8, 9)])
def test_truncation(ends):
    ours, truth = Truncated(distribution("normal(0, 1)"), Support(*ends)), stats.truncnorm(*ends)
    x = truth.ppf([0.1, 0.9])
    assert [*ours.cdf(x), *ours.pdf(x), *ours.ppf([0.1, 0.9]), ours.mean()] == pytest.approx(
        [0.1, 0.9, *truth.pdf(x), *x, truth.mean()]
    )


def expect(truth, functions):
    return {text: truth.expect(function, epsabs=1e-13, epsrel=1e-13, limit=300) for text, function in functions.items()}


TABLE_V_II = [
    ({}, (2, 5), "uniform", {"lower": 2, "upper": 5}),
    ({"x": 5}, (3, INF), "exponential", {"scale": 2, "loc": 3}),
    ({"(x-1)^2": 4}, None, "normal", {"mean": 1, "sd": 2}),
    (
        expect(stats.beta(2, 3, 1, 4), {"ln(x-a)": lambda x: np.log(x - 1), "ln(b-x)": lambda x: np.log(5 - x)}),
        (1, 5),
        "beta",
        {"alpha": 2, "beta": 3, "lower": 1, "upper": 5},
    ),
    (
        expect(stats.gamma(3, scale=4), {"x/2": lambda x: x / 2, "log(3*x)": lambda x: np.log(3 * x)}),
        (0, INF),
        "gamma",
        {"shape": 3, "scale": 4},
    ),
    (
        expect(stats.weibull_min(1.5, scale=2), {"ln(x)": np.log, "x^1.5": lambda x: x**1.5}),
        (0, INF),
        "weibull",
        {"shape": 1.5, "scale": 2},
    ),
    (
        expect(stats.weibull_min(3, scale=2), {"ln(x)": np.log, "x^3": lambda x: x**3}),
        (0, INF),
        "weibull",
        {"shape": 3, "scale": 2},
    ),
    (
        expect(stats.weibull_min(2, 1, 2), {"ln(x-1)": lambda x: np.log(x - 1), "(x-1)^2": lambda x: (x - 1) ** 2}),
        (1, INF),
        "weibull",
        {"shape": 2, "scale": 2, "loc": 1},
    ),
    ({"ln(x)": 1, "ln(x)^2": 1.25}, (0, INF), "lognormal", {"meanlog": 1, "sdlog": 0.5}),
    (
        expect(stats.t(5), {"ln(x^2/5+1)": lambda x: np.log1p(x * x / 5)}),
        None,
        "student_t",
        {"df": 5, "loc": 0, "scale": 1},
    ),
    (
        expect(stats.invgauss(0.5, scale=4), {"ln(x)": np.log, "x": lambda x: x, "1/x": lambda x: 1 / x}),
        (0, INF),
        "inverse_gaussian",
        {"mean": 2, "shape": 4},
    ),
    ({"abs(x-3)": 2}, None, "laplace", {"loc": 3, "scale": 2}),
    # x^2 is then beta(1.5, 3)
    (
        expect(stats.beta(1.5, 3), {"ln(x)": lambda u: np.log(u) / 2, "ln(1-x^2)": lambda u: np.log(1 - u)}),
        (0, 1),
        "hyperbeta",
        {"n": 2, "b": 1, "c": 2},
    ),
]


@pytest.mark.parametrize(("moments", "support", "name", "parameters"), TABLE_V_II)
def test_families_are_recognised(moments, support, name, parameters):
    assert solve(moments, support).family == {
        "name": name,
        "parameters": pytest.approx(parameters, rel=1e-6, abs=1e-9),
    }


def test_truncated_and_unknown_families():
    truth = stats.truncnorm(-1, 2, 10, 2)
    family = solve({"x": truth.mean(), "x^2": truth.moment(2)}, (8, 14)).family
    assert family == {"name": "normal", "parameters": pytest.approx({"mean": 10, "sd": 2}), "truncated": True}
    assert solve({"x": 0.5, "x^2": 0.4}, (0, 1)).family is None
    assert solve({"x": 0.4, "sin(x)": 0.38}, (0, 1)).family is None


@pytest.mark.parametrize("text", [text for text in NAMED if not text.startswith(("tri", "bin"))])
def test_estimates_are_as_likely_as_scipys(text, rng):
    truth, family = NAMED[text], distribution(text).family
    values = truth.rvs(400, rng).astype(float)
    sample = sample_of(values)
    rival = distribution(text)
    best = sample.log_likelihood(rival)
    if not family.discrete:
        fixed = {"floc": 0} if truth.dist.a >= 0 and family.name != "uniform" else {}
        fixed |= {"fscale": 1} if family.name == "beta" else {}
        best = max(best, truth.dist.logpdf(values, *truth.dist.fit(values, **fixed)).sum())
    assert best - 1e-4 < sample.log_likelihood(estimate(family, sample)) < best + 8


def test_rumulys_estimators():
    sample = sample_of(np.array([1.0, 2, 4, 9]))
    found = {
        name: estimate(FAMILIES[name], sample, "unbiased").parameters
        for name in ("uniform", "normal", "exponential", "laplace")
    }
    assert found["uniform"] == pytest.approx({"lower": 3.5 - 1.25 * 5.5, "upper": 3.5 + 1.25 * 5.5})
    assert found["normal"] == pytest.approx({"mean": 4, "sd": 9.5**0.5})
    assert found["exponential"] == pytest.approx({"scale": 3, "loc": 0.25})
    assert found["laplace"] == pytest.approx({"loc": 3, "scale": 2.5})


def test_every_public_name_resolves():
    assert all(callable(getattr(maxentfit, name)) for name in maxentfit.__all__)
