"""What is accepted is normal at once, and what failed and was not accepted is not learned."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from maxentfit import InputError, baseline, check, load

ROOT = Path(__file__).parents[3]


def every(step, values, replacement):
    return values.mask(values.index % step == 0, replacement)


CHANGES = {
    "other units": lambda t: t.assign(price=t.price * 100),
    "a shift": lambda t: t.assign(balance=t.balance + 60),
    "one extreme row": lambda t: t.assign(price=every(1000, t.price, 1e6)),
    "a sentinel": lambda t: t.assign(price=every(50, t.price, -999)),
    "refunds": lambda t: t.assign(price=every(40, t.price, -t.price)),
    "a cap": lambda t: t.assign(price=t.price.clip(upper=25)),
    "rounding": lambda t: t.assign(price=t.price.round()),
    "missing": lambda t: t.assign(price=every(3, t.price, np.nan)),
    "emptied": lambda t: t.assign(balance=np.nan),
    "text": lambda t: t.assign(balance="level " + t.balance.astype(str)),
    "a renamed label": lambda t: t.replace("app", "mobile"),
    "a lost label": lambda t: t.replace("phone", "web"),
    "other ids": lambda t: t.assign(order_id=t.order_id.str.lower()),
    "a renamed column": lambda t: t.rename(columns={"price": "cost"}),
    "a swap": lambda t: t.assign(price=t.grams, grams=t.price),
    "fewer rows": lambda t: t.iloc[::5],
    "copies": lambda t: pd.concat([t, t.iloc[::10]]),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=list(CHANGES))
def test_a_change_passes_once_accepted_and_fails_until_then(change, shop, orders):
    first, second = change(orders(14)), change(orders(15))
    names = check(first, shop).accept
    assert names and check(second, baseline(first, update=shop, accept=names))
    refused = baseline([first, second], update=shop, accept=[])
    assert not check(change(orders(16)), refused) and check(orders(16), refused)


def test_an_accepted_peak_does_not_fail_the_day_after(shop, orders):
    assert check(orders(15), baseline(CHANGES["a shift"](orders(14)), update=shop, accept="all"))


@pytest.mark.parametrize("column", ["price", "grams"])
def test_a_fault_does_not_ride_along_with_a_change(column, shop, orders, failures, tmp_path):
    def repaired(day):
        return orders(day).assign(price=lambda t: t.price * 100)

    def faulty(day):
        return repaired(day).assign(**{column: lambda t: every(50, t[column], -999)})

    baseline(faulty(14), update=shop, accept="units:price").save(tmp_path / "baseline.json")
    known = load(tmp_path / "baseline.json")
    assert f"sentinel:{column}" in known.notes[0]
    for day in (14, 15):
        assert failures(check(faulty(day), known)) == [("sentinel", [column])] and check(repaired(day), known)


def test_a_refused_date_does_not_become_the_latest(shop, orders):
    known = baseline(orders(14).replace("2024-", "2042-", regex=True), update=shop, accept=[])
    assert check(orders(14), known)


@pytest.mark.parametrize("change", [CHANGES["other units"], lambda t: t.replace("2024-", "2042-", regex=True)])
def test_refused_batches_were_not_skipped(change, shop, orders):
    known = shop
    for day in (14, 15, 16):
        known = baseline(change(orders(day)), update=known, accept=[])
    assert check(orders(17), known).findings == []
    assert "skipped" in check(orders(28), known).findings[0]["message"]


@pytest.mark.parametrize("rows", [1, 8])
def test_three_of_a_hundred_labels_respelt(rows, rng):
    def batch(respelt=0):
        names = [f"Town {n}".upper() if n >= 100 - respelt else f"Town {n}" for n in range(100)]
        return {"town": np.repeat(names, rows), "size": rng.normal(50, 5, 100 * rows)}

    known = baseline([batch() for _ in range(5)])
    assert not check(batch(3), known)
    assert check(batch(3), baseline(batch(3), update=known, accept="category:town")).findings == []


def test_the_printed_command_accepts_the_failure(cli, files, orders):
    for day in (14, 15):
        orders(day).rename(columns={"price": "Price"}).assign(Price=lambda t: t.Price * 100).to_csv(
            f"day {day}.csv", index=False, sep=";"
        )
    shown = cli("check", "day 14.csv", "--baseline", "baseline.json", "--delimiter", ";", code=1).out
    page = cli("check", "day 14.csv", "--baseline", "baseline.json", "--delimiter", ";", "--report", "-", code=1).out
    assert f"\n\n    {shown.splitlines()[-1].strip()}\n" in page
    program, *arguments = shlex.split(shown.splitlines()[-1])
    assert program == "maxentfit" and arguments[-2:] == ["--accept", "units:price"] and "--delimiter=;" in arguments
    cli(*arguments)
    cli("check", "day 15.csv", "--baseline", "baseline.json")


@pytest.mark.parametrize(
    ("accept", "words"), [("unit:price", "'units'"), ("units:prise", "'price'"), ("rule:price", "Change the rule")]
)
def test_a_bad_name_is_refused(accept, words, shop, today):
    with pytest.raises(InputError, match=words):
        baseline(today, update=shop, accept=accept)


def test_accepting_needs_an_update_and_a_finding(shop, today):
    with pytest.raises(InputError, match="needs `update`"):
        baseline(today, accept="all")
    assert "no finding units:price" in baseline(today, update=shop, accept="units:price").notes[0]


def test_an_older_baseline_says_what_it_lacks_and_gathers_it():
    saved, today = ROOT / "tests/fixtures/a14a917/baseline_days.json", ROOT / "sample_data/sales_today.csv"
    assert "no history of segments" in check(today, saved).notes[0]
    updated = baseline(today, update=saved, key="sale_id", accept="all")
    assert list(updated.segments) == ["payment"] and "little history" in check(today, updated).notes[0]
