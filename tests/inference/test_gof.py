import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.calibration import CASES, GAMMA, NORMAL, Case, p_values, running
from maxentfit import distribution, fit, gof
from maxentfit.api.inputs import as_sample
from maxentfit.core.samples import edf
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.turnbull import as_points
from maxentfit.core.solver.batch import Cells, Neighbourhood
from maxentfit.fitting.named.refit import refitter
from maxentfit.inference import null_distributions as null
from maxentfit.inference.cell_counts import count_in_cells
from maxentfit.inference.cell_family import CellFamily
from maxentfit.inference.replicates import Replicates


def test_statistics_and_fixed_p_values_agree_with_scipy(rng):
    values, truth = rng.gamma(3, 4.3, 200), stats.gamma(3, scale=4)
    result = gof(values, "gamma(shape=3, scale=4)")
    found, u = result.statistics, np.sort(truth.cdf(values))
    references = {
        "ks": stats.kstest(values, truth.cdf),
        "cvm": stats.cramervonmises(values, truth.cdf),
        "chi2": stats.chisquare(np.histogram(u, np.linspace(0, 1, found["chi2"]["bins"] + 1))[0]),
    }
    for name, reference in references.items():
        assert (found[name]["value"], found[name]["p_value"]) == pytest.approx((reference.statistic, reference.pvalue))
    simulated = stats.goodness_of_fit(
        stats.gamma, values, known_params={"a": 3, "loc": 0, "scale": 4}, n_mc_samples=3000, rng=0
    )
    assert found["ad"]["value"] == pytest.approx(simulated.statistic)
    assert found["ad"]["p_value"] == pytest.approx(simulated.pvalue, abs=0.03)
    sides = [stats.kstest(values, truth.cdf, alternative=side).statistic for side in ("greater", "less")]
    assert found["kuiper"]["value"] == pytest.approx(sum(sides))
    assert found["watson"]["value"] == pytest.approx(found["cvm"]["value"] - 200 * (u.mean() - 0.5) ** 2)
    assert result.null == "specified"


def test_published_percentage_points():
    assert null.anderson_darling_sf(2.492) == pytest.approx(0.05, abs=1e-4)
    assert [null.cramer_von_mises_sf(value) for value in (0.461, 0.5806, 0.743)] == pytest.approx(
        [0.05, 0.025, 0.01], abs=2e-4
    )
    assert null.kuiper_sf(1.747 / 1e4, 1e8) == pytest.approx(0.05, abs=2e-4)
    assert null.watson_sf(0.187, 1e8) == pytest.approx(0.05, abs=3e-4)


def test_statistics_of_integers_are_the_integrals_they_claim():
    model, counts = distribution("binomial(n=3, p=0.4)"), np.array([10.0, 25, 9, 6])
    corners, heights = np.append(0, model.cdf(np.arange(4))), np.append(0, np.cumsum(counts) / 50)

    def area(weight):
        return (
            50
            * integrate.quad(lambda u: (np.interp(u, corners, heights) - u) ** 2 * weight(u), 0, 1, points=corners)[0]
        )

    found = edf.of_sample(sample_of(np.arange(4.0), counts), model)
    assert (found["cvm"], found["ad"]) == pytest.approx((area(lambda u: 1), area(lambda u: 1 / (u - u * u))))


def test_batched_refits_equal_single_ones(rng):
    samples = rng.gamma(2, 3, (6, 40))
    around = Neighbourhood(fit(samples[0], ["x", "ln(x)"]).form)
    moments = np.column_stack([samples.mean(axis=1), np.log(samples).mean(axis=1)])
    solved = around.solve((moments - around.means) @ around.whitening.T)
    edges = np.linspace(0.5, 20, 40)
    cdfs = np.cumsum(Cells(around, edges, 6).probabilities(solved.tilts), axis=1)[:, :-1]
    assert solved.verified.all()
    for values, cdf in zip(samples, cdfs):
        assert cdf == pytest.approx(stats.gamma(*stats.gamma.fit(values, floc=0)).cdf(edges), abs=1e-5)


def test_the_bootstrap_agrees_with_scipys(rng):
    values = rng.standard_t(12, 150)
    result = gof(rng.permutation(values), fit(values, ["x", "x^2"]), 3999)
    assert result.null == "bootstrap" and result.failed_refits == 0
    for name in ("ks", "cvm", "ad"):
        reference = stats.goodness_of_fit(stats.norm, values, statistic=name, n_mc_samples=3999, rng=0)
        assert result.statistics[name]["p_value"] == pytest.approx(reference.pvalue, abs=0.05)


