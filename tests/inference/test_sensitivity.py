import numpy as np
import pytest
from scipy import stats

from maxentfit import sensitivity, solve

BETA = {"ln(x)": -0.45, "ln(1-x)": -77 / 60}


def test_millers_probability_statements():
    statements = sensitivity(solve(BETA, (0, 1)), 0.1, 100_000, threshold=[0.05, 0.5]).divergence["statements"]
    # The closed-form beta solution on a fine grid of errors gives 0.5986 and 0.9733; 0.61 and 0.97 were simulated.
    for key in ("probability_below", "fitted_probability_below"):
        assert [row[key] for row in statements] == pytest.approx([0.5986, 0.9733], abs=0.004)
        assert [row[key] for row in statements] == pytest.approx([0.61, 0.97], abs=0.015)


@pytest.mark.parametrize(("moments", "support"), [(BETA, (0, 1)), ({"x": 500, "x^2": 250_004}, None)])
def test_the_jacobian_matches_finite_differences(moments, support):
    def multipliers(key, step):
        return solve({**moments, key: moments[key] + step}, support).lambdas

    differences = [(multipliers(key, 2**-17) - multipliers(key, -(2**-17))) * 2**16 for key in moments]
    assert sensitivity(solve(moments, support), 1e-9, 10).jacobian == pytest.approx(np.array(differences), rel=1e-4)


def test_bands_and_infeasible_draws_against_the_closed_form():
    # The variance is 104 (1 + u2) - 100 (1 + u1)^2, with u uniform within 0.03.
    result = sensitivity(solve({"x": 10, "x^2": 104}), 0.03, 400)
    mean, square = (np.array([10, 104]) * (1 + 0.03 * np.random.default_rng(0).uniform(-1, 1, (400, 2)))).T
    feasible = square > mean**2
    assert result.infeasible == (~feasible).sum() > 0
    cdfs = stats.norm.cdf(result.bands["x"][:, None], mean[feasible], np.sqrt((square - mean**2)[feasible]))
    assert result.bands["cdf_upper"] == pytest.approx(cdfs.max(axis=1), abs=1e-3)
    assert result.bands["cdf_p05"] == pytest.approx(np.quantile(cdfs, 0.05, axis=1), abs=1e-3)


def test_sampling_errors_give_a_chi_squared_divergence():
    result = sensitivity(solve(BETA, (0, 1), n=5000), draws=4000, errors="sampling", threshold=5.991 / 5000)
    assert result.divergence["probability_below"] == pytest.approx(0.95, abs=0.012)


def test_one_moment_at_a_time_and_zero_moments():
    model = solve({"x": 0, "x^2": 1})
    assert "about 0" in sensitivity(model, draws=10).notes[0]
    result = sensitivity(model, 0.2, 500, errors="absolute", only="x^2")
    assert result.one_at_a_time[1]["up"] == pytest.approx(0.2 * (0.5 - 0.5 / 1.2))
    assert result.most_influential == "x"
    assert (result.bands["cdf_upper"] - result.bands["cdf_lower"])[24:26].max() < 0.01


def test_find_alpha():
    model = solve(BETA, (0, 1))
    alpha = sensitivity(model, find_alpha=0.9, threshold=0.05).find_alpha["alpha"]
    assert sensitivity(model, alpha, 5000, seed=1).divergence["probability_below"] == pytest.approx(0.9, abs=0.025)


def test_distance_from_a_sample(rng):
    values = rng.beta(4, 2, 300)
    found = sensitivity("beta(alpha=4, beta=2)", 1e-7, 10, data=values).ks
    assert found["mean"] == pytest.approx(stats.kstest(values, stats.beta(4, 2).cdf).statistic, abs=1e-5)


def normal_draws(alpha, count):
    """The means and variances that `sensitivity` draws around E x = 10 and E x^2 = 104."""
    mean, square = (np.array([10, 104]) * (1 + alpha * np.random.default_rng(0).uniform(-1, 1, (count, 2)))).T
    return mean, square - mean**2


def test_quantiles_count_the_infeasible_draws():
    result = sensitivity(solve({"x": 10, "x^2": 104}), 0.1, 300)
    mean, variance = normal_draws(0.1, 300)
    divergence = (variance / 4 + 4 / variance - 2 + (mean - 10) ** 2 * (1 / 4 + 1 / variance)) / 2
    assert result.infeasible == (variance <= 0).sum() > 100
    quantiles = result.to_dict()["divergence"]["quantiles"]
    assert quantiles["0.5"] == pytest.approx(np.median(np.where(variance > 0, divergence, np.inf)), rel=1e-5)
    assert quantiles["0.9"] is None


def test_the_ranges_of_the_multipliers_against_the_closed_form():
    result = sensitivity(solve({"x": 10, "x^2": 104}), 0.013, 200)
    mean, variance = normal_draws(0.013, 200)
    closed = [mean**2 / variance / 2 + np.log(2 * np.pi * variance) / 2, -mean / variance, 0.5 / variance]
    assert [row["function"] for row in result.multipliers] == ["1", "x", "x^2"]
    for row, drawn in zip(result.multipliers, closed):
        found = [row[key] for key in ("lower", "p05", "p95", "upper")]
        assert found == pytest.approx(np.quantile(drawn, [0, 0.05, 0.95, 1]), rel=1e-5)
        assert row["max_change"] == pytest.approx(np.abs(drawn - row["value"]).max(), rel=1e-5)


def test_rounding_alone_is_no_distance_from_the_sample():
    heights = np.round(stats.norm(67, 3).ppf((np.arange(1000) + 0.5) / 1000))
    found = sensitivity("normal(mean=67, sd=3)", 1e-6, 10, data=heights)
    assert found["ks"]["quantiles"]["0.5"] < 0.001


def test_an_option_with_no_effect_gets_a_note():
    assert "errors='sampling'" in sensitivity("exponential(scale=8)", draws=10, n=50)["notes"][0]
    assert "`find_alpha`" in sensitivity("exponential(scale=8)", 0.1, 10, find_alpha=0.5)["notes"][0]
    assert not sensitivity("exponential(scale=8)", draws=10, n=50, errors="sampling")["notes"]
