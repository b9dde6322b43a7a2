"""Generalised Pareto tails: their estimates, their join with the body, and their thresholds."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import maxentfit
from maxentfit import InputError, fit


def test_a_heavy_tail_is_scipys_fit_with_the_samples_share(rng):
    values = rng.pareto(2, 2000)
    model, beyond = fit(values, tail_above=2), values[values > 2]
    shape, _, scale = stats.genpareto.fit(beyond, floc=2)
    assert model.extras["tail"]["parameters"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-3)
    far = np.array([2, 5, 100, 1e6])
    assert model.sf(far) == pytest.approx(len(beyond) / 2000 * stats.genpareto.sf(far, shape, 2, scale), rel=1e-2)
    masses = [integrate.quad(model.pdf, *ends)[0] for ends in ((model.bounds.lower, 2), (2, np.inf))]
    assert sum(masses) == pytest.approx(1, abs=1e-6)


def test_the_body_keeps_the_shape_of_the_usual_fit(rng):
    values = np.append(rng.lognormal(0, 1, 950), np.zeros(50))
    usual, model = fit(values), fit(values, tail_above=4)
    ratios = model.pdf([0.1, 1, 3.9]) / usual.pdf([0.1, 1, 3.9])
    assert ratios == pytest.approx(ratios[0], rel=1e-6) and model.atoms == usual.atoms
    assert model.sf(4) == pytest.approx((values > 4).mean())


def test_a_negative_shape_maximises_the_penalised_likelihood():
    values = np.random.default_rng(1).normal(size=400)
    excesses = values[values > 1.2] - 1.2

    def depth(point):
        return -stats.genpareto.logpdf(excesses, point[0], 0, point[1]).sum() - 8 * np.log1p(-(min(point[0], 0) ** 2))

    truth = optimize.minimize(depth, [-0.05, 0.5], method="Nelder-Mead", options={"xatol": 1e-6}).x
    model = fit(values, tail_above=1.2)
    assert list(model.extras["tail"]["parameters"].values()) == pytest.approx(truth, abs=1e-3)
    assert stats.genpareto.fit(excesses, floc=0)[0] < truth[0] < 0
    assert any("no probability beyond" in note for note in model.notes)


def test_a_few_rows_do_not_end_the_tail_at_the_largest():
    model = fit(Path(__file__).parents[3] / "sample_data" / "latency.csv", tail_above=108)
    assert model.extras["tail"]["exceedances"] < 35 and model.bounds.upper > 1.1 * model.data["max"]


def test_a_tail_that_rises_to_its_end_has_no_maximum(rng):
    model = fit(rng.beta(2, 0.5, 20_000), tail_above=0.6)
    assert model.extras["tail"]["parameters"]["shape"] == -1 and any("no maximum" in note for note in model.notes)


def test_auto_puts_the_threshold_above_a_change_of_regime(rng):
    values = np.append(rng.uniform(0, 10, 2900), 10 + 30 * rng.pareto(3, 100))
    tail = fit(values, tail_above="auto").extras["tail"]
    assert tail["chosen"] and tail["threshold"] > 9.9 and len(tail["stability"]) > 10


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1, 1e9)])
def test_units_and_offsets_change_nothing(factor, offset, rng):
    values = rng.lognormal(0, 1, 500)
    plain, moved = (fit(x, tail_above="auto").isf(1e-4) for x in (values, factor * values + offset))
    assert (moved - offset) / factor == pytest.approx(plain, rel=1e-3)


def test_rows_censored_in_the_tail_count_as_beyond_their_limit(rng):
    values = rng.pareto(2, 1500)
    times, beyond = np.minimum(values, 8), values > 1.5
    rows = stats.CensoredData.right_censored(times[beyond], values[beyond] >= 8)
    tail = fit(times, event=values < 8, tail_above=1.5).extras["tail"]
    assert tail["parameters"]["shape"] == pytest.approx(stats.genpareto.fit(rows, floc=1.5)[0], abs=1e-3)


def test_return_levels_are_quantiles_with_widening_intervals(rng):
    model = fit(rng.standard_t(3, 1000), tail_above="auto")
    result = maxentfit.eval(model, return_period=[2, 100, 10_000])
    assert model.sf(result.return_level) == pytest.approx([0.5, 0.01, 1e-4])
    lower, upper = np.array(result.return_level_interval).T
    assert (lower < result.return_level).all() and (result.return_level < upper).all()
    assert (np.diff(upper - lower) > 0).all()


@pytest.mark.parametrize(
    ("threshold", "message"), [(100, "0 rows"), (-1, "every row"), ("high", "Choose from: auto"), (np.inf, "finite")]
)
def test_thresholds_that_leave_no_tail_or_no_body(threshold, message, rng):
    with pytest.raises(InputError, match=message):
        fit(rng.exponential(size=100), tail_above=threshold)


def test_counts_are_given_a_tail_as_rounded_values(rng):
    truth = stats.nbinom(2, 0.2)
    model = fit(truth.rvs(5000, rng), tail_above=15)
    assert model.sf(30.5) == pytest.approx(truth.sf(30), rel=0.3)
    assert any("rounded" in note for note in model.notes)


@pytest.mark.parametrize("shape", [-0.02, -0.005, -1e-4, 1e-4])
def test_a_nearly_exponential_tail(shape):
    excesses = stats.genpareto.ppf((np.arange(2000) + 0.5) / 2000, shape)
    model = fit(np.append(np.linspace(1, 3, 500), 3 + excesses), ["x"], (1, np.inf), tail_above=3)
    assert model.sf(8) == pytest.approx(0.8 * stats.genpareto.sf(5, shape), rel=0.02)
