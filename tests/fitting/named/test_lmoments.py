"""L-moment estimates, against Hosking's closed forms and SciPy's sample L-moments."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import maxentfit
from maxentfit import InputError, SolveError

LN2 = math.log(2)


def fit(values, family, **options):
    return maxentfit.fit(values, family=family, estimator="lmoments", **options)


def root(function, lower, upper):
    return optimize.brentq(function, lower, upper, xtol=1e-14)


def gev(l1, l2, t3, t4):
    k = root(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - t3, -0.999, 9)
    scale = l2 * k / ((1 - 2**-k) * special.gamma(1 + k))
    return {"shape": -k, "loc": l1 - scale * (1 - special.gamma(1 + k)) / k, "scale": scale}


def shifted_pareto(l1, l2, t3, t4):
    k = (1 - 3 * t3) / (1 + t3)
    return {"shape": -k, "scale": (1 + k) * (2 + k) * l2, "loc": l1 - (2 + k) * l2}


def gamma(l1, l2, t3, t4):
    shape = root(lambda a: 1 / (a * special.beta(a, 0.5)) - l2 / l1, 1e-3, 1e5)
    return {"shape": shape, "scale": l1 / shape}


def pearson3(l1, l2, t3, t4):
    a = root(lambda a: 6 * special.betainc(a, 2 * a, 1 / 3) - 3 - abs(t3), 1e-3, 1e6)
    return {"skew": math.copysign(2 / a**0.5, t3), "loc": l1, "scale": l2 * a**0.5 * special.beta(a, 0.5)}


def lognormal(l1, l2, t3, t4):
    sdlog = 2 * special.erfinv(l2 / l1)
    return {"meanlog": math.log(l1) - sdlog**2 / 2, "sdlog": sdlog}


def weibull(l1, l2, t3, t4):
    shape = -LN2 / math.log(1 - l2 / l1)
    return {"shape": shape, "scale": l1 / special.gamma(1 + 1 / shape)}


CLOSED_FORMS = {
    "gev": gev,
    "gumbel": lambda l1, l2, *_: {"loc": l1 - np.euler_gamma * l2 / LN2, "scale": l2 / LN2},
    "gpd": lambda l1, l2, *_: {"shape": 2 - l1 / l2, "scale": l1 * (l1 / l2 - 1)},
    "gpd(loc=free)": shifted_pareto,
    "normal": lambda l1, l2, *_: {"mean": l1, "sd": l2 * math.sqrt(math.pi)},
    "normal(mean=0)": lambda l1, l2, *_: {"mean": 0, "sd": l2 * math.sqrt(math.pi)},
    "logistic": lambda l1, l2, *_: {"loc": l1, "scale": l2},
    "laplace": lambda l1, l2, *_: {"loc": l1, "scale": 4 * l2 / 3},
    "uniform": lambda l1, l2, *_: {"lower": l1 - 3 * l2, "upper": l1 + 3 * l2},
    "exponential(loc=free)": lambda l1, l2, *_: {"scale": 2 * l2, "loc": l1 - 2 * l2},
    "gamma": gamma,
    "gamma(shape=3)": lambda l1, *_: {"shape": 3, "scale": l1 / 3},
    "pearson3": pearson3,
    "lognormal": lognormal,
    "weibull": weibull,
}
SAMPLES = {
    "skewed": stats.genextreme(-0.2, 900, 250).rvs(45, random_state=1),
    "leaning left": 50 - stats.gamma(1.2, scale=3).rvs(30, random_state=2),
    "heavy": stats.pareto(1.3, scale=1e-6).rvs(200, random_state=6),
}


WITH_SHAPES = ("gev", "gpd(loc=free)", "pearson3")


@pytest.mark.parametrize(
    ("family", "sample"), [(f, s) for f in CLOSED_FORMS for s in SAMPLES if s == "skewed" or f in WITH_SHAPES]
)
def test_the_estimate_is_hoskings(family, sample):
    values = SAMPLES[sample]
    expected = CLOSED_FORMS[family](*stats.lmoment(values))
    assert fit(values, family).family["parameters"] == pytest.approx(expected, rel=2e-6, abs=0)


def test_log_pearson_matches_the_lmoments_of_the_logarithms():
    values = SAMPLES["skewed"]
    found = fit(values, "lp3").family
    assert list(found["parameters"].values()) == pytest.approx(list(pearson3(*stats.lmoment(np.log(values))).values()))
    assert found["lmoments"]["l1"] == pytest.approx(np.log(values).mean())


def test_a_symmetric_family_passes_over_the_third_lmoment(rng):
    values = rng.standard_t(4, 300)
    found = fit(values, "student_t").family
    assert list(found["lmoments"]) == ["l1", "l2", "t4"]
    x = stats.t(*found["parameters"].values()).ppf((np.arange(20_000) + 0.5) / 20_000)
    assert stats.lmoment(x)[[0, 1, 3]] == pytest.approx(stats.lmoment(values)[[0, 1, 3]], abs=2e-3)


def test_counts_match_their_mean_and_their_mean_difference(rng):
    values = rng.negative_binomial(3, 0.3, 200)
    x = np.arange(400)
    pmf = fit(values, "negative_binomial").pmf(x)
    assert [pmf @ x, pmf @ np.abs(x[:, None] - x) @ pmf / 2] == pytest.approx(stats.lmoment(values, [1, 2]))


def test_a_truncated_family_matches_its_own_lmoments(rng):
    values = stats.truncnorm(-0.5, 2, 1, 2).rvs(300, random_state=rng)
    x = fit(values, "normal", support=(0, 5)).ppf((np.arange(20_000) + 0.5) / 20_000)
    assert stats.lmoment(x, [1, 2]) == pytest.approx(stats.lmoment(values, [1, 2]), rel=1e-4)


def test_a_weight_of_three_is_three_rows_and_atoms_are_set_aside(rng):
    values, weights = SAMPLES["skewed"], rng.integers(1, 4, 45)
    expected = pytest.approx(gev(*stats.lmoment(np.repeat(values, weights))), rel=1e-6)
    assert fit(values, "gev", weights=weights).family["parameters"] == expected
    model = fit(np.append(values, np.zeros(15)), "gamma", atoms=[0])
    assert model.family["parameters"] == pytest.approx(gamma(*stats.lmoment(values)))
    jeffreys = stats.beta(15.5, 45.5).interval(0.9)
    assert maxentfit.eval(model, cdf=0, level=0.9).cdf_interval[0] == pytest.approx(jeffreys, abs=0.015)


def test_sampling_weights_undo_an_unequal_design(rng):
    values = rng.gumbel(10, 2, 6000)
    chance = np.where(values > 12, 0.9, 0.15)
    is_drawn = rng.random(6000) < chance
    found = fit(values[is_drawn], "gumbel", weights=1 / chance[is_drawn]).family
    assert found["parameters"] == pytest.approx({"loc": 10, "scale": 2}, abs=3 * found["standard_errors"]["loc"])


def test_a_normals_intervals_are_students(rng):
    values = rng.normal(5, 2, 12)
    model = fit(values, "normal", intervals=True, bootstrap=3999)
    half = stats.t.ppf(0.975, 11) * model.std() / math.sqrt(12)
    assert model.extras["intervals"]["parameters"]["mean"] == pytest.approx(
        values.mean() + half * np.array([-1, 1]), abs=half / 12
    )
    assert model.family["standard_errors"]["mean"] == pytest.approx(model.std() / math.sqrt(12), rel=0.07)


def test_a_saved_fit_gives_the_same_return_levels_and_is_too_new_for_a_release(tmp_path):
    model = fit(SAMPLES["skewed"], "gev")
    model.save(tmp_path / "gev.json")
    fresh, saved = (maxentfit.eval(each, return_period=100) for each in (model, tmp_path / "gev.json"))
    assert fresh.return_level_interval == saved.return_level_interval
    (lower, upper), level = fresh.return_level_interval[0], fresh.return_level[0]
    assert upper - level > 1.5 * (level - lower) > 0
    assert model.extras["likelihood"]["version"] == 3


def test_an_estimate_that_leaves_out_a_value_says_so_and_is_still_tested_fairly():
    values = stats.uniform.rvs(size=40, random_state=3)
    model = fit(values, "uniform")
    assert not model.pdf(values).all() and "leaves out 1 of" in " ".join(model.notes)
    assert model.to_dict()["data"]["loglik"] is None
    result = maxentfit.gof(values, model, bootstrap=39)
    assert result.outside and result.replicates == 39 and result.statistics["cvm"]["p_value"] > 0.05


def test_gof_refits_by_lmoments(monkeypatch):
    values = SAMPLES["heavy"]
    model = fit(values, "gumbel")
    monkeypatch.delattr("maxentfit.fitting.named.fit.find_peak")
    result = maxentfit.gof(values, model, bootstrap=39)
    assert (result.replicates, result.statistics["ad"]["p_value"]) == (39, 1 / 40)


def test_rank_and_groups_on_the_command_line(cli, write):
    values = SAMPLES["skewed"]
    path = write(x=np.append(values, 2 * values), site=["a"] * 45 + ["b"] * 45)
    models = cli("fit", path, "--column", "x", "--by", "site", "--family", "gev", "--estimator", "lmoments", "--json")
    assert models.json["models"]["b"]["family"]["parameters"] == pytest.approx(gev(*stats.lmoment(2 * values)))
    flags = ["--families", "gev,cauchy", "--estimator", "lmoments"]
    ranking = cli("rank", write(x=values), *flags, "--json").json
    row = next(row for row in ranking["ranking"] if row["name"] == "gev")
    assert row["parameters"] == pytest.approx(gev(*stats.lmoment(values)))
    assert "no finite mean" in ranking["not_applicable"][0]["reason"]
    assert "fitted by L-moments" in cli("fit", write(x=values), "--family", "gev", "--estimator", "lmoments").out


@pytest.mark.parametrize(
    ("family", "options", "reason"),
    [
        ("weibull", {"event": np.arange(45) > 4}, "censored rows"),
        ("weibull", {"entry": SAMPLES["skewed"] / 2}, "entered late"),
        ("normal+normal", {}, "takes one family"),
        ("lp3(loc=free)", {}, "loc cannot be free"),
        ("generalised_inverse_gaussian", {}, "formula for the quantiles"),
        (None, {}, "is for a named family"),
    ],
)
def test_what_lmoments_cannot_take_is_refused(family, options, reason):
    with pytest.raises(InputError, match=reason):
        fit(SAMPLES["skewed"], family, **options)


def test_lmoments_that_no_member_has_are_a_failure(rng):
    with pytest.raises(SolveError, match="no member was found"):
        fit(rng.uniform(size=100), "student_t")


def test_the_far_quantiles_of_an_inverse_gaussian_which_its_lmoments_need():
    model, tails = maxentfit.distribution("inverse_gaussian(mean=0.43, shape=1)"), np.geomspace(1e-200, 0.5, 40)
    assert stats.invgauss.sf(model.isf(tails), 0.43) == pytest.approx(tails, rel=1e-8, abs=0)
    assert stats.invgauss.cdf(model.ppf(tails), 0.43) == pytest.approx(tails, rel=1e-8, abs=0)
