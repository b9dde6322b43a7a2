from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import integrate, special, stats

import maxentfit
from maxentfit import InfeasibleError, InputError, NoMaximiserError, SolveError

LINE, UNIT, POSITIVE = (None, None), (0, 1), (0, None)


def normal_from_moments(mean, covariance):
    names = "xyz"[: len(mean)]
    moments = dict(zip(names, mean))
    for i, j in combinations_with_replacement(range(len(mean)), 2):
        moments[f"{names[i]}*{names[j]}"] = covariance[i][j] + mean[i] * mean[j]
    return maxentfit.solve(moments, variables=dict.fromkeys(names, LINE))


@pytest.mark.parametrize(
    ("mean", "covariance"),
    [
        ([1, -2], [[1, 0.6], [0.6, 2]]),
        ([0, 0], [[1, 0.999], [0.999, 1]]),
        ([1000, 0.01], [[100, 0.005], [0.005, 1e-6]]),
        ([1, 2, 3], [[1, 0.5, -0.3], [0.5, 2, 0.4], [-0.3, 0.4, 0.5]]),
    ],
)
def test_means_and_covariances_give_the_normal(mean, covariance):
    truth, found = stats.multivariate_normal(mean, covariance), normal_from_moments(mean, covariance)
    points = truth.rvs(20, random_state=0)
    assert found.logpdf(points) == pytest.approx(truth.logpdf(points), abs=1e-7)
    assert found.entropy() == pytest.approx(truth.entropy(), abs=1e-7)


@pytest.mark.parametrize("shapes", [(2, 3, 4), (0.5, 0.7, 0.3), (200, 300, 50), (2, 3, 4, 1.5)])
def test_log_moments_give_the_dirichlet(shapes):
    names = "xyz"[: len(shapes) - 1]
    functions = [f"ln({name})" for name in (*names, "-".join(["1", *names]))]
    moments = dict(zip(functions, special.digamma(shapes) - special.digamma(sum(shapes))))
    found = maxentfit.solve(moments, variables=dict.fromkeys(names, UNIT))
    points = stats.dirichlet(shapes).rvs(20, random_state=0)
    assert found.logpdf(points[:, :-1]) == pytest.approx(stats.dirichlet(shapes).logpdf(points.T), abs=1e-7)
    assert found.logpdf([[0.7] * len(names)]).tolist() == [-np.inf]


def test_without_a_cross_moment_the_variables_are_independent():
    found = maxentfit.solve({"ln(x)": -0.45, "ln(1-x)": -77 / 60, "y": 2}, variables={"x": UNIT, "y": POSITIVE})
    x, y = np.array([0.01, 0.3, 0.99]), np.array([40, 1, 0.001])
    expected = stats.beta(4, 2).logpdf(x) + stats.expon(scale=2).logpdf(y)
    assert found.logpdf({"x": x, "y": y}) == pytest.approx(expected, abs=1e-7)
    assert found.marginal("x").cdf(x) == pytest.approx(stats.beta(4, 2).cdf(x), abs=1e-7)


def test_mass_and_moment_hold_by_an_outside_rule_on_a_triangle():
    found = maxentfit.solve({"x*y": 0.1, "x": 0.3}, variables={"x": UNIT, "y": "0,1-x"})
    for weight, expected in ((lambda x, y: 1, 1), (lambda x, y: x * y, 0.1)):

        def integrand(y, x, weight=weight):
            return weight(x, y) * found.pdf([[x, y]])[0]

        assert integrate.dblquad(integrand, 0, 1, 0, lambda x: 1 - x)[0] == pytest.approx(expected, abs=1e-8)


def test_levels_become_the_conditional_quantiles():
    found = normal_from_moments([0, 0], [[1, 0.6], [0.6, 1]])
    levels = np.array([[0.5, 0.5], [0.9, 0.2], [0.01, 0.99]])
    first, second = stats.norm.ppf(levels).T
    drawn = found.at_levels(levels)
    assert drawn["x"] == pytest.approx(first, abs=5e-3)
    assert drawn["y"] == pytest.approx(0.6 * first + 0.8 * second, abs=5e-3)


def test_a_narrow_bump_that_makes_the_moments_possible_is_not_called_a_contradiction():
    with pytest.raises(SolveError, match="no joint density was found") as raised:
        maxentfit.solve({"exp(-((x-0.31)^2+(y-0.62)^2)*1e6)+x*y": 1.1}, variables={"x": UNIT, "y": UNIT})
    assert not isinstance(raised.value, InfeasibleError)


@pytest.mark.parametrize(
    ("moments", "ends", "error"),
    [
        ({"x": 0, "y": 0, "x^2": 1, "y^2": 1, "x*y": 1.2}, LINE, InfeasibleError),
        ({"x": 1.2}, UNIT, InfeasibleError),
        ({"x": 0.3, "y": 0.3, "x+y": 0.7}, UNIT, InfeasibleError),
        ({"x": 1, "y": 1, "x*y": 1.3}, POSITIVE, NoMaximiserError),
        ({"x": 1}, POSITIVE, NoMaximiserError),
        ({"x^2+y^2<1": 0.9}, (-1, 1), SolveError),
        ({"w": 1}, UNIT, InputError),
        ({"x": 1}, (1, 0), InputError),
    ],
)
def test_what_cannot_be_verified_is_refused(moments, ends, error):
    with pytest.raises(error):
        maxentfit.solve(moments, variables={"x": ends, "y": ends})


def test_a_peak_that_the_rule_misses_is_not_called_impossible():
    with pytest.raises(SolveError, match="too narrow to find"):
        maxentfit.solve({"exp(-((x-0.3)^2+(y-0.6)^2)/1e-6)": 1e-6, "x": 0.4}, variables={"x": UNIT, "y": UNIT})


def test_the_variable_that_escapes_is_named():
    with pytest.raises(NoMaximiserError, match=r"open ends of y\."):
        maxentfit.solve({"x": 0, "x^2": 1}, variables={"x": LINE, "y": LINE})


def test_the_command_writes_a_model_that_eval_and_sample_read(cli):
    cli("solve", "--variable", "x=0,1", "--variable", "y=0,inf", "-m", "y=2", "-o", "m.json")
    assert cli("eval", "m.json", "--name", "y", "--sf", "2", "--json").json["sf"] == pytest.approx([np.exp(-1)])
    assert cli("sample", "m.json", "-n", "2").out.splitlines()[0] == "x,y"
    four = [flag for name in "abcd" for flag in ("--variable", f"{name}=0,1")]
    assert "3 variables" in cli("solve", *four, code=2).err
