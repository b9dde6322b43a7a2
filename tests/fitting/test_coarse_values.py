"""Counts with censored rows, and values rounded coarsely beside the density's own detail."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, stats

from maxentfit import InputError, fit
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.support import Support
from maxentfit.fitting.automatic.nodes import precise_nodes
from maxentfit.fitting.automatic.scales import frames_on
from maxentfit.fitting.supports import Ends


def censored(counts, least=-np.inf, most=np.inf):
    """Counts outside the limits are known only to be outside them."""
    lower = np.select([counts > most, counts < least], [most, -np.inf], counts)
    upper = np.select([counts > most, counts < least], [np.inf, least - 1], counts)
    return {"lower": lower, "upper": upper}


@pytest.mark.parametrize(("least", "most", "discrete"), [(0, 6, None), (0, 4, None), (2, 7, True)])
def test_censored_counts_get_the_likeliest_poisson(least, most, discrete, rng):
    counts = rng.poisson(4, 1500)
    exact = counts[(counts >= least) & (counts <= most)]

    def loss(mean):
        law = stats.poisson(mean)
        below = law.logcdf(least - 1) * (counts < least).sum() if least else 0
        return -law.logpmf(exact).sum() - below - law.logsf(most) * (counts > most).sum()

    best = optimize.minimize_scalar(loss, bounds=(1, 9), options={"xatol": 1e-9})
    model = fit(**censored(counts, least, most), discrete=discrete)
    assert model.family["name"] == "poisson"
    assert model.mean() == pytest.approx(best.x, rel=1e-6)
    assert model.data["loglik"] == pytest.approx(-best.fun)


def test_censored_counts_with_two_modes_get_a_spline_on_the_integers(rng):
    model = fit(**censored(rng.poisson(rng.choice([1, 12], 4000)), most=14))
    counts = np.arange(15)
    assert model.discrete
    assert model.cdf(counts) == pytest.approx(stats.poisson([[1], [12]]).cdf(counts).mean(axis=0), abs=0.03)


def test_a_limit_far_beyond_the_summed_integers(rng):
    counts = rng.geometric(1e-5, 1000) - 1
    model = fit(**censored(counts, most=150_000), functions=["x"], support=(0, np.inf), discrete=True)
    assert model.mean() == pytest.approx(np.minimum(counts, 150_001).sum() / (counts <= 150_000).sum(), rel=1e-6)


def test_censored_whole_numbers_without_a_zero_stay_continuous_and_say_so(rng):
    model = fit(**censored(1 + rng.poisson(5, 500), most=8))
    assert not model.discrete
    assert any("add `discrete=True`" in note for note in model.notes)


def test_an_interval_that_holds_no_count_is_refused():
    with pytest.raises(InputError, match="no whole number"):
        fit(lower=[0.2, 1, 3], upper=[0.7, 3, 5], discrete=True)


def test_a_fit_of_counts_imports_no_scipy():
    program = "import sys, maxentfit; maxentfit.fit([0, 1, 1, 2, 2, 3, 4, 6] * 9); sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("step", [1.5, 2.0])
def test_a_coarsely_rounded_normal_gets_its_own_spread(step, rng):
    for centre in np.linspace(20, 20 + step, 6):
        model = fit(step * np.round(rng.normal(centre, 1, 3000) / step), resolution=step)
        assert (model.family or {}).get("name") not in ("logistic", "laplace", "student_t")
        assert model.std() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("far", [30, 400])
def test_a_narrow_tied_peak_beside_far_rows_is_followed(far, rng):
    values = np.round(np.r_[rng.normal(2, 0.08, 2500), far * rng.lognormal(0, 0.5, 500)], 1)
    edges = np.array([1.85, 1.95, 2.05, 2.15, 3, far])
    assert fit(values).cdf(edges) == pytest.approx((values[:, None] <= edges).mean(axis=0), abs=0.04)


def test_values_off_the_stated_grid_make_no_poor_fit(rng):
    assert not fit(rng.normal(rng.choice([5, 14], 1000), 1.5), resolution=2).notes


def test_a_variance_too_small_for_floats_is_noted(rng):
    (note,) = fit(1e-200 * rng.gamma(2, 1, 500)).notes
    assert "too small for floating point" in note


def test_standard_errors_of_censored_counts_allow_for_the_censoring(rng):
    rows = censored(rng.poisson(4, 1500), most=4)
    model = fit(**rows, intervals=True, bootstrap=19)
    named = fit(**rows, family="poisson").family
    # The multiplier is -ln(mean).
    expected = named["standard_errors"]["mean"] / named["parameters"]["mean"]
    assert model.to_dict()["intervals"]["standard_errors"] == pytest.approx([expected], rel=0.02)


@pytest.mark.parametrize("far", [400, 5560])
def test_a_tight_cluster_of_counts_far_from_the_rest_is_followed(far, rng):
    counts = np.r_[rng.integers(0, 11, 4000), far + rng.binomial(5, 0.5, 1500)]
    places = np.array([3, 10, far + 1, far + 2, far + 3])
    assert fit(counts).cdf(places) == pytest.approx((counts[:, None] <= places).mean(axis=0), abs=0.03)


@pytest.mark.parametrize("distance", [1e4, 1e5])
def test_two_clusters_far_apart_are_both_followed(distance, rng):
    model = fit(np.r_[rng.normal(0, 1, 400), rng.normal(distance, 1, 600)])
    assert model.cdf([-1, 1, distance - 1, distance + 1]) == pytest.approx([0.063, 0.337, 0.495, 0.905], abs=0.04)


@pytest.mark.parametrize("distance", [4e5, 1e6])
def test_clusters_at_the_limit_of_floating_point_are_mostly_followed_and_never_missed_in_silence(distance, rng):
    """Whether such a spline can be verified turns on rounding error, which differs between versions of NumPy."""
    followed = 0
    for _ in range(6):
        model = fit(np.r_[rng.normal(0, 1, 400), rng.normal(distance, 1, 600)])
        gap = np.abs(model.cdf([-1, 1, distance - 1, distance + 1]) - [0.063, 0.337, 0.495, 0.905]).max()
        assert gap < 0.04 or any("The fit is poor" in note for note in model.notes)
        followed += gap < 0.04
    assert followed >= 3


def test_the_precise_rule_stays_inside_the_support_when_a_rounded_knot_does_not():
    ends = Ends.imposed(Support(0.0, 1.0))
    frame = frames_on(sample_of(np.linspace(0, 1, 20)), ends, discrete=False, imposed=True, heavy=())[-1]
    nodes = precise_nodes(frame, frame.scale.forward(np.array([-0.01, 0.5, 1.02])))
    assert np.exp(nodes.log_weights).sum() == pytest.approx(np.ptp(frame.scale.forward(np.array([0.0, 1.0]))))
