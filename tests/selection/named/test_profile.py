"""Profile intervals, against closed forms and a naive profile."""

import math

import pytest
from scipy import optimize, stats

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
