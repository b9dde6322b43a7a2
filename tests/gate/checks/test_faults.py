"""Each fault gives one failure, of the right kind, on the right column, with its cause."""

import numpy as np
import pandas as pd
import pytest

from maxentfit import baseline, check


def every(step, values, replacement):
    return values.mask(values.index % step == 0, replacement)


def shuffled(values):
    return np.random.default_rng(0).permutation(values)


@pytest.mark.parametrize(
    ("column", "change", "kind", "words"),
    [
        ("price", lambda x: x * 100, "units", "100 times too large"),
        ("grams", lambda x: x / 1000, "units", "grams and kilograms"),
        ("price", lambda x: -x, "units", "a flipped sign"),
        ("price", lambda x: every(50, x, -999), "sentinel", "exactly -999"),
        ("grams", lambda x: every(50, x, 99999), "sentinel", "exactly 99999"),
        ("price", lambda x: every(1000, x, 1e6), "range", "far too high: 1000000"),
        ("price", lambda x: every(40, x, -x), "sign", "negative"),
        ("balance", lambda x: x.abs(), "sign", "signs that were dropped"),
        ("balance", lambda x: x + 60, "shift", "an offset of about"),
        ("balance", lambda x: every(4, x, 0), "atom", "missing values filled in"),
        ("balance", lambda x: every(4, x, 5.3), "atom", "exactly 5.3"),
        ("price", lambda x: x.clip(upper=25), "atom", "cut off at a limit"),
        ("price", lambda x: 20.5, "atom", "stuck"),
        ("price", lambda x: x.round(), "precision", "no decimals"),
        ("price", lambda x: every(4, x, np.nan), "missing", "missing values up from 0% to 25"),
        ("price", lambda x: np.nan, "missing", "no longer fills the column"),
        ("price", lambda x: every(1000, x.astype(object), "oops"), "type", "'oops'"),
        ("channel", lambda x: x.replace("app", "mobile"), "category", "a renamed label"),
        ("channel", lambda x: x.str.upper(), "category", "'WEB' for 'web'"),
        ("channel", lambda x: x.replace("phone", "web"), "category", "'phone' no longer occurs"),
        ("channel", lambda x: "web", "category", "a default filled in"),
        ("channel", lambda x: every(10, x, "unknown"), "sentinel", "a placeholder"),
        ("order_id", lambda x: every(30, x, x.shift(-1).ffill()), "id", "a repeat"),
        ("order_id", lambda x: x.str.lower(), "id", "a change of format"),
        ("comment", lambda x: x.str[:12], "text", "cut off"),
        ("comment", lambda x: every(5, x, "cafÃ© at the door"), "text", "wrong encoding"),
        ("shipped", lambda x: every(60, x, "1970-01-01 00:00:00"), "date", "a default date"),
        ("ordered", lambda x: x.str.replace("01-15", "01-08"), "date", "have not moved on"),
    ],
)
def test_a_fault_in_one_column(column, change, kind, words, shop, today, failures):
    result = check(today.assign(**{column: change(today[column])}), shop)
    assert failures(result) == [(kind, [column])]
    assert words in result.findings[0]["message"]
    assert [name for name, entry in result.columns.items() if not entry["passed"]] == [column]


@pytest.mark.parametrize(
    ("change", "kind", "columns", "words"),
    [
        (lambda t: t.assign(price=t.grams, grams=t.price), "swap", ["price", "grams"], "swapped"),
        (lambda t: t.assign(ordered=t.shipped, shipped=t.ordered), "order", ["ordered", "shipped"], "swapped"),
        (lambda t: t.assign(grams=shuffled(t.grams)), "relation", ["price", "grams"], "out of step"),
        (lambda t: t.assign(price=np.nan, grams=np.nan), "missing", ["price", "grams"], "empty in the same rows"),
        (lambda t: t.drop(columns="price"), "schema", ["price"], "absent"),
        (lambda t: t.rename(columns={"price": "cost"}), "schema", ["price"], "renamed to 'cost'"),
        (lambda t: pd.concat([t, t]), "duplicates", [], "every row was loaded twice"),
        (lambda t: pd.concat([t, t.head(2)]), "duplicates", [], "a copy of an earlier row"),
        (lambda t: t.iloc[::8], "rows", [], "cut short"),
        (lambda t: t.head(len(t) // 2), "rows", [], "their dates cover only"),
        (lambda t: t.head(0), "rows", [], "no rows"),
    ],
)
def test_a_fault_across_columns_or_rows(change, kind, columns, words, shop, today, failures):
    result = check(change(today), shop)
    assert failures(result) == [(kind, columns)]
    assert words in result.findings[0]["message"]


def test_a_lost_header_is_one_finding(shop, today, write):
    (finding,) = check(write(today.to_csv(index=False, header=False)), shop).findings
    assert finding["columns"] == list(today) and "a lost header" in finding["message"]


def test_another_currency_fails(write, failures):
    prices = "price\n" + "".join(f"${cents / 100}\n" for cents in range(101, 900, 7))
    known = baseline(write(prices)).to_dict()
    assert check(write(prices.replace("$", "")), known)
    assert failures(check(write(prices.replace("$", "€")), known)) == [("units", ["price"])]


def test_a_habitual_code_among_numbers_is_no_fault(rng, failures):
    def rain(factor=1):
        return {"rain": np.where(rng.random(200) < 0.2, "T", np.round(factor * rng.gamma(2, 3, 200), 1).astype(str))}

    known = baseline([rain() for _ in range(4)])
    assert check(rain(), known).findings == []
    assert failures(check(rain(25.4), known)) == [("units", ["rain"])]


def test_drift_warns_and_strict_makes_it_fail(shop, today):
    drifted = today.assign(balance=today.balance + 9, channel=every(40, today.channel, "kiosk"), extra=1)
    result = check(drifted, shop)
    found = {(finding["level"], *finding["columns"]) for finding in result.findings}
    assert result and found == {("warn", "balance"), ("warn", "channel"), ("warn", "extra")}
    assert result.unchecked == ["extra"]
    assert not check(drifted, shop, strict=True)


def test_the_order_of_rows_and_columns_is_no_fault(shop, today):
    assert check(today.sort_values("price").iloc[:, ::-1], shop).findings == []


def test_a_batch_that_is_delivered_again_is_named(shop, orders):
    assert "2024-01-14" in check(orders(13), shop).findings[0]["message"]


def test_copies_are_still_found_after_a_column_has_gone_for_good(shop, orders, failures):
    known, table = baseline(orders(14).drop(columns="comment"), update=shop), orders(15).drop(columns="comment")
    assert failures(check(pd.concat([table, table.head(2)]), known)) == [("duplicates", [])]
    assert "very rows" in check(orders(14).drop(columns="comment"), known).findings[0]["message"]


def test_a_column_that_opens_with_limits_passes_its_own_baseline(rng):
    cells = ["<20"] * 45 + list(map(str, rng.gamma(9, 5, 255).round(1)))
    table = {"id": range(300), "x": cells}
    assert check(table, baseline(table)).findings == []
