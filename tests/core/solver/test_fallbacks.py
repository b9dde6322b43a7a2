"""For each fallback and guard of the solver and its integrals, a problem that needs it."""

import math

import numpy as np
import pytest
from scipy import stats

import maxentfit
from maxentfit import InfeasibleError

HALF_LINE = (0, math.inf)
LEVELS = (np.arange(2000) + 0.5) / 2000


def assert_met(model, moments):
    assert maxentfit.moments(model, functions=list(moments)).moments == pytest.approx(moments, rel=1e-8)


def test_functions_that_are_nearly_dependent_but_matter():
    x = stats.gamma(3, loc=1e5, scale=4).ppf(LEVELS)
    moments = {"x": x.mean(), "ln(x)": np.log(x).mean(), "ln(x^2+1)": np.log(x * x + 1).mean()}
    moments["sqrt(x)"] = np.sqrt(x).mean()
    assert_met(maxentfit.solve(moments, (1e5, 1e5 + 80)), moments)


def test_powers_near_zero_that_only_centring_solves():
    x = stats.gamma(9, loc=1, scale=1 / 3).ppf(LEVELS)
    model = maxentfit.solve({f"x^{k}": np.mean(x**k) for k in range(1, 13)}, (1, 9))
    assert (model.mean(), model.var()) == pytest.approx((x.mean(), x.var()), rel=1e-7)


def test_a_mean_that_is_all_but_on_a_singularity():
    models = [maxentfit.solve({"x": mean, "x^2": 1, "ln(abs(x))": -6}) for mean in (0, 1e-30)]
    assert models[1].lambdas == pytest.approx(models[0].lambdas, abs=1e-8)


@pytest.mark.parametrize(
    ("moments", "discrete"),
    [({"cos(x)": 0.9, "sin(x)": 0.9}, False), ({"mod(x,10)==0": 0.7, "mod(x,10)==1": 0.7}, True)],
)
def test_one_period_proves_a_conflict_on_an_open_support(moments, discrete):
    with pytest.raises(InfeasibleError):
        maxentfit.solve(moments, HALF_LINE, discrete=discrete)


@pytest.mark.parametrize(
    ("model", "function", "expected"),
    [
        ("exponential(1)", "exp(0.98*x)", 50),
        ("lognormal(0, 3)", "x^10", math.exp(450)),
        ("weibull(0.005, 1)", "x^0.005", 1),
    ],
)
def test_an_expected_value_at_the_limits_of_floats(model, function, expected):
    assert list(maxentfit.moments(model, functions=function).moments.values()) == pytest.approx([expected])


def test_the_entropy_under_a_prior_that_falls_to_zero():
    assert maxentfit.compare("triangular(0, 0.3, 1)", "uniform(0, 1)").kl == pytest.approx(math.log(2) - 0.5, abs=1e-10)


def test_a_prior_that_is_negative_somewhere():
    with pytest.raises(maxentfit.InputError, match="negative or undefined"):
        maxentfit.solve({"x": 0.7}, (0, 1), prior="x-0.3")


def test_a_truncated_prior():
    model = maxentfit.solve({}, prior="exponential(1, to=2)")
    assert model.cdf(1) == pytest.approx(stats.truncexpon(2).cdf(1))
