import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from maxentfit import compare, distribution, fit, moments, solve
from maxentfit.core.distribution import Atom

INF = math.inf


@pytest.mark.parametrize(("centre", "unit"), [(0, 1), (1e9, 1), (0, 1e-9)])
def test_two_normals(centre, unit):
    result = compare(f"normal(mean={centre}, sd={unit})", f"normal(mean={centre + unit}, sd={2 * unit})")
    assert [result["kl"], result["reverse_kl"]] == pytest.approx([math.log(2) - 0.25, 2 - math.log(2)], rel=1e-6)
    assert result["jeffreys"] == pytest.approx(1.75, rel=1e-6)
    x = np.linspace(-8, 8, 100_001)
    assert result["ks"] == pytest.approx(np.abs(stats.norm.cdf(x) - stats.norm.cdf(x, 1, 2)).max(), rel=1e-6)
    # The quantiles differ by 1 + Z, so the distance is the mean of a folded normal.
    assert result["wasserstein"] == pytest.approx(unit * stats.foldnorm(1).mean(), rel=1e-6, abs=0)


def test_a_model_and_itself():
    result = compare("gamma(shape=3, scale=4)", solve({"x": 12, "ln(x)": special.psi(3) + math.log(4)}, (0, INF)))
    assert [result[key] for key in ("kl", "reverse_kl", "ks", "wasserstein")] == pytest.approx([0] * 4, abs=1e-8)
    assert compare("normal(mean=0, sd=1)", "normal(mean=0, sd=1)")["ks_at"] is None


def test_counts():
    result = compare("poisson(mean=8)", "poisson(mean=9)")
    assert result["kl"] == pytest.approx(8 * math.log(8 / 9) + 1)
    assert result["ks"] == pytest.approx(stats.poisson.cdf(8, 8) - stats.poisson.cdf(8, 9))
    assert result["ks_at"] == 8 and result["wasserstein"] == pytest.approx(1)


def test_heavy_tails():
    shifted = compare("cauchy(loc=0, scale=1)", "cauchy(loc=1, scale=1)")
    assert [shifted["kl"], shifted["wasserstein"]] == pytest.approx([math.log(1.25), 1])
    mixed = compare("normal(mean=0, sd=1)", "cauchy(loc=0, scale=1)")
    assert mixed["kl"] == pytest.approx(stats.norm.expect(lambda x: stats.norm.logpdf(x) - stats.cauchy.logpdf(x)))
    assert mixed["reverse_kl"] == mixed["wasserstein"] == INF and len(mixed["notes"]) == 2


def test_atoms_are_compared_with_atoms():
    rain = solve({"x": 1}, (0, INF))
    drier, wetter = rain.with_atoms((Atom(0, 0.5),)), rain.with_atoms((Atom(0, 0.2),))
    result = compare(drier, wetter)
    assert result["kl"] == pytest.approx(stats.entropy([0.5, 0.5], [0.2, 0.8]))
    assert [result["ks"], result["wasserstein"]] == pytest.approx([0.3, 0.3])
    without = compare(drier, rain)
    assert without["kl"] == INF and without["reverse_kl"] == pytest.approx(math.log(2))


def test_a_fitted_spline_against_direct_integration(rng):
    model, other = fit(np.append(rng.normal(-2, 1, 300), rng.normal(3, 0.7, 200))), "laplace(loc=0, scale=2)"
    x = np.linspace(-60, 60, 240_001)
    result, logs = compare(model, other), distribution(other).logpdf(x)
    assert result["kl"] == pytest.approx(integrate.simpson(model.pdf(x) * (model.logpdf(x) - logs), x=x), rel=1e-4)
    gaps = np.abs(model.cdf(x) - stats.laplace.cdf(x, 0, 2))
    assert [result["ks"], result["wasserstein"]] == pytest.approx([gaps.max(), integrate.simpson(gaps, x=x)], rel=1e-4)


def test_the_command_writes_null_for_infinity_and_says_why(cli, tmp_path):
    narrow = cli("solve", "--support", "0,1", "--json").out
    outcome = cli("compare", "-", "uniform(lower=0, upper=2)", "--json", "--plot", "both.svg", stdin=narrow)
    assert outcome.json["kl"] == pytest.approx(math.log(2)) and outcome.json["reverse_kl"] is None
    assert "mass outside [0, 1]" in outcome.err and (tmp_path / "both.svg").stat().st_size
    assert "wasserstein" in cli("compare", "poisson(mean=8)", "normal(mean=8, sd=3)").out
    assert "once" in cli("compare", "-", "-", code=2).err


@pytest.mark.parametrize("shape", [1e6, 1e8])
def test_narrow_gammas_whose_logarithms_have_huge_terms(shape):
    ratio = 1 + shape**-0.5
    result = compare(f"gamma(shape={shape}, scale=1)", f"gamma(shape={shape}, scale={ratio})")
    assert result["kl"] == pytest.approx(shape * (math.log(ratio) + 1 / ratio - 1), abs=1e-5)


def test_large_counts():
    result = compare("poisson(mean=1e7)", "poisson(mean=1.0001e7)")
    assert result["kl"] == pytest.approx(1000 - 1e7 * math.log1p(1e-4), abs=1e-6)


def test_a_column_of_a_joint_model():
    plane = {"x": (-INF, INF), "y": (-INF, INF)}
    joint = solve({"x": 1, "y": 0, "x^2": 5, "y^2": 1, "x*y": 1}, variables=plane)
    result = compare(joint, "normal(mean=3, sd=2)", first_name="x")
    assert [result["kl"], result["wasserstein"]] == pytest.approx([0.5, 2], abs=1e-5)
    assert moments(joint, name="x", functions=["x^3"])["moments"]["x^3"] == pytest.approx(13, abs=1e-4)


def test_steep_weibulls_share_their_support():
    result = compare("weibull(shape=100, scale=1)", "weibull(shape=200, scale=1)")
    assert result["kl"] == pytest.approx(1 + np.euler_gamma - math.log(2), rel=1e-7)


def test_a_prior_that_falls_to_nothing_at_the_ends():
    result = compare("triangular(lower=0, mode=0.3, upper=1)", "uniform(lower=0, upper=1)")
    assert result["kl"] == pytest.approx(math.log(2) - 0.5, abs=1e-10)


def test_models_with_a_gap_in_their_support():
    outer, wider = (solve({}, (0, 10), prior=f"abs(x-5)>{gap}") for gap in (3, 1))
    result = compare(outer, wider)
    assert (result["kl"], result["reverse_kl"]) == (pytest.approx(math.log(2)), INF)
    assert outer.entropy() == pytest.approx(math.log(4))


def test_a_note_when_rounding_limits_the_results():
    result = compare("gamma(shape=1e12, scale=1)", "gamma(shape=1.000001e12, scale=1)")
    assert any("good to only" in note for note in result["notes"])
