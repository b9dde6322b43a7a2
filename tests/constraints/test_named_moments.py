import math

import numpy as np
import pytest
from scipy import integrate, stats

from maxentfit import select, sensitivity, solve, solve_each
from maxentfit.core.errors import InfeasibleError, InputError, NoMaximiserError

INF = math.inf
FOUR = {"mean": 12, "sd": 4, "skewness": 0.6, "kurtosis": 3.6}


def measured(model):
    """The mean, sd, skewness and kurtosis, by SciPy's quadrature of the density."""

    def expect(function):
        return integrate.quad(lambda x: function(x) * model.pdf(x), model.ppf(1e-15), model.isf(1e-15), limit=200)[0]

    mean = expect(lambda x: x)
    second, third, fourth = (expect(lambda x, power=power: (x - mean) ** power) for power in (2, 3, 4))
    return mean, second**0.5, third / second**1.5, fourth / second**2


def test_a_mean_and_an_sd_give_the_normal(cli):
    model = cli("solve", "-m", "mean=0", "-m", "sd=1", "--json").json
    assert model["family"] == {"name": "normal", "parameters": pytest.approx({"mean": 0, "sd": 1})}
    assert "e-17" not in cli("solve", "-m", "mean=0", "-m", "sd=1").out.split("Verified")[0]


@pytest.mark.parametrize(
    "moments",
    [
        FOUR,
        {"Mean": 12, "variance": 16, "skew": 0.6, "excess_kurtosis": 0.6},
        {"x": 12, "x^2": 160, "skewness": 0.6, "kurtosis": 3.6},
        {**FOUR, "var": 16},
    ],
)
def test_four_moments_in_any_spelling(moments):
    assert measured(solve(moments)) == pytest.approx(list(FOUR.values()), rel=1e-7)


@pytest.mark.parametrize(("mean", "sd"), [(1e9, 4), (-3e11, 1), (1e-20, 4e-22), (1e30, 1e29)])
def test_the_shape_is_the_same_at_any_place_and_scale(mean, sd):
    z = np.array([-2, -0.5, 0, 1, 3])
    assert solve({**FOUR, "mean": mean, "sd": sd}).cdf(mean + sd * z) == pytest.approx(solve(FOUR).cdf(12 + 4 * z))


def test_a_mean_without_an_sd_keeps_its_digits():
    near = solve({"mean": 1, "median": 0.875}, support=(0, 3))
    far = solve({"mean": 1e9 + 1, "median": 1e9 + 0.875}, support=(1e9, 1e9 + 3))
    assert far.cdf(1e9 + 2) == pytest.approx(near.cdf(2))
    tilted = solve({"mean": 1000.25}, prior="normal(mean=1000, sd=1)")
    assert tilted.cdf(1000) == pytest.approx(stats.norm.cdf(-0.25))


def test_bounds_bind_only_where_they_must():
    assert solve({"mean": 1, "sd": (1, 2)}).std() == pytest.approx(2)
    assert solve({"mean": 0.5, "variance": (None, 1)}, support=(0, 1)).var() == pytest.approx(1 / 12)
    assert solve({"mean": (2, 3)}, support=(0, INF)).mean() == pytest.approx(3)
    assert solve({"mean": 5, "sd": 2, "median": (6, 7)}).median() == pytest.approx(6)
    assert solve({"mean": 5, "sd": 2, "median": (4, 7)}).cdf(6) == pytest.approx(stats.norm.cdf(0.5))
    assert measured(solve({**FOUR, "skewness": (0.2, 0.6), "kurtosis": (None, 2.5)}))[2:] == pytest.approx([0.2, 2.5])


@pytest.mark.parametrize("median", [3, 4, 5, 6])
def test_a_median_on_the_integers_is_the_models_median(median):
    model = solve({"mean": 5, "sd": 2.5, "median": median}, support=(0, 30), discrete=True)
    assert (model.median(), model.mean(), model.std()) == pytest.approx((median, 5, 2.5))


def test_beside_priors_smoothing_and_expressions():
    assert solve({"mean": 8}, prior="poisson(mean=3)").pdf([5, 9]) == pytest.approx(stats.poisson(8).pmf([5, 9]))
    laplace = solve({"mean": 5, "sd": 2**0.5, "abs(x-mu)/sigma": 0.5**0.5})
    assert laplace.cdf(6) == pytest.approx(stats.laplace(5).cdf(6))
    smooth = solve({"median": 6}, cdf={12: 0.9}, support=(0, INF), smooth=True)
    assert smooth.cdf([6, 12]) == pytest.approx([0.5, 0.9])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.yaml", "moments:\n  mean: 12\n  sd: [1, 4]\n"),
        ("m.json", '{"moments": {"mean": 12, "variance": 16}}'),
        ("m.csv", "function,value\nmean,12\nsd,4\n"),
    ],
)
def test_files(cli, write, name, text):
    assert cli("solve", write(text, name), "--json").json["family"]["parameters"] == pytest.approx(
        {"mean": 12, "sd": 4}
    )


