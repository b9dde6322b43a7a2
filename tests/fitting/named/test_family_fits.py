"""Estimates of named families, against SciPy, closed forms and a naive search."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import maxentfit
from benchmarks.families import TRUTHS, compare, simulated_cases
from maxentfit import InputError, fit, rank
from maxentfit.core.document import to_json


def estimates(model):
    return list(model.family["parameters"].values())


def naive_maximum(loglik, start):
    found = optimize.minimize(lambda point: -loglik(*point), start, method="Nelder-Mead", options={"xatol": 1e-7})
    return found.x, -found.fun


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from SciPy's own searches
@pytest.mark.parametrize("text", TRUTHS)
def test_no_fit_is_behind_scipys(text):
    for case in simulated_cases(text, np.random.default_rng(0), 80):
        outcome, _, _, detail = compare(case)
        # With 80 rows, these lie on a flat ridge towards a Weibull or a lognormal.
        has_a_limit_nearby = case.kind == "origin free" or case.name in ("burr", "johnson_su")
        allowed = ("level", "ahead", "no maximum") if has_a_limit_nearby else ("level", "ahead")
        assert outcome in allowed, f"{case.kind}: {detail}"


def test_a_free_origin_is_found_and_rank_offers_it_unasked():
    values = 137 + 50 * np.random.default_rng(0).weibull(1.8, 300)
    shape, _, loc = estimates(fit(values, family="weibull(loc=free)"))
    assert (shape, loc) == (pytest.approx(1.92, abs=0.005), pytest.approx(135.6, abs=0.05))
    assert "weibull(loc=free)" in [row.get("spec") for row in rank(values).ranking[:4]]


def test_a_fixed_parameter_has_no_standard_error(rng):
    values = rng.gamma(3, 4, 200)
    family = fit(values, family="gamma(shape=3)").family
    scale = values.mean() / 3
    assert family["parameters"] == pytest.approx({"shape": 3, "scale": scale}, rel=1e-5)
    assert family["fixed"] == ["shape"]
    assert family["standard_errors"] == pytest.approx({"scale": scale / math.sqrt(3 * 200)}, rel=1e-3)


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_and_offsets_change_nothing(factor, offset, rng):
    values = 50 * rng.weibull(1.8, 200)
    plain, moved = (fit(x, family="weibull(loc=free)") for x in (values, factor * values + offset))
    assert estimates(moved)[0] == pytest.approx(estimates(plain)[0], rel=1e-3)
    assert moved.cdf(factor * 40 + offset) == pytest.approx(plain.cdf(40), abs=1e-4)


def test_a_support_truncates_the_likelihood(rng):
    values = rng.normal(1, 2, 900)
    values = values[(values > 0) & (values < 5)]
    model = fit(values, family="normal", support=(0, 5))
    truth, loglik = naive_maximum(lambda m, s: stats.truncnorm.logpdf(values, -m / s, (5 - m) / s, m, s).sum(), [1, 2])
    assert estimates(model) == pytest.approx(truth, rel=1e-3) and model.data["loglik"] == pytest.approx(loglik)
    assert model.family["truncated"] and model.cdf([0, 5]) == pytest.approx([0, 1])


def test_bins_and_rounded_values_have_the_likelihood_of_their_cells(rng):
    middles, counts = np.unique(np.floor(rng.gamma(3, 1, 2000)) + 0.5, return_counts=True)

    def loglik(shape, scale):
        return counts @ np.log(np.diff(stats.gamma.cdf([middles - 0.5, middles + 0.5], shape, 0, scale), axis=0)[0])

    truth, height = naive_maximum(loglik, [3, 1])
    binned = fit(lower=middles - 0.5, upper=middles + 0.5, weights=counts, family="gamma")
    rounded = fit(middles, weights=counts, family="gamma")
    for model in (binned, rounded):
        assert estimates(model) == pytest.approx(truth, rel=1e-3) and model.data["loglik"] == pytest.approx(height)


def test_units_still_running_leave_no_cliff():
    times, counts, failed = [2, 8, 9, 20, 20], [1, 9, 5, 10, 75], [1, 1, 1, 1, 0]
    model = fit(times, weights=counts, event=failed, family="weibull", resolution=0)
    assert model.sf(25) == pytest.approx(0.65, abs=0.005)


def test_the_total_of_sampling_weights_does_not_matter(rng):
    values, weights = rng.gamma(3, 4, 500), rng.uniform(0.2, 2, 500)
    models = [fit(values, weights=total * weights / weights.sum(), family="gamma") for total in (1, 500, 1e6)]
    assert np.prod(estimates(models[0])) == pytest.approx(np.average(values, weights=weights))
    for model in models:
        assert model.data["n"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
        assert model.family["standard_errors"] == pytest.approx(models[0].family["standard_errors"], rel=1e-4)


def test_values_below_a_detection_limit_are_censored(cli, write):
    values = np.random.default_rng(0).lognormal(0, 1, 200)
    path = write(x=["<0.5" if value < 0.5 else str(value) for value in values])
    model = cli("fit", path, "--family", "lognormal", "--json").json
    sdlog, _, median = stats.lognorm.fit(
        stats.CensoredData.left_censored(np.maximum(values, 0.5), values < 0.5), floc=0
    )
    assert model["family"]["parameters"] == pytest.approx({"meanlog": math.log(median), "sdlog": sdlog}, abs=1e-3)
    assert model["data"]["censored"] == (values < 0.5).sum()


def test_a_point_mass_is_set_aside_on_request(rng):
    positive = rng.lognormal(0, 1, 190)
    values = np.append(positive, np.zeros(10))
    with pytest.raises(InputError, match=r"atoms=\[0\]"):
        fit(values, family="lognormal")
    model = fit(values, family="lognormal", atoms=[0])
    assert model.cdf(0) == pytest.approx(0.05)
    assert estimates(model) == pytest.approx([np.log(positive).mean(), np.log(positive).std()])


def test_a_constant():
    assert fit([7] * 5, family="constant").cdf([6.9, 7]).tolist() == [0, 1]
    with pytest.raises(InputError, match="also holds 8"):
        fit([7, 7, 8], family="constant")


def test_rank_judges_a_histogram_by_its_bins():
    draws = 0.7 + 1.63 * np.random.default_rng(0).weibull(1.17, 130_000)
    middles, counts = np.unique(np.floor(draws / 0.5) * 0.5 + 0.25, return_counts=True)
    rows = {row["name"]: row for row in rank(middles, "gamma,exponential(loc=0)", weights=counts).ranking}
    assert rows["exponential"]["bic"] > rows["gamma"]["bic"] + 100
    assert rows["gamma"]["ks"] == pytest.approx(fit(middles, weights=counts, family="gamma").data["misfit"], rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_rank_does_not_say_that_no_family_fits_a_uniform(seed):
    assert not rank(np.random.default_rng(seed).uniform(size=100), "normal,uniform,exponential,laplace").none_fits


def test_rank_saves_the_model_that_fit_gives(tmp_path, rng):
    values, path = rng.gumbel(30, 8, 300), tmp_path / "winner.json"
    winner = rank(values, "gumbel,normal,weibull", save=path).ranking[0]
    assert winner["spec"] == "gumbel"
    assert maxentfit.load(path).to_dict() == json.loads(to_json(fit(values, family="gumbel")))
