import copy
import difflib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxentfit import InputError, baseline, check, load

SAVED = Path(__file__).parents[2] / "fixtures" / "baselines" / "version1.json"
SALES = Path(__file__).parents[3] / "sample_data"


def test_roles_are_learned(shop):
    assert shop.roles == {
        "order_id": "id",
        "ordered": "date",
        "shipped": "date",
        "channel": "category",
        "price": "measurement",
        "grams": "measurement",
        "balance": "measurement",
        "comment": "text",
    }
    assert len(shop.batches) == len(shop.replay) == 14 and shop.replayed_at("fail") == []


def test_numbers_that_are_no_measurements(rng):
    def batch(number):
        return {
            "n": 1000 * number + np.arange(100),
            "month": np.full(100, number + 1),
            "created": 1.7e9 + 86_400 * number + np.arange(100),
            "status": rng.choice([200, 404, 500], 100),
            "paid": rng.integers(0, 2, 100),
            "zip": rng.integers(10_000, 10_050, 100),
            "version": np.full(100, 3),
            "unused": np.full(100, np.nan),
        }

    roles = baseline([batch(number) for number in range(4)]).roles
    assert list(roles.values()) == ["id", "date part", "date", "category", "flag", "category", "constant", "empty"]


def test_the_file_holds_no_ids_and_no_free_text(orders):
    days = [orders(day).assign(email=lambda t: "ann" + (t.index % 9).astype(str) + "@example.org") for day in range(4)]
    days[2] = days[2].assign(price=days[2].price.astype(object).mask(days[2].index == 5, "call Ann"))
    known = baseline(days)
    assert known.replayed_at("fail") == ["table 3"]
    text = json.dumps(known.to_dict())
    assert [secret for secret in ("ORD-", "door", "example.org", "Ann") if secret in text] == []


def test_a_saved_baseline_is_the_same_baseline(shop, files):
    assert load(files / "baseline.json").to_dict() == shop.to_dict()
    assert check(files / "bad.csv", files / "baseline.json") == check(files / "bad.csv", shop)


def test_a_file_of_version_1_opens(failures):
    assert check(SALES / "sales_today.csv", SAVED).findings == []
    assert failures(check(SALES / "sales_broken.csv", SAVED)) == [("sentinel", ["amount"]), ("category", ["payment"])]
    assert load(SAVED).to_dict() == json.loads(SAVED.read_text())


def test_a_newer_file_is_refused(shop, today):
    with pytest.raises(InputError, match="Upgrade"):
        check(today, {**shop.to_dict(), "version": 3})


def test_a_key_makes_a_version_that_earlier_releases_refuse():
    rows = {"id": list(range(40)), "price": [1.5 + row % 7 for row in range(40)]}
    assert baseline(rows).to_dict()["version"] == 1
    assert baseline(rows, key="id").to_dict()["version"] == 2


def places_in(node, path=()):
    if isinstance(node, dict | list):
        for key in list(node)[:9] if isinstance(node, dict) else range(min(len(node), 3)):
            yield (*path, key)
            yield from places_in(node[key], (*path, key))


@settings(max_examples=40)
@given(st.data(), st.sampled_from([None, -1, "", "0 0", "nan", "- - -", [], {}, [None], True]))
def test_a_damaged_file_is_refused_or_works(data, value):
    document = json.loads(SAVED.read_text())
    *path, key = data.draw(st.sampled_from(list(places_in(document))))
    node = document
    for step in path:
        node = node[step]
    node[key] = copy.deepcopy(value)
    try:
        assert check(SALES / "sales_broken.csv", document).passed is False
    except InputError as error:
        assert len(str(error)) > 20


def test_an_update_needs_no_old_data_and_adds_lines(shop, today):
    updated = baseline(today, update=shop.to_dict())
    assert [batch.name for batch in updated.batches[-2:]] == ["2024-01-14", "2024-01-15"]
    old, new = (json.dumps(known.to_dict(), indent=0).replace(",\n", "\n").splitlines() for known in (shop, updated))
    assert [line for line in difflib.unified_diff(old, new) if line.startswith('-"')] == ['-"tested": 14']
    again = baseline(today, update=updated)
    assert again.to_dict()["batches"] == updated.to_dict()["batches"]
    assert "nothing is added twice" in again.notes[0]


