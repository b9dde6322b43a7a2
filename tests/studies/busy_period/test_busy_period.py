import math

import numpy as np
import pytest
from scipy import integrate, stats

import maxentfit
from benchmarks.simulation import simulated_busy_periods
from maxentfit import InputError, NoMaximiserError, busy_period, distribution, fit, solve
from maxentfit.studies.busy_period.exponential_service import exact_density
from maxentfit.studies.busy_period.moments import busy_moments
from maxentfit.studies.busy_period.short_periods import short_periods
from maxentfit.studies.busy_period.tail_prior import decay_rate
from maxentfit.studies.busy_period.transform_search import busy_transform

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
    assert [average_error(load, transforms=4) for load in (0.5, 0.8)] == pytest.approx([0.3, 2], rel=0.05)
    assert average_error(0.5) < 0.2 and average_error(0.8) < 0.5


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


def borel_tail(load, count):
    """With a constant service time, the number served has Borel's distribution."""
    n = np.arange(1, count + 1)
    return 1 - (stats.poisson.pmf(n - 1, load * n) / n).sum()


def test_the_witnesses_match_closed_forms():
    assert decay_rate(0.5, distribution(EXPONENTIAL)) == pytest.approx((1 - math.sqrt(0.5)) ** 2)
    assert decay_rate(0.5, distribution("uniform(0.9999, 1.0001)")) == pytest.approx(0.5 - 1 - math.log(0.5))
    assert decay_rate(0.1, distribution("lognormal(0, 1)")) == 0
    exact = short_periods(0.7, distribution(EXPONENTIAL))
    truth = [integrate.quad(lambda t: exact_density(np.array(t), 0.7, 1), 0, end)[0] for end in exact.times[::500]]
    assert exact.cdf[::500] == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize(("load", "unit"), [(0.5, 1.0), (0.9, 0.37)])
def test_a_constant_service_time_from_a_bundle(load, unit, cli, write):
    table = write(service=np.full(20, unit), other=np.arange(20.0))
    cli("fit", table, "--all-columns", "-o", "bundle.json")
    model = busy_period(load / unit, maxentfit.load("bundle.json")["service"])
    assert model.std() == pytest.approx(unit * math.sqrt(load / (1 - load) ** 3), rel=1e-3)
    assert model.pmf(unit) == pytest.approx(math.exp(-load))
    counts = np.array([1, 12, 20, 40])
    assert model.sf((counts + 0.5) * unit) == pytest.approx([borel_tail(load, n) for n in counts], rel=1e-3)
    found = cli("busy-period", "--arrival-rate", load / unit, "--service", "bundle.json", "--name", "service", "--json")
    assert found.json["variance"] == pytest.approx(model.var())


def test_a_service_time_that_hardly_varies():
    model = busy_period(0.5, "uniform(0.99, 1.01)")
    assert model.std() == pytest.approx(2, rel=0.005) and not model.notes
    assert model.sf([1.5, 2.5, 12.5, 20.5]) == pytest.approx([borel_tail(0.5, n) for n in (1, 2, 12, 20)], rel=0.02)


def test_the_far_tail_under_a_heavy_load():
    model = busy_period(0.95, EXPONENTIAL)
    assert model.std() == pytest.approx(124.9, rel=0.003) and model.extras["witness"]["agrees"]
    for level in (0.1, 1e-2, 1e-3, 1e-4):
        start = model.isf(level)
        truth = integrate.quad(lambda t: exact_density(np.array(t), 0.95, 1), start, 1e5, limit=200)[0]
        assert truth == pytest.approx(level, rel=0.05)


def test_services_of_no_length_and_other_point_masses(rng):
    service = fit(np.append(rng.gamma(3, 0.5, 700), [0.0] * 200 + [1.0] * 100), ["x", "ln(x)"], atoms=[0, 1])
    model = busy_period(0.5, service)
    lengths = simulated_busy_periods(0.5, lambda size: service.rvs(size, rng), 30_000, rng)
    assert model.pmf([0, 1, 2]) == pytest.approx([np.mean(lengths == t) for t in (0, 1, 2)], abs=0.006)
    assert model.cdf([0.5, 3.5, 20]) == pytest.approx([np.mean(lengths <= t) for t in (0.5, 3.5, 20)], abs=0.01)


@pytest.mark.parametrize("options", [{"moments": 1}, {"transforms": 2}, {"upper": 30}])
def test_a_poor_model_that_was_asked_for_is_called_poor(options):
    model = busy_period(0.8, EXPONENTIAL, **options)
    assert not model.to_dict()["witness"]["agrees"] and "should be 15" in model.notes[-1]


@pytest.mark.parametrize("service", [EXPONENTIAL, "lognormal(0, 0.5)"])
def test_an_arrival_rate_from_numpy(service):
    assert busy_period(np.float64(0.5), service).mean() == pytest.approx(busy_period(0.5, service).mean())


def test_an_infinite_variance_is_named():
    assert "no finite variance" in busy_period(0.2, "pareto(1.5, 1)").notes[-1]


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


@pytest.mark.parametrize(
    ("load", "service"), [(0.9, "uniform(0.95, 1.05)"), (0.99, "uniform(0.999, 1.001)"), (0.1, "gamma(10000, 0.0001)")]
)
def test_a_service_time_that_hardly_varies_at_any_load(load, service):
    model = busy_period(load, service)
    counts = (1, 2, 4)
    assert model.sf(np.add(counts, 0.5)) == pytest.approx([borel_tail(load, n) for n in counts], rel=0.02)
    assert model.std() == pytest.approx(math.sqrt(load / (1 - load) ** 3), rel=0.01) and not model.notes


def test_a_negative_service_time_is_refused_with_a_remedy_that_works():
    with pytest.raises(InputError, match="from=0"):
        busy_period(0.07, "normal(10, 3)")
    mean = stats.truncnorm(-10 / 3, np.inf, 10, 3).mean()
    assert busy_period(0.07, "normal(10, 3, from=0)").mean() == pytest.approx(mean / (1 - 0.07 * mean), rel=0.002)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_normal_service_time_far_above_zero_is_cut_there(fitted):
    service = solve({"x": 1, "x^2": 1.0009}, support=(-math.inf, math.inf)) if fitted else "normal(1, 0.03)"
    model = busy_period(0.8, service)
    assert model.std() == pytest.approx(math.sqrt(1.0009 / 0.2**3 - 25), rel=0.01)
    assert len(model.notes) == 1 and "cut at 0" in model.notes[0]


def test_the_shape_of_a_very_narrow_first_hump():
    times = np.linspace(1, 1.007, 30)
    truth = (math.exp(-0.4) - np.exp(-0.4 * times)) / (0.4 * 0.007)
    assert busy_period(0.4, "uniform(1, 1.007)").cdf(times) == pytest.approx(truth, abs=0.005)


def test_the_tail_under_a_light_load(rng):
    model = busy_period(0.107, "beta(5.64, 3)")
    lengths = simulated_busy_periods(0.107, lambda size: rng.beta(5.64, 3, size), 400_000, rng)
    levels = np.array([0.03, 0.01, 0.003, 0.001])
    assert model.sf(np.quantile(lengths, 1 - levels)) == pytest.approx(levels, rel=0.25) and not model.notes
