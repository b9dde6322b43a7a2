import csv
import io

import numpy as np
import pandas as pd
import pytest

import maxentfit


@pytest.fixture
def saved(cli, trips, trip_model, loads, latency_model):
    """The models and their tables, in the folder where the commands run."""
    trip_model.save("trips.json")
    latency_model.save("latency.json")
    trips.to_csv("trips.csv", index=False)
    loads.to_csv("loads.csv", index=False)


def table(outcome):
    return pd.read_csv(io.StringIO(outcome.out))


def test_fit_joint_gives_the_same_bytes_with_any_jobs(cli, saved):
    command = ("fit", "trips.csv", "--joint", "payment,distance,fare", "--json")
    one = cli(*command)
    assert (one.json["format"], one.json["version"]) == ("maxentfit.joint", 2)
    assert cli(*command, "--jobs", 2).out == one.out


def test_the_reports_and_plots_show_the_evidence(cli, saved, tmp_path):
    joint = cli("fit", "trips.csv", "--joint", "--plot", "joint.svg")
    assert "90% band" in joint.out and "total = fare + tip" in joint.err
    given = cli("fit", "trips.csv", "-c", "fare", "--given", "distance,payment", "--plot", "given.svg")
    assert "Matters" in given.out
    assert "Contours around" in (tmp_path / "joint.svg").read_text()
    assert "Held-out calibration" in (tmp_path / "given.svg").read_text()


def test_sample_writes_the_same_rows_as_csv_json_and_a_frame(cli, saved, trip_model):
    command = ("sample", "trips.json", "-n", 50, "--seed", 1)
    expected = maxentfit.sample(trip_model, 50, 1)
    cli(*command, "-o", "rows.csv")
    for found in (table(cli(*command)), pd.DataFrame(cli(*command, "--json").json["values"]), pd.read_csv("rows.csv")):
        pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert cli("sample", "trips.json", "-n", 0).out == "payment,riders,distance,fare,tip,total\n"
    assert set(table(cli(*command, "--given", "payment=cash")).tip) == {0}


def test_eval_and_sample_take_the_inputs(cli, saved, latency_model):
    density = latency_model.given(load=2, site="south", noise=0)
    inputs = ("--given", "load=2,site=south", "--given", "noise=0")
    outcome = cli("eval", "latency.json", *inputs, "--quantile", 0.5, "--json")
    assert outcome.json["quantile"] == [density.ppf(0.5)]
    assert "outside the range seen" in outcome.err and "outside the range seen" in outcome.json["notes"][0]
    draws = cli("sample", "latency.json", *inputs, "-n", 3, "--seed", 0, "--json")
    assert draws.json["values"] == maxentfit.sample(density, 3, 0).tolist()


def test_rows_are_scored_and_the_oddest_listed(cli, saved, trips, trip_model):
    changed = trips[:100].copy()
    changed.loc[40, "riders"] = 9
    changed.loc[60, "payment"] = "cheque"
    changed.to_csv("new.csv", index=False)
    scores = table(cli("eval", "trips.json", "--rows", "new.csv"))
    assert scores.logpdf.to_numpy() == pytest.approx(trip_model.logpdf(changed))
    outcome = cli("eval", "trips.json", "--rows", "new.csv", "--oddest", 2)
    assert table(outcome)[["line", "oddest_column"]].to_numpy().tolist() == [[62, "payment"], [42, "riders"]]
    assert "unseen category" in outcome.err


def test_rows_of_inputs_get_their_quantiles(cli, saved, loads):
    bands = table(cli("eval", "latency.json", "--rows", "loads.csv", "--quantile", "0.05,0.95"))
    assert bands.latency.between(bands["q0.05"], bands["q0.95"]).mean() == pytest.approx(0.9, abs=0.02)
    inputs = "load,site,noise\n0.5,north,0\n9,north,0\n0.5,west,0\n"
    assert table(cli("eval", "latency.json", "--rows", "-", stdin=inputs)).outside.tolist() == ["no", "yes", "yes"]


def test_rows_are_scored_under_a_model_of_one_variable(cli):
    scores = cli("eval", "normal(mean=0, sd=1)", "--rows", "-", "--json", stdin="0\n1.959964\n").json
    assert scores["tail_probability"] == pytest.approx([1, 0.05])


def test_text_stays_text_and_is_inert(cli, write, rng):
    labels = rng.choice(["=1+1", "Paris, TX"], 60)
    pd.DataFrame({"@where": labels, "[bold]x[/]": rng.normal(size=60)}).to_csv("odd.csv", index=False)
    assert "[bold]x[/]" in cli("fit", "--joint", "odd.csv", "-o", "odd.json").out
    drawn = cli("sample", "odd.json", "-n", 40, "--seed", 0).out
    assert {row[0] for row in csv.reader(io.StringIO(drawn))} == {"'@where", "'=1+1", "Paris, TX"}
    assert np.isfinite(cli("eval", "odd.json", "--rows", "-", "--json", stdin=drawn).json["logpdf"]).all()
    assert "Paris, TX" in cli("sample", "odd.json", "--given", "@where=Paris, TX").out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("eval trips.json --cdf 1", "joint model"),
        ("eval trips.json --name payment --cdf 1", "is a category"),
        ("eval latency.json --cdf 1", "conditional model"),
        ("sample latency.json", "conditional model"),
        ("gof trips.csv -c fare --model trips.json", "joint model"),
        ("sensitivity latency.json", "conditional model"),
        ("compare trips.json latency.json", "joint model"),
        ("check trips.csv --baseline trips.json", "joint model"),
        ("decide trips.csv -c fare --candidate latency.json --candidate trips.json", "conditional model"),
        ("solve --support 0,1 --prior trips.json", "joint model"),
        ("eval trips.json --rows loads.csv", "no column 'payment'"),
        ("eval trips.json --rows trips.csv --pdf 1", "--pdf cannot go with it"),
        ("eval normal(0,1) --cdf 1 --oddest 3", "with --rows"),
        ("eval normal(0,1) --cdf 1 --given a=1", "has one variable"),
        ("eval latency.json --cdf 1 --given load", "expected NAME=VALUE"),
        ("sample normal(0,1) --blanks", "single values"),
        ("sample trips.json --given fare=-4", "impossible"),
        ("fit trips.csv --joint fare,tipp", "Did you mean 'tip'"),
        ("fit trips.csv --joint --weights riders", "--weights is for a fit of one variable"),
        ("fit trips.csv --joint --continuous", "--continuous is for a fit of one variable"),
        ("fit trips.csv --joint --given fare", "not both"),
        ("fit trips.csv --categorical riders", "Add --given or --joint"),
    ],
)
def test_misuse_is_explained(cli, saved, command, message):
    assert message in cli(*command.split(), code=2).err


def test_a_stray_cell_is_named(cli):
    rows = "a,b\n" + "1.5,2\n2.5,3\n" * 20 + "oops,4\n"
    assert "line 42, column 'a': 'oops'" in cli("fit", "-", "--joint", stdin=rows, code=2).err