MORE_CASES = {
    **CASES["plain"],
    **CASES["censored"],
    **CASES["weighted"],
    "weibull, stopped": CASES["family"]["weibull, stopped"],
    "normal, rounded survey": CASES["family"]["normal, rounded survey"],
    "geometric": Case(
        lambda g: {"values": g.geometric(0.3, 200) - 1}, {"functions": "x", "support": (0, np.inf), "discrete": True}
    ),
    "centred": Case(lambda g: {"values": g.normal(size=200)}, {"functions": "(x-mu)^2"}),
    "centred and cut": Case(
        lambda g: {"values": stats.truncnorm.rvs(-3, 1.5, size=400, random_state=g)},
        {"functions": "(x-mu)^2", "support": (-3, 1.5)},
    ),
    "large": Case(lambda g: {"values": g.exponential(size=20_000)}, {"functions": "x"}),
}


@pytest.mark.parametrize("case", MORE_CASES)
def test_p_values_of_a_true_model_are_uniform(case):
    found = [p_values(MORE_CASES[case], seed, replicates=39)["cvm"] for seed in range(25)]
    assert stats.kstest(found, "uniform").pvalue > 0.002


@pytest.mark.parametrize("record", [np.asarray, lambda values: np.round(values * 2)])
def test_a_wrong_model_is_rejected(record, rng):
    values = record(rng.gamma(4, size=400)) + 60
    assert not gof(values, fit(values, ["x", "x^2"]), 199, fail_below=0.01).passed


@pytest.mark.parametrize(
    ("family", "reference", "known"),
    [("weibull", stats.weibull_min, {"loc": 0}), ("normal(mean=2)", stats.norm, {"loc": 2})],
)
def test_a_familys_bootstrap_agrees_with_scipys(family, reference, known, rng):
    values = 2.2 * rng.weibull(3, 80)
    found = gof(values, fit(values, family=family), 199).statistics["ad"]
    expected = stats.goodness_of_fit(reference, values, known_params=known, n_mc_samples=199, rng=0)
    assert found["value"] == pytest.approx(expected.statistic, rel=1e-3)
    assert found["p_value"] == pytest.approx(expected.pvalue, abs=0.12)


@pytest.mark.parametrize("record", [lambda x: {"values": x}, lambda x: {"values": None, **running(x, 20.0)}])
def test_a_fixed_parameter_stays_fixed_in_the_refits(record, rng):
    rows = record(rng.gamma(3, 4, 400))
    assert not gof(**rows, density=fit(**rows, family="gamma(shape=1.8)"), bootstrap=39, fail_below=0.03).passed
    assert gof(**rows, density=fit(**rows, family="gamma"), bootstrap=39, fail_below=0.03).passed


def test_a_familys_first_order_refit_is_its_full_refit(rng):
    rows = running(rng.weibull(1.5, 2000), 1.2)
    model, other = fit(**rows, family="weibull"), running(rng.weibull(1.5, 2000), 1.2)
    sample = as_sample(None, **other)
    cells = Replicates(sample, model, None).counted
    family = CellFamily.of_members(cells, model, refitter(model, Account(sample)).nearby_members(sample))
    cdf = np.cumsum(family.probabilities(family.refit(cells.records.weights).points)[0])[:-1]
    assert cdf == pytest.approx(fit(**other, family="weibull").cdf(cells.edges), abs=1e-3)


@pytest.mark.parametrize("family", ["uniform", "exponential(loc=free)", "pareto"])
def test_an_end_fitted_to_a_value_does_not_blind_anderson_darling(family, rng):
    values = 1 + rng.beta(3, 3, 200)
    result = gof(values, fit(values, family=family), 39, fail_below=0.03)
    assert not result.passed and np.isfinite(result.statistics["ad"]["value"])


def test_a_tail_model_is_refitted_and_a_wrong_body_is_rejected(rng):
    values = rng.lognormal(0, 1.3, 600)
    right = gof(values, fit(values, ["ln(x)", "ln(x)^2"], tail_above=3), 99, fail_below=0.02)
    assert right.passed and right.conditional and right.null == "bootstrap" and not right.failed_refits
    assert not gof(values, fit(values, ["x^2"], (0, np.inf), tail_above=3), 99, fail_below=0.02).passed


def test_ties_alone_do_not_reject(rng):
    heights = np.round(rng.normal(67, 3, 5000))
    assert gof(heights, "normal(mean=67, sd=3)", 199).statistics["ks"]["p_value"] > 0.02
    assert gof(heights, "normal(mean=67, sd=3)", resolution=0).statistics["ks"]["p_value"] < 1e-9


def test_values_outside_the_support_reject(rng):
    result = gof(np.r_[rng.random(100), 1.5, -2], "uniform(lower=0, upper=1)").to_dict()
    assert result["outside"] == 2 and result["statistics"]["ad"] == {"value": None, "p_value": 0}


def test_choice_of_null_and_reselection(rng):
    values = rng.normal(size=60)
    model = fit(values, max_knots=0)
    assert gof(values, model, 19).conditional and gof(values + 0.01, model).null == "specified"
    assert gof(values, model, null="specified").null == "specified"
    again = gof(values, model, 5, reselect=True)
    assert again.replicates == 5 and not again.conditional
    assert gof(values, "normal(mean=0, sd=1)", 19, null="bootstrap").replicates == 19


