"""Conditions, patterns, dates and keys, against SQLite, pandas and rows that were planted."""

import datetime
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxentfit import InputError, baseline, check
from maxentfit.core.expressions.parser import parse

CALLS = pd.DataFrame(
    {
        "kind": ["chat", "chat", "mail", None, "it's", "mail", "10–20", "chat", None, "mail"],
        "other": ["chat", "mail", "mail", "mail", None, "chat", "10–20", None, None, "it's"],
        "minutes": [1.5, None, None, 4, -2, 0, None, 7, None, 3],
        "or": [1, 2, None, 4, 5, 0, 1, None, None, 3],
    }
)
SQL_OF = {
    **{test: test for test in ("kind == 'chat'", "kind != 'it''s'", "'10–20' == kind", "kind != other")},
    **{test: test for test in ("minutes > 2", "minutes <= `or`", "minutes + 1 != 2 * `or`", "minutes == `or`")},
    "or >= 2": "`or` >= 2",
    "missing(minutes)": "(minutes is null)",
    "missing(kind)": "(kind is null)",
}
CONDITIONS = st.recursive(
    st.sampled_from(list(SQL_OF.items())),
    lambda inner: st.one_of(
        st.builds(lambda form, part: tuple(map(form.format, part)), st.sampled_from(["not ({})", "({})"]), inner),
        st.builds(
            lambda form, *parts: tuple(map(form.format, *parts)),
            st.sampled_from(["{} and {}", "{} OR {}", "{} or not {}"]),
            inner,
            inner,
        ),
    ),
    max_leaves=4,
)


def blamed(table, rules, known=None):
    """The rows, from 1, of each failure that the rules add."""
    known = baseline(table) if known is None else known
    usual = check(table, known).findings
    return [found["rows"] for found in check(table, known, rules).findings if found not in usual]


def column_rule(cells, **rule):
    return blamed({"x": cells}, {"columns": {"x": rule}})


@pytest.fixture(scope="module")
def calls():
    database = sqlite3.connect(":memory:")
    CALLS.to_sql("calls", database)
    yield baseline(CALLS), database
    database.close()


@settings(max_examples=50)
@given(CONDITIONS)
def test_a_condition_blames_the_rows_that_sqlite_does(calls, condition):
    (known, database), (ours, sql) = calls, condition
    expected = [row for (row,) in database.execute(f"select `index` + 1 from calls where not ({sql})")]
    findings = check(CALLS, known, {"require": ours}).findings
    assert [row for found in findings if found["kind"] == "rule" for row in found["rows"]] == expected


@pytest.mark.parametrize(
    ("condition", "table", "rows"),
    [
        ("a != 'NA'", {"a": ["US", "NA", "", "FR"]}, [2]),
        ("a != ''", {"a": ["US", "NA", "", "FR"]}, [3]),
        ("a == true", {"a": [True, False, True]}, [2]),
        ("a == '3'", {"a": [3.0, 4.5, 3]}, [2]),
        ("a == b", {"a": [10**12, 10**17, 0.1 + 0.2], "b": [10**12 + 1, 10**17 + 1, 0.3]}, [1, 2]),
        ("a != b + 0.2 or c > 0", {"a": [0.3, 0.4], "b": [0.1, 0.1], "c": [0, 0]}, [1]),
        ("a >= b", {"a": ["2024-03-01 10:00:00"] * 2, "b": ["2024-03-01 10:00:01", "2024-03-01"]}, [1]),
        ("a <= 2024-03-01", {"a": ["2024-03-01 23:59:59", "2024-03-02 00:00:00"]}, [2]),
        ("'2024-03' != a", {"a": ["29/02/2024", "01/03/2024", "31/03/2024", "01/04/2024"]}, [2, 3]),
        ("a < day", {"a": ["2024-03-01", "2024-03-05"], "day": [20240302, 20240303]}, [2]),
        ("ln(a) < 9", {"a": [1, -1, None]}, [2]),
        ("(a > 0) + (a < -5)", {"a": [1, -1, -9]}, [2]),
        ("`m²` > 0 and not > 0", {"m²": [1, 1], "not": [1, 0]}, [2]),
    ],
)
def test_what_a_condition_means(condition, table, rows):
    assert blamed(table, {"require": condition}) == [rows]


