import numpy as np
import pandas as pd
import pytest

import maxentfit
from maxentfit import InputError, check, fit, fit_columns, fit_groups


def table(seed, count=300):
    generator = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "price": generator.lognormal(3, 0.5, count),
            "stars": generator.integers(1, 6, count),
            "rain": np.round(generator.gamma(2, 3, count), 1) * (generator.random(count) < 0.5),
            "patchy": np.where(generator.random(count) < 0.1, np.nan, generator.normal(size=count)),
            "version": 7,
            "blank": np.nan,
            "shop": generator.choice(["a", "b"], count),
        }
    )


@pytest.fixture(scope="module")
def baseline():
    return fit_columns(table(0))


def test_a_bundle_keeps_constants_and_notes_blanks(baseline):
    assert list(baseline) == ["price", "stars", "rain", "patchy", "version"]
    assert baseline["version"].atoms == ((7, 1),) and baseline["patchy"].data["dropped"] > 0
    assert baseline.skipped == {"shop": "not numeric", "blank": "all its values are missing"}


def test_unchanged_data_seldom_alarms(baseline):
    assert sum(not check(table(seed), baseline).passed for seed in range(1, 51)) <= 1


def spoilt(column, share, value):
    return lambda frame: frame[column].mask(np.arange(len(frame)) < share * len(frame), value)


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("price", lambda frame: frame.price * 1.6, "median up"),
        ("price", lambda frame: frame.price / 1000, "-fold"),
        ("patchy", lambda frame: frame.patchy * 3, "interquartile range up"),
        ("stars", lambda frame: frame.stars + 2, "median up"),
        ("stars", lambda frame: frame.stars * 1.01, "not whole"),
        ("patchy", spoilt("patchy", 0.2, np.nan), "missing values up"),
        ("price", spoilt("price", 0.01, -999), "out of range"),
        ("price", spoilt("price", 0.1, 20), "new point mass"),
        ("rain", spoilt("rain", 0.5, 0), "point mass at 0 up"),
        ("rain", lambda frame: frame.rain * 25.4, "shifted"),
        ("version", lambda frame: 8, "point mass at 7 down"),
        ("price", lambda frame: np.nan, "all 300 values are missing"),
    ],
)
def test_changes_are_caught_and_described(baseline, column, change, words):
    result = check(table(1).assign(**{column: change}), baseline)
    assert [name for name, found in result.columns.items() if not found["passed"]] == [column]
    assert words in "; ".join(result.columns[column]["reasons"])


def test_absent_columns_and_rules(baseline):
    data = table(1).drop(columns="rain")
    assert check(data, baseline).columns["rain"]["reasons"] == ["the column is absent"]
    assert check(data, baseline, {"columns": {"Rain": {"optional": True}}}).passed
    assert (
        "above the maximum of 30"
        in check(data, baseline, {"columns": {"price": {"max": 30}}}).columns["price"]["reasons"][0]
    )
    with pytest.raises(InputError, match="'max_shift'"):
        check(data, baseline, {"columns": {"price": {"max_shft": 1}}})


def test_a_trivial_change_in_a_million_rows_passes_unless_asked_for(rng):
    model, new = fit(rng.normal(size=200_000), ["x", "x^2"]), rng.normal(0.05, 1, 1_000_000)
    assert check(new, model).passed
    assert not check(new, model, {"max_shift": 0.005}).passed


def test_a_badly_fitting_baseline_is_allowed_for(rng):
    assert check(rng.lognormal(size=5000), fit(rng.lognormal(size=5000), ["x", "x^2"])).passed


def test_groups():
    baseline, data = fit_groups(table(0), "shop", "price"), table(1)
    result = check(data.assign(price=data.price * np.where(data.shop == "b", 2, 1)), baseline)
    assert {name: found["passed"] for name, found in result.columns.items()} == {"a": True, "b": False}


def test_the_rows_of_a_group_are_blamed_however_it_is_spelt(tmp_path):
    shops = np.resize(["a", "3.0", ""], 300)
    table(0).assign(shop=shops).to_csv(tmp_path / "old.csv", index=False)
    data = table(1).assign(shop=shops)
    data.loc[[4, 8], "price"] = -999
    data.to_csv(tmp_path / "new.csv", index=False)
    result = check(tmp_path / "new.csv", fit_groups(tmp_path / "old.csv", "shop", "price"))
    assert {found["columns"][0]: found["rows"] for found in result.findings} == {"3.0": [6], "(missing)": [10]}


def test_rules_and_types_give_the_same_findings_as_against_a_baseline(baseline):
    data = table(1).assign(stars=lambda frame: frame.stars.astype(object).mask(frame.index == 7, "many"))
    rules = {"min_rows": 500, "columns": {"price": {"max": 50}, "patchy": {"max_missing": 0.01}}}
    of_models, of_history = (check(data, known, rules).findings for known in (baseline, maxentfit.baseline(table(0))))
    assert [found["kind"] for found in of_models] == ["type", "rows", "range", "missing"]
    assert of_models == of_history


def test_bounds_count_rows_by_their_weights(baseline):
    data = table(1)
    weights = np.where(data.price > 50, 3, 1)
    result = check(data, baseline["price"], {"max": 50}, column="price", weights=weights)
    assert any(
        reason.startswith(f"{3 * (data.price > 50).sum()} values") for reason in result.columns["price"]["reasons"]
    )