def test_a_wrong_model_is_rejected_on_censored_rows(rng):
    rows = running(rng.lognormal(2, 0.8, 400), rng.uniform(0, 40, 400))
    assert not gof(None, fit(**rows, **NORMAL), 199, fail_below=0.01, **rows).passed
    assert not gof(None, "lognormal(meanlog=2.25, sdlog=0.8)", 199, fail_below=0.01, **rows).passed
    assert gof(None, "lognormal(meanlog=2, sdlog=0.8)", 199, fail_below=0.01, **rows).passed


def test_below_a_common_stop_the_distance_is_that_of_the_exact_values(rng):
    values = np.sort(rng.exponential(1.3, 2000))
    gap = np.abs(np.arange(1, 2001) / 2000 - stats.expon.cdf(values))[values < 0.7].max()
    found = gof(None, "exponential(scale=1)", 19, **running(values, 0.7))
    assert found.statistics["ks"]["value"] == pytest.approx(gap, abs=0.003)
    assert found.censored == (values > 0.7).sum()


def test_replicates_are_censored_as_the_data_were(rng):
    sample = as_sample(None, **running(rng.exponential(1, 5000), rng.exponential(2, 5000)))
    replicate = Replicates(sample, distribution("exponential(scale=1)"), None).draw_sample(rng)
    lower, upper, weights = replicate.intervals
    # With competing exponentials of rates 1 and 1/2, a third are stopped, and both kinds last 2/3 on average.
    assert np.isinf(upper).all() and weights.sum() / 5000 == pytest.approx(1 / 3, abs=0.03)
    assert [lower @ weights / weights.sum(), replicate.values.mean()] == pytest.approx([2 / 3, 2 / 3], abs=0.06)


def test_many_narrow_bins_of_a_large_sample_do_not_reject(rng):
    edges = np.concatenate([[-np.inf], np.linspace(-4, 4, 777), [np.inf]])
    counts = rng.multinomial(10**7, np.diff(stats.norm.cdf(edges)))
    found = gof(None, "normal(mean=0, sd=1)", 99, lower=edges[:-1], upper=edges[1:], weights=counts)
    assert min(statistic["p_value"] for statistic in found.statistics.values()) > 0.01


def test_the_textbook_formulas_are_those_of_the_path(rng):
    values = np.sort(rng.random(40))
    by_path = edf.of_sample(sample_of(values), distribution("uniform(lower=0, upper=1)"))
    assert {name: float(value) for name, value in edf.of_points(values).items()} == pytest.approx(by_path)


@pytest.mark.parametrize("model", [None, "gamma(shape=3, scale=1)"])
def test_the_total_of_sampling_weights_changes_no_p_value(model, rng):
    values, weights = rng.gamma(3, size=500), rng.uniform(0.2, 2, 500)
    found = []
    for total in (1, 500, 1e6):
        scaled = weights * total / weights.sum()
        result = gof(values, model or fit(values, weights=scaled, **GAMMA), 99, weights=scaled)
        found.append([statistic["p_value"] for statistic in result.statistics.values()])
        assert result.n == pytest.approx(weights.sum() ** 2 / (weights**2).sum()) and result.rows == 500
    assert found[0] == found[1] == found[2]


def test_turnbulls_estimate_is_kaplan_meier_under_right_censoring(rng):
    lives, ends = rng.exponential(size=(2, 60))
    seen = np.minimum(lives, ends)
    sample = as_sample(None, lower=seen, upper=np.where(lives < ends, lives, np.nan))
    points, x = as_points(sample, distribution("exponential(3)")), np.sort(lives[lives < ends])[5::6]
    truth = stats.ecdf(stats.CensoredData.right_censored(seen, lives >= ends)).cdf.evaluate(x)
    assert [points.weights[points.values <= at].sum() / 60 for at in x] == pytest.approx(truth, abs=0.01)


def test_censored_replicates_carry_weights_that_depend_on_the_values(rng):
    """One censored row, far out, must leave the p-value as it is for exact rows."""
    values = rng.normal(0.7, 1, 400)
    weights = np.exp(-0.7 * values)
    model = "normal(mean=0.15, sd=1)"
    exact = gof(values, model, 3999, weights=weights).statistics["ad"]["p_value"]
    censored = gof(None, model, 3999, weights=weights, **running(values, np.sort(values)[-2]))
    assert 0.005 < exact < 0.5
    assert censored.statistics["ad"]["p_value"] == pytest.approx(exact, rel=0.3)


def test_edges_that_differ_by_rounding_make_one_edge():
    model = fit(np.arange(1.0, 50), family="weibull")
    x = np.array([10.0, np.nextafter(10.0, 11), 20.0, 20 + 1e-13, 30.0])
    assert count_in_cells(as_sample([5.5, 25.1]), model, x, None).edges.tolist() == [10, 20, 30]