@pytest.mark.parametrize("text", ["x == 'a'", "x > 0 and x < 1", "not x > 0", "missing(x)"])
def test_a_formula_takes_nothing_of_a_condition(text):
    with pytest.raises(InputError):
        parse(text)


def test_a_pattern_sees_the_whole_cell_as_it_is_written():
    assert column_rule(["US", "USA", "us", " US", None, "NA", "US\n"], pattern="[A-Z]{2}") == [[2, 3, 4, 7]]
    assert column_rule(["1.50", "3.00", "1.5", "007.10"], pattern=r"[1-9]\.\d\d") == [[3, 4]]


EDGES = pd.to_datetime(["2019-12-31 23:59:59", "2020-01-01 00:00:00", "2020-01-31 23:59:59", "2020-02-01 00:00:00"])


@pytest.mark.parametrize(
    "cells",
    [EDGES, EDGES.strftime("%d/%m/%Y %H:%M"), EDGES.strftime("%Y%m%d"), EDGES.as_unit("s").astype("int64")],
    ids=["stored", "day first", "yyyymmdd", "seconds"],
)
@pytest.mark.parametrize("ends", [("2020-01", "2020-01"), (datetime.date(2020, 1, 1), "2020-01-31")])
def test_dates_as_bounds_cover_their_whole_day(cells, ends):
    table = {"created": list(cells)}
    rule = dict(zip(("min", "max"), ends))
    assert blamed(table, {"columns": {"created": rule}}) == blamed(table, rule) == [[1], [4]]


def test_a_default_goes_to_the_columns_that_can_take_it():
    table = {"day": ["2020-01-01", "2020-01-03"], "price": [-1.5, 2.5], "name": ["a", "b"]}
    assert sorted(blamed(table, {"min": 0, "max": "2020-01-02 12:00"})) == [[1], [2]]


@pytest.mark.parametrize(
    ("cells", "age", "rows"),
    [
        (["2024-01-01 08:00", "2024-03-10 07:00"], "6h", []),
        (["2024-01-01 08:00", "2024-03-10 05:00"], "6h", [[1, 2]]),
        (["2024-03-10T05:00-08:00"], "90min", []),
        (["2024-03-07"], "3d", []),
        (["2024-03-06"], datetime.timedelta(days=3), [[1]]),
        (["2024-02-01", "9999-12-31"], "2w", [[1]]),
        ([None, None], "2w", [[]]),
    ],
)
def test_max_age_is_of_the_newest_date(cells, age, rows, monkeypatch):
    monkeypatch.setattr("time.time", pd.Timestamp("2024-03-10 12:00Z").timestamp)
    assert column_rule(cells, max_age=age) == rows


@pytest.mark.parametrize("room", [4_000_000, 150])
def test_a_key_is_counted_exactly_in_any_room(room, rng, monkeypatch):
    monkeypatch.setattr("maxentfit.gate.digests.unique_keys.KEYS_A_PASS", room)
    table = pd.DataFrame({"order": rng.integers(0, 400, 1000), "line": rng.choice([*"abcdefghi", None] * 9, 1000)})
    table["line"] += pd.Series(rng.integers(0, 9, 1000)).astype(str)
    repeats = table.duplicated()
    halves = [table[:500], table[500:]]
    (found,) = [
        f for f in check(halves, baseline(table), {"unique": [["order", "line"]]}).findings if f["kind"] == "rule"
    ]
    assert found["columns"] == ["order", "line"] and found["message"].startswith(f"{repeats.sum()} rows")
    assert found["rows"] == (np.flatnonzero(repeats) % 500 + 1).tolist()[:20]


