import math

import numpy as np
import pytest
from scipy import special, stats

from maxentfit import distribution, solve

INF = math.inf


def assert_its_name_is_a_model(model):
    listing = ", ".join(f"{name}={value!r}" for name, value in model.family["parameters"].items())
    x = model.ppf([0.2, 0.8])
    assert distribution(f"{model.family['name']}({listing})").cdf(x) == pytest.approx(model.cdf(x))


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
    ({"ln(x)": math.log(2) - special.digamma(3), "1/x": 1.5}, (0, INF), "inverse_gamma", {"shape": 3, "scale": 2}),
    ({"ln(x)": 1}, (1, math.e**2), "loguniform", {"lower": 1, "upper": math.e**2}),
    (
        expect(stats.gengamma(2, 3), {"ln(x)": np.log, "x^3": lambda x: x**3}),
        (0, INF),
        "generalised_gamma",
        {"shape": 2, "power": 3, "scale": 1},
    ),
    (
        expect(stats.geninvgauss(1, 2), {"ln(x)": np.log, "x": lambda x: x, "1/x": lambda x: 1 / x}),
        (0, INF),
        "generalised_inverse_gaussian",
        {"p": 1, "a": 2, "b": 2},
    ),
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
    model = solve(moments, support)
    assert model.family == {"name": name, "parameters": pytest.approx(parameters, rel=1e-6, abs=1e-9)}
    assert_its_name_is_a_model(model)


def test_truncated_and_unknown_families():
    truth = stats.truncnorm(-1, 2, 10, 2)
    family = solve({"x": truth.mean(), "x^2": truth.moment(2)}, (8, 14)).family
    assert family == {"name": "normal", "parameters": pytest.approx({"mean": 10, "sd": 2}), "truncated": True}
    assert solve({"x": 0.5, "x^2": 0.4}, (0, 1)).family is None
    assert solve({"x": 0.4, "sin(x)": 0.38}, (0, 1)).family is None


def test_the_logistic_and_the_zeta_are_recognised():
    logistic = solve(prior="exp(-abs((x-3)/2)-2*log1p(exp(-abs((x-3)/2))))")
    assert logistic.family == {"name": "logistic", "parameters": pytest.approx({"loc": 3, "scale": 2})}
    assert solve(prior="exp(-abs((x-3)/2)-3*log1p(exp(-abs((x-3)/2))))").family is None
    k = np.arange(1, 100_000)
    zeta = solve({"ln(x)": stats.zipf(4).pmf(k) @ np.log(k)}, (1, INF), discrete=True)
    assert zeta.family == {"name": "zeta", "parameters": pytest.approx({"shape": 4})}
    assert_its_name_is_a_model(zeta)


@pytest.mark.parametrize("cliff", [{"x>5": 1e-9}, {"max(x-5, 0)": 1e-17}])
def test_a_function_that_cuts_off_the_tail_leaves_no_family(cliff):
    assert solve({"x": 2, **cliff}, (0, INF)).family is None
