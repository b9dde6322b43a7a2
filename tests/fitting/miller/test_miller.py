import numpy as np
import pytest
from scipy import integrate, stats

import maxentfit
from maxentfit import InputError, select, solve
from maxentfit.constraints.digits import rounding_errors
from maxentfit.fitting.miller.differentiation import SCHEMES, differentiate
from maxentfit.fitting.miller.pool import jeffreys_divergence
from maxentfit.fitting.miller.regression import adjusted_r_squared


def classic_moments(pdf, a, b):
    def average(function):
        return (
            integrate.quad(lambda x: function(x) * pdf(x), a, b, epsabs=1e-12, limit=300)[0]
            / integrate.quad(pdf, a, b)[0]
        )

    mu = average(lambda x: x)
    sigma = average(lambda x: (x - mu) ** 2) ** 0.5
    functions = {f"((x-mu)/sigma)^{k}": lambda x, k=k: ((x - mu) / sigma) ** k for k in (1, 2, 3, 4)}
    functions |= {"ln(x)": np.log} if a >= 0 else {}
    functions |= {
        "ln(x-a)": lambda x: np.log(x - a),
        "ln(b-x)": lambda x: np.log(b - x),
        "ln(x-a)^2": lambda x: np.log(x - a) ** 2,
        "ln(x^2+1)": lambda x: np.log(x * x + 1),
    }
    return {
        "support": [a, b],
        "constants": {"mu": mu, "sigma": sigma},
        "moments": {text: average(g) for text, g in functions.items()},
    }


TABLE_VIII_II = [
    *(
        (stats.norm(mean, sd).pdf, mean - 4 * sd, mean + 4 * sd, ["F2"])
        for mean, sd in [(10, 2**0.5), (20, 2), (-3, 0.5)]
    ),
    *((stats.beta(*shapes).pdf, 0, 1, ["F3", "F5"]) for shapes in [(4, 2), (2.5, 7), (0.7, 1.6)]),
    *(
        (stats.gamma(shape, scale=scale).pdf, 0, top, ["F1", "F3"])
        for shape, scale, top in [(1.5, 2, 17), (6, 0.5, 12)]
    ),
    *((stats.expon(scale=scale).pdf, 0, 20, ["F1"]) for scale in (1 / 0.6143, 5)),
    *((lambda x: 1 / x, 1 / top, top, ["F3"]) for top in (6, 2.5)),
    (lambda x: 1, 5, 15, []),
]


@pytest.mark.parametrize(("pdf", "a", "b", "active"), TABLE_VIII_II)
def test_exact_moments_select_the_true_functions(pdf, a, b, active):
    model = select(classic_moments(pdf, a, b), "expected")
    assert model.selection["active"] == active and not model.notes


def typed(known, spelling):
    def rounded(values):
        return {name: float(spelling.format(value)) for name, value in values.items()}

    ends = [float(spelling.format(end)) for end in known["support"]]
    return {"support": ends, "constants": rounded(known["constants"]), "moments": rounded(known["moments"])}


@pytest.mark.parametrize(("pdf", "a", "b", "active"), TABLE_VIII_II[::2] + TABLE_VIII_II[3:4])
@pytest.mark.parametrize("spelling", ["{:.5g}", "{:.4f}"])
def test_typed_moments_select_the_same_functions(pdf, a, b, active, spelling):
    model = select(typed(classic_moments(pdf, a, b), spelling), "expected")
    assert model.selection["active"] == active and not model.notes


def test_the_digits_given_set_the_tolerance():
    exact = select({"x": 0.5, "x^2": 0.33333333333333}, support=(0, 1)).selection
    assert (exact["active"], exact["steps"][-1]["change"]) == ([], "every moment is reproduced")
    rounded = select({"x": 0.5, "x^2": 0.333}, support=(0, 1)).selection
    assert rounded["active"] == [] and "digits given" in rounded["steps"][-1]["change"]
    assert select({"x": 0.5, "x^2": 0.33300001}, support=(0, 1)).selection["active"] != []


@pytest.mark.parametrize(
    ("values", "errors"),
    [
        ([1.2833, -0.45, 120.57], [5e-5, 5e-5, 5e-3]),
        ([12.34567, 0.00012, 0.0], [5e-6, 5e-6, 5e-6]),
        ([0.5, 0.25, 104.0], [5e-3, 5e-3, 0.5]),
        ([0.5, 3.0], [0, 0]),
        ([1 / 3, 0.45], [0, 0]),
    ],
)
def test_rounding_is_read_from_the_digits(values, errors):
    assert rounding_errors(values) == pytest.approx(errors)


@pytest.mark.parametrize("seed", range(4))
def test_sample_averages_give_a_model_that_fits_and_a_reason(seed):
    values = np.random.default_rng(seed).beta(4, 2, 500)
    model = select(values, "expected", support=(0, 1))
    assert model.selection["steps"][-1]["change"] == "every error is within sampling noise"
    best = stats.beta(*stats.beta.fit(values, floc=0, fscale=1))
    assert model.logpdf(values).sum() > best.logpdf(values).sum() - 0.01


@pytest.mark.parametrize("method", ["auto", "regression", "divergence"])
def test_a_sample_guides_the_choice_and_exact_moments_set_the_multipliers(method, rng):
    truth = stats.gamma(1.5, scale=2)
    values, known = truth.ppf((np.arange(500) + rng.random(500)) / 501), classic_moments(truth.pdf, 0, 17)
    model = select(values, method, moments=known, max_active=3)
    x = np.linspace(0.1, 16, 30)
    assert model.cdf(x) == pytest.approx(truth.cdf(x) / truth.cdf(17), abs=1e-6 if method == "auto" else 0.04)
    assert not model.notes
    assert set(np.round(model.moments, 8)) <= set(np.round(list(known["moments"].values()), 8))
    assert maxentfit.gof(values, model).null == "specified"


