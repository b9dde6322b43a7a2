"""Copies of rows, labels that act only together, clusters of outliers, and grids that miss 0."""

import numpy as np
import pandas as pd
import pytest

import maxentfit


def measurements(r, count):
    return pd.DataFrame({"a": r.normal(size=count).round(4), "b": r.lognormal(5, 1, count).round(2)})


def test_copies_keep_their_shares_but_are_not_drawn():
    r = np.random.default_rng(0)
    rows = measurements(r, 400).assign(site=r.choice(["x", "y"], 400))
    table = rows.loc[np.repeat(rows.index, 1 + 3 * (rows.a > 0) + 2 * (rows.site == "x"))]
    model = maxentfit.fit_joint(table)
    drawn = model.rvs(3000, random_state=0)
    assert drawn.merge(rows).empty
    assert (drawn.a > 0).mean() == pytest.approx((table.a > 0).mean(), abs=0.05)
    assert (drawn.site == "x").mean() == pytest.approx((table.site == "x").mean(), abs=0.03)
    assert model.held_out.gain < 0.1
    assert any("only 400 differ" in note for note in model.notes)


def test_a_few_rows_with_several_copies_are_not_drawn():
    rows = measurements(np.random.default_rng(1), 500)
    model = maxentfit.fit_joint(pd.concat([rows, *[rows.head(10)] * 4]))
    assert model.rvs(2000, random_state=0).merge(rows).empty


def test_a_price_list_is_not_taken_for_copies():
    r = np.random.default_rng(2)
    prices, sold = r.uniform(1, 500, 120).round(2), r.integers(0, 120, 2000)
    model = maxentfit.fit_joint({"aisle": np.array(list("abcd"))[sold % 4], "price": prices[sold]})
    assert model.rvs(500, random_state=0).price.isin(prices).mean() > 0.98


def test_measurements_that_recur_together_get_a_note():
    r = np.random.default_rng(3)
    visits = measurements(r, 60).loc[np.repeat(range(60), 6)].assign(pulse=r.normal(70, 8, 360))
    assert any("a, b recur together" in note for note in maxentfit.fit_joint(visits).notes)


def test_zeros_under_a_few_labels_are_not_taken_for_copies():
    r = np.random.default_rng(4)
    level = r.integers(0, 3, 1200)
    spent = np.where(r.random(1200) < 0.2 + 0.2 * level, 0, r.lognormal(3, 0.5, 1200))
    model = maxentfit.fit({"plan": np.array(list("abc"))[level], "spent": spent}, column="spent", given=["plan"])
    assert model.cdf({"plan": list("abc"), "spent": 0}) == pytest.approx([0.2, 0.4, 0.6], abs=0.07)
    assert model.mean({"plan": list("abc")}) == pytest.approx(np.exp(3.125) * np.array([0.8, 0.6, 0.4]), rel=0.15)


def test_one_common_row_does_not_outweigh_the_others():
    r = np.random.default_rng(5)
    x = r.lognormal(0, 0.5, 400)
    table = pd.DataFrame({"x": x, "y": 2 * x + r.normal(0, 0.3, 400)})
    table = pd.concat([table, table, pd.DataFrame({"x": np.zeros(600), "y": 0.0})])
    model = maxentfit.fit(table, column="y", given=["x"])
    assert model.mean({"x": [0, 1, 2]}) == pytest.approx([0, 2, 4], abs=0.15)


def test_two_labels_that_act_only_together_among_stronger_ones():
    r = np.random.default_rng(6)
    on = r.integers(0, 2, (800, 9))
    table = pd.DataFrame(np.where(on, "on", "off"), columns=list("abcdefghi"))
    truth = on[:, :7].sum(axis=1) + 2 * (on[:, 7] ^ on[:, 8])
    model = maxentfit.fit(table.assign(y=truth + r.normal(0, 0.5, 800)), column="y", given=list(table))
    assert np.std(model.mean(table) - truth) < 0.15


def test_too_many_labels_to_pair_get_a_note():
    r = np.random.default_rng(7)
    table = pd.DataFrame(r.choice(["on", "off"], (100, 41))).add_prefix("c")
    model = maxentfit.fit(table.assign(y=r.normal(size=100)), column="y", given=list(table))
    assert any("more than 40 columns of labels" in note for note in model.notes)


@pytest.mark.parametrize("cluster", [{"y": (25, 0.1)}, {"y": (999, 0)}, {"x": (6, 0.1), "y": (-5, 0.1)}])
def test_a_conditional_model_lists_a_cluster_that_it_fitted(cluster):
    r = np.random.default_rng(8)
    x = r.normal(size=500)
    table = {"x": x, "y": 2 * x + r.normal(size=500)}
    for name, (centre, spread) in cluster.items():
        table[name][:20] = r.normal(centre, spread, 20)
    model = maxentfit.fit(table, column="y", given=["x"])
    assert set(range(1, 21)) <= set(maxentfit.eval(model, rows=table, oddest=22).line)


def test_a_skewed_column_has_no_cluster(latency_model, loads):
    scores = maxentfit.eval(latency_model, rows=loads, oddest=30)
    assert (np.diff(scores.tail_probability) >= 0).all()


def test_an_unseen_label_among_many_rows_gets_a_warning(latency_model):
    with pytest.warns(UserWarning, match="site holds a label that the fit did not see, in 1 of 2 rows"):
        medians = latency_model.quantiles({"load": 0.5, "site": ["north", "nroth"], "noise": 0}, 0.5)
    assert medians[0, 0] == pytest.approx(latency_model.given(load=0.5, site="north", noise=0).median())


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_rounded_draws_keep_every_digit_of_a_grid_s_origin(precision):
    values = (0.166 + np.random.default_rng(9).normal(40, 8, 400).round() / 2).astype(precision).astype(float)
    drawn = maxentfit.sample(maxentfit.fit(values), 50, seed=0, rounded=True)
    assert drawn % 0.5 == pytest.approx(0.166, abs=1e-9)
