import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import maxentfit
from benchmarks.naming import DRAW
from maxentfit import InputError, fit


def modes(model, lower, upper):
    heights = model.pdf(np.linspace(lower, upper, 2001))
    return int(
        ((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]) & (heights[1:-1] > 0.05 * heights.max())).sum()
    )


def test_given_functions_are_maximum_likelihood(rng):
    values = rng.gamma(3, 4, 500)
    shape, _, scale = stats.gamma.fit(values, floc=0)
    assert fit(values, ["x", "ln(x)"]).family["parameters"] == pytest.approx({"shape": shape, "scale": scale})
    assert fit(values, ["x", "x^2"]).family == {
        "name": "normal",
        "parameters": pytest.approx({"mean": values.mean(), "sd": values.std()}),
    }


def test_given_functions_get_the_widest_support_that_works(rng):
    values = rng.beta(4, 2, 300)
    assert fit(values, "x").bounds == (0, math.inf)
    assert fit(values, ["ln(x-a)", "ln(b-x)"]).bounds == (0, 1)
    snug = fit(values, ["ln(x-a)", "ln(b-x)"], "sample").bounds
    assert values.min() - 0.1 < snug.lower < values.min() < values.max() < snug.upper < values.max() + 0.01


@pytest.mark.parametrize("family", DRAW)
def test_families_are_named(family):
    names = [(fit(DRAW[family](np.random.default_rng([3, seed]))).family or {}).get("name") for seed in range(7)]
    assert names.count(family) >= 6


@pytest.mark.parametrize(
    "draw", [lambda g: g.normal(3, 2, 400), lambda g: g.gamma(2, 3, 400), lambda g: g.beta(4, 2, 400)]
)
def test_a_named_default_fit_is_the_solvers_maximum(draw, rng):
    values = draw(rng)
    model = fit(values)
    solved = fit(values, model.functions, model.bounds)
    assert model.lambdas == pytest.approx(solved.lambdas, rel=1e-7, abs=1e-9)
    assert integrate.quad(model.pdf, *model.bounds)[0] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"potential": "classic"}, {"functions": ["x", "ln(x)"]}])
def test_units_do_not_matter(options, rng):
    values, x = rng.gamma(3, 2, 800), np.array([1.0, 5, 12])
    base = fit(values, **options)
    for unit in (1e-9, 1e9):
        model = fit(values * unit, **options)
        assert model.cdf(x * unit) == pytest.approx(base.cdf(x), abs=1e-7)
        assert model.family["parameters"]["shape"] == pytest.approx(base.family["parameters"]["shape"])


@pytest.mark.parametrize("offset", [1e9, 1_517_363_399_650.37, -123456.789])
def test_offsets_do_not_matter(offset, rng):
    values, fresh = 10 * rng.weibull(2, 500), 10 * rng.weibull(2, 4000)
    scores = [np.maximum(fit(values + shift).logpdf(fresh + shift), -15).mean() for shift in (0, offset)]
    assert scores[1] > scores[0] - 0.02
    assert fit(values + offset, ["x", "x^2"]).std() == pytest.approx(values.std(), rel=1e-4)


def test_two_modes(rng):
    model = fit(np.r_[rng.normal(50, 5, 60), rng.normal(150, 5, 40)])
    assert modes(model, 20, 180) == 2
    assert model.cdf(100) == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("functions", [None, ["ln(x)", "ln(x)^2"]])
def test_exact_zeros_are_an_atom(functions, rng):
    model = fit(np.r_[rng.lognormal(size=950), np.zeros(50)], functions)
    assert model.atoms == ((0, 0.05),) and model.family["name"] == "lognormal"


def test_a_lone_zero_under_a_logarithm_is_named(rng):
    with pytest.raises(InputError, match="exact zeros"):
        fit(np.r_[rng.lognormal(size=100), 0], ["x", "ln(x)"])


