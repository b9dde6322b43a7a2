"""A fault in one store of twenty, and relations between labels, keys and empty cells."""

import numpy as np
import pandas as pd
import pytest

from maxentfit import InputError, baseline, check, load


def sales(day, stores=20):
    generator = np.random.default_rng(day)
    store = generator.integers(0, stores, 50 * stores)
    return pd.DataFrame(
        {
            "store": [f"store {number}" for number in store],
            "number": store,
            "kilos": np.round(generator.lognormal(store % 5 / 3, 0.5), 3),
            "price": np.round(generator.lognormal(3, 0.5, len(store)), 2),
        }
    )


@pytest.fixture(scope="module")
def chain():
    return baseline([sales(day).drop(columns="number") for day in range(8)])


@pytest.mark.parametrize(
    ("change", "kind", "column"),
    [
        (lambda t, own: t[~own | (t.index % 10 == 0)], "rows", "store"),
        (lambda t, own: t.assign(kilos=t.kilos.mask(own, (t.kilos * 2.205).round(3))), "units", "kilos"),
        (lambda t, own: t.assign(price=t.price.mask(own, t.price * 10)), "units", "price"),
        (lambda t, own: t.assign(price=t.price.mask(own)), "missing", "price"),
        (lambda t, own: t.assign(price=t.price.mask(own, 0)), "atom", "price"),
    ],
    ids=["a tenth of its rows", "pounds", "ten times", "blank", "zeros"],
)
def test_the_store_is_named(change, kind, column, chain, failures):
    table = sales(8).drop(columns="number")
    own = table.store == "store 7"
    assert check(table, chain).findings == []
    result = check(change(table, own), chain)
    assert failures(result) == [(kind, [column])]
    finding = result.findings[0]
    assert finding["segments"] == [{"column": "store", "label": "store 7"}] and "'store 7'" in finding["message"]
    assert finding["rows"] == ([] if kind == "rows" else (table.index[own][:20] + 1).tolist())


def test_a_change_in_every_store_is_the_columns(chain, tmp_path):
    chain.save(tmp_path / "chain.json")
    assert load(tmp_path / "chain.json").to_dict() == chain.to_dict()
    (finding,) = check(sales(8).drop(columns="number").assign(price=lambda t: t.price * 10), chain).findings
    assert finding["kind"] == "units" and "segments" not in finding


def test_a_change_in_both_of_two_unequal_segments_is_the_columns(rng):
    def batch():
        return pd.DataFrame({"vip": rng.choice(["yes", "no"], 200, p=[0.2, 0.8]), "rate": rng.choice([7, 19], 200)})

    past = [batch().assign(rate=lambda t: t.rate / 100) for _ in range(5)]
    (finding,) = check(batch(), baseline(past)).findings
    assert finding["level"] == "fail" and "segments" not in finding


def test_a_long_list_of_numbers_is_a_segment_when_asked(failures):
    past = [sales(day, 80).drop(columns="store") for day in range(4)]
    table = sales(4, 80).drop(columns="store")
    table.loc[table.number == 71, "kilos"] *= 2.5
    assert check(table, baseline(past))
    result = check(table, baseline(past, segment="number"))
    assert failures(result) == [("units", ["kilos"])] and result.findings[0]["segments"][0]["label"] == "71"
    with pytest.raises(InputError, match="limit of 1,000 labels"):
        baseline(past, segment="price")


def test_a_column_that_was_filled_for_one_label_only(rng, failures):
    def tickets(at_random=False):
        source = rng.choice(["chat", "mail", "phone"], 400)
        is_filled = rng.permutation(source == "chat") if at_random else source == "chat"
        return {"source": source, "minutes": np.where(is_filled, rng.gamma(3, 2, 400).round(1), np.nan)}

    known = baseline([tickets() for _ in range(4)])
    assert check(tickets(), known).findings == []
    assert [columns[0] for _, columns in failures(check(tickets(at_random=True), known))] == ["minutes"]


def test_two_columns_that_were_unique_together(rng, failures):
    def lines(day):
        counts = rng.integers(1, 5, 200)
        table = pd.DataFrame({"order": np.repeat(1000 * day + np.arange(200), counts)})
        return table.assign(line=table.groupby("order").cumcount() + 1, price=rng.gamma(3, 9, len(table)).round(2))

    known, table = baseline([lines(day) for day in range(4)]), lines(4)
    assert check(table, known).findings == []
    result = check(pd.concat([table, table.iloc[::10].assign(price=lambda t: t.price + 1)]), known)
    assert failures(result) == [("id", ["order", "line"])] and result.findings[0]["rows"][0] == len(table) + 1


def test_an_update_may_lack_a_list_that_is_no_segment():
    table = sales(0).head(40)
    known = baseline([table, table.iloc[::-1].assign(price=1.5)])
    assert known.roles["store"] == "category" and not known.segments
    assert baseline(table.drop(columns="store"), update=known).columns["store"].optional