def test_too_many_repeats_to_hold_still_fail(monkeypatch):
    monkeypatch.setattr("maxentfit.gate.digests.unique_keys.KEYS_A_PASS", 10)
    table = {"x": [*range(100)] * 2}
    assert "at least 10 values" in check(table, baseline(table), {"unique": True}).columns["x"]["reasons"][0]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"columns": {"price": {"max": "2020-01-01"}}}, "needs dates, and 'price' holds numbers"),
        ({"columns": {"ordered": {"max": 2020}}}, "needs numbers, and 'ordered' holds dates"),
        ({"columns": {"channel": {"min": 0}}}, "holds text"),
        ({"columns": {"channel": {"max_age": "3d"}}}, "holds text"),
        ({"columns": {"ordered": {"max": "03/04/2024"}}}, "written like"),
        ({"columns": {"ordered": {"max": "2024-02-30"}}}, "real date"),
        ({"columns": {"ordered": {"min": "2024-02-01", "max": "2024-01"}}}, "min is above max"),
        *(({"max_age": age}, "length of time") for age in (3, "5m", "-1d", "soon")),
        ({"require": "channel > 3"}, "holds text"),
        ({"require": "channel < 'web'"}, "== or !="),
        ({"require": "price > '2024-01-01'"}, "needs dates"),
        ({"require": "ordered > price"}, "needs dates"),
        ({"require": "ordered >= 2024"}, "holds dates"),
        ({"require": "price + 'a' > 0"}, "compared with a column"),
        ({"require": "'channel' == 'web'"}, "backticks"),
        ({"require": "price > 0 and grams"}, "must compare"),
        ({"require": "not 1"}, "must compare"),
        ({"require": "missing(price + 1)"}, "name of a column"),
        ({"require": "channel == 'web"}, "expected"),
        ({"unique": ["order_id", "price"]}, "together"),
        ({"unique": [["order_id", "prise"]]}, "'price'"),
        ({"unique": [[]]}, "one or more"),
    ],
)
def test_a_rule_that_cannot_apply_is_an_error(rules, words, shop, today):
    with pytest.raises(InputError, match=words):
        check(today, shop, rules)


def test_a_default_that_no_column_takes_is_an_error():
    with pytest.raises(InputError, match="there is none"):
        blamed({"x": [1.5, 2.5]}, {"max_age": "3d"})


@pytest.mark.parametrize(
    "rules",
    [
        {"columns": {"ordered": {"max": "2030-01-01"}}},
        {"columns": {"price": {"min": 0}}},
        {"require": "price > 0"},
        {"require": "not missing(comment)"},
        {"unique": [["order_id", "comment"]]},
        {"columns": {"extra": {"pattern": "a"}}},
    ],
)
def test_a_batch_that_keeps_a_rule_from_being_checked_fails(rules, shop, today):
    broken = today.assign(ordered="soon", price="free").drop(columns="comment")
    findings = check([broken.assign(extra="a"), broken], shop, rules).findings
    assert [found["level"] for found in findings if "cannot be checked" in found["message"]] == ["fail"]


def test_cells_that_a_rule_passes_over_are_counted():
    table = {"rain": [0.5, "T", 2.5, 1.5]}
    assert "1 value is not judged" in check(table, baseline(table), {"require": "rain >= 0"}).notes[-1]


@pytest.mark.parametrize("learn", [["baseline"], ["fit", "--all-columns", "-f", "x", "-f", "x^2"]], ids=lambda c: c[0])
def test_every_rule_reaches_the_bad_rows_and_the_reports(learn, cli, files, today):
    cli(*learn, "good.csv", "-o", "known.json")
    today.loc[3, "order_id"] = "ord-1"
    today.loc[5, ["channel", "comment"]] = ["phone", None]
    today.loc[8, ["order_id", "channel"]] = today.loc[7, ["order_id", "channel"]]
    today.loc[9, "shipped"] = "2024-02-01 00:00:00"
    today.to_csv("new.csv", index=False)
    Path("rules.yaml").write_text(
        """require: ["channel != 'phone' or not missing(comment)"]\nunique: [[order_id, channel]]\nskip: [id, date]\n"""
        "columns:\n  order_id: {pattern: 'ORD-\\d+', skip: [id, text]}\n  shipped: {max: 2024-01-31}\n"
    )
    reports = ["--report", "r.md", "--report", "r.html", "--junit", "r.xml"]
    cli(
        "check", "new.csv", "--baseline", "known.json", "--rules", "rules.yaml", "--bad-rows", "b.csv", *reports, code=1
    )
    assert pd.read_csv("b.csv").line.tolist() == [5, 7, 10, 11]
    for name in reports[1::2]:
        assert all(words in Path(name).read_text() for words in ("pattern", "breach", "unique", "2024-01-31"))


def test_a_group_takes_no_rule_of_a_column(cli, files):
    cli("fit", "good.csv", "--column", "price", "--by", "channel", "-f", "x", "-o", "groups.json")
    for rules in ({"columns": {"web": {"pattern": "a"}}}, {"require": "web > 0"}, {"unique": [["web"]]}):
        with pytest.raises(InputError, match="column"):
            check("good.csv", "groups.json", rules)
