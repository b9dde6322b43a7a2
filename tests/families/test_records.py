import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import maxentfit
from maxentfit import distribution, solve
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES, find_family
from maxentfit.families.formulas import log_densities
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.truncated import Truncated
from tests.families.examples import EXAMPLES, WITHOUT_COUNTERPART

LEVELS = [0.1, 0.5, 0.9]


def test_every_family_has_an_example_and_a_row_in_the_docs():
    shown = {find_family(text.partition("(")[0]).name for text in EXAMPLES}
    assert shown | set(WITHOUT_COUNTERPART) == set(FAMILIES)
    page = (Path(__file__).parents[2] / "docs" / "families.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"(?m)^\| `(\w+)`\*? \| (.*?) \|", page))
    for name, family in FAMILIES.items():
        assert tuple(re.findall(r"`(\w+)[=`]", rows[name])) == family.names


@pytest.mark.parametrize("text", EXAMPLES)
def test_a_record_agrees_with_scipy_in_each_of_its_forms(text):
    truth, member = EXAMPLES[text], distribution(text)
    x = truth.ppf(LEVELS)
    levels, logs = truth.cdf(x), truth.logpmf(x) if member.discrete else truth.logpdf(x)
    assert member.cdf(x) == pytest.approx(levels)
    assert solve(prior=text).cdf(x) == pytest.approx(levels)
    assert member_density(member, Support()).logpdf(x) == pytest.approx(logs)
    columns = {name: np.array([[value]]) for name, value in member.all_parameters.items()}
    assert np.ravel(log_densities(member.family, x, columns) + 0 * x) == pytest.approx(logs)


@pytest.mark.parametrize(
    "text",
    [
        "gev(shape=0)",
        "gev(shape=-1e-5)",
        "gev(shape=-0.8, scale=1.37)",
        "gev(shape=2)",
        "gpd(shape=0)",
        "gpd(shape=-1, scale=1.37)",
        "gpd(shape=-0.3, scale=1.37)",
        "weibull(shape=2000, scale=1.37)",
        "frechet(shape=1000)",
        "gamma(shape=0.01)",
        "gamma(shape=1e8)",
        "pareto(shape=0.05)",
        "pearson3(skew=0)",
        "pearson3(skew=1e-3)",
        "pearson3(skew=1.99, loc=3.3, scale=1.7)",
        "log_pearson3(skew=0)",
        "log_pearson3(skew=0.002, meanlog=7, sdlog=0.5)",
        "log_pearson3(skew=-0.002, meanlog=7, sdlog=0.5)",
        "log_pearson3(skew=0.02, meanlog=7, sdlog=0.5)",
        "log_pearson3(skew=-0.02, meanlog=7, sdlog=0.5)",
        "log_pearson3(skew=1.9, meanlog=7, sdlog=2)",
        "log_pearson3(skew=-1.9, meanlog=7, sdlog=2)",
        "gompertz(shape=1e-40, scale=3)",
        "birnbaum_saunders(shape=1e-4)",
        "triangular(0, 0, 1)",
        "zeta(1.1)",
        "logistic(loc=1e9, scale=3)",
    ],
)
def test_extreme_members_become_models(text):
    member = distribution(text)
    x = member.ppf([0.05, 0.6])
    assert member_density(member, Support()).cdf(x) == pytest.approx(member.cdf(x), abs=1e-6)


def test_the_hyperbeta_is_a_root_of_a_beta():
    member, x = distribution("hyperbeta(n=2, b=1, c=2)"), np.array([0.2, 0.7])
    assert member.cdf(x) == pytest.approx(stats.beta(1.5, 3).cdf(x**2))
    assert member.mean() == pytest.approx(stats.beta(1.5, 3).expect(np.sqrt))
    assert solve(prior="hyperbeta(n=2, b=1, c=2)").pdf(x) == pytest.approx(member.pdf(x))


@pytest.mark.parametrize("skew", [-0.5, 0.4])
def test_a_log_pearson_is_a_pearson_of_the_logarithms(skew, rng):
    logs = stats.pearson3(skew, 7, 0.5).rvs(300, random_state=rng)
    model = maxentfit.fit(np.exp(logs), family="lp3", intervals=True)
    truth = stats.pearson3(*stats.pearson3.fit(logs))
    assert model.data["loglik"] == pytest.approx(truth.logpdf(logs).sum() - logs.sum(), abs=1e-4)
    assert model.ppf([0.01, 0.99]) == pytest.approx(np.exp(truth.ppf([0.01, 0.99])), rel=1e-3)
    lower, upper = model.extras["intervals"]["mean"]["interval"]
    assert lower < np.exp(logs).mean() < upper < 1.2 * lower
    member = distribution(f"lp3({skew}, 7, 0.5)")
    assert member.mean() == pytest.approx(stats.pearson3(skew, 7, 0.5).expect(np.exp, lb=0, ub=20))


def test_a_heavy_zeta_is_quick_far_out():
    member = distribution("zeta(1.5)")
    assert member.sf(1e12) == pytest.approx(2e-6 / special.zeta(1.5))
    k = member.isf(1e-5)
    assert member.sf(k) <= 1e-5 < member.sf(k - 1)
    assert list(member.ppf(member.cdf([1, 2, 30]))) == [1, 2, 30]
    assert distribution("zeta(4)").entropy() == pytest.approx(stats.entropy(stats.zipf(4).pmf(np.arange(1, 9999))))


def test_a_constant_is_a_point_mass():
    member = distribution("constant(value=2.5)")
    assert (member.mean(), member.var(), member.cdf(2.4), member.cdf(2.5), member.ppf(0.3)) == (2.5, 0, 0, 1, 2.5)


@pytest.mark.parametrize("ends", [(-1, 2), (8, 9)])
def test_truncation(ends):
    ours, truth = Truncated(distribution("normal(0, 1)"), Support(*ends)), stats.truncnorm(*ends)
    x = truth.ppf([0.1, 0.9])
    assert [*ours.cdf(x), *ours.pdf(x), *ours.ppf([0.1, 0.9]), ours.mean()] == pytest.approx(
        [0.1, 0.9, *truth.pdf(x), *x, truth.mean()]
    )


def test_the_records_load_without_scipy():
    script = "import sys, maxentfit.families.recognise; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(maxentfit.__file__).parents[1]).returncode == 0


def test_every_public_name_resolves():
    assert all(callable(getattr(maxentfit, name)) for name in maxentfit.__all__)


@pytest.mark.parametrize("text", EXAMPLES)
def test_the_cdf_keeps_rising_far_from_the_mass(text):
    member = distribution(text)
    steps = np.geomspace(1, 1e5 if member.discrete else 1e12, 12)
    x = member.median() + np.concatenate([-steps[::-1], steps])
    assert (np.diff(member.cdf(x)) > -1e-12).all()
    assert member.cdf(x) + member.sf(x) == pytest.approx(1)


@pytest.mark.parametrize(("mean", "shape"), [(1.0, 1e-4), (3.0, 2.0), (1.0, 500.0)])
def test_a_generalised_inverse_gaussian_has_the_tails_of_its_special_case(mean, shape):
    truth = stats.invgauss(mean / shape, scale=shape)
    member = distribution(f"generalised_inverse_gaussian(p=-0.5, a={shape / mean**2}, b={shape})")
    x = truth.ppf([1e-12, 1e-3, 0.5, 0.99, 1 - 1e-9])
    assert member.cdf(x) == pytest.approx(truth.cdf(x), rel=1e-8, abs=0)
    assert member.sf(x) == pytest.approx(truth.sf(x), rel=1e-7, abs=0)


def test_a_skew_normal_keeps_its_digits_in_the_short_tail():
    x = np.array([-20, -8, -3, -1, 0.5])
    assert distribution("skew_normal(shape=1)").cdf(x) == pytest.approx(stats.norm.cdf(x) ** 2, rel=1e-10, abs=0)
    assert distribution("skew_normal(shape=-40)").sf(0.1) == pytest.approx(stats.skewnorm.sf(0.1, -40), rel=1e-6)


@pytest.mark.parametrize("text", [*EXAMPLES, "pearson3(skew=-1.2)", "skew_normal(shape=-3)"])
def test_far_quantiles_have_their_own_probability(text):
    member, levels = distribution(text), np.array([1e-14, 1e-30])
    for end, quantile, tail in zip(member.support(), (member.ppf, member.isf), (member.cdf, member.sf)):
        if not member.discrete and (np.isinf(end) or end == 0):
            assert tail(quantile(levels)) == pytest.approx(levels, rel=1e-6, abs=0)
