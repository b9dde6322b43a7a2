"""Durations are seconds, and cells such as 15+ are limits, however they arrive and in every command."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import maxentfit
from maxentfit import InputError
from maxentfit.api.inputs import as_floats, as_sample, column_samples
from maxentfit.io.tables.cell_parsing import read_duration

GENERATOR = np.random.default_rng(0)
MILLISECONDS, LATER_MILLISECONDS = GENERATOR.lognormal(8, 0.6, (2, 400)).astype(int)
MEAN = ("-f", "x", "--support", "0,inf", "--json")


def deltas(milliseconds):
    return [None if count is None else datetime.timedelta(milliseconds=int(count)) for count in milliseconds]


FORMS = {
    "list": lambda counts: {"wait": deltas(counts)},
    "numpy": lambda counts: {"wait": np.array(deltas(counts), "timedelta64[ms]")},
    "pandas": lambda counts: pd.DataFrame({"wait": deltas(counts)}),
    "pandas on arrow": lambda counts: pa.table({"wait": deltas(counts)}).to_pandas(types_mapper=pd.ArrowDtype),
    "arrow": lambda counts: pa.table({"wait": pa.array(deltas(counts), pa.duration("ms"))}),
    "polars": lambda counts: pl.DataFrame({"wait": deltas(counts)}),
    "text": lambda counts: {"wait": [None if count is None else f"{count}ms" for count in counts]},
    "text of pandas": lambda counts: {
        "wait": [str(wait) if wait else "" for wait in pd.Series(deltas(counts)).dropna()]
    },
}


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("12ms", 0.012),
        ("9 ms", 0.009),
        ("1.5 s", 1.5),
        ("250µs", 0.00025),
        ("1.1 min", 66),
        ("1h 5m", 3900),
        ("1m30.5s", 90.5),
        ("1:02:30", 3750),
        ("100:00:00.25", 360_000.25),
        ("-0:00:05", -5),
        ("-2.5s", -2.5),
        ("2 days 01:02:30", 176_550),
        ("1 day, 0:00:01", 86_401),
        ("-1 days +23:59:59.900000", -0.1),
        *((cell, None) for cell in ("5m", "3d", "12S", "12:30", "1:75:00", "5 kg", "s", "12", "1.2.3s", "1s2")),
    ],
)
def test_durations_as_they_are_written(cell, seconds):
    found = read_duration(cell)
    assert (found and found.point) == seconds


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_seconds(form):
    table = FORMS[form]([*MILLISECONDS, None])
    found = as_floats(table["wait"])
    assert found[:400].tolist() == (MILLISECONDS / 1000).tolist() and np.isnan(found[400:]).all()
    for sample in (as_sample(table), column_samples(table)[0]["wait"]):
        assert (sample.n, sample.unit, sample.reading_notes) == (400, "s", ("durations are read in seconds",))


@pytest.mark.parametrize("form", FORMS)
def test_waits_ten_times_as_long_fail_the_gate(form):
    make = FORMS[form]
    baseline = maxentfit.baseline(make(MILLISECONDS))
    assert baseline.roles == {"wait": "measurement"}
    for known in (baseline, maxentfit.fit_columns(make(MILLISECONDS))):
        assert maxentfit.check(make(LATER_MILLISECONDS), known).passed
        assert not maxentfit.check(make(10 * LATER_MILLISECONDS), known).passed


def test_every_command_reads_stored_durations_as_it_does_seconds(cli, write, tmp_path):
    load = np.round(MILLISECONDS / 1000 + GENERATOR.normal(size=400), 2)
    plain = write(wait=MILLISECONDS / 1000, load=load)
    pyarrow.parquet.write_table(pa.table({"wait": deltas(MILLISECONDS), "load": load}), tmp_path / "stored")
    candidates = ("--candidate", "exponential(scale=3)", "--candidate", "exponential(scale=30)")
    for key, command in (
        ("lambdas", ("fit", "-c", "wait", "-f", "x")),
        ("coefficients", ("regress", "--response", "load", "--term", "wait", "--method", "least-squares")),
        ("beliefs", ("decide", "-c", "wait", *candidates)),
        ("logpdf", ("eval", "exponential(scale=3)", "-c", "wait", "--rows")),
        ("columns", ("fit", "--joint", "wait,load")),
    ):
        assert cli(*command, "stored", "--json").json[key] == cli(*command, plain, "--json").json[key]


def test_a_worksheet_holds_durations(cli, tmp_path):
    book = openpyxl.Workbook()
    for wait in ["wait", *deltas([1000, 2000, 90_000_000])]:
        book.active.append([wait])
    book.save(tmp_path / "waits.xlsx")
    assert cli("moments", "waits.xlsx", "-f", "x", "--json").json["moments"]["x"] == 30_001


@pytest.mark.parametrize(
    "content",
    [
        "wait\n1500ms\n0\n2 s\n0:00:04.5\n",
        "1.5 s\n0 s\n2000 ms\n4.5 s\n",
        "id;wait\na;1,5 s\nb;0\nc;2 s\nd;4.500 ms\n",
        "1.5s, 0s, 2s, 4.5s",
    ],
)
def test_written_durations_with_or_without_a_header(content, cli, write):
    model = cli("fit", write(content), *MEAN).json
    assert (model["data"]["n"], model["data"]["unit"], model["mean"]) == (4, "s", pytest.approx(2))


def test_durations_do_not_mix_with_plain_numbers(cli, write):
    assert "line 3, column 'x': '15' has no unit" in cli("fit", write("x\n12ms\n15\n9ms\n"), code=2).err
    assert "line 3, column 'x': '15ms' is not a number" in cli("fit", write("x\n12\n15ms\n9\n"), code=2).err
    files = write("x\n12ms\n15ms\n", "a.csv"), write("x\n12\n15\n", "b.csv")
    assert "as durations and as plain numbers" in cli("fit", *files, code=2).err


def test_a_plain_column_is_still_the_one_that_needs_no_name():
    assert as_sample({"at": ["08:00:01", "08:00:07"], "wait": ["2s", "3s"], "size": [4, 5]}).name == "size"


def clock(seconds):
    return [str(datetime.timedelta(seconds=int(count))) for count in seconds]


@pytest.mark.parametrize("cells", [clock(range(30_000, 30_400)), ["20s", "30s", "40s", "50s"] * 100])
def test_times_of_day_and_codes_stay_text_in_the_gate_with_a_note(cells):
    baseline = maxentfit.baseline({"x": cells})
    assert not baseline.columns["x"].numeric and "'role: measurement'" in " ".join(baseline.notes)
    assert column_samples({"x": cells}) == ({}, {"x": "not numeric"})


def test_clock_cells_are_durations_when_they_are_asked_for(cli, write):
    data = write(call=clock([30, 90, 3750]))
    assert cli("moments", data, "-f", "x", "--json").json["moments"]["x"] == 1290
    scores = cli("eval", "exponential(scale=1)", "--rows", data, "--json").json
    assert scores["logpdf"] == pytest.approx([-30, -90, -3750])
    assert scores["notes"] == [f"{data}, column 'call': durations are read in seconds."]


def test_a_rule_makes_clock_cells_durations():
    rules = {"columns": {"call": {"role": "measurement"}}}
    baseline = maxentfit.baseline({"call": clock(MILLISECONDS / 10)}, rules=rules)
    assert maxentfit.check({"call": clock(LATER_MILLISECONDS / 10)}, baseline).passed
    assert not maxentfit.check({"call": clock(LATER_MILLISECONDS)}, baseline).passed


@pytest.mark.parametrize("form", FORMS)
def test_a_baseline_that_learned_durations_as_text_keeps_them_so(form, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("maxentfit.io.tables.scan._shows_durations", lambda column, missing: False)
        baseline = maxentfit.baseline(FORMS[form](MILLISECONDS))
    later = FORMS[form](LATER_MILLISECONDS)
    verdict = maxentfit.check(later, baseline)
    assert verdict.passed and verdict.unchecked == ["wait"] and "learn afresh" in verdict.columns["wait"]["skipped"]
    assert not maxentfit.baseline(later, update=baseline).columns["wait"].numeric


def test_integers_too_wide_for_numpy():
    values = [3, None, 2**70]
    frame = pl.DataFrame({"x": pl.Series(values, dtype=pl.Int128)})
    np.testing.assert_array_equal(as_floats(frame["x"]), np.array(values, dtype=float))
    assert maxentfit.baseline(pl.DataFrame({"x": MILLISECONDS}).cast(pl.Int128)).roles == {"x": "measurement"}


@pytest.mark.parametrize("header", ["Visits\n", "visits\n", ""])
def test_a_plus_is_a_lower_limit(header, cli, write):
    counts = [20, *np.random.default_rng(0).poisson(13, 200)]
    models = [
        cli("fit", write(header + "".join(f"{count if count < 15 else top}\n" for count in counts)), *MEAN).json
        for top in ("15+", ">=15")
    ]
    assert models[0]["lambdas"] == models[1]["lambdas"] and models[0]["data"]["n"] == 201
    assert "'15+' is read as at least 15" in models[0]["data"]["reading_notes"][0]


def test_a_plus_in_a_heading_or_a_label_is_no_limit(write):
    with pytest.warns(UserWarning, match="line 1 is read as the header"):
        sample = as_sample(write("region,rating,65+\n" + "".join(f"r{row},18+,{row}.5\n" for row in range(9))))
    assert (sample.name, sample.n) == ("65+", 9)
    with pytest.raises(InputError, match="'15\\+', which is a limit"):
        as_floats(["3", "15+"])


GATES = {
    "baseline": maxentfit.baseline,
    "bundle": maxentfit.fit_columns,
    "groups": lambda table: maxentfit.fit_groups(table, "shop", "wait"),
    "model": lambda table: maxentfit.fit(table, column="wait"),
}


@pytest.mark.parametrize("learn", GATES.values(), ids=GATES)
@pytest.mark.parametrize("timed", [deltas, lambda counts: [f"{count / 1000} s" for count in counts]])
def test_a_column_that_gains_or_loses_its_unit_has_changed_type(learn, timed):
    tables = [{"wait": cells, "shop": ["a"] * 400} for cells in (MILLISECONDS / 1000, timed(MILLISECONDS))]
    for old, new in (tables, tables[::-1]):
        known = learn(old)
        assert maxentfit.check(old, known).passed
        assert "type" in [finding["kind"] for finding in maxentfit.check(new, known).findings]


def test_a_few_stored_durations_are_still_durations_in_a_saved_baseline():
    table = {"slot": deltas([30_000, 60_000] * 100)}
    saved = maxentfit.baseline(table).to_dict()
    assert maxentfit.check(table, saved).passed and not maxentfit.check({"slot": [30, 60] * 100}, saved).passed


def test_bare_values_and_named_models_take_either_form():
    model = maxentfit.fit(deltas(MILLISECONDS))
    assert maxentfit.check(LATER_MILLISECONDS / 1000, model).passed
    assert maxentfit.check(deltas(LATER_MILLISECONDS), model).passed
    assert maxentfit.check({"wait": deltas(range(0, 10_000, 25))}, "uniform(0, 10)").passed


@pytest.mark.parametrize("text", ["gamma(3, 4)", "gamma(3, 4, to=40)", "poisson(12)", None])
def test_a_model_takes_durations_as_seconds(text):
    model = maxentfit.distribution(text) if text else maxentfit.solve({"x": 12}, support=(0, None))
    for method in (model.pdf, model.logpdf, model.pmf, model.cdf, model.sf):
        for wait in (np.timedelta64(12_000, "ms"), datetime.timedelta(seconds=12), pd.Timedelta("12s")):
            assert method(wait) == method(12) and method([wait]) == method(pd.Series([wait])) == method([12])
    assert np.isnan(model.cdf(np.timedelta64("NaT", "s"))) and np.isnan(model.cdf(pd.NaT))
    with pytest.raises(InputError, match="no fixed length"):
        model.cdf(np.timedelta64(1, "M"))


@pytest.mark.parametrize("timed", [lambda count: np.timedelta64(count, "ms"), lambda count: deltas([count])[0]])
def test_options_take_durations_as_seconds(timed):
    models = [
        maxentfit.fit(deltas(MILLISECONDS), support=(0, unit(900_000)), tail_above=unit(4000), resolution=unit(1))
        for unit in (timed, lambda count: count / 1000)
    ]
    assert models[0].to_dict() == models[1].to_dict()


@pytest.mark.filterwarnings("ignore:.*read in seconds")
@pytest.mark.parametrize("filler", ["", "0"])
@pytest.mark.parametrize("count", [10, 60, 6000])
def test_cells_that_need_no_unit_may_come_first_in_any_number(filler, count, write):
    cells = [filler] * count + [f"{milliseconds}ms" for milliseconds in MILLISECONDS]
    table = {"id": [f"K{row}" for row in range(len(cells))], "wait": cells}
    for data in (table, write(table)):
        sample = column_samples(data)[0]["wait"]
        assert (sample.unit, sample.n * sample.mean) == ("s", pytest.approx(MILLISECONDS.sum() / 1000))
        assert maxentfit.baseline(data).durations["wait"]


@pytest.mark.parametrize(
    "rows",
    [
        {"wait": np.array([1500], "timedelta64[ms]")},
        pd.DataFrame({"WAIT": ["1.5 s"]}),
        pl.LazyFrame({"wait": [1.5]}),
        [{"wait": "$1.5"}],
    ],
)
def test_a_metamodel_reads_rows_as_it_did_its_runs(rows):
    runs = {"wait": deltas(MILLISECONDS), "y": MILLISECONDS / 500 + np.tile([-0.01, 0.01], 200)}
    model = maxentfit.regress(runs, "y", ["wait"], method="least-squares")
    assert model.predict(rows).predictions[0]["prediction"] == pytest.approx(3, abs=0.01)
