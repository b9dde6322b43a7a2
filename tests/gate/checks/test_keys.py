"""Tables that are sent again, and files that grow."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from maxentfit import InputError, baseline, check, load
from maxentfit.gate.digests import keyed_rows


def countries(day):
    """Forty countries of very different sizes, with totals that only rise."""
    sizes, generator = np.random.default_rng(0).lognormal(9, 2, 40) + 900, np.random.default_rng(day + 1)
    return pd.DataFrame(
        {
            "code": [f"{first}{second}" for first in "ABCDN" for second in "ABCDEFGH"],
            "remark": [f"a private remark number {number}" for number in range(40)],
            "region": np.resize(["north", "south", "east"], 40),
            "cases": np.round(sizes * (1 + 0.02 * day + 0.01 * generator.random(40))),
            "rate": np.round(sizes[::-1] / 1000 * generator.lognormal(0, 0.05, 40), 3),
        }
    ).replace("NA", "NZ")


@pytest.fixture(scope="module")
def world():
    return baseline(list(map(countries, range(8))), key="code")


def with_cell(table, row, column, value):
    return table.assign(**{column: table[column].mask(table.index == row, value)})


def test_ordinary_deliveries_pass_in_any_order(world):
    assert world.replayed_at("fail") == [] and check(countries(8).iloc[::-1], world).findings == []


@pytest.mark.parametrize(("column", "factor"), [("cases", 10), ("cases", 0.1), ("rate", 0.01), ("rate", 37)])
def test_a_leap_names_its_key_and_both_values(column, factor, world):
    old, table = countries(7)[column][5], countries(8)
    new = round(table[column][5] * factor, 3 * (column == "rate"))
    (finding,) = check(with_cell(table, 5, column, new), world).findings
    assert (finding["level"], finding["columns"], finding["rows"]) == ("fail", [column], [6])
    assert [(one["key"], float(one["old"]), float(one["new"])) for one in finding["keys"]] == [("AF", old, new)]
    assert "'AF' went from" in finding["message"]


@pytest.mark.parametrize(
    ("change", "kind", "column"),
    [
        (lambda t: t.drop(index=5), "rows", "code"),
        (lambda t: with_cell(t, 5, "rate", np.nan), "missing", "rate"),
        (lambda t: with_cell(t, 5, "cases", t.cases[5] // 2), "leap", "cases"),
        (lambda t: pd.concat([t, t.iloc[[5]].assign(rate=1.5)]), "id", "code"),
    ],
    ids=["lost", "blank", "a total that falls", "repeated"],
)
def test_a_fault_in_one_key(change, kind, column, world, failures):
    result = check(change(countries(8)), world)
    assert failures(result) == [(kind, [column])]
    assert [one["key"] for one in result.findings[0]["keys"]] == ["AF"]


def test_cells_that_never_changed(world, failures):
    (finding,) = check(with_cell(countries(8), 0, "region", "south"), world).findings
    assert (finding["level"], finding["keys"]) == ("warn", [{"key": "AA", "old": "north", "new": "south"}])
    assert failures(check(countries(8).assign(region=lambda t: np.roll(t.region, 1)), world)) == [("edit", ["region"])]


def test_a_fault_of_the_whole_column_is_not_put_on_its_keys(world, failures):
    assert failures(check(countries(8).assign(rate=lambda t: t.rate * 1000), world)) == [("units", ["rate"])]


def test_the_file_holds_the_keys_but_no_free_text_and_gives_the_same_verdict(world, tmp_path):
    world.save(tmp_path / "world.json")
    text = (tmp_path / "world.json").read_text()
    assert "AF" in text and "private" not in text
    assert load(tmp_path / "world.json").to_dict() == world.to_dict()
    spoilt = with_cell(with_cell(countries(8), 5, "rate", 1e4), 2, "remark", "another remark of that kind 2")
    assert check(spoilt, tmp_path / "world.json") == check(spoilt, world)


@pytest.mark.parametrize("part", ["keys", "cutoff", "order", "columns"])
@pytest.mark.parametrize("value", [None, -1, "1 2", {}])
def test_a_damaged_memory_is_refused(part, value, world):
    document = json.loads(json.dumps(world.to_dict()))
    document["key"]["memory"][part] = value
    with pytest.raises(InputError, match="make it again"):
        check(countries(8), document)


def test_a_refused_leap_fails_again_and_an_accepted_one_does_not(world, failures):
    def scaled(day):
        return with_cell(countries(day), 5, "rate", countries(day).rate[5] * 10)

    refused, accepted = (baseline(scaled(8), update=world, accept=accept) for accept in ([], "leap:rate"))
    assert failures(check(scaled(9), refused)) == [("leap", ["rate"])] and check(countries(9), refused)
    assert check(scaled(9), accepted) and check(countries(9), accepted)


@pytest.mark.parametrize(("factor", "accepted"), [(10, "leap:rate"), (np.nan, "missing:rate")])
def test_what_is_accepted_of_one_key_is_not_normal_for_the_others(factor, accepted, world):
    def spoilt(day, *rows):
        return countries(day).assign(rate=lambda t: t.rate.mask(t.index.isin(rows), t.rate * factor))

    known = baseline(spoilt(8, 5), update=world, accept=accepted)
    (finding,) = check(spoilt(9, 5, 20), known).findings
    assert finding["level"] == "fail" and [one["key"] for one in finding["keys"]] == ["CE"]


def test_a_blank_is_held_against_its_own_key():
    def patchy(day):
        return with_cell(countries(day), day % 2, "rate", np.nan).assign(day=f"2024-01-{day + 1:02}")

    days = list(map(patchy, range(11)))
    spoilt = with_cell(days[10], 20, "rate", np.nan)
    known = json.loads(json.dumps(baseline(days[:10], key="code").to_dict()))
    assert check(days[10], known).findings == []
    (finding,) = check(spoilt, known).findings
    assert (finding["level"], [one["key"] for one in finding["keys"]]) == ("warn", ["CE"])
    grown = baseline([pd.concat(days[:last]) for last in range(5, 11)], key=["day", "code"])
    assert check(pd.concat(days), grown).findings == []
    (finding,) = check(pd.concat([*days[:10], spoilt]), grown).findings
    assert (finding["level"], [one["key"] for one in finding["keys"]]) == ("fail", ["2024-01-11, CE"])


def test_old_values_under_a_new_date(failures):
    days = [countries(day).assign(day=f"2024-01-{day + 1:02}") for day in range(7)]
    known = baseline(days[:6], key="code")
    assert check(days[6], known)
    assert failures(check(days[5].assign(day="2024-01-07"), known)) == [("edit", ["cases", "rate"])]


def prices(week):
    days = pd.bdate_range("2015-01-05", periods=1500)
    walk = np.round(60 * np.exp(np.random.default_rng(0).normal(0, 0.015, len(days)).cumsum()), 2)
    return pd.DataFrame({"Date": days.strftime("%Y-%m-%d"), "Price": walk}).head(1400 + 5 * week)


@pytest.fixture(scope="module")
def market():
    return baseline(list(map(prices, range(6))), key="Date")


@pytest.mark.parametrize(
    ("change", "kind", "column", "count"),
    [
        (lambda t: t.assign(Price=t.Price.mask(t.index >= 1425)), "missing", "Price", 5),
        (lambda t: t.assign(Price=t.Price.mask(t.index >= 1425, (t.Price / 10).round(2))), "units", "Price", 5),
        (lambda t: with_cell(t, 1427, "Price", t.Price[1427] * 10), "leap", "Price", 1),
        (lambda t: with_cell(t, 300, "Price", t.Price[300] * 10), "leap", "Price", 1),
        (lambda t: t.iloc[100:], "rows", "Date", 20),
        (lambda t: with_cell(t, 1429, "Date", "2022-06-26"), "date", "Date", 1),
        (lambda t: with_cell(t, 1429, "Date", "2010-06-26"), "date", "Date", 1),
        (lambda t: t.assign(Date=t.Date.mask(t.index >= 1425, t.Date + " 16:00")), "date", "Date", 5),
        (lambda t: with_cell(t, 1429, "Date", None), "missing", "Date", 1),
        (lambda t: t.assign(Price=t.Price.mask(t.index >= 1425, t.Price[1424])), "edit", "Price", 5),
        (lambda t: t.assign(Price=t.Price.mask(t.index >= 1425, t.Price.shift(5))), "edit", "Price", 5),
    ],
    ids=[
        *("new rows empty", "new rows a tenth", "one new row", "one old row", "old rows lost", "a later year"),
        *("an earlier year", "another form", "no date", "a frozen price", "last week's prices"),
    ],
)
def test_a_file_that_grows(change, kind, column, count, market, failures):
    assert check(prices(6), market).findings == []
    result = check(change(prices(6)), market)
    assert failures(result) == [(kind, [column])] and len(result.findings[0]["keys"]) == count


def test_the_repair_of_a_refused_delivery_needs_no_new_rows(market):
    assert check(prices(6), baseline(prices(6).drop(columns="Price"), update=market, accept=[])).findings == []


def test_a_stalled_file_fails_only_under_the_next_name(tmp_path, failures):
    files = [tmp_path / f"week {week}.csv" for week in range(6)]
    for week, file in enumerate(files):
        prices(min(week, 4)).to_csv(file, index=False)
    known = baseline(files[:5], batch_per_file=True, key="Date")
    assert check(files[4], known) and failures(check(files[5], known)) == [("rows", ["Date"])]


def test_a_file_that_grows_by_its_ids(rng, failures):
    table = pd.DataFrame({"id": np.arange(9000), "store": rng.choice(list("abcde"), 9000)})
    table["day"] = (np.datetime64("2022-01-01") + table.id.to_numpy() // 10).astype(str)
    known, is_new = baseline([table.head(count) for count in range(6000, 9000, 500)], key="id"), table.id >= 8500
    assert check(table, known).findings == []
    result = check(with_cell(table, 8700, "day", "2023-01-15"), known)
    assert failures(result) == [("date", ["day"])] and result.findings[0]["rows"] == [8701]
    result = check(table[~is_new | (table.store != "c") | (table.id % 5 == 0)], known)
    assert failures(result) == [("rows", ["store"])] and "'c'" in result.findings[0]["message"]


def test_a_growing_panel_holds_each_new_row_against_its_own_series(failures):
    def panel(last):
        return pd.concat([countries(day).assign(day=f"2024-01-{day + 1:02}") for day in range(last)], ignore_index=True)

    known, table = baseline([panel(last) for last in range(8, 14)], key=["day", "code"]), panel(14)
    assert check(table, known)
    result = check(with_cell(table, 525, "rate", table.cases[525]), known)
    assert failures(result) == [("leap", ["rate"])] and result.findings[0]["keys"][0]["key"] == "2024-01-14, AF"
    assert "'2024-01-13, AF'" in check(table.drop(index=525), known).findings[0]["message"]
    (finding,) = check(with_cell(table, 525, "day", "2025-01-14"), known).findings
    assert [one["key"] for one in finding["keys"]] == ["2025-01-14, AF"]
    weeks = baseline([panel(last) for last in range(4, 25, 4)], key=["day", "code"])
    (finding,) = check(panel(28).drop(index=[965, 1005, 1045]), weeks).findings
    assert finding["level"] == "fail" and [one["key"] for one in finding["keys"]] == ["2024-01-24, AF"]


def test_past_its_limit_a_baseline_keeps_a_sample_and_the_newest(monkeypatch, failures):
    monkeypatch.setattr(keyed_rows, "MOST_KEYS", 200)
    known, table = baseline(list(map(prices, range(6))), key="Date"), prices(6)
    assert len(known.memory.table) <= 241
    result = check(table, known)
    assert result.findings == [] and "a fair sample of the keys" in result.notes[0]
    assert failures(check(with_cell(table, 1427, "Price", np.nan), known)) == [("missing", ["Price"])]
    assert failures(check(table.iloc[100:], known)) == [("rows", ["Date"])]


def test_a_key_is_suggested_only_where_deliveries_share_their_rows(shop):
    assert "`key='code'`" in baseline(list(map(countries, range(3)))).notes[0]
    assert "`key='Date'`" in baseline(list(map(prices, range(3)))).notes[0]
    assert not any("key" in note for note in shop.notes)


def test_a_key_can_be_added_later_and_cannot_be_ignored(failures):
    known = baseline(countries(3), update=baseline(list(map(countries, range(3)))), key="code")
    assert failures(check(with_cell(countries(4), 5, "rate", countries(3).rate[5] * 100), known)) == [
        ("leap", ["rate"])
    ]
    with pytest.raises(InputError, match="cannot be ignored"):
        baseline(countries(4), update=known, ignore="code")
    with pytest.raises(InputError, match="'code'"):
        baseline(countries(4), key="cod")


@pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")
def test_a_tracked_file_becomes_a_gate_in_two_commands(cli, tmp_path):
    def git(*arguments):
        settings = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        subprocess.run(["git", *settings, *arguments], cwd=tmp_path / "repo", check=True, capture_output=True)

    (tmp_path / "repo").mkdir()
    git("init")
    path = tmp_path / "repo" / "old name.csv"
    junk = {2: "", 3: "<html>502</html>", 6: "error,status\nbad gateway,502\n"}
    for day in range(7):
        path.write_text(junk.get(day, countries(day).to_csv(index=False)))
        git("add", "-A")
        git("commit", "-m", "Deliver")
    git("mv", path.name, "world.csv")
    git("commit", "-m", "Rename")
    learned = cli("baseline", "repo/world.csv", "--from-git", 20, "--key", "code", "-o", "baseline.json")
    assert "cannot be read" in learned.err and "40 keys" in learned.out
    assert list(load(tmp_path / "baseline.json").columns) == list(countries(0)) and "another table" in learned.err
    with_cell(countries(7), 5, "cases", 1e9).to_csv("repo/world.csv", index=False)
    assert "'AF' went from" in cli("check", "repo/world.csv", "--baseline", "baseline.json", "--json", code=1).out
    countries(7).to_csv("repo/new.csv", index=False)
    assert "no committed version" in cli("baseline", "repo/new.csv", "--from-git", 3, code=2).err