def test_the_command_takes_both_files_in_either_order_and_plots_the_slopes(cli, tmp_path):
    files = ["sample_data/yield.csv", "sample_data/beta_moments.yaml"]
    first = cli("select", *files, "--method", "divergence", "--json", "--plot", "plot.svg").json
    assert first["lambdas"] == pytest.approx([-3, -1])
    assert cli("select", *files[::-1], "--method", "divergence", "--json").json == first
    assert "slope of the sample" in (tmp_path / "plot.svg").read_text()
    assert "not a moment file" in cli("select", files[0], "sample_data/latency.csv", code=2).err
    assert "outside the support" in cli("select", "sample_data/latency.csv", files[1], code=2).err


def test_a_sample_that_contradicts_the_moments_is_reported(rng):
    model = select(rng.beta(2, 2, 300), "divergence", moments={"ln(x)": -0.45, "ln(1-x)": -77 / 60}, support=(0, 1))
    assert "more than chance" in model.notes[0]


def test_a_poor_potential_set_is_reported():
    model = select(classic_moments(stats.laplace(0.3, 0.1).pdf, 0, 1), "expected", max_active=2)
    assert "too poor" in model.notes[0]


@pytest.mark.parametrize("method", ["regression", "divergence", "expected"])
def test_each_method_fits_a_sample(method, rng):
    truth = stats.gamma(1.5, scale=2)
    values = truth.rvs(1000, rng)
    model = select(values, method)
    assert stats.kstest(values, model.cdf).statistic < stats.kstest(values, truth.cdf).statistic
    assert model.selection["method"] == method and len(model.selection["steps"]) > 2
    assert method == "regression" or len(model.functions) <= 3


def test_regression_keeps_the_best_of_each_size_and_chooses_by_the_statistic(rng):
    steps = select(rng.normal(10, 1.4, 500), "regression", statistic="ks", max_active=3, keep=2).selection["steps"]
    assert [len(step["active"]) for step in steps[:-1]] == [0, 1, 1, 2, 2, 3, 3]
    assert steps[1]["active"] == ["F2"]
    assert steps[-1]["ks"] == min(step["ks"] for step in steps[:-1] if step["ks"] is not None)


def test_differentiation_schemes_against_naive_versions(rng):
    x = np.sort(rng.random(15))
    cdf = x**3
    slopes = [(cdf[k] - cdf[j]) / (x[k] - x[j]) for j in range(4, 11) for k in range(j + 1, 11)]
    found = {scheme: differentiate(x, cdf, scheme)[7] for scheme in SCHEMES}
    assert found["median7"] == pytest.approx(np.median(slopes))
    assert found["central"] == pytest.approx((cdf[8] - cdf[6]) / (x[8] - x[6]))
    assert found["quadratic5"] == pytest.approx(np.polyfit(x[5:10] - x[7], cdf[5:10], 2)[1])


def test_adjusted_r_squared(rng):
    x, y = rng.normal(size=(2, 20))
    assert adjusted_r_squared(x[None], y) == pytest.approx(1 - (1 - stats.pearsonr(x, y).statistic ** 2) * 19 / 18)


def test_divergence_between_models():
    first, second = solve({"x": 0.3, "x^2": 0.12}, (0, 1)), solve({"x": 0.5, "x^2": 0.3}, (0, 1))
    direct = integrate.quad(lambda x: (first.pdf(x) - second.pdf(x)) * (first.logpdf(x) - second.logpdf(x)), 0, 1)[0]
    assert jeffreys_divergence(first, second) == pytest.approx(direct)
    assert -(second.lambdas - first.lambdas) @ (second.moments - first.moments) == pytest.approx(direct)


def test_a_setting_of_another_method_is_refused(rng):
    with pytest.raises(InputError, match="`statistic` applies to `method` regression"):
        select(rng.random(100), "divergence", statistic="ks")


@pytest.mark.parametrize("offset", [0, 1e6])
def test_merged_summaries_equal_one_pass(offset, rng):
    values = offset + rng.gamma(3, 2, 3000)
    options = {"potential": "classic", "support": (offset, offset + 100)}
    whole = maxentfit.moments(values, **options)
    merged = maxentfit.moments(*(maxentfit.moments(part, **options) for part in np.split(np.sort(values), [1, 700])))
    assert merged.n == 3000 and merged.constants == pytest.approx(whole.constants, rel=1e-12)
    assert merged.moments == pytest.approx(whole.moments, rel=1e-12, abs=1e-9 if offset else 1e-14)
    assert whole.moments["((x-mu)/sigma)^3"] == pytest.approx(stats.skew(values))
    assert select(merged, "expected").cdf(offset + 6) == pytest.approx(stats.gamma(3, scale=2).cdf(6), abs=0.03)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"functions": "x"}, {"functions": "x^2"}, "different functions"),
        ({"functions": "x"}, {"functions": "x", "support": (0, 9)}, "different supports"),
        ({"functions": "abs(x-mu)"}, {"functions": "abs(x-mu)"}, "own mu"),
    ],
)
def test_mismatched_summaries_are_refused(first, second, message):
    with pytest.raises(InputError, match=message):
        maxentfit.moments(maxentfit.moments([1, 2, 3], **first), maxentfit.moments([2, 3, 5], **second))


def test_a_near_tie_does_not_overrule_the_expected_value_method(cli):
    summary = cli("moments", "sample_data/orders.csv", "-c", "amount", "--support", "0,1000", "--json").out
    model = cli("select", "-", "--method", "expected", "--json", stdin=summary).json
    assert model["family"]["name"] == "lognormal"
