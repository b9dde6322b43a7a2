import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pyarrow
import pyarrow.parquet
import pytest

import maxentfit
from maxentfit.io.tables.scan import open_scan

NAMES = ["id", "order.amount", "order.buyer.country", "tags"]


def records(day=0, scale=1, count=120):
    rng = np.random.default_rng(day)
    return [
        {
            "id": f"A{1000 + count * day + row}",
            "order": None
            if row % 10 == 9
            else {
                "amount": round(scale * float(rng.lognormal(3, 0.4)), 2),
                "buyer": {"country": str(rng.choice(["de", "fr", "it"]))},
            },
            "tags": ["new", "gift", "rush"][: rng.integers(1, 4)],
        }
        for row in range(count)
    ]


def saved(text, name="data.json"):
    Path(name).write_text(text)
    return name


def as_lines(rows, name="data.jsonl"):
    return saved("".join(json.dumps(row) + "\n" for row in rows), name)


def as_parquet(rows):
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), "data.parquet")
    return "data.parquet"


FORMS = {
    "lines": as_lines,
    "array": lambda rows: saved(json.dumps(rows, indent=1)),
    "wrapped": lambda rows: saved(json.dumps({"incidents": rows})),
    "wrapped deeply": lambda rows: saved(json.dumps({"data": {"search": {"items": rows}}})),
    "pandas' json": lambda rows: saved(pd.DataFrame(rows).to_json()),
    "parquet": as_parquet,
    "records": list,
    "pandas": pd.DataFrame,
    "pandas from parquet": lambda rows: pd.read_parquet(as_parquet(rows)),
    "pandas on arrow": lambda rows: pd.read_parquet(as_parquet(rows), dtype_backend="pyarrow"),
    "arrow": pyarrow.Table.from_pylist,
    "polars": polars.DataFrame,
}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def known():
    return maxentfit.baseline([records(day) for day in range(6)])


def cells(data, *wanted):
    with open_scan(data, wanted=wanted) as scan:
        return {name: list(column.raw.cells()) for name, column in scan.whole(10_000).columns.items()}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_columns_that_pandas_normalises(form):
    rows = records()
    expected = pd.json_normalize(rows)[NAMES].astype(object).fillna("").map(str).to_dict("list")
    found = cells(FORMS[form](rows))
    found["tags"] = [cell.replace("' '", "', '") for cell in found["tags"]]  # NumPy writes a list without commas
    assert list(found.items()) == list(expected.items())


@pytest.mark.parametrize("form", FORMS)
def test_the_gate_checks_fields_and_lists_what_it_cannot(form, known):
    clean = maxentfit.check(FORMS[form](records(6)), known, {"require": "order.amount > 0"})
    assert clean.findings == [] and clean.unchecked == ["tags"]
    (found,) = maxentfit.check(FORMS[form](records(6, scale=100)), known).findings
    assert (found["level"], found["kind"], found["columns"]) == ("fail", "units", ["order.amount"])


@pytest.mark.parametrize("form", FORMS)
def test_the_fields_of_an_object_that_is_always_null_are_missing_not_absent(form):
    rows = [{**row, "order": None} for row in records(count=3)]
    found = cells(FORMS[form](rows), *NAMES)
    assert list(found) == NAMES and found["order.buyer.country"] == [""] * 3


@pytest.mark.parametrize(
    "row", [{"order": {"amount": 5}}, {"id": 1, "order": {"amount": 5}, "items": [{"id": 7}]}], ids=["objects", "list"]
)
def test_one_record_is_not_taken_for_a_table(row):
    assert cells(as_lines([row]), "id", "order.amount")["order.amount"] == ["5"]


def test_what_lies_in_no_column_is_unchecked(known, monkeypatch):
    monkeypatch.setattr("maxentfit.io.tables.json_table.HEAD_ROWS", 50)
    rows = records(6)
    rows[70]["order"]["coupon"], rows[80]["order"]["buyer"] = "X", "guest"
    result = maxentfit.check(saved(json.dumps({"id": 4, "page": {"next": 2}, "incidents": rows})), known)
    assert result.passed and result.unchecked == ["$.id", "page", "order.coupon", "order.buyer", "tags"]


@pytest.mark.parametrize("form", ["lines", "pandas"])
def test_keys_that_are_data_and_values_that_are_no_objects_are_kept(form):
    rows = [{"stock": {f"sku{row}": row}, "at": {"x": row} if row else "home"} for row in range(30)]
    found = cells(FORMS[form](rows), "stock.sku1")
    assert list(found) == ["stock", "stock.sku1", "at", "at.x"]
    assert [column[:2] for column in found.values()][1:] == [["", "1"], ["home", "{'x': 1}"], ["", "1"]]


def test_endless_nesting_stops():
    assert list(cells(saved(('{"a":' * 300 + "1" + "}" * 300 + "\n") * 2))) == [".".join("a" * 21)]


def test_other_commands_take_fields(cli):
    rows = [{"order": {"amount": row + 0.5, "kind": "ab"[row % 2]}, "n": 2.0 * row} for row in range(10)]

    def mean(*flags):
        return cli("moments", as_lines(rows), "-f", "x", "--json", *flags).json["moments"]["x"]

    assert [mean("-c", "ORDER.amount"), mean(), mean("-c", "2")] == [5, 9, 9]
    bundle = cli("fit", as_parquet(rows), "-c", "order.amount", "--by", "order.kind", "-f", "x", "--json").json
    assert {name: model["moments"][0] for name, model in bundle["models"].items()} == pytest.approx(
        {"a": 4.5, "b": 5.5}
    )


def test_the_name_of_an_object_stands_for_its_fields(known):
    assert list(maxentfit.baseline(records(), ignore="order").roles.values()) == ["id", "ignored", "ignored", "text"]
    rules = {"columns": {"order.buyer": {"ignore": False}, "order": {"ignore": True}}}
    result = maxentfit.check(records(6, scale=100), known, rules)
    assert result.passed and set(result.unchecked) == {"order.amount", "tags"}


@pytest.mark.parametrize("ignored", [[], ["order"]])
@pytest.mark.parametrize("form", ["lines", "wrapped", "parquet"])
def test_a_baseline_that_holds_an_object_as_text_still_checks_and_learns_its_fields(form, ignored):
    as_text = [[{**row, "order": row["order"] and str(row["order"])} for row in records(day)] for day in range(4)]
    old = maxentfit.baseline(as_text, ignore=ignored)
    result = maxentfit.check(FORMS[form](records(4)), old, strict=True)
    assert result.passed and set(result.unchecked) == {"order", *NAMES[1:]}
    new = maxentfit.baseline(FORMS[form](records(4)), update=old)
    assert new.roles["order.amount"] == ("ignored" if ignored else "measurement")
    assert maxentfit.check(FORMS[form](records(5)), new).passed


def test_a_dict_is_no_column():
    with pytest.raises(maxentfit.InputError, match="not a dict"):
        maxentfit.baseline({"order": {"amount": [1, 2]}})
