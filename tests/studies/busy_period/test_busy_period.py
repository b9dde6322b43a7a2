import math

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.simulation import simulated_busy_periods
from maxentfit import InputError, NoMaximiserError, busy_period, distribution, solve
from maxentfit.studies.busy_period.exponential_service import exact_density
from maxentfit.studies.busy_period.moments import busy_moments
from maxentfit.studies.busy_period.transform import busy_transform

EXPONENTIAL = "exponential(scale=1)"


def average_error(load, **options):
    return busy_period(load, EXPONENTIAL, **options).extras["accuracy"]["average_percent"]


def test_moments_of_any_order_match_the_exact_density():
    def moment(order):
        return integrate.quad(lambda t: t**order * exact_density(np.array(t), 0.3, 1), 0, 600, limit=300)[0]

    assert busy_moments(0.3, [math.factorial(k) for k in range(1, 7)]) == pytest.approx(
        [moment(k) for k in range(1, 7)]
    )
    assert busy_moments(0.2, [2, 5]) == pytest.approx([2 / 0.6, 5 / 0.6**3])


def test_the_transform_matches_its_closed_form():
    s = np.array([0.01, 1, 20])
    assert busy_transform(0.8, distribution(EXPONENTIAL), s) == pytest.approx(
        (1.8 + s - np.sqrt((1.8 + s) ** 2 - 3.2)) / 1.6, rel=1e-10
    )


def test_shores_one_moment_errors():
    assert [average_error(load, moments=1) for load in (0.01, 0.05, 0.1, 0.2)] == pytest.approx(
        [0.687, 3.50, 7.13, 14.75], rel=2e-3
    )
    assert busy_period(0.1, EXPONENTIAL, moments=1).extras["accuracy"]["max_percent"] == pytest.approx(10.7, abs=0.05)


def test_transform_constraints_cut_the_error():
    assert [average_error(load, moments=1) for load in (0.5, 0.8)] == pytest.approx([43, 113], abs=0.6)
    assert [average_error(load) for load in (0.5, 0.8)] == pytest.approx([0.3, 2], rel=0.05)


def test_two_power_moments_need_a_finite_bound():
    with pytest.raises(NoMaximiserError):
        solve({"x": 2, "x^2": 16}, (0, math.inf))
    model = busy_period(0.5, service_moments=[1, 2])
    assert model.bounds.bounded and "no maximiser" in model.notes[0]
    assert (model.mean(), model.var()) == pytest.approx((2, 12))


@pytest.mark.parametrize(
    ("service", "truth"),
    [
        ("gamma(2, 0.5)", stats.gamma(2, scale=0.5)),
        ("lognormal(-0.3, 0.7)", stats.lognorm(0.7, scale=math.exp(-0.3))),
        ("gamma(0.5, 2)", stats.gamma(0.5, scale=2)),
    ],
)
def test_agrees_with_a_simulated_queue(service, truth, rng):
    lengths = simulated_busy_periods(0.5, lambda size: truth.rvs(size, rng), 50_000, rng)
    model = busy_period(0.5, service)
    assert stats.kstest(lengths, model.cdf).statistic < 0.02 and model.extras["accuracy"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"service": EXPONENTIAL, "arrival_rate": 1}, "load"),
        ({"service": "normal(1, 1)"}, "negative"),
        ({"service": "pareto(1.5, 0.1)", "moments": 2}, "infinite"),
        ({"service_moments": [1, 0.5]}, "mean square"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        busy_period(**{"arrival_rate": 0.5, **arguments})