def test_a_table():
    bundle = solve_each({"site": ["a", "b", "c"], "mean": [1, 1e9, math.nan], "sd": [2, 3, 1]})
    assert [bundle["a"].cdf(3), bundle["b"].cdf(1e9 + 3)] == pytest.approx([stats.norm.cdf(1)] * 2)
    assert "measured from the mean" in bundle.skipped["c"]
    assert list(solve_each({"sd": ["north", "south"], "x": [1, 2]}, support=(0, INF))) == ["north", "south"]


def test_a_constant_keeps_its_name():
    model = solve({"x": 3, "((x-mean)/sd)^2": 1, "sd": 2}, constants={"mean": 3, "sd": 2})
    assert model.functions == ["x", "((x-3)/2)^2", "2"] and model.std() == pytest.approx(2)
    assert list(solve_each({"mean": [7, 8], "x": [1, 2]}, support=(0, INF), constants={"mean": 1})) == ["7", "8"]


def test_select_and_sensitivity():
    normal = select({"mean": 12, "sd": 4, "skewness": 0, "kurtosis": 3}, support=(-50, 70), potential="classic")
    assert normal.selection["active"] == ["F2"] and normal.std() == pytest.approx(4)
    # With sampling errors, n J is chi-squared with a degree of freedom for each moment.
    found = sensitivity(solve({"mean": 12, "sd": 4}, n=2000), errors="sampling", draws=500)
    assert 2000 * found["divergence"]["mean"] == pytest.approx(2, rel=0.15)


def test_a_kurtosis_that_rests_on_rare_values_gets_a_note():
    assert "rarer than 1 in 10,000" in solve({**FOUR, "skewness": 0.1, "kurtosis": 6}).notes[0]
    assert not solve(FOUR).notes


@pytest.mark.parametrize(
    ("moments", "support", "kind", "message"),
    [
        ({"sd": 1}, None, InputError, "as in mean=VALUE"),
        ({"mean": 1, "skewness": 1}, None, InputError, "as in sd=VALUE"),
        ({"kurtosis": 3}, None, InputError, "mean=VALUE and sd=VALUE"),
        ({"mean": (1, 2), "sd": 1}, None, InputError, "one exact value"),
        ({"mean": 1, "stdev": 1}, None, InputError, "Did you mean 'sd'"),
        ({"mean": 1e14, "sd": 1}, None, InputError, "too small"),
        ({"mean": 1, "sd": 0}, None, InfeasibleError, "above 0"),
        ({"mean": 1, "sd": (2, 1)}, None, InfeasibleError, "lower bound"),
        ({"mean": 1, "sd": 2, "variance": 9}, None, InfeasibleError, "conflict"),
        ({"mean": 12, "sd": 14}, (0, 20), InfeasibleError, "sd = 14 about 12 is impossible"),
        ({**FOUR, "kurtosis": 0.6}, None, InfeasibleError, "here 1.36.*excess_kurtosis"),
        ({"mean": 12}, None, NoMaximiserError, "nothing limits the spread"),
        ({"mean": 12, "sd": 14}, (0, INF), NoMaximiserError, "beside the mean"),
        ({"mean": 12, "sd": 4, "skewness": 1}, None, NoMaximiserError, "Add the kurtosis"),
        ({**FOUR, "skewness": 0}, None, NoMaximiserError, "supply the kurtosis"),
    ],
)
def test_refusals(moments, support, kind, message):
    with pytest.raises(kind, match=message):
        solve(moments, support)


def test_where_names_have_no_meaning(cli, write):
    file = write("moments: {mean: 1, sd: 2}\nn: 10\n", "m.yaml")
    assert "cannot be merged" in cli("moments", file, file, code=2).err
    assert "which variable" in cli("solve", "-m", "mean=1", "--variable", "x=0,2", "--variable", "y=0,1", code=2).err


@pytest.mark.parametrize(
    ("value", "mean", "is_noted"), [("1,500", 500, True), ("0,05", 5, True), ("[1,500]", 500, False), ("2,5", 5, False)]
)
def test_bounds_that_look_like_one_number_get_a_note(value, mean, is_noted, cli):
    outcome = cli("solve", "--support", "0,inf", "-m", f"mean={value}", "--json")
    assert outcome.json["mean"] == pytest.approx(mean) and ("is read as the bounds" in outcome.err) == is_noted


@pytest.mark.parametrize(("value", "mean", "is_noted"), [("25,30", 25.3, True), ("0,25", 0.25, False)])
def test_a_number_in_a_file_that_looks_like_bounds_gets_a_note(value, mean, is_noted, cli, write):
    outcome = cli("solve", write(f"support: [0, inf]\nmoments:\n  mean: {value}\n", "known.yaml"), "--json")
    assert outcome.json["mean"] == pytest.approx(mean) and ("For bounds, write" in outcome.err) == is_noted
