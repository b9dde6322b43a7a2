import numpy as np
import pandas as pd
import pytest
from scipy import stats

import maxentfit
from maxentfit import InputError

NORMAL = stats.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]])


@pytest.fixture(scope="module")
def pair():
    return maxentfit.fit_joint(NORMAL.rvs(800, random_state=1))


@pytest.fixture(scope="module")
def drawn(trip_model):
    return trip_model.rvs(4000, 0)


def grid_of_densities(model, first, second):
    x, y = np.meshgrid(first, second, indexing="ij")
    return model.pdf(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)


def test_a_correlated_normal_is_recovered(pair):
    fresh = NORMAL.rvs(3000, random_state=2)
    assert np.mean(NORMAL.logpdf(fresh) - pair.logpdf(fresh)) < 0.03


def test_the_density_integrates_to_one_and_to_its_marginals(pair):
    x = np.linspace(-6, 6, 161)
    heights = grid_of_densities(pair, x, x)
    assert np.trapezoid(np.trapezoid(heights, x), x) == pytest.approx(1, abs=3e-4)
    for axis, name in enumerate(["x2", "x1"]):
        assert pair.marginal(name).pdf(x) == pytest.approx(np.trapezoid(heights, x, axis=axis), abs=0.002)


def test_labels_point_masses_and_the_curve_add_up_to_one(trips):
    model = maxentfit.fit_joint(trips, ["payment", "tip"])
    tips = np.geomspace(1e-6, 1e3, 8001)
    total = 0.0
    for label in ("card", "cash"):
        total += model.pdf({"payment": label, "tip": 0})[0]
        total += np.trapezoid(model.pdf({"payment": label, "tip": tips}), tips)
    assert total == pytest.approx(1, abs=1e-5)


def test_draws_follow_the_density(pair):
    rows = pair.rvs(4000, 0)
    assert stats.kstest(maxentfit.eval(pair, rows=rows).tail_probability, "uniform").pvalue > 0.01
    assert rows.corr().iloc[0, 1] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(("fixed", "free"), [("x1", "x2"), ("x2", "x1")])
def test_either_column_can_be_held_fixed(pair, fixed, free):
    rows = pair.rvs(1000, 0, given={fixed: 1.0})
    assert set(rows[fixed]) == {1.0}
    assert [rows[free].mean(), rows[free].std()] == pytest.approx([0.8, 0.6], abs=0.09)


def test_a_missing_cell_is_integrated_out(pair):
    logs = pair.logpdf([[np.nan, 0.5], [0.5, np.nan]])
    assert logs == pytest.approx([stats.norm.logpdf(0.5)] * 2, abs=0.1)


def test_ids_and_dates_are_left_out_with_a_note(trip_model):
    assert trip_model.names == ["payment", "riders", "distance", "fare", "tip", "total"]
    assert {"trip_id is left out: it is an id.", "day is left out: it is a date."} <= set(trip_model.notes)


def test_a_price_index_and_a_column_headed_by_a_year_are_no_ids(rng):
    table = {name: rng.integers(0, 300, 60) for name in ("price_index", "2019", "shop_id")}
    assert maxentfit.fit_joint(table).names == ["price_index", "2019"]


def test_draws_keep_rounding_bounds_and_relations(trips, drawn):
    assert drawn.riders.dtype.kind == "i"
    assert (drawn.distance == drawn.distance.round(1)).all()
    assert (drawn[["fare", "tip", "total"]] == drawn[["fare", "tip", "total"]].round(2)).all(axis=None)
    assert (drawn.riders >= 0).all() and (drawn.distance > 0).all() and (drawn.tip >= 0).all()
    assert drawn.total.to_numpy() == pytest.approx(drawn.fare + drawn.tip)
    assert (drawn.tip[drawn.payment == "cash"] == 0).all()
    assert np.mean(drawn.tip == 0) == pytest.approx(np.mean(trips.tip == 0), abs=0.03)
    numbers = drawn.columns[1:]
    assert drawn[numbers].corr("spearman").to_numpy() == pytest.approx(trips[numbers].corr("spearman"), abs=0.08)