def test_an_accepted_label_no_longer_warns(shop, orders):
    first, second = (
        orders(day).assign(channel=lambda t: t.channel.mask(t.index % 40 == 0, "kiosk")) for day in (14, 15)
    )
    assert check(second, shop).findings
    assert not check(second, baseline(first, update=shop)).findings


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.assign(price=table.price * 100),
        lambda table: table.assign(channel=table.channel.replace("app", "mobile")),
    ],
    ids=["units", "label"],
)
def test_a_change_that_is_accepted_twice_is_normal(change, shop, orders):
    first, second, third = (change(orders(day)) for day in (14, 15, 16))
    assert not check(third, shop)
    assert check(third, baseline(pd.concat([first, second]), update=shop))


def test_a_long_history_stays_small_and_says_what_it_left_out(rng):
    table = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=200).repeat(10), "x": rng.normal(size=2000)})
    known = baseline(table, batch_by="day")
    assert len(known.batches) == 120 and known.batches[-1].name == "2020-07-18"
    assert "80 were left out" in known.notes[0]


@pytest.mark.parametrize(
    ("period", "names"),
    [
        ("week", ["2023-12-25", "2024-01-01", "2024-04-01"]),
        ("month", ["2023-12", "2024-01", "2024-04"]),
        ("year", ["2023", "2024"]),
    ],
)
def test_periods_follow_the_calendar(period, names):
    table = {
        "at": ["2023-12-31 23:59", "2024-01-01 00:00", "2024-01-07 23:00", "2024-04-02 08:00", None],
        "x": range(5),
    }
    known = baseline(table, batch_by=f"at:{period}")
    assert [batch.name for batch in known.batches] == names
    assert "1 row had no usable 'at'" in known.notes[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"batch_by": "orderd:day"}, "'ordered'"),
        ({"batch_by": "ordered:weak"}, "'week'"),
        ({"batch_by": "channel:day"}, "has a date"),
        ({"ignore": "prise"}, "'price'"),
        ({"batch_by": "ordered", "batch_per_file": True}, "not both"),
    ],
)
def test_bad_options_are_refused(options, words, today):
    with pytest.raises(InputError, match=words):
        baseline(today, **options)


def test_names_and_forms_that_mislead(rng):
    def batch():
        clock = [
            f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}" for second in rng.integers(0, 86_400, 90)
        ]
        return {
            "NO2": rng.integers(10, 40, 90),
            "order_no": rng.integers(10, 40, 90),
            "member": rng.choice(["yes", "no"], 90),
            "opened": clock,
        }

    known = baseline([batch() for _ in range(4)])
    assert known.roles == {"NO2": "measurement", "order_no": "category", "member": "flag", "opened": "code"}
    table = batch()
    table["opened"][1] = table["opened"][0]
    assert check(table, known)


def test_a_limit_among_numbers_is_its_number(rng):
    def batch(top):
        return {"years": [top if years >= 15 else str(years) for years in rng.poisson(10, 200)]}

    for top in ("15", "15+"):
        known = baseline([batch(top) for _ in range(3)])
        assert known.batches[0].column("years").presence.strays == 0 and check(batch("15+"), known).findings == []


@pytest.mark.parametrize("repeats", [1, 30])
def test_the_code_na_must_not_turn_to_empty_cells(repeats, write, failures):
    codes = [first + second for first in "ABCDEFGH" for second in "ABCDEFGHIJKLMNOP"] + ["NA"] * repeats
    text = "code,size\n" + "".join(f"{code},{size}\n" for size, code in enumerate(codes))
    known = baseline(write(text)).to_dict()
    assert check(write(text), known).findings == []
    assert failures(check(write(text.replace("NA,", ",")), known)) == [("missing", ["code"])]


def test_an_estimate_that_moves_is_no_renamed_label(rng):
    def batch(estimate):
        return {"estimate": estimate * (rng.random(200) < 0.3)}

    result = check(batch(11_000), baseline([batch(6000) for _ in range(5)]))
    assert result and {finding["kind"] for finding in result.findings} <= {"shift", "atom"}


def test_parquet_parts_of_any_name_are_one_batch_in_an_update(orders, tmp_path):
    known = baseline([orders(day) for day in range(3)])
    for folder, tables in {"parts": [orders(3)[part::4] for part in range(4)], "days": map(orders, (3, 4))}.items():
        (tmp_path / folder).mkdir()
        for number, table in enumerate(tables):
            table.to_parquet(tmp_path / folder / f"data_{number}.parquet")
    assert [len(baseline(tmp_path / folder, update=known).batches) for folder in ("parts", "days")] == [4, 5]
