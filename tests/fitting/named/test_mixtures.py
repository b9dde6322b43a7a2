import json
import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import maxentfit
from maxentfit import InputError, SolveError, distribution, fit, gof, rank

HUMPS = "0.7*normal(10, 1) + 0.3*normal(14, 2)"


def by_hand(loss, start):
    found = optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10, "maxfev": 9999}
    )
    return found.x, -found.fun


def test_a_written_mixture_is_the_weighted_sum_of_its_parts():
    model, x = distribution(HUMPS), np.array([-30.0, 5, 10, 12, 20, 60])
    first, second = stats.norm(10, 1), stats.norm(14, 2)
    assert model.pdf(x) == pytest.approx(0.7 * first.pdf(x) + 0.3 * second.pdf(x), rel=1e-12, abs=0)
    assert model.sf(x) == pytest.approx(0.7 * first.sf(x) + 0.3 * second.sf(x), rel=1e-12, abs=0)
    assert (model.mean(), model.var()) == pytest.approx((11.2, 0.7 + 0.3 * 4 + 0.21 * 16))
    levels = np.array([1e-30, 1e-6, 0.3, 0.7, 0.99])
    assert model.cdf(model.ppf(levels)) == pytest.approx(levels, rel=1e-9, abs=0)
    assert model.sf(model.isf(levels)) == pytest.approx(levels, rel=1e-9, abs=0)
    assert pickle.loads(pickle.dumps(model)).cdf(11) == model.cdf(11)


def test_point_masses_as_parts():
    counts = distribution("0.3*constant(0) + 0.7*poisson(4)")
    assert counts.pmf([0, 1]) == pytest.approx([0.3 + 0.7 * np.exp(-4), 0.7 * 4 * np.exp(-4)])
    assert counts.ppf([0.31, 0.32, 0.9]).tolist() == [0, 1, stats.poisson(4).ppf(0.6 / 0.7)]
    lives = distribution("0.2*constant(0) + 0.5*exponential(2) + 0.3*never")
    assert lives.ppf([0.1, 0.45, 0.8]) == pytest.approx([0, 2 * np.log(2), np.inf])
    assert (lives.sf(1e9), lives.mean()) == (pytest.approx(0.3), np.inf)


@pytest.mark.parametrize(
    "text",
    [
        HUMPS,
        "0.5*normal(0, 3) + 0.5*gamma(0.7, 1, loc=2)",
        "0.99*gamma(1, 1) + 0.01*gamma(4e6, 1e-6)",
        "0.3*constant(0) + 0.4*poisson(3) + 0.3*binomial(40, 0.5)",
        "(0.5*normal(0, 1) + 0.5*uniform(1, 4))(from=0)",
    ],
)
def test_the_formula_of_a_mixture_has_its_moments(text):
    model = distribution(text)
    assert maxentfit.eval(model, expect=["x", "(x-mu)^2"]).expect == pytest.approx(
        [model.mean(), model.var()], rel=1e-4
    )


def test_two_normals_agree_with_the_likelihood_written_by_hand(rng, tmp_path):
    values = distribution(HUMPS).rvs(800, rng)

    def loss(p):
        return -np.log(p[4] * stats.norm.pdf(values, *p[:2]) + (1 - p[4]) * stats.norm.pdf(values, *p[2:4])).sum()

    estimates, loglik = by_hand(loss, [10, 1, 14, 2, 0.7])
    fit(values, family="normal + normal").save(tmp_path / "model.json")
    model = maxentfit.load(tmp_path / "model.json")
    first, second = model.family["parts"]
    assert (model.family["name"], first["name"], model.data["loglik"]) == ("mixture", "normal", pytest.approx(loglik))
    assert [*first["parameters"].values(), *second["parameters"].values(), first["share"]] == pytest.approx(
        estimates, rel=1e-4
    )
    assert model.logpdf(values).sum() == pytest.approx(loglik) and np.isfinite(model.logpdf(500))
    assert gof(values, model, 99).null == "bootstrap"


def test_extra_zeros(rng):
    counts = rng.poisson(2, 2000) * (rng.random(2000) > 0.3)
    mean = optimize.brentq(lambda rate: rate / -np.expm1(-rate) - counts[counts > 0].mean(), 0.5, 5)
    zeros, others = fit(counts, family="constant(0)+poisson").family["parts"]
    assert (others["parameters"]["mean"], zeros["share"]) == pytest.approx((mean, 1 - counts.mean() / mean), rel=1e-5)


