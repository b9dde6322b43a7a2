"""Smooth densities through quantiles."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import maxentfit
from maxentfit import InfeasibleError, InputError, SolveError, solve

INF = math.inf
EXPERT = {1: 0.1, 2: 0.5, 3: 0.9}


def mass_between(model, lower, upper):
    return integrate.quad(model.pdf, lower, upper, epsabs=1e-11, limit=200)[0]


@pytest.mark.parametrize(
    ("cdf", "support"),
    [
        (EXPERT, (0, INF)),
        (EXPERT, (0, 10)),
        (EXPERT, (-INF, 4)),
        ({10: 0.05, 20: 0.5, 100: 0.95}, (-INF, INF)),
        ({60: 0.1, 90: 0.5, 100: 0.9}, (0, INF)),
        ({1: 0.1, 2: 0.45, 8: 0.55, 9: 0.9}, (-INF, INF)),
    ],
)
def test_the_density_is_continuous_and_has_the_stated_masses(cdf, support, tmp_path):
    solve(support=support, cdf=cdf, smooth=True).save(tmp_path / "model.json")
    model = maxentfit.load(tmp_path / "model.json")
    masses = [mass_between(model, *cell) for cell in pairwise([support[0], *cdf, support[1]])]
    assert np.cumsum(masses) == pytest.approx([*cdf.values(), 1], abs=1e-8)
    x = np.array(list(cdf), dtype=float)
    assert model.pdf(x - 1e-7) == pytest.approx(model.pdf(x + 1e-7), rel=1e-5)


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        (stats.norm(3, 2), "normal"),
        (stats.lognorm(0.7, scale=5), "lognormal"),
        (stats.lognorm(2), "lognormal"),
        (stats.gamma(3, scale=4), "gamma"),
        (stats.beta(4, 2), "beta"),
    ],
)
def test_the_quantiles_of_a_familiar_family_give_that_family(truth, name):
    levels = [0.1, 0.5, 0.9]
    model = solve(support=truth.support(), cdf=dict(zip(truth.ppf(levels), levels)), smooth=True)
    assert model.family["name"] == name
    assert model.ppf([0.001, 0.999]) == pytest.approx(truth.ppf([0.001, 0.999]), rel=1e-6)


def test_three_even_quantiles_give_one_mode_in_any_units():
    plain = solve(support=(0, INF), cdf=EXPERT, smooth=True)
    slopes = np.sign(np.diff(plain.pdf(np.linspace(0.01, 8, 500))))
    assert np.count_nonzero(np.diff(slopes)) == 1
    tiny = solve(support=(0, INF), cdf={x * 1e-9: p for x, p in EXPERT.items()}, smooth=True)
    assert tiny.ppf([0.01, 0.99]) * 1e9 == pytest.approx(plain.ppf([0.01, 0.99]), rel=1e-2)


def test_a_shape_that_cannot_be_bent_far_enough_gives_way_to_another():
    cdf = {10: 0.1, 90: 0.5, 100: 0.9}
    assert solve(support=(0, INF), cdf=cdf, smooth=True).cdf(list(cdf)) == pytest.approx(list(cdf.values()))


def test_two_distant_quantiles_do_not_invent_a_vast_tail():
    assert solve(support=(0, INF), cdf={0.44: 0.05, 16: 0.25}, smooth=True).std() < 1000


def test_a_mean_and_a_bound_are_met_beside_the_quantiles():
    model = solve({"x": 2.03}, (0, INF), cdf={1: 0.1, 2: 0.5, 3: (0.85, 0.88)}, smooth=True)
    assert integrate.quad(lambda x: x * model.pdf(x), 0, 60, points=[1, 2, 3, 6])[0] == pytest.approx(2.03)
    assert model.cdf([1, 2]) == pytest.approx([0.1, 0.5])
    assert 0.85 - 1e-9 <= model.cdf(3) <= 0.88 + 1e-9


def test_counts_meet_their_quantiles_term_by_term():
    model = solve(support=(0, INF), cdf={0: 0.3, 2: 0.8}, discrete=True, smooth=True)
    assert np.cumsum(model.pdf(np.arange(5000)))[[0, 2, -1]] == pytest.approx([0.3, 0.8, 1])


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"cdf": {1: 0.5, 2: 0.4}}, InfeasibleError, "conflict"),
        ({"cdf": EXPERT, "moments": {"x": 0.5}, "support": (0, INF)}, InfeasibleError, "conflict"),
        ({"cdf": {1: 0.5, 2: 0.5}}, SolveError, "greater probability"),
        ({"cdf": {1: 0.5}}, InputError, "two quantiles"),
        ({"moments": {"x": 1}, "support": (0, INF)}, InputError, "`cdf`"),
    ],
)
def test_refusals(arguments, kind, message):
    with pytest.raises(kind, match=message):
        solve(**arguments, smooth=True)


@pytest.mark.parametrize("support", ["0,inf", "-inf,inf"])
def test_the_refusal_without_the_flag_suggests_it(cli, support):
    command = ["solve", f"--support={support}", "--cdf", "1=0.1", "--cdf", "2=0.5", "--cdf", "3=0.9"]
    assert "--smooth" in cli(*command, code=3).err
    met = cli(*command, "--smooth", "--json").json["smooth"]["constraints"]
    assert [constraint["achieved"] for constraint in met] == pytest.approx([0.1, 0.5, 0.9], abs=1e-9)


def test_the_quantiles_of_a_beta_give_it_back_however_extreme_its_shape():
    truth, levels = stats.beta(0.015, 0.5), [0.1, 0.5, 0.9]
    model = maxentfit.solve({}, (0, 1), cdf=dict(zip(truth.ppf(levels), levels)), smooth=True)
    assert model.cdf(truth.ppf([0.3, 0.7])) == pytest.approx([0.3, 0.7], abs=1e-6)


def test_ends_far_from_the_quantiles_do_not_shape_the_density():
    model = maxentfit.solve({}, (0, 1e9), cdf={4999: 0.1, 5000: 0.5, 5001: 0.9}, smooth=True)
    assert model.std() == pytest.approx(1 / stats.norm.ppf(0.9))
