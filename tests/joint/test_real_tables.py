"""What real tables hold: many labels, shared values, blanks that depend on other cells, and outliers."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import maxentfit
from maxentfit.joint.factors.factor import Factor
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.held_out import FoldFit, score_held_out


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def names(prefix, count):
    return np.array([f"{prefix}{number}" for number in range(count)])


def test_two_hundred_stores_get_their_own_levels(rng):
    levels, store = rng.normal(0, 5, 200), np.repeat(np.arange(200), 30)
    table = {"store": names("s", 200)[store], "y": levels[store] + rng.normal(size=6000)}
    means = maxentfit.fit(table, column="y", given="store").mean({"store": names("s", 200)})
    assert rms(means - levels) < 1.2 / np.sqrt(30)


def test_sixteen_switches_add_up(rng):
    is_on = rng.integers(2, size=(800, 16))
    table = pd.DataFrame(np.array(["off", "on"])[is_on]).add_prefix("f")
    model = maxentfit.fit(table.assign(y=is_on.sum(axis=1) + rng.normal(0, 0.5, 800)), column="y", given=list(table))
    assert model.given(dict.fromkeys(table, "on")).mean() == pytest.approx(16, abs=0.35)


def test_twenty_groups_get_their_own_slopes(rng):
    slopes, group, x = rng.normal(0, 3, 20), np.repeat(np.arange(20), 50), rng.uniform(-1, 1, 1000)
    table = {"g": names("g", 20)[group], "x": x, "y": slopes[group] * x + rng.normal(0, 0.5, 1000)}
    model = maxentfit.fit(table, column="y", given="g,x")
    low, high = (model.mean({"g": names("g", 20), "x": place}) for place in (-0.5, 0.5))
    assert rms(high - low - slopes) < 0.2


def test_any_number_of_inputs_may_act_through_curves_or_cycles(rng):
    def truth(x):
        return 3 * (x[:, :8] ** 2).sum(axis=1) + np.sin(12 * np.pi * x[:, 8])

    x, fresh = rng.uniform(-1, 1, (2, 1200, 9))
    table = np.column_stack([x, truth(x) + rng.normal(0, 0.3, 1200)])
    model = maxentfit.fit(table, column="x10", given=names("x", 10)[1:].tolist())
    assert rms(model.mean(fresh) - truth(fresh)) < 0.3  # one input that was missed would leave 0.7 or more


def test_bills_that_were_paid_in_full_are_ordinary(cli, rng):
    billed = np.round(rng.lognormal(5, 0.7, 600), 2)
    paid = np.where(rng.random(600) < 0.4, billed, np.round(billed * rng.beta(4, 2, 600), 2))
    table = pd.DataFrame({"billed": billed, "paid": paid})
    table.to_csv("bills.csv", index=False)
    report = cli("fit", "bills.csv", "--joint", "-o", "bills.json").out
    assert "paid <= billed" in report or "billed >= paid" in report
    assert np.median(maxentfit.eval("bills.json", rows=table[paid == billed]).tail_probability) > 0.3
    drawn = maxentfit.sample("bills.json", 2000, 0)
    assert np.mean(drawn.paid == drawn.billed) == pytest.approx(np.mean(paid == billed), abs=0.04)
    assert (drawn.paid <= drawn.billed).all()


def test_an_order_that_held_by_chance_can_be_broken(rng):
    a = rng.normal(size=700)
    table = pd.DataFrame({"a": a, "b": a + rng.normal(2.4, 1, 700)}).query("b > a")[:600]
    logs = maxentfit.fit_joint(table).logpdf({"a": 0.5, "b": [0.4, 2.9]})
    assert logs[1] - 16 < logs[0] < logs[1] - 2


def test_the_report_names_a_pair_that_never_occurred(cli, trips):
    trips.to_csv("trips.csv", index=False)
    assert "never tip other than 0 with payment = cash" in cli("fit", "trips.csv", "--joint", "payment,tip").out


def test_draws_keep_list_prices_terms_and_shares_of_round_values(rng):
    prices = np.array([4.99, 7.5, 9.99, 12, 14.99, 19.99, 24.5, 29.99, 39, 49.99, 59, 79.99, 99, 149, 199.99])
    sizes, is_round = rng.gamma(9, [[5], [5000], [5000]], (3, 1000)), rng.random((3, 1000)) < [[0.98], [0.98], [0.4]]
    table = pd.DataFrame(
        {
            "price": rng.choice(prices, 1000),
            "term": rng.choice([12, 24, 36, 48, 60, 84, 120, 180, 360], 1000),
            "age": np.where(is_round[0], sizes[0].round(), sizes[0].round(1)),
            "debt": np.where(is_round[1], sizes[1].round(), sizes[1].round(2)),
            "wage": np.where(is_round[2], sizes[2].round(-2), sizes[2].round()),
        }
    )
    drawn = maxentfit.fit_joint(table).rvs(4000, 0)
    for name in ("price", "term"):
        assert drawn[name].isin(table[name]).mean() > 0.995
        shares = [rows[name].value_counts(normalize=True) for rows in (table, drawn)]
        assert shares[0].sub(shares[1], fill_value=0).abs().max() < 0.02
    for name, step, error in (("age", 1, 0.01), ("debt", 1, 0.01), ("wage", 100, 0.03)):
        assert np.mean(drawn[name] % step == 0) == pytest.approx(np.mean(table[name] % step == 0), abs=error)


def test_draws_write_a_grid_of_sixths_as_the_data_do(rng):
    table = pd.DataFrame({"score": (rng.normal(20, 4, 400).round() / 6).round(4), "x": rng.normal(size=400)})
    assert maxentfit.fit_joint(table).rvs(1000, 0).score.isin(table.score).mean() > 0.95


def test_a_centred_copy_keeps_its_digits_and_a_finer_code_is_not_derived(rng):
    score, school = rng.normal(12, 2, 300).round(), rng.integers(1, 60, 300)
    table = {
        "score": score,
        "centred": score - 11.83406,
        "school": school,
        "room": 20 * school + rng.integers(8, size=300),
    }
    model = maxentfit.fit_joint(table, list(table))
    assert model.rvs(500, 0).centred.isin(table["centred"]).mean() > 0.95
    assert not any(note.startswith("room =") for note in model.notes)


def test_a_label_is_not_looked_up_by_a_column_that_is_often_blank(rng):
    is_large, sizes = rng.random(300) < 0.5, rng.lognormal(0, 0.3, (2, 300))
    early, late = sizes * np.where(is_large, 100, 1)
    early[rng.random(300) < 0.6] = np.nan
    model = maxentfit.fit_joint({"kind": np.where(is_large, "large", "small"), "early": early, "late": late})
    right, wrong = model.logpdf({"kind": ["large", "small"], "early": np.nan, "late": 100})
    assert right > wrong + 4
    assert model.to_dict()["relations"] == []  # the classes lie far apart, but nothing says where one ends


def test_an_amount_is_blank_exactly_when_there_is_no_loan(rng):
    has_loan = rng.random(300) < 0.5
    table = {"loan": np.where(has_loan, "yes", "no"), "amount": np.where(has_loan, rng.lognormal(9, 1, 300), np.nan)}
    drawn = maxentfit.sample(maxentfit.fit_joint(table).to_dict(), 1000, 0, blanks=True)
    assert (drawn.amount.isna() == (drawn.loan == "no")).all()


def test_a_few_blanks_follow_a_threshold_in_another_column(rng):
    age = rng.uniform(14, 80, 500).round(1)
    table = {"children": np.where(age < 18, np.nan, rng.poisson(1.5, 500)), "age": age}
    drawn = maxentfit.fit_joint(table).rvs(2000, 0, blanks=True).query("abs(age - 18) > 0.5")
    assert (drawn.children.isna() == (drawn.age < 18)).all()


def test_draws_keep_a_sum_of_products(rng):
    table = pd.DataFrame({"quantity": rng.integers(1, 9, 200), "price": rng.lognormal(3, 0.5, 200).round(2)})
    table["shipping"] = rng.gamma(4, 2, 200).round(2)
    total = "quantity * price + shipping"
    drawn = maxentfit.fit_joint(table.assign(total=table.eval(total).round(2))).rvs(300, 0)
    assert drawn.total.to_numpy() == pytest.approx(drawn.eval(total).to_numpy())


def test_a_formula_that_meets_one_wild_value_is_no_relation(rng):
    table = pd.DataFrame({"x": np.r_[2.5, np.zeros(29)], "y": np.r_[1e9, rng.normal(size=29)]})
    assert maxentfit.fit_joint(table.round(2)).to_dict()["relations"] == []


def test_draws_keep_a_distance_that_follows_from_two_labels(rng):
    distances, (origin, destination) = rng.uniform(50, 2000, (6, 6)).round(), rng.integers(6, size=(2, 600))
    table = {"origin": origin, "destination": destination, "distance": distances[origin, destination]}
    drawn = maxentfit.fit_joint(table, categorical="origin,destination").rvs(1000, 0).astype(int)
    assert np.mean(drawn.distance == distances[drawn.origin, drawn.destination]) > 0.99


def test_draws_keep_a_rounded_value_that_mostly_belongs_to_a_label(rng):
    ratings, school = rng.normal(5, 0.7, 100).round(1), rng.integers(100, size=1000)
    table = {"school": school, "rating": ratings[school] + 0.1 * (rng.random(1000) < 0.03)}
    drawn = maxentfit.fit_joint(pd.DataFrame(table).round(1), categorical="school").rvs(1000, 0)
    assert np.mean(drawn.rating == ratings[drawn.school.astype(int)]) > 0.88


@pytest.mark.parametrize("last", ["3+", "3-10"])
def test_counts_with_a_wider_class_are_labels(rng, last):
    model = maxentfit.fit_joint({"children": rng.choice(["0", "1", "2", last], 60), "x": rng.normal(size=60)})
    assert model.labels("children") == ("0", "1", "2", last)
    assert f"children is fitted as labels, since it has few values and {last} is one." in model.notes


def test_rare_labels_that_are_fitted_as_a_group_get_a_note(rng):
    shop = rng.integers(60, size=500)
    model = maxentfit.fit_joint(
        {"shop": shop, "item": (shop + rng.integers(3, size=500)) % 50}, categorical="shop,item"
    )
    assert any(note.startswith("item has 50 labels. All but the 30 commonest") for note in model.notes)


def test_a_cluster_of_outliers_in_the_fitted_rows_is_oddest(rng):
    rows = rng.uniform(0, 3.4, (75, 4)).round(1)
    rows[:14, :3] = rng.normal([10, 20, 30], 1, (14, 3)).round(1)
    table = pd.DataFrame(rows).add_prefix("c")
    oddest = maxentfit.eval(maxentfit.fit_joint(table), rows=table, oddest=14)
    assert sorted(oddest.line) == list(range(1, 15))
    assert (np.diff(oddest.oddness) <= 0).all()


def test_cells_that_break_a_relation_in_the_fitted_rows_are_oddest(rng):
    x = rng.normal(size=400)
    table = pd.DataFrame({"x": x, "y": x + rng.normal(0, 0.1, 400)})
    table.loc[:3] = [[0.5, -0.5], [-0.6, 0.5], [0, 1.1], [0.2, -0.9]]
    assert sorted(maxentfit.eval(maxentfit.fit_joint(table), rows=table, oddest=4).line) == [1, 2, 3, 4]


def test_a_value_that_was_rounded_onto_a_bound_is_not_called_impossible(rng):
    table = pd.DataFrame({"x": rng.normal(size=150), "y": rng.gamma(1.3, 2, 150).round(1)})
    table.loc[0, "y"] = 0
    for model in (maxentfit.fit_joint(table), maxentfit.fit(table, column="y", given="x")):
        assert maxentfit.eval(model, rows=table[:1]).tail_probability[0] > 0.001


@pytest.mark.parametrize(("held", "is_calibrated"), [(0.84, False), (0.9, True)])
def test_a_band_that_holds_too_few_rows_is_not_calibrated(rng, held, is_calibrated):
    columns = maxentfit.fit_joint(rng.normal(size=(100, 2))).columns
    levels = np.interp((np.arange(2000) + 0.5) / 2000, [0, (1 - held) / 2, (1 + held) / 2, 1], [0, 0.05, 0.95, 1])
    values = columns[0].curve.polygon(columns[0].bounds).ppf(levels)
    judged = score_held_out([FoldFit(Factor(0), Parents(columns, [values, values]))])
    assert (judged.coverage_90, judged.calibrated) == (pytest.approx(held, abs=0.002), is_calibrated)


def test_the_file_holds_no_row(rng):
    x, y = rng.normal(size=(2, 300))
    rows = np.column_stack([x, y, np.sin(2 * x) * np.cos(2 * y) + rng.normal(0, 0.1, 300)])
    model, stored = maxentfit.fit_joint(rows), []
    json.loads(json.dumps(model.to_dict()), parse_float=lambda text: stored.append(float(text)))
    scores = np.column_stack([column.score(cells) for column, cells in zip(model.columns, rows.T)])
    for spelling in (rows, scores):
        is_stored = np.isin(spelling, stored)
        is_extreme = (rows == rows.min(axis=0)) | (rows == rows.max(axis=0))
        assert (is_stored & ~is_extreme).sum(axis=1).max() < 2


def lifetimes(x):
    return stats.weibull_min(1.5, scale=np.exp(1 + 1.5 * x))


def censored(table, rng):
    stop = rng.exponential(12, len(table))
    return table.assign(y=np.minimum(table.y, stop), failed=(table.y <= stop) * 1), {"event": "failed"}


def under_a_limit(table, rng):
    return table.assign(y=[f"{value:.5f}" if value >= 2 else "<2" for value in table.y]), {}


def weighted(table, rng):
    chances = np.where(table.y > lifetimes(table.x).median(), 0.3, 0.9)
    return table.assign(weight=1 / chances)[rng.random(len(table)) < chances], {"weights": "weight"}


@pytest.mark.parametrize("record", [censored, under_a_limit, weighted])
def test_a_response_may_be_censored_or_weighted(rng, record):
    x, places = rng.random(1200), np.array([[0.3], [0.7]])
    table, roles = record(pd.DataFrame({"x": x, "y": lifetimes(x).rvs(random_state=rng)}), rng)
    model = maxentfit.fit(table, column="y", given="x", **roles)
    assert any("known only to pass" in note for note in model.notes) == (record is censored)
    quantiles = model.quantiles(places, [0.5, 0.8])
    assert lifetimes(places).cdf(quantiles) == pytest.approx(np.tile([0.5, 0.8], (2, 1)), abs=0.06)


def test_a_date_gives_a_trend_and_a_week(cli, rng):
    def truth(days):
        return 100 + 0.05 * (days - pd.Timestamp("2023-01-01")).days + 15 * (days.day_of_week >= 5)

    days, later = pd.date_range("2023-01-01", periods=350), pd.date_range("2023-12-17", periods=14)
    pd.DataFrame({"day": days, "y": truth(days) + rng.normal(0, 2, 350)}).to_csv("days.csv", index=False)
    assert "2023-01-01 to 2023-12-16" in cli("fit", "days.csv", "-c", "y", "--given", "day", "-o", "days.json").out
    assert rms(maxentfit.load("days.json").mean({"day": later}) - truth(later)) < 1.5


def test_many_rows_get_the_answers_of_their_own_densities(latency_model, loads):
    rows = loads[:3]
    densities = [latency_model.given(row) for row in rows.drop(columns="latency").to_dict("records")]
    assert latency_model.mean(rows) == pytest.approx([density.mean() for density in densities], rel=1e-6)
    assert latency_model.cdf(rows) == pytest.approx([one.cdf(y) for one, y in zip(densities, rows.latency)], abs=1e-6)
    for density, drawn in zip(densities, latency_model.rvs(rows, 300, random_state=0)):
        assert stats.kstest(drawn, density.cdf).pvalue > 0.001


@pytest.mark.parametrize("seed", [102, 104, 109])
def test_whole_numbers_that_a_parent_all_but_determines_are_predicted(seed):
    generator = np.random.default_rng(seed)
    school = generator.integers(1, 60, 300)
    room = 20 * school + generator.integers(8, size=300)
    drawn = maxentfit.fit_joint({"school": school, "room": room}, ["school", "room"]).rvs(500, random_state=0)
    assert np.mean(np.abs(drawn.school - drawn.room / 20) < 1) > 0.9
