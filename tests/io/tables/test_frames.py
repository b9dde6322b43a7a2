"""Polars frames and Arrow tables give what pandas frames give."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import maxentfit
from maxentfit.core.document import to_json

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
