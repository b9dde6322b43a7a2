"""Polars frames and Arrow tables give what pandas frames give."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import maxentfit
from maxentfit.api.inputs import as_sample, column_samples
from maxentfit.core.document import to_json
from maxentfit.io.tables.typed_columns import stored_column

GENERATOR = np.random.default_rng(0)
COLUMNS = {
    "x": [None, *np.round(GENERATOR.gamma(3, 2, 59), 2).tolist()],
    "count": GENERATOR.integers(1, 5, 60).tolist(),
    "failed": (GENERATOR.random(60) < 0.8).tolist(),
    "site": ["north", "south"] * 30,
}
LIBRARIES = {
    "polars": pl.DataFrame,
    "lazy polars": pl.LazyFrame,
    "polars categories": lambda columns: pl.DataFrame(
        columns, schema_overrides={"site": pl.Categorical, "x": pl.Float32}
    ),
    "arrow": pa.table,
    "arrow batch": pa.RecordBatch.from_pydict,
    "pandas on arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
}
MEAN = {"functions": ["x"], "support": (0, np.inf)}
OF_TABLES = {
    "fit": lambda table: maxentfit.fit(table, column="x", weights="count", event="failed", **MEAN),
    "fit_columns": lambda table: maxentfit.fit_columns(table, **MEAN),
    "fit_groups": lambda table: maxentfit.fit_groups(table, "site", "x", **MEAN),
    "moments": lambda table: maxentfit.moments(table, functions=["x"], column="x"),
    "gof": lambda table: maxentfit.gof(table, "gamma(shape=3, scale=2)", 19, column="x"),
    "rank": lambda table: maxentfit.rank(table, ["gamma"], column="x"),
    "check": lambda table: maxentfit.check(table, maxentfit.fit_columns(COLUMNS, **MEAN)),
    "baseline": lambda table: maxentfit.baseline(table),
    "check a table": lambda table: maxentfit.check(table, maxentfit.baseline(COLUMNS)),
    "regress": lambda table: maxentfit.regress(table, "x", ["count"], method="least-squares"),
}
OF_EAGER_TABLES = {
    "fit": lambda table: maxentfit.fit(table["x"], weights=table["count"], event=table["failed"], **MEAN).mean(),
    "decide": lambda table: maxentfit.decide(table["x"], ["exponential(scale=6)", "exponential(scale=60)"]),
    "cdf": lambda table: maxentfit.distribution("poisson(mean=2)").cdf(table["count"]),
    "fit_joint": lambda table: maxentfit.fit_joint(table, ["count", "site"]).logpdf(table),
    "predict": lambda table: maxentfit.regress(COLUMNS, "x", ["count"], method="least-squares").predict(table),
}


@pytest.mark.parametrize("function", OF_TABLES)
def test_tables(function):
    run = OF_TABLES[function]
    expected = to_json(run(pd.DataFrame(COLUMNS)))
    assert [name for name, make in LIBRARIES.items() if to_json(run(make(COLUMNS))) != expected] == []


@pytest.mark.parametrize("function", OF_EAGER_TABLES)
@pytest.mark.parametrize("library", ["polars", "arrow"])
def test_columns_and_rows(function, library):
    run = OF_EAGER_TABLES[function]
    assert to_json(run(LIBRARIES[library](COLUMNS))) == to_json(run(pd.DataFrame(COLUMNS)))


@pytest.mark.parametrize("function", [name for name in OF_TABLES if name not in ("fit_columns", "check", "baseline")])
def test_names_match_in_any_letter_case_as_in_a_file(function):
    shouted = pd.DataFrame(COLUMNS).rename(columns=str.upper)
    found, expected = (to_json(OF_TABLES[function](table)) for table in (shouted, pd.DataFrame(COLUMNS)))
    if function == "check a table":
        assert '"passed": true' in found
    else:
        assert found.lower() == expected.lower()


def test_a_frame_and_a_file_give_one_sample_and_one_error(write):
    columns = {"Net Amount": [1.5, 2.5, 4], "Count": [1, 2, 3]}
    for data in (pd.DataFrame(columns), columns, write(columns)):
        sample = as_sample(data, "net_amount", weights="2")
        assert (sample.name, sample.n) == ("Net Amount", 6)
        with pytest.raises(maxentfit.InputError, match="several numeric columns: Net Amount, Count"):
            as_sample(data)


def test_columns_that_are_not_read_together_may_differ_in_length():
    columns = {"weights": [1.5, 2.5, 4], "b": [1.0, 2.0]}
    assert {name: sample.n for name, sample in column_samples(columns)[0].items()} == {"weights": 3, "b": 2}
    assert as_sample(columns, "weights", weights=[1, 2, 3]).n == 6
    with pytest.raises(maxentfit.InputError, match="equally long"):
        as_sample(columns, "weights", weights="b")


@pytest.mark.parametrize("weights", [1, "1", "values"])
def test_bare_values_have_no_columns_to_name(weights):
    with pytest.raises(maxentfit.InputError, match="equally long|Give its values"):
        as_sample([1.5, 2.5], weights=weights)


ARROW_CELLS = {
    "int8": (pa.array([1, None, -3], pa.int8()), ["1", "", "-3"]),
    "long ids": (pa.array([2**60 + 1, None, 2**64 - 1], pa.uint64()), [str(2**60 + 1), "", str(2**64 - 1)]),
    "float32": (pa.array([19.99, None, 2], pa.float32()), ["19.99", "", "2.0"]),
    "days": (pa.array([1, None, 3], pa.date32()), ["1970-01-02", "", "1970-01-04"]),
    "zoned": (
        pa.array([60, None, 0], pa.timestamp("s", "Asia/Tokyo")),
        ["1970-01-01 09:01:00+09:00", "", "1970-01-01 09:00:00+09:00"],
    ),
    "codes": (pa.array(["b", None, "a"]).dictionary_encode(), ["b", "", "a"]),
    "nulls": (pa.nulls(3, pa.float64()), ["", "", ""]),
}


@pytest.mark.parametrize("kind", ARROW_CELLS)
def test_arrow_arrays_in_pieces_and_slices(kind):
    array, cells = ARROW_CELLS[kind]
    assert list(stored_column(pa.chunked_array([array, array[1:]])).cells()) == cells + cells[1:]
    assert list(stored_column(array[1:]).cells()) == cells[1:]
    assert len(stored_column(array[:0])) == 0
