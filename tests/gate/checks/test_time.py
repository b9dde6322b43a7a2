"""Batches that stall, repeat, overlap or leap ahead, and days that are cut by the local date."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest

from maxentfit import baseline, check


@pytest.mark.parametrize("columns", [slice(None), ["order_id", "price", "grams"]], ids=["dated", "undated"])
def test_rows_that_are_sent_again_fail(columns, orders, failures):
    days = [orders(day).loc[:, columns] for day in (0, 1, 2, 3, 4, 7)]
    known = baseline(days[:5])
    assert check(days[5], known)
    for again in (days[4].iloc[1:], pd.concat([days[5], days[4].iloc[::5]])):
        result = check(again, known)
        assert ("duplicates", []) in failures(result) and "rows of 'table 5'" in result.findings[0]["message"]


def test_late_rows_warn_with_their_lines(shop, today):
    (finding,) = check(today.assign(ordered=today.ordered.mask(today.index == 3, "2024-01-14 20:00:00")), shop).findings
    assert (finding["level"], finding["kind"], finding["rows"]) == ("warn", "date", [4])


@pytest.mark.parametrize("share", [0.1, 0.5, 0.7, 0.95])
def test_rows_from_before_the_last_batch_ended_warn_however_many_they_are(share, shop, orders, today):
    count = int(share * len(orders(13)))
    late = today.head(len(orders(13))).copy()
    late.loc[: count - 1, "ordered"] = orders(13).ordered.tail(count).to_numpy()
    assert any(found["message"].startswith(f"{count} dates") for found in check(late, shop).findings)


@pytest.mark.parametrize("count", [5, 1000])
def test_times_that_gain_a_zone_warn(count, shop, today):
    zoned = today.ordered.mask(today.index < count, today.ordered + "-01:00")
    (finding,) = [found for found in check(today.assign(ordered=zoned), shop).findings if found["kind"] == "date"]
    assert "with a zone" in finding["message"] and finding["rows"][:5] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S.%f+00:00", "%Y-%m-%d %H:%M:%S.%f000+00", "%F %T,%f +0000"]
)
def test_a_key_of_times_matches_however_they_are_spelt(spelling, rng):
    times = pd.date_range("2024-01-01", periods=240, freq="3600500ms", tz="UTC")
    stored = pd.DataFrame({"at": times, "seen": times + pd.Timedelta("5s"), "load": rng.normal(100, 3, 240).round(2)})
    written = stored.assign(at=times.strftime(spelling), seen=stored.seen.dt.strftime(spelling))
    known = baseline([written.head(count) for count in range(120, 240, 24)], key="at")
    assert check(written, known).findings == check(pyarrow.table(stored), known).findings == []
    moved = pyarrow.table(stored.assign(at=times.tz_convert("America/New_York")))
    assert [found["message"] for found in check(moved, known).findings if "with a zone" not in found["message"]] == []


@pytest.mark.parametrize("step", ["200ms", "900ms", "2s"])
def test_late_rows_warn_in_busy_batches_and_after_a_stray_date(step, rng):
    times = pd.date_range("2024-01-01 00:00:00.1", periods=11 * 3000, freq=step)
    batches = [pd.DataFrame({"at": part, "v": rng.normal(size=3000)}) for part in np.split(times.to_numpy(), 11)]
    batches[4].loc[7, "at"] = times[0]
    known = baseline(batches[:10])
    assert [found for found in check(batches[10], known).findings if found["kind"] == "date"] == []
    batches[10].loc[:599, "at"] = batches[9]["at"].to_numpy()[1000:1600]
    assert any(found["message"].startswith("600 dates") for found in check(batches[10], known).findings)


def test_times_that_trade_their_fraction_for_a_zone_warn(past_orders, today):
    known = baseline(past_orders.assign(ordered=past_orders.ordered + ".123456"), batch_by="ordered:day")
    findings = check(today.assign(ordered=today.ordered + "-01:00"), known).findings
    assert any("with a zone" in found["message"] for found in findings)


def test_exact_rules_see_every_nanosecond_and_every_byte(rng):
    ids = [number.to_bytes(4, "big") for number in range(500)]
    moments = pyarrow.array(1_709_251_200 * 10**9 + 250 * np.arange(500), pyarrow.timestamp("ns"))
    clock = pyarrow.array(np.arange(500), pyarrow.time64("ns"))
    table = pyarrow.table(
        {"clock": clock, "at": moments, "a": ids, "b": [*ids[:200], ids[201], *ids[201:]], "v": rng.normal(size=500)}
    )
    result = check(table, baseline(table), {"unique": [["at"], ["a"], ["clock"]], "require": ["a == b"]})
    assert [found["rows"] for found in result.findings if found["level"] == "fail"] == [[201]]


def test_skipped_days_warn_where_the_baseline_is_kept_current(shop, orders):
    current = baseline(orders(14), update=shop)
    assert check(orders(15), current).findings == []
    (finding,) = check(orders(25), current).findings
    assert finding["level"] == "warn" and "about 10 batches were skipped" in finding["message"]
    assert "About 10 batches were skipped" in check(orders(24), shop).notes[0]


@pytest.mark.parametrize("zone", ["-08:00", "+0530", "+13"])
def test_days_are_cut_as_written_and_updates_lose_no_rows(zone, rng):
    def day(number):
        times = [f"2024-03-{number:02}T{hour:02}:30:00{zone}" for hour in range(24)]
        return pd.DataFrame({"at": times, "size": rng.normal(50, 5, 24)})

    known = baseline(pd.concat(map(day, (1, 2, 3))), batch_by="at:day")
    for number in (4, 5):
        assert check(day(number), known).findings == []
        known = baseline(day(number), update=known)
    assert [(batch.name, batch.rows) for batch in known.batches] == [(f"2024-03-0{n}", 24) for n in range(1, 6)]


def test_a_few_late_rows_do_not_replace_their_day(shop, orders):
    updated = baseline(pd.concat([orders(13).tail(2), orders(14)]), update=shop)
    assert [batch.rows for batch in updated.batches[-2:]] == [len(orders(13)), len(orders(14))]
    assert "2 rows of '2024-01-14' came late" in updated.notes[0]


def test_months_that_gain_a_day_are_found(rng):
    def months(count, day=""):
        return {
            "month": [f"{np.datetime64('1958-03') + n}{day}" for n in range(count)],
            "ppm": rng.normal(330, 9, count),
        }

    known = baseline([months(count) for count in range(60, 64)])
    assert check(months(64), known).findings == []
    assert [finding["kind"] for finding in check(months(64, "-01"), known).findings] == ["date"]


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "-08:00"])
def test_stored_times_are_cut_by_the_date_in_their_zone(zone, rng):
    pyarrow = pytest.importorskip("pyarrow")
    times = pd.date_range("2024-01-01", periods=72, freq="h", tz=zone)
    stored = pyarrow.table({"at": pyarrow.array(times, pyarrow.timestamp("us", zone)), "x": rng.normal(size=72)})
    days = baseline(stored, batch_by="at:day").batches
    assert [(day.name, day.rows, day.zone) for day in days] == [(f"2024-01-0{day}", 24, -8) for day in (1, 2, 3)]


def test_a_baseline_of_the_first_release_knows_its_own_batch_of_iso_times():
    batch = {
        "at": [f"2024-03-04T{hour:02}:30:00Z" for hour in range(24)],
        "size": [50 + (7 * hour + 12) % 11 for hour in range(24)],
    }
    (finding,) = check(batch, Path(__file__).with_name("first_release_times.json")).findings
    assert finding["level"] == "warn" and "already in the history, as the batch 'd4.csv'" in finding["message"]
    assert len(baseline(batch, update=Path(__file__).with_name("first_release_times.json")).batches) == 4
