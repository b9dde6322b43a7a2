"""Profile intervals, against closed forms and a naive profile."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import maxentfit
from benchmarks.family_coverage import CASES, coverage
from maxentfit import fit


@pytest.mark.parametrize("size", [30, 5000])  # the larger is held as a summary
def test_the_mean_of_a_normal(size, rng):
    values = rng.normal(10, 2, size)
    half = stats.t.ppf(0.975, size - 1) * stats.sem(values)
    intervals = fit(values, family="normal", intervals=True).extras["intervals"]
    for ends in (intervals["parameters"]["mean"], intervals["mean"]["interval"]):
        assert ends == pytest.approx([values.mean() - half, values.mean() + half], abs=0.03 * half)


def test_the_upper_end_of_a_uniform(rng):
    values = rng.uniform(0, 5, 40)
    ends = fit(values, family="uniform(lower=0)", intervals=True).extras["intervals"]["parameters"]["upper"]
    assert ends == pytest.approx([values.max(), values.max() / 0.05 ** (1 / 40)], rel=1e-3)


def test_a_return_level_has_the_ends_of_a_naive_profile(rng):
    values = rng.gumbel(30, 8, 60)
    model = fit(values, family="gumbel")
    reduced = -math.log(-math.log(0.99))

    def profile(level):
        def depth(scale):
            return -stats.gumbel_r.logpdf(values, level - reduced * scale, scale).sum()

        return -optimize.minimize_scalar(depth, bounds=(2, 30)).fun

    result = maxentfit.eval(model, return_period=100)
    assert result.return_level[0] == pytest.approx(stats.gumbel_r.isf(0.01, *stats.gumbel_r.fit(values)), rel=1e-5)
    lower, upper = result.return_level_interval[0]
    assert lower < result.return_level[0] < upper
    cut_off = stats.chi2.ppf(0.95, 1) / 2 * (1 + 2.5 / 60)
    assert [model.data["loglik"] - profile(end) for end in (lower, upper)] == pytest.approx([cut_off] * 2, abs=0.01)


def test_intervals_of_censored_lifetimes_cover_the_truth():
    (case,) = (case for case in CASES if case.censored)
    shares, refused = coverage(case, runs=20, size=100)
    assert not refused and min(shares.values()) >= 0.8


def weibull_quantile_range(times, failed, p):
    """Over the confidence region, by a grid of shapes. For each, Lambert's W gives the least and greatest scale."""
    shapes, count, scaled = np.geomspace(1e-2, 200, 4000), failed.sum(), times / times.max()
    log_means = np.log((scaled ** shapes[:, None]).sum(axis=1) / count)
    profile = count * (np.log(shapes) - log_means) + shapes * np.log(scaled[failed]).sum()
    room = profile - profile.max() + stats.chi2.ppf(0.95, 1) / 2 * (1 + 2.5 / len(times))
    shapes, log_means, room = shapes[room > 0], log_means[room > 0], room[room > 0]
    factors = -special.lambertw(-np.exp(-1 - room / count), [[-1], [0]]).real
    quantiles = times.max() * np.exp((log_means + np.log(-math.log1p(-p) / factors)) / shapes)
    return quantiles.min(), quantiles.max()


@pytest.mark.parametrize(("units", "failures"), [(500, 8), (100, 3), (10, 2)])
def test_few_failures_give_intervals_as_long_as_their_ridge(units, failures, rng):
    lives = np.sort(100 * rng.weibull(1.5, units))
    stop = lives[failures - 1 : failures + 1].mean()
    times, failed = np.minimum(lives, stop), lives <= stop
    found = maxentfit.eval(fit(times, event=failed, family="weibull"), return_period=[1 / 0.99, 2, 100])
    for p, ends in zip([0.01, 0.5, 0.99], found.return_level_interval):
        assert np.log(ends) == pytest.approx(np.log(weibull_quantile_range(times, failed, p)), rel=0.02, abs=0.02)


def test_a_location_far_from_zero_keeps_its_standard_error(rng):
    values = 1.7e9 + rng.normal(0, 0.01, 200)
    errors = fit(values, family="normal").family["standard_errors"]
    assert errors["mean"] == pytest.approx(values.std() / math.sqrt(200), rel=0.02)
    assert 0 not in fit(values, family="weibull").family["standard_errors"].values()