def test_ratings_are_discrete(rng):
    ratings = rng.choice([1, 2, 3, 4, 5], 200, p=[0.15, 0.05, 0.1, 0.3, 0.4])
    model = fit(ratings)
    assert model.discrete and set(model.rvs(500, 0)) == {1, 2, 3, 4, 5}
    assert model.pdf([1, 2, 3, 4, 5]) == pytest.approx(np.bincount(ratings)[1:] / 200, abs=0.05)


@pytest.mark.parametrize("heaped", [False, True])
def test_rounded_heights_stay_smooth(heaped, rng):
    exact = rng.normal(67, 3, 3000)
    model = fit(np.where(rng.random(3000) < 0.3 * heaped, np.round(exact, 1), np.round(exact)))
    assert not model.discrete and not model.atoms and modes(model, 55, 80) == 1


@pytest.mark.parametrize("outlier", [50, 1e4, 1e12, -1e6])
def test_outliers_are_kept_without_spoiling_the_bulk(outlier, rng):
    model = fit(np.append(rng.normal(10, 1, 500), outlier))
    assert model.data["n"] == 501 and np.isfinite(model.logpdf([outlier, 15])).all()
    assert model.cdf([9, 11]) == pytest.approx([0.16, 0.84], abs=0.05)
    assert model.ppf([0.01, 0.99]) == pytest.approx([7.67, 12.33], abs=0.7)
    assert model.std() < 2.5 * model.data["sd"]


@pytest.mark.parametrize(
    "truth",
    [
        stats.pareto(1.2),
        stats.cauchy(),
        stats.t(3),
        stats.beta(0.5, 0.5),
        stats.truncnorm(0.5, 3, 5),
        stats.gumbel_l(),
        stats.lognorm(4),
    ],
    ids=lambda truth: truth.dist.name,
)
def test_the_default_is_close_to_the_truth(truth, rng):
    model, fresh = fit(truth.rvs(1500, rng)), truth.rvs(5000, rng)
    assert np.minimum(truth.logpdf(fresh) - model.logpdf(fresh), 15).mean() < 0.02


@pytest.mark.parametrize("seed", range(40))
def test_any_small_or_odd_sample_gives_a_proper_model(seed):
    generator = np.random.default_rng(seed)
    values = generator.standard_t(generator.choice([1, 30]), generator.choice([2, 3, 5, 12, 40]))
    values = generator.choice([np.abs, np.exp, np.round, np.negative])(
        values.clip(-50, 50)
    ) * 10.0 ** generator.integers(-8, 9)
    values = np.append(values, values.max() * 2 + 1e-8)
    model = fit(values)
    assert np.isfinite(model.logpdf(values)).all()
    assert model.cdf(model.ppf(0.5)) >= 0.5 - 1e-6


def test_a_very_narrow_cluster_beside_a_wide_one(rng):
    model = fit(np.r_[rng.normal(0, 1e-6, 300), rng.normal(5, 2, 600)])
    assert np.diff(model.cdf([-1e-6, 1e-6]))[0] == pytest.approx(0.683 / 3, abs=0.04)


def test_a_poor_fit_says_so(rng):
    assert "fit is poor" in fit(np.r_[rng.normal(0, 1, 500), rng.normal(30, 1, 500)], potential=["x", "x^2"]).notes[0]


def test_each_choice_can_be_overridden(rng):
    values = np.r_[rng.lognormal(1, 0.3, 300), rng.lognormal(2.5, 0.2, 200), np.full(40, 5.0)]
    assert fit(values).atoms[0].x == 5 and not fit(values, atoms=[]).atoms
    assert fit(values, scale="asinh").selection["chosen"]["scale"] == "asinh"
    assert "hinge" not in fit(values, max_knots=0).formula()
    assert fit(values, support=(0, 40)).bounds == (0, 40)
    assert not fit(np.round(values), discrete=False).discrete
    plain = fit(values, average=False, scale="x", atoms=[])
    assert plain.mean() == pytest.approx(values.mean(), rel=1e-8)
    assert integrate.quad(plain.pdf, 0, 60, limit=500, points=[4.9, 4.99, 5, 5.01, 5.1])[0] == pytest.approx(
        1, abs=1e-6
    )