def test_draws_and_data_are_possible_and_a_broken_sum_is_not(trips, trip_model, drawn):
    assert np.isfinite(trip_model.logpdf(drawn[:500])).all()
    assert np.isfinite(trip_model.logpdf(trips)).all()
    assert trip_model.logpdf(drawn[:1].assign(total=drawn.total[0] + 1)).tolist() == [-np.inf]


def test_blanks_come_only_when_asked_for(trip_model, drawn):
    assert not drawn.isna().any(axis=None)
    assert trip_model.rvs(2000, 0, blanks=True).distance.isna().mean() == pytest.approx(0.05, abs=0.025)


def test_a_category_has_its_shares_as_its_marginal(trips, trip_model):
    assert trip_model.marginal("payment") == pytest.approx(trips.payment.value_counts(normalize=True).to_dict())


@pytest.mark.parametrize("name", ["riders", "fare", "tip", "total"])
def test_each_marginal_is_that_of_the_draws(trip_model, drawn, name):
    places = drawn[name].quantile([0.1, 0.3, 0.6, 0.9, 0.99], interpolation="lower").to_numpy()
    expected = [np.mean(drawn[name] <= place) for place in places]
    assert trip_model.marginal(name).cdf(places) == pytest.approx(expected, abs=0.025)


def test_a_positive_column_that_looks_normal_stays_positive(rng):
    wind = np.abs(rng.normal(10, 3.5, 120))
    model = maxentfit.fit_joint({"wind": wind, "heat": rng.normal(size=120) - wind})
    assert model.rvs(5000, 0).wind.min() > 0


def test_an_order_that_always_held_is_kept(rng):
    start = rng.uniform(0, 100, 300)
    rows = maxentfit.fit_joint({"start": start, "end": start + rng.exponential(5, 300)}).rvs(3000, 0)
    assert (rows.start <= rows.end).all()


def test_constant_and_duplicate_columns_get_a_note(rng):
    x = rng.normal(size=60)
    model = maxentfit.fit_joint({"x": x, "copy": x, "seven": np.full(60, 7.0), "y": rng.normal(size=60)})
    assert "seven is constant: every value is 7." in model.notes
    assert any(note.startswith("copy is a duplicate of x") for note in model.notes)
    rows = model.rvs(20, 0)
    assert (rows["copy"] == rows.x).all() and (rows.seven == 7).all()


def test_too_few_rows_and_one_column_are_refused(rng):
    with pytest.raises(InputError, match="only 5 usable rows"):
        maxentfit.fit_joint(rng.normal(size=(5, 2)))
    with pytest.raises(InputError, match="at least two usable columns"):
        maxentfit.fit_joint({"x": rng.normal(size=50), "id": np.arange(50)})


def test_units_and_offsets_change_only_the_jacobian(pair):
    rows = NORMAL.rvs(800, random_state=1)
    moved = rows * [1e-6, 1e6] + [0, -1e5]
    assert maxentfit.fit_joint(moved).logpdf(moved).mean() == pytest.approx(pair.logpdf(rows).mean(), abs=0.01)


def test_one_wild_cell_is_the_oddest_in_a_wide_table_with_gaps(rng):
    table = pd.DataFrame(rng.normal(size=(200, 1)) + rng.normal(size=(200, 10)) / 2).add_prefix("c")
    model = maxentfit.fit_joint(table)
    first, last = (model.names[model.chain.links[position].column] for position in (0, -1))
    table.loc[17, [first, last]] = np.nan, table.loc[17, last] - 6 * np.sign(table.loc[17, last])
    oddest = maxentfit.eval(model, rows=table, oddest=1)
    assert oddest.oddest_column.tolist() == [last]
    assert oddest.tail_probability[0] < 1e-3
