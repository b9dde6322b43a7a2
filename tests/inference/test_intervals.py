import numpy as np
import pytest
from scipy import stats

from benchmarks.calibration import running
from benchmarks.intervals import LEVELS, TRUTHS
from maxentfit import InputError, fit
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.support import Support
from maxentfit.inference.spacings import Spacings

POSITIVE = (0, np.inf)


def intervals(*arguments, **options):
    return fit(*arguments, intervals=True, **options).extras["intervals"]


def quantile(found, p):
    return next(row["interval"] for row in found["quantiles"] if row["p"] == p)


def typical(truth, n):
    """A sample with no sampling noise, so that any miss is the method's own."""
    return truth.ppf((np.arange(n) + 0.5) / n)


def assert_holds(found, truth):
    for row in found["quantiles"]:
        assert row["interval"][0] <= truth.ppf(row["p"]) <= row["interval"][1], row
    assert found["mean"]["interval"][0] <= truth.mean() <= found["mean"]["interval"][1]


def test_intervals_agree_with_normal_theory(rng):
    values = rng.normal(0, 2, 1000)
    found = intervals(values, ["x", "x^2"], bootstrap=9999)
    assert found["standard_errors"][1] == pytest.approx(1 / (2 * values.var()) * (2 / 1000) ** 0.5, rel=1e-6)
    assert found["mean"]["interval"] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=0.01)
    band = found["density"]
    assert (band["lower"] < band["pdf"]).all() and (band["pdf"] < band["upper"]).all()
    assert not found["allows_for_choice"] and not found["notes"]


def test_a_tail_quantile_has_the_skew_of_the_exact_interval():
    values = typical(stats.norm, 60)
    exact = stats.nct.ppf([0.025, 0.975], 59, stats.norm.ppf(0.99) * 60**0.5) * values.std(ddof=1) / 60**0.5
    assert quantile(intervals(values, ["x", "x^2"], bootstrap=9999), 0.99) == pytest.approx(exact, abs=0.06)


def test_censoring_widens_the_intervals(rng):
    values = rng.exponential(2, 500)
    model = fit(functions="x", **running(values, 0.2), support=POSITIVE, intervals=True, bootstrap=9999)
    failures, exposure = (values <= 0.2).sum(), np.minimum(values, 0.2).sum()
    found = model.extras["intervals"]
    assert found["standard_errors"][0] == pytest.approx(failures**0.5 / exposure)
    assert found["mean"]["interval"] == pytest.approx(exposure / stats.gamma.ppf([0.975, 0.025], failures), rel=0.03)


def test_after_a_choice_the_quantiles_are_those_of_the_order_statistics(rng):
    values = rng.standard_t(5, 2000)
    found = intervals(values, max_knots=0, bootstrap=1999)
    assert found["allows_for_choice"] and found["method"] == "order statistics"
    for p in (0.25, 0.5, 0.95):
        exact = stats.quantile_test(values, p=p).confidence_interval()
        assert quantile(found, p) == pytest.approx(exact, abs=0.15 * (exact.high - exact.low))
    assert found["mean"]["interval"] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=0.01)


@pytest.mark.parametrize("name", ["normal", "lognormal", "two modes"])
def test_the_rows_alone_cover_the_tails_and_the_mean(name, rng):
    truth = TRUTHS[name].distribution
    true = np.append(truth.ppf(LEVELS), truth.mean())
    covered = []
    for values in truth.ppf(rng.random((150, 100))):
        with np.errstate(all="ignore"):
            draws = Spacings(sample_of(values), 0, np.zeros(0), Support()).draw(np.array(LEVELS), 39, rng)
        lower = np.append(draws.quantiles.min(axis=0), draws.least_means.min())
        upper = np.append(draws.quantiles.max(axis=0), draws.most_means.max())
        covered.append((lower <= true) & (true <= upper))
    assert np.mean(covered, axis=0).min() >= 0.88


def test_an_end_taken_from_the_sample_is_not_taken_as_known(rng):
    values = rng.uniform(3.3, 7.3, 40)
    found = intervals(values, [])
    assert found["allows_for_choice"] and quantile(found, 0.99)[1] > 7.26
    assert quantile(intervals(values, [], (3.3, 7.3)), 0.99) == pytest.approx([7.26, 7.26])


def test_a_given_end_is_known_however_close_the_rows_come():
    values = typical(stats.pareto(1.3), 500)
    assert values[0] < 1.001 and intervals(values, "ln(x)", (1, np.inf))["method"] == "likelihood"


def test_an_atom_counts_in_the_quantiles_and_the_mean(rng):
    values = rng.lognormal(0, 0.5, 1000) * (rng.random(1000) > 0.15)
    for functions in (["ln(x)", "ln(x)^2"], None):
        found = intervals(values, functions)
        assert quantile(found, 0.05) == [0, 0]
        assert found["mean"]["interval"] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=0.012)


def test_counts_get_whole_quantiles(rng):
    ends = np.array([row["interval"] for row in intervals(rng.poisson(3, 80))["quantiles"]])
    assert (ends % 1 == 0).all() and ends.min() == 0