def test_units_that_never_fail(cli, write, rng):
    lives, stops = np.where(rng.random(900) < 0.3, np.inf, 10 * rng.weibull(1.5, 900)), rng.uniform(0, 40, 900)
    failed = lives < stops

    def loss(p):
        part, share = stats.weibull_min(p[0], scale=p[1]), special.expit(p[2])
        return -np.log(share * part.pdf(lives[failed])).sum() - np.log(1 - share * part.cdf(stops[~failed])).sum()

    path = write(t=np.minimum(lives, stops), failed=failed.astype(int))
    result = cli("fit", path, "--event", "failed", "--family", "weibull+never", "-o", "cured.json")
    assert "% never" in result.out and not result.err
    model = maxentfit.load("cured.json")
    assert model.data["loglik"] == pytest.approx(by_hand(loss, [1.5, 10, 1])[1])
    assert model.sf(1e6) == pytest.approx(0.3, abs=0.05) and model.ppf(0.9) == np.inf
    # The first releases know no atom at infinity, and the version makes them refuse it.
    assert model.to_dict()["version"] == 2
    assert (
        json.loads(cli("gof", path, "--event", "failed", "--model", "cured.json", "--json").out)["null"] == "bootstrap"
    )


@pytest.mark.parametrize(
    ("family", "extra", "words"),
    [
        ("normal+normal", [1.5] * 40, "narrows onto the value 1.5"),
        ("constant(9)+normal", [], "part 1, the constant, is left with no rows"),
        ("normal+never", [], "part 2, the never, is left with no rows"),
    ],
)
def test_a_part_that_has_nothing_to_describe_is_named(family, extra, words, rng):
    with pytest.raises(SolveError, match=words):
        fit(np.append(rng.normal(size=200), extra), family=family)


@pytest.mark.parametrize(
    ("family", "words"),
    [
        ("poisson+normal", "one kind"),
        ("0.5*normal+0.5*normal", "estimates the shares"),
        ("constant+normal", r"constant\(value=VALUE\)"),
        ("normal+uniform", r"uniform\(lower=VALUE\)"),
        ("constant(0)+never", "not a point mass"),
        ("normal(from=0)+normal", "whole mixture"),
        ("+".join(["normal"] * 9), "from 2 to 8 parts"),
    ],
)
def test_a_mixture_with_no_meaning_is_refused(family, words):
    with pytest.raises(InputError, match=words):
        fit([1.0, 2, 3, 5, 8], family=family)


@pytest.mark.parametrize("text", ["normal(0, 1) + normal(3, 1)", "0.5*normal(0, 1) + 0.6*normal(3, 1)"])
def test_a_model_needs_shares_that_add_up(text):
    with pytest.raises(InputError, match="share"):
        distribution(text)


def test_rank_offers_a_mixture_only_when_no_single_family_fits(rng, tmp_path):
    humps = rank(rng.normal(rng.choice([10, 17, 25], 500), 1), save=tmp_path / "best.json")
    assert len(humps.ranking[0]["parts"]) == 3 and "but the mixture" in humps.notes[-1]
    assert maxentfit.load(tmp_path / "best.json").family["spec"] == humps.ranking[0]["name"]
    assert not any("parts" in row for row in rank(rng.gamma(3, 2, 500)).ranking)


def test_rank_names_a_mixture_as_it_is_typed(rng):
    counts = rng.poisson(6, 400) * (rng.random(400) > 0.3)
    assert rank(counts, "poisson,constant(0)+poisson").ranking[0]["name"] == "constant(0)+poisson"


def test_a_mixture_of_counts_has_nothing_between_the_integers():
    assert distribution("0.2*constant(0) + 0.8*poisson(4)").pdf([0.5, 1]) == pytest.approx([0, 3.2 * np.exp(-4)])


def test_a_written_mixture_serves_as_a_prior():
    tilted = maxentfit.solve({"x": 1.5}, prior="0.5*normal(0, 1) + 0.5*normal(3, 1)")
    assert tilted.pdf(1) == pytest.approx((stats.norm.pdf(1) + stats.norm.pdf(2)) / 2)
    assert maxentfit.solve({"x": 1}, support=(0, np.inf), prior="2*exp(-x)").pdf(0) == pytest.approx(1)
