"""Kinds of sample on which a likelihood alone picks a model that is wrong where people read it."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.spread import LIGHT_OR_BOUNDED
from maxentfit import SolveError, fit


def test_mostly_censored_lifetimes_have_no_cliff():
    times = np.r_[2, np.repeat([8, 9, 20], [9, 5, 85])]
    model = fit(times, event=np.arange(100) < 25)
    assert model.sf(25) == pytest.approx(0.65, abs=0.02)
    assert "75% of its mass beyond the last observation, 20" in model.notes[0]


@pytest.mark.parametrize(("shape", "running"), [(0.8, 0.75), (2, 0.7), (4, 0.8)])
def test_censored_lifetimes_stay_positive_and_extrapolate_well(shape, running, rng):
    truth = stats.weibull_min(shape, scale=300)
    lives, end = truth.rvs(600, rng), truth.isf(running)
    model = fit(np.minimum(lives, end), event=lives < end)
    assert model.bounds.lower >= 0
    assert model.sf(1.25 * end) == pytest.approx(truth.sf(1.25 * end), abs=0.1)


@pytest.mark.parametrize("event", [[0, 0, 0, 0], [0, 0, 0, 1]])
def test_a_likelihood_with_no_maximum_says_so(event):
    with pytest.raises(SolveError, match="has no maximum"):
        fit([1, 2, 3, 5], event=event)


def test_given_functions_with_no_maximum_say_so():
    with pytest.raises(SolveError, match="no maximum"):
        fit([1, 2, 3, 5], ["x", "ln(x)"], (0, math.inf), event=[0, 0, 0, 1])


@pytest.mark.parametrize("shape", [0.05, 0.03, 0.02])
def test_a_gamma_of_tiny_shape(shape, rng):
    model = fit(rng.gamma(shape, 1, 1000))
    assert (model.family["name"], model.bounds) == ("gamma", (0, math.inf))
    assert model.family["parameters"]["shape"] == pytest.approx(shape, rel=0.12)


@pytest.mark.parametrize(("shapes", "top"), [((0.1, 0.2), 1), ((0.3, 0.2), 1), ((0.1, 0.2), 100)])
def test_a_beta_of_tiny_shapes(shapes, top):
    model = fit(top * np.random.default_rng(0).beta(*shapes, 1000))
    assert (model.family["name"], model.bounds, model.atoms) == ("beta", (0, top), ())
    assert model.cdf(top / 2) == pytest.approx(stats.beta(*shapes).cdf(0.5), abs=0.04)


@pytest.mark.parametrize("decades", [40, 300])
def test_values_spread_over_many_decades(decades, rng):
    tiny = 10 ** -rng.uniform(2, decades, 100)
    model = fit(np.r_[rng.random(900), tiny])
    assert model.cdf([1e-8, 0.5]) == pytest.approx([(tiny < 1e-8).sum() / 1000, 0.55], abs=0.03)
    assert model.cdf(1e-8) > 0.07


@pytest.mark.parametrize("exponent", [1.2, 1.5, 2.5])
def test_counts_with_a_power_tail(exponent, rng):
    model = fit(rng.zipf(exponent, 5000))
    assert model.discrete and model.family["name"] == "zeta"
    assert model.sf(1000) == pytest.approx(stats.zipf(exponent).sf(1000), rel=0.5 if exponent > 2 else 0.2)
    assert "infinite" in model.notes[0]


@pytest.mark.parametrize("family", LIGHT_OR_BOUNDED)
def test_thirty_light_values_give_a_light_model(family):
    for seed in range(4):
        values = LIGHT_OR_BOUNDED[family](np.random.default_rng([1, seed]))
        model = fit(values)
        assert model.std() == pytest.approx(values.std(), rel=0.45)
        assert model.ppf(0.999) < values.max() + 4 * np.ptp(values)
        assert all("`support='0,inf'`" in note for note in model.notes)


@pytest.mark.parametrize("count", [350, 2500])
def test_skewed_prices_keep_their_spread(count, rng):
    """They start like a power law and then stop."""
    prices = 500 * stats.truncpareto(0.8, 100).rvs(count, rng) * rng.lognormal(0, 0.2, count)
    model = fit(prices)
    assert model.std() == pytest.approx(prices.std(), rel=0.25)
    assert not model.notes


@pytest.mark.parametrize(("index", "first"), [(0.7, "mean"), (1.4, "variance")])
def test_a_power_tail_is_kept_and_its_infinite_moments_are_named(index, first, rng):
    model = fit(np.r_[rng.lognormal(0, 0.3, 2000), 2 * stats.pareto(index).rvs(3000, rng)])
    assert model.isf(0.002) == pytest.approx(2 * 300 ** (1 / index), rel=0.6)
    assert f"the model's {first}" in model.notes[0] and "infinite" in model.notes[0]


@pytest.mark.parametrize("flat_fare", [52, 35.5])
def test_a_flat_fare_in_the_tail_is_an_atom(flat_fare, rng):
    fares = np.r_[np.round(2 * (2.5 + rng.lognormal(2, 0.75, 6300))) / 2, np.full(130, flat_fare)]
    (atom,) = fit(fares).atoms
    assert atom.x == flat_fare and atom.p == pytest.approx(0.02, abs=0.004)


def test_a_pile_at_100_closes_the_support(rng):
    model = fit(np.minimum(rng.normal(88, 10, 90), 100))
    assert model.bounds == (0, 100) and model.atoms[0].x == 100


def test_rounded_values_with_tall_peaks_are_followed(rng):
    centres = rng.choice([16, 21, 36, 50], 20_000, p=[0.15, 0.3, 0.5, 0.05])
    model = fit(np.round(100 + rng.normal(centres, 1.3)))
    assert not model.discrete and not model.notes
    assert model.cdf([118.5, 130, 143]) == pytest.approx([0.154, 0.45, 0.95], abs=0.02)


def test_heaps_on_fives_are_smoothed_over(rng):
    ages = rng.normal(145, 12, 6000)
    model = fit(np.where(rng.random(6000) < 0.4, 5 * np.round(ages / 5), np.round(ages)))
    assert not model.atoms and model.pdf(145) < 1.2 * model.pdf(147.5)


def test_zero_is_an_atom_even_beside_heaps(rng):
    amounts = np.r_[np.zeros(250), np.ones(120), np.round(rng.uniform(0, 90, 1600), 1)]
    assert fit(amounts).atoms[0].x == 0


@pytest.mark.parametrize("apart", [300, 1e5])
def test_narrow_clusters_far_apart(apart, rng):
    centres = 50 + apart * np.array([0, 1, 2.7])
    model = fit(rng.normal(rng.choice(centres, 900), 1))
    assert model.cdf(centres + 1) - model.cdf(centres - 1) == pytest.approx(0.683 / 3, abs=0.05)


@pytest.mark.parametrize("family", ["normal", "laplace"])
def test_coarse_rounding_makes_no_cusp(family, rng):
    model = fit(np.round(2 * getattr(rng, family)(5, 0.6, 3000)) / 2, resolution=0.5)
    assert model.family["name"] == family


def test_a_rare_flag_stays_a_flag():
    model = fit([1] * 4 + [0] * 96)
    assert model.bounds == (0, 1) and model.pdf(1) == pytest.approx(0.04)


def test_ties_on_the_end_make_no_power_tail(rng):
    model = fit(np.round(rng.exponential(2, 5000)), discrete=False)
    assert model.ppf(0.99) == pytest.approx(2 * math.log(100), rel=0.1)
