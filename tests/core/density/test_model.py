import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import maxentfit
from maxentfit import solve
from maxentfit.core.distribution import Atom

INF = math.inf
CASES = {
    "beta": ({"ln(x)": -0.45, "ln(1-x)": -77 / 60}, (0, 1), stats.beta(4, 2)),
    "singular gamma": (
        {"x": 1, "ln(x)": special.psi(0.5) + math.log(2)},
        (0, INF),
        stats.gamma(0.5, scale=2),
    ),
    "far normal": ({"x": 1e6, "x^2": 1e12 + 4}, None, stats.norm(1e6, 2)),
    "lognormal": ({"ln(x)": 1, "ln(x)^2": 5}, (0, INF), stats.lognorm(2, scale=math.e)),
    "laplace": ({"abs(x-3)": 2}, None, stats.laplace(3, 2)),
    "pareto": ({"ln(x)": 1 / 2.05}, (1, INF), stats.pareto(2.05)),
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_scipy_far_into_both_tails(case):
    moments, support, truth = CASES[case]
    model, levels = solve(moments, support), np.array([1e-60, 1e-12, 0.01, 0.3, 0.5])
    left, right = truth.ppf(levels), truth.isf(levels)
    close = {"rel": 1e-8, "abs": 1e-300}
    assert model.cdf(left[1:]) == pytest.approx(truth.cdf(left[1:]), rel=1e-8, abs=1e-16 * (case == "pareto"))
    assert model.sf(right) == pytest.approx(truth.sf(right), **close)
    assert model.ppf(levels) == pytest.approx(left, **close)
    assert model.isf(levels) == pytest.approx(right, **close)
    assert model.logpdf(right[1:]) == pytest.approx(truth.logpdf(right[1:]), rel=1e-8)
    assert [model.mean(), model.var(), model.entropy()] == pytest.approx(
        [truth.mean(), truth.var(), truth.entropy()], rel=1e-8
    )


@pytest.mark.parametrize("case", CASES)
def test_tables_for_large_arrays_agree_with_scipy(case, rng):
    moments, support, truth = CASES[case]
    model, levels = solve(moments, support), rng.random(30_000)
    x = truth.ppf(levels)
    assert np.abs(model.cdf(x) / truth.cdf(x) - 1).max() < 1e-9
    assert np.abs(model.sf(x) / truth.sf(x) - 1).max() < 1e-9
    assert np.abs(truth.cdf(model.ppf(levels)) - levels).max() < 2e-10


def test_ends_and_odd_arguments():
    model = solve(*CASES["singular gamma"][:2])
    assert model.pdf([-1, 0, INF]).tolist() == [0, INF, 0]
    assert model.cdf([-INF, 0, INF]).tolist() == [0, 0, 1]
    assert model.ppf([0, 1]).tolist() == [0, INF]
    assert np.isnan([model.ppf(1.5), model.cdf(math.nan), model.pdf(math.nan)]).all()
    assert model.cdf(np.ones((2, 3))).shape == (2, 3) and isinstance(model.cdf(1), float)
    assert solve(*CASES["lognormal"][:2]).pdf(0) == 0


def test_missing_moments_are_not_finite():
    cauchy, pareto = solve({"ln(1+x^2)": math.log(4)}), solve({"ln(x)": 1 / 1.5}, (1, INF))
    assert math.isnan(cauchy.mean()) and cauchy.to_dict()["variance"] is None
    assert (pareto.mean(), pareto.var()) == (pytest.approx(3), INF)


def test_discrete_model_agrees_with_scipy():
    model, truth, k = solve({"x": 8}, prior="poisson(mean=3)"), stats.poisson(8), np.arange(0, 25)
    assert model.pdf(k) == pytest.approx(truth.pmf(k), rel=1e-9)
    assert model.sf([3.5, 100]) == pytest.approx(truth.sf([3, 100]), rel=1e-9, abs=0)
    assert model.ppf(model.cdf(k)).tolist() == k.tolist()
    assert model.pdf(2.5) == 0


def test_atoms_join_the_cdf_quantiles_and_moments(rng):
    model = solve({"x": 2}, (0, INF)).with_atoms((Atom(0, 0.2), Atom(3, 0.1)))
    smooth = stats.expon(scale=2)
    assert model.cdf([0, 2.5, 3]) == pytest.approx(0.2 + 0.7 * smooth.cdf([0, 2.5, 3]) + [0, 0, 0.1])
    assert model.ppf([0.1, 0.8, 0.95]) == pytest.approx([0, 3, smooth.ppf(0.65 / 0.7)])
    assert model.pdf(1) == pytest.approx(math.exp(-model.lambda0 - model.lambdas[0]))
    assert (model.mean(), model.var()) == pytest.approx((1.7, 0.7 * 8 + 0.9 - 1.7**2))
    assert np.mean(model.rvs(40_000, rng) == 3) == pytest.approx(0.1, abs=0.006)


def test_draws_follow_the_density_and_the_seed():
    model = solve(*CASES["beta"][:2])
    assert stats.kstest(model.rvs(5000, 1), stats.beta(4, 2).cdf).pvalue > 0.01
    assert model.rvs(3, 1).tolist() == model.rvs(3, 1).tolist() != model.rvs(3, 2).tolist()


@pytest.mark.parametrize("kind", ["spline and atom", "offset", "discrete", "far normal"])
def test_saved_models_evaluate_to_the_same_bits(kind, rng, tmp_path):
    model = {
        "spline and atom": lambda: maxentfit.fit(np.r_[rng.normal(5, 1, 300), rng.normal(12, 1, 200), np.zeros(50)]),
        "offset": lambda: maxentfit.fit(1.5e12 + 1e6 * rng.gamma(2, size=500)),
        "discrete": lambda: maxentfit.fit(rng.poisson(4, 300)),
        "far normal": lambda: solve(*CASES["far normal"][:2]),
    }[kind]()
    model.save(tmp_path / "model.json")
    levels = np.linspace(0, 1, 41)
    x = model.ppf(levels)
    for copy in (maxentfit.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert copy.to_dict() == model.to_dict()
        assert all(
            np.array_equal(*pair)
            for pair in [
                (copy.ppf(levels), x),
                (copy.logpdf(x), model.logpdf(x)),
                (copy.cdf(x), model.cdf(x)),
            ]
        )
