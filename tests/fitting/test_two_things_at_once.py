"""Pairs of features that once gave a wrong answer, or none."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import maxentfit
from benchmarks import laws
from benchmarks.laws import autoregression, storms
from maxentfit import InputError, SolveError, fit, fit_groups, gof, rank


def noted(result, words):
    return any(words in note for note in result.notes)


def parameters(model):
    return model.family["parameters"]


def test_small_values_get_no_ceiling_at_1():
    truth = stats.lognorm(0.6, scale=0.3)
    seconds = truth.ppf((np.arange(40) + 0.5) / 41)
    assert seconds.max() < 1
    in_seconds, in_milliseconds = fit(seconds), fit(1000 * seconds)
    assert in_seconds.sf(1) == pytest.approx(in_milliseconds.sf(1000), rel=0.01)
    assert 0.005 < in_seconds.sf(1) < 0.04


def test_a_ceiling_that_is_guessed_is_noted_and_left_out_of_the_intervals(rng):
    model = fit(rng.beta(5, 1.5, 60), intervals=True)
    assert model.bounds.upper == 1 and noted(model, "stop short of 1")
    assert model.extras["intervals"]["quantiles"][-1]["interval"][1] > 1


@pytest.mark.parametrize("choices", [{"family": "normal"}, {"functions": ["x", "x^2"], "discrete": False}])
def test_one_censored_cell_leaves_the_rounding_allowed_for(choices, rng):
    cells = np.round(rng.normal(10, 0.6, 3000)).astype(str).astype(object)
    plain = fit(cells, **choices)
    cells[np.flatnonzero(cells == "12.0")[0]] = ">11.5"
    assert fit(cells, **choices).std() == pytest.approx(plain.std(), abs=0.002)
    assert plain.std() == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(("place", "share"), [(0.0, 0.15), (120.0, 0.2)])
@pytest.mark.parametrize("family", [None, "weibull"])
def test_an_atom_among_units_that_still_run(place, share, family, rng):
    lives = np.where(rng.random(3000) < share, place, 150 * rng.weibull(1.5, 3000))
    stops = rng.uniform(0, 400, 3000)
    model = fit(np.minimum(lives, stops), event=lives <= stops, family=family, atoms=family and [place])
    assert [(atom.x, atom.p) for atom in model.atoms] == [(place, pytest.approx(share, abs=0.025))]


def test_zeros_beside_a_detection_limit_make_no_negative_values(rng):
    values = rng.lognormal(0, 1, 800) * (rng.random(800) > 0.1)
    model = fit([("<0.5" if 0 < value < 0.5 else str(value)) for value in values])
    assert model.cdf(-1e-9) == 0
    assert model.cdf(0.5) == pytest.approx((values < 0.5).mean(), abs=0.02)


def test_a_tail_of_rounded_values(rng):
    values = 5 * np.round(stats.genpareto(0.3, scale=10).rvs(50_000, rng) / 5)
    tail = fit(values, tail_above=20).extras["tail"]
    assert tail["threshold"] == 22.5
    assert tail["parameters"]["shape"] == pytest.approx(0.3, abs=3 * tail["standard_errors"]["shape"])


def test_a_tail_of_censored_rows(rng):
    truth = stats.genpareto(0.2, scale=10)
    values, stops = truth.rvs(8000, rng), rng.exponential(60, 8000)
    model = fit(np.minimum(values, stops), event=values <= stops, tail_above=15)
    assert model.isf([0.1, 0.01]) == pytest.approx(truth.isf([0.1, 0.01]), rel=0.08)


def test_a_free_origin_of_rounded_magnitudes(rng):
    magnitudes = np.round(2.95 + rng.exponential(0.4343, 3000), 1)
    assert parameters(fit(magnitudes, family="exponential(loc=free)"))["scale"] == pytest.approx(0.4343, abs=0.025)
    assert next(row["name"] for row in rank(magnitudes).ranking if row["name"] != "maxent") == "exponential"


def test_a_timeout_is_noted_and_bounds_no_return_level(rng):
    latencies = np.minimum(rng.lognormal(7, 0.9, 4000), 5000)
    model = fit(latencies, tail_above="auto")
    assert noted(model, ">5000")
    assert maxentfit.eval(model, return_period=10_000).return_level_interval[0][1] == np.inf
    advised = fit([">5000" if value == 5000 else value for value in latencies], family="lognormal")
    assert parameters(advised)["sdlog"] == pytest.approx(0.9, abs=0.04)


RECORDED = {
    "converted": lambda g: np.round((np.round(g.normal(60, 9, 2000)) - 32) / 1.8, 1),
    "ticks": lambda g: np.round(15.6 * np.round(g.normal(300, 45, 2000) / 15.6)),
    "heaped": lambda g: np.where(g.random(2000) < 0.4, 5 * np.round((x := g.normal(60, 11, 2000)) / 5), np.round(x)),
}


@pytest.mark.parametrize("way", RECORDED)
def test_an_uneven_grid_does_not_reject_the_true_family(way):
    samples = [RECORDED[way](np.random.default_rng(seed)) for seed in range(6)]
    p_values = [gof(values, fit(values, family="normal"), 99).statistics["ad"]["p_value"] for values in samples]
    assert np.median(p_values) > 0.15


def test_rank_names_the_heaps_and_keeps_the_true_family(rng):
    ranked = rank(RECORDED["heaped"](rng), ["normal", "lognormal", "laplace"])
    assert noted(ranked, "heaped on multiples of 5") and not ranked.none_fits
    assert ranked.ranking[0]["name"] == "normal"


def test_a_group_is_tested_on_its_own_rows(cli, write, rng):
    table = pd.DataFrame({"site": np.repeat(["a", "b"], 200), "x": rng.normal(np.repeat([0, 9], 200))})
    path = write(site=table.site, x=table.x)
    cli("fit", path, "--by", "site", "-o", "bundle.json")
    in_shell = json.loads(cli("gof", path, "--model", "bundle.json", "--name", "a", "--json").out)
    in_python = gof(table, fit_groups(table, "site"), name="a")
    assert (in_shell["n"], in_shell["null"]) == (in_python.n, in_python.null) == (200, "bootstrap")
    with pytest.raises(InputError, match="no row has 'a'"):
        gof(table[200:], "bundle.json", name="a")


def test_the_fitted_rows_are_known_when_written_again(rng):
    values = rng.gamma(3, 2, 500)
    assert gof(values.round(6), fit(values), 19).null == "bootstrap"
    assert gof(rng.gamma(3, 2, 500), fit(values), 19).null == "specified"


def test_a_ridge_that_ends_in_a_spike_is_no_maximum():
    with pytest.raises(SolveError, match="no maximum"):
        fit([70.9, 79, 216.1, 79.6, 88.3], family="gev")


def test_a_poisson_with_zeros_of_their_own(rng):
    counts = rng.poisson(2.5, 4000) * (rng.random(4000) > 0.3)
    model = fit(counts, family="poisson", atoms=[0])
    mean = optimize.brentq(lambda rate: rate / -np.expm1(-rate) - counts[counts > 0].mean(), 1, 5)
    assert parameters(model)["mean"] == pytest.approx(mean, rel=1e-5)
    assert model.pmf(0) == pytest.approx((counts == 0).mean())


def test_the_winner_on_counts_with_many_zeros_is_on_the_integers(rng, tmp_path):
    rank(rng.negative_binomial(0.4, 0.02, 600) * (rng.random(600) > 0.5), save=tmp_path / "best.json")
    assert not (maxentfit.load(tmp_path / "best.json").rvs(200, random_state=0) % 1).any()


def test_a_group_with_no_failure_is_listed(rng):
    table = {"lot": np.repeat(["a", "b"], 50), "t": rng.weibull(2, 100), "failed": np.arange(100) < 40}
    bundle = fit_groups(table, "lot", "t", event="failed", family="weibull")
    assert list(bundle) == ["a"] and "no maximum" in bundle.skipped["b"]


def test_censored_is_the_opposite_of_event_and_a_telling_name_is_noted(rng):
    table = {"t": rng.weibull(2, 200), "censored": rng.random(200) < 0.3}
    right = fit(table, column="t", censored="censored", family="weibull")
    assert parameters(right) == parameters(fit(table["t"], event=~table["censored"], family="weibull"))
    assert not right.notes and noted(fit(table, column="t", event="censored"), "`censored`")


def test_negative_mass_on_positive_lifetimes_is_noted():
    model = fit([31.0, 55.5, 72.1, 90.4, 118.2])
    assert model.cdf(0) < 1e-3 or noted(model, "negative values")
    assert fit([31.0, 55.5, 72.1, 90.4, 118.2], support=(0, np.inf)).cdf(0) == 0


def test_late_entry_agrees_with_the_likelihood_written_by_hand(cli, write, rng):
    lives, entry = 10 * rng.weibull(1.5, 4000), rng.uniform(0, 12, 4000)
    lives, entry = lives[lives > entry], entry[lives > entry]

    def loss(point):
        member = stats.weibull_min(point[0], scale=point[1])
        return member.logsf(entry).sum() - member.logpdf(lives).sum()

    by_hand = optimize.fmin(loss, [1.5, 10], xtol=1e-8, disp=False)
    model = json.loads(cli("fit", write(t=lives, age=entry), "--entry", "age", "--family", "weibull", "--json").out)
    assert list(model["family"]["parameters"].values()) == pytest.approx(by_hand, rel=1e-5)
    assert by_hand[0] == pytest.approx(1.5, abs=0.12) and parameters(fit(lives, family="weibull"))["shape"] > 1.9
    assert noted(gof(lives, fit(lives, entry=entry, family="weibull"), 19), "fitted with `entry`")


def test_a_value_below_its_entry_is_refused_with_its_line(cli, write):
    error = cli("fit", write("t,age\n5,1\n7,\n2,3\n9,4\n"), "--entry", "age", code=2).err
    assert "line 4" in error and "above the row's value, 2" in error


@pytest.mark.parametrize("choices", [{}, {"family": "normal"}, {"functions": ["x", "x^2"]}])
def test_a_series_is_noted_and_allowed_for(choices, rng):
    values = autoregression(rng)
    plain, allowed = (fit(values, intervals=True, series=series, **choices) for series in (False, True))
    assert noted(plain, "depend on one another") and not noted(allowed, "depend on one another")
    widths = [np.ptp(model.extras["intervals"]["quantiles"][3]["interval"]) for model in (plain, allowed)]
    assert 2.5 < widths[1] / widths[0] < 9  # for a mean it is the root of 1.9 / 0.1
    for order in (np.sort(values), rng.permutation(values)):
        assert not noted(fit(order, intervals=True, **choices), "The rows")


def test_every_result_that_counts_rows_notes_a_series(rng):
    values = autoregression(rng)
    for result in (gof(values, "normal(0, 1)"), rank(values, "normal"), maxentfit.eval(fit(values), return_period=20)):
        assert noted(result, "depend on one another")


def test_a_return_level_counts_each_storm_once(rng):
    model = fit(storms(rng, 30_000), tail_above=3, series=True)
    assert model.extras["tail"]["storms"]["size"] == pytest.approx(4, rel=0.2)
    assert model.isf(1 / 1000) == pytest.approx(np.log(1000), abs=0.8)
    assert maxentfit.eval(model, return_period=1000).return_level[0] == pytest.approx(np.log(250), abs=0.45)


def test_yearly_maxima_with_a_trend_are_noted(rng):
    assert noted(fit(rng.gumbel(np.linspace(100, 140, 60), 12), family="gev"), "drift")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"entry": np.full(80, np.nan)}, "`entry` changes nothing"),
        ({"event": np.ones(80)}, "`event` changes nothing"),
        ({"series": True}, "changes little"),
    ],
)
def test_a_flag_that_changes_nothing_is_noted(flags, words, rng):
    assert noted(fit(rng.gamma(3, 2, 80), **flags), words)


def test_a_value_rounded_to_zero_stands_for_its_cell(rng):
    values = 0.5 * np.round(rng.weibull(2, 400) * 6)
    assert (values == 0).any()
    assert parameters(fit(values, family="weibull"))["shape"] == pytest.approx(2, abs=0.2)
    assert fit(values, ["x", "ln(x)"]).mean() == pytest.approx(values.mean(), rel=0.01)


@pytest.mark.parametrize("choices", [{}, {"functions": ["ln(x)", "ln(x)^2"]}])
def test_an_atom_among_rows_that_entered_late(choices):
    generator = np.random.default_rng(0)
    values = np.where(generator.random(6000) < 0.2, 3, generator.lognormal(0, 0.8, 6000))
    entries = generator.choice([0, 1, 2], 6000)
    model = maxentfit.fit(values[values > entries], entry=entries[values > entries], atoms=[3], **choices)
    assert (model.cdf(1), model.pmf(3)) == pytest.approx((0.4, 0.2), abs=0.025)


def test_the_rows_show_whether_a_count_may_equal_its_entry():
    generator = np.random.default_rng(0)
    counts, entries = generator.poisson(4, 6000), generator.integers(0, 6, 6000)
    stray = np.arange(6000) == np.argmax(counts == entries)
    for seen in (counts > entries, counts >= entries, (counts > entries) | stray):
        model = maxentfit.fit(counts[seen], entry=entries[seen], family="poisson")
        assert model.mean() == pytest.approx(4, abs=0.12)
        assert not any("poor" in note for note in model.notes)


def test_whole_ages_without_the_rows_of_no_length():
    generator = np.random.default_rng(0)
    ages, entries = np.round(6 * generator.weibull(1.5, 10_000)), np.round(generator.uniform(0, 6, 10_000))
    model = maxentfit.fit(ages[ages > entries], entry=entries[ages > entries], family="weibull")
    assert model.family["parameters"]["shape"] == pytest.approx(1.5, abs=0.07)


def test_intervals_asked_for_later_allow_for_where_the_heavy_weights_lie():
    values = np.random.default_rng(0).lognormal(0.64, 0.8, 600)  # a lognormal(0, 0.8), drawn in proportion to size
    choices = {"weights": 1 / values, "support": (0, np.inf)}
    asked = [
        maxentfit.fit(values, functions=["ln(x)", "ln(x)^2"], **choices),
        maxentfit.fit(values, family="lognormal", **choices),
    ]
    widths = [np.ptp(maxentfit.eval(model, quantile=0.1, level=0.95).quantile_interval) for model in asked]
    assert widths[0] == pytest.approx(widths[1], rel=0.25)


def test_a_timeout_with_jitter_is_a_cap_and_a_far_cluster_is_not():
    generator = np.random.default_rng(1)
    values = generator.lognormal(6.8, 0.9, 4000)
    capped = maxentfit.fit(np.where(values > 5000, 5000 + generator.exponential(3, 4000), values), tail_above="auto")
    assert capped.data["cap"] == pytest.approx(5000, abs=20)
    assert maxentfit.eval(capped, return_period=1000).return_level_interval[0][1] == np.inf
    apart = np.append(generator.normal(10, 1, 900), generator.normal(1000, 1, 100))
    assert "cap" not in maxentfit.fit(apart, family="normal").data


def test_the_fullest_heaps_are_no_atoms():
    generator = np.random.default_rng(1000)
    values, stops = generator.lognormal(3, 0.7, 2000), generator.uniform(5, 120, 2000).round()
    heaped = np.where(generator.random(2000) < 0.5, 5 * np.round(values / 5), values.round())
    assert not maxentfit.fit(np.where(values <= stops, heaped, stops), event=values <= stops).atoms


def test_a_period_shorter_than_the_gap_between_storms_has_no_interval():
    model = maxentfit.fit(laws.storms(np.random.default_rng(0)), tail_above=3, series=True)
    found = maxentfit.eval(model, return_period=[30, 1000])
    assert found.return_level[0] == pytest.approx(np.log(30 / 4), abs=0.3)
    assert found.return_level_interval[0] is None
    assert any("gap between storms" in note for note in found.notes)