def test_a_mean_that_may_be_infinite_has_an_open_interval():
    values = typical(stats.pareto(1.1), 60)
    found = intervals(values, "ln(x)", (1, np.inf))
    greatest_shape = stats.gamma.ppf(0.975, 60) / np.log(values).sum()
    assert found["mean"]["interval"] == pytest.approx([greatest_shape / (greatest_shape - 1), np.inf], rel=0.1)
    assert "an open end for the mean" in found["notes"][0]


def test_the_rows_contradict_wrong_functions(rng):
    assert "contradict" in intervals(rng.exponential(size=500), ["x", "x^2"])["notes"][0]


@pytest.mark.parametrize(
    ("choice", "weigh"),
    [
        ({"max_knots": 0}, lambda x: np.where(np.abs(x) > 1, 3.1, 0.6)),
        ({"functions": ["x", "x^2"]}, lambda x: np.exp(x**2 / 4)),
    ],
)
def test_weights_that_depend_on_the_values_set_the_width_of_the_mean(choice, weigh, rng):
    values = rng.normal(size=3000)
    weights = weigh(values)
    mean = np.average(values, weights=weights)
    error = np.linalg.norm(weights * (values - mean)) / weights.sum()
    found = intervals(values, weights=weights, bootstrap=3999, **choice)["mean"]["interval"]
    assert found == pytest.approx([mean - 1.96 * error, mean + 1.96 * error], abs=0.25 * error)


@pytest.mark.parametrize("functions", [None, ["x", "x^2"]])
def test_coarse_rounding_does_not_move_the_intervals_off_the_truth(functions):
    truth = stats.norm(5.1, 0.6)
    found = intervals(np.round(2 * typical(truth, 50_000)) / 2, functions, resolution=0.5)
    assert_holds(found, truth)
    assert np.ptp(quantile(found, 0.05)) < 0.25 and not found["notes"]


def test_the_slope_in_a_cell_allows_for_the_end_of_the_support():
    truth = stats.expon(scale=2)
    values = np.round(typical(truth, 50_000))
    found = intervals(values, support=POSITIVE, potential="powers", discrete=False)
    for p in (0.05, 0.25, 0.5):
        lower, upper = quantile(found, p)
        assert lower <= truth.ppf(p) <= upper < truth.ppf(p) + 0.15


def test_rounded_rows_keep_their_atom():
    values = np.append(np.zeros(1000), np.round(typical(stats.norm(10, 1.5), 3000)))
    found = intervals(values, ["x", "x^2"], atoms=[0], resolution=1, discrete=False)
    assert quantile(found, 0.05) == [0, 0]
    assert np.mean(quantile(found, 0.99)) == pytest.approx(stats.norm(10, 1.5).isf(0.01 / 0.75), abs=0.03)


def test_after_a_choice_an_unseen_tail_may_end_at_once():
    """Any tail beyond the last time gives these same rows, even one that ends just after it."""
    values = typical(stats.expon(), 200)
    found = intervals(**running(values, 0.7), max_knots=0)
    assert quantile(found, 0.99)[0] == 0.7
    restricted = stats.ttest_1samp(np.minimum(values, 0.7), 0).confidence_interval()
    assert found["mean"]["interval"][0] == pytest.approx(restricted.low, abs=0.01)
    assert quantile(found, 0.25) == pytest.approx(stats.quantile_test(values, p=0.25).confidence_interval(), abs=0.03)


def test_after_a_choice_a_quantile_may_lie_right_at_the_detection_limit():
    values = typical(stats.lognorm(1), 200)
    found = intervals(lower=np.where(values < 0.5, -np.inf, values), upper=np.maximum(values, 0.5), max_knots=0)
    assert quantile(found, 0.05)[1] == 0.5
    assert_holds(found, stats.lognorm(1))


@pytest.mark.parametrize(("shape", "is_wrong"), [(1, False), (2, True)])
def test_censored_rows_contradict_wrong_functions(shape, is_wrong):
    found = intervals(functions="x", **running(typical(stats.weibull_min(shape), 200), 1.0), support=POSITIVE)
    assert any("contradict" in note for note in found["notes"]) == is_wrong


def test_a_high_level_gets_enough_draws():
    values = typical(stats.expon(), 100)
    found = intervals(values, "x", POSITIVE, level=0.999, bootstrap=19)
    assert found["replicates"] == 1999
    exact = values.sum() / stats.gamma.ppf([0.9995, 0.0005], 100)
    assert np.ptp(found["mean"]["interval"]) == pytest.approx(np.ptp(exact), rel=0.25)  # the outermost draws are noisy
    with pytest.raises(InputError, match="Lower it"):
        intervals(values, "x", POSITIVE, level=1 - 1e-9)


@pytest.mark.parametrize("stored", [lambda x: {"values": np.round(2 * x) / 2}, lambda x: running(x, 2.5)])
def test_rounded_and_censored_rows_keep_the_effect_of_their_weights(stored):
    values = typical(stats.norm(0.7), 1000)
    weights = np.exp(-0.7 * values)
    error = np.linalg.norm(weights * (values - np.average(values, weights=weights))) / weights.sum()
    found = intervals(**stored(values), functions=["x", "x^2"], weights=weights, bootstrap=3999)
    assert 0.97 < np.ptp(found["mean"]["interval"]) / (2 * 1.96 * error) < 1.15  # the effective size alone falls short
