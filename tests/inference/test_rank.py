from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.rumuly import accuracy
from maxentfit import InputError, fit, rank
from maxentfit.families.catalogue import RANKED

PUBLIC = Path(__file__).parents[3] / "shared" / "data"
needs_public_data = pytest.mark.skipif(not PUBLIC.exists(), reason="the fitdistrplus data are not beside the checkout")


def by_name(result):
    return {row["name"]: row for row in result.ranking}


def test_the_true_family_leads_and_others_say_why_not(rng):
    values = rng.logistic(0, 2, 3000)
    result = rank(values)
    top, reasons = result.ranking[0], {row["name"]: row["reason"] for row in result.not_applicable}
    assert top["name"] == "logistic" and not result.none_fits
    assert top["loglik"] == pytest.approx(stats.logistic.logpdf(values, *stats.logistic.fit(values)).sum())
    assert top["bic"] - top["aic"] == pytest.approx(2 * np.log(3000) - 4)
    assert "above 0" in reasons["gamma"] and len(result.ranking) + len(reasons) == len(RANKED) + 1


def test_parameters_beyond_floating_point_are_a_reason_not_a_crash():
    assert "weibull" in [row["name"] for row in rank(1e15 + np.arange(3.0)).not_applicable]


def test_counts(rng):
    rows = by_name(rank(rng.negative_binomial(3, 0.4, 1000)))
    assert rows["negative_binomial"]["bic"] < min(
        rows[name]["bic"] for name in ("poisson", "geometric", "normal", "exponential")
    )


def test_counts_with_a_top_class(rng):
    counts = rng.poisson(3, 600).astype(float)
    exact, beyond = counts[counts <= 5], (counts > 5).sum()
    result = rank(lower=np.minimum(counts, 5), upper=np.where(counts > 5, np.nan, counts))
    poisson, normal = (by_name(result)[name] for name in ("poisson", "normal"))
    assert result.ranking[0]["name"] == "poisson"
    first, second = stats.poisson(poisson["parameters"]["mean"]), stats.norm(*normal["parameters"].values())
    assert poisson["loglik"] == pytest.approx(first.logpmf(exact).sum() + beyond * first.logsf(5))
    cells = second.cdf(exact + 0.5) - second.cdf(exact - 0.5)
    assert normal["loglik"] == pytest.approx(np.log(cells).sum() + beyond * second.logsf(5.5))


def test_none_fits(rng):
    result = rank(np.r_[rng.normal(10, 1, 300), rng.normal(20, 1, 300)], by="cvm")
    assert result.none_fits and result.ranking[0]["name"] == "maxent"


def test_edf_ranking_of_censored_rows_is_refused():
    with pytest.raises(InputError, match="needs exact values"):
        rank(lower=[1, 2, 3], upper=[2, 3, None], by="ks")


@pytest.mark.parametrize(
    ("truth", "published"), [("uniform", 0.79), ("normal", 0.91), ("exponential", 0.98), ("laplace", 0.94)]
)
def test_rumulys_study(truth, published):
    assert accuracy(truth, 100, 150)["cvm"] == pytest.approx(
        published, abs=3 * (published * (1 - published) / 150) ** 0.5
    )


@needs_public_data
def test_fitdistrplus_groundbeef():
    rows = by_name(rank(PUBLIC / "samples" / "groundbeef.csv", "weibull,gamma,lognormal"))
    published = {
        "weibull": [2.1859, 83.348, -1255.225, 0.13966, 0.68410, 3.5736],
        "gamma": [4.0096, 1 / 0.054439, -1253.625, 0.12815, 0.69363, 3.5673],
        "lognormal": [4.16937, 0.53661, -1261.319, 0.14931, 0.82774, 4.5437],
    }
    for name, figures in published.items():
        row = rows[name]
        assert [
            *row["parameters"].values(),
            row["loglik"],
            row["ks"],
            row["cvm"],
            row["ad"],
        ] == pytest.approx(figures, rel=1e-3)


@needs_public_data
def test_fitdistrplus_salinity():
    path, ends = PUBLIC / "tables" / "salinity.csv", {"lower": "left", "upper": "right"}
    row, model = (
        by_name(rank(path, "lognormal", **ends))["lognormal"],
        fit(path, ["ln(x)", "ln(x)^2"], **ends),
    )
    for parameters, loglik in (
        (row["parameters"], row["loglik"]),
        (model.family["parameters"], model.data["loglik"]),
    ):
        assert [*parameters.values(), loglik] == pytest.approx([3.3854, 0.4961, -139.05], rel=1e-3)