@pytest.mark.parametrize("functions", [None, ["x", "ln(x)"]])
def test_integer_weights_equal_repeated_rows(functions, rng):
    values, counts = rng.gamma(2, size=150), rng.integers(0, 4, 150)
    weighted = fit(values, functions, weights=counts).to_dict()
    assert weighted == fit(rng.permutation(np.repeat(values, counts)), functions).to_dict()


def censored(rng, count=300):
    exact = rng.lognormal(1, 0.6, count)
    kind = rng.integers(3, size=count)
    lower = np.where(exact > 5, 5, np.where(kind == 0, exact, np.floor(exact)))
    return np.where(exact < 1, np.nan, lower), np.where(
        exact > 5, np.nan, np.where(exact < 1, 1, np.where(kind == 0, exact, np.ceil(exact)))
    )


def test_censored_rows_use_their_true_likelihood(rng):
    lower, upper = censored(rng)
    data = stats.CensoredData.interval_censored(np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf))

    def precisely(loss, start, args, disp):
        return optimize.fmin(loss, start, args, xtol=1e-10, ftol=1e-12, disp=False)

    sdlog, _, scale = stats.lognorm.fit(data, floc=0, optimizer=precisely)
    expected = pytest.approx({"meanlog": math.log(scale), "sdlog": sdlog}, rel=1e-4)
    assert fit(functions=["ln(x)", "ln(x)^2"], lower=lower, upper=upper).family["parameters"] == expected
    assert maxentfit.rank(families="lognormal", lower=lower, upper=upper).ranking[0]["parameters"] == expected
    assert fit(lower=lower, upper=upper).family == {"name": "lognormal", "parameters": expected}


def test_a_histogram_recovers_two_modes(rng):
    counts, edges = np.histogram(np.r_[rng.normal(0, 1, 3000), rng.normal(6, 1, 2000)], 20)
    model = fit(lower=edges[:-1], upper=edges[1:], weights=counts)
    assert modes(model, -3, 9) == 2 and np.diff(model.cdf(edges)) == pytest.approx(counts / 5000, abs=0.012)


def test_containers_and_missing_values(rng):
    values = rng.normal(size=40)
    expected = fit(values, ["x", "x^2"]).lambdas.tolist()
    series = pd.Series([*values, None], dtype="Float64")
    for data in (
        [*values, None],
        iter(values),
        series,
        pd.DataFrame({"v": series, "label": "a"}),
        np.ma.masked_equal([*values, 99], 99),
    ):
        assert fit(data, ["x", "x^2"]).lambdas.tolist() == expected
    assert fit(series).data["dropped"] == 1


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "no values"),
        ([1], {}, "only 1"),
        ([7] * 100, {}, "constant"),
        ([1, math.inf], {}, "not finite"),
        ([1, "two", 3], {}, r"values\[1\] is 'two'"),
        ([[1, 2], [3, 4]], {}, "one column"),
        ([1, 2, 3], {"support": (0, 2)}, "outside the support"),
        ([1, 2.5], {"discrete": True}, "not whole"),
        ([1, 2], {"weights": [1, -1]}, "negative"),
        ([1, 2, 4, 9], {"max_knots": 2, "scale": "x"}, "at least 3 knots"),
        ([1, 2], {"potential": "clasic"}, "'classic'"),
        ([1, 2], {"potential": ["ln(xx)"]}, "unknown name"),
    ],
)
def test_bad_samples(values, options, message):
    with pytest.raises(InputError, match=message):
        fit(values, **options)


@pytest.mark.parametrize("support", [(455, 600), (440, np.inf), (-np.inf, 560)])
def test_a_normal_is_named_on_a_support_that_cuts_nothing_from_it(support, rng):
    assert fit(rng.normal(500, 10, 3000), support=support).family["name"] == "normal"


def test_a_summary_of_many_values_counts_whole_rows(cli, write, rng):
    rows = cli("fit", write(x=rng.lognormal(size=300_001).round(6)), "-f", "x", "--json").json["data"]["n"]
    assert rows == 300_001 and isinstance(rows, int)
