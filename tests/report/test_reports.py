import csv
import io
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse

ODD_NAMES = ["[bold]x[/]", "$a_b$", "<b>&", "=1+1", ":smile:"]


def test_odd_names_are_shown_as_typed(cli, write, rng, tmp_path):
    data = write({name: rng.normal(size=60) for name in ODD_NAMES})
    fitted = cli("fit", data, "--all-columns", "-f", "x", "-f", "x^2", "-o", "bundle.json", "--plot", "plot.svg").out
    checked = cli("check", data, "--baseline", "bundle.json", "--junit", "junit.xml").out
    drawn = list(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert all(name in fitted and name in checked and name in drawn for name in ODD_NAMES)
    assert [case.get("name") for case in ElementTree.parse(tmp_path / "junit.xml").iter("testcase")] == ODD_NAMES
    printed = cli("regress", data, "--response", "=1+1", "--term", "`$a_b$`", "--predict", data, "--csv").out
    assert next(csv.reader(io.StringIO(printed)))[:2] == ["$a_b$", "'=1+1"]


def test_control_characters_never_reach_the_terminal(cli, write, rng):
    assert "\\x1b[31mred" in cli("fit", write({"\x1b[31mred": rng.normal(size=30)})).out


def test_junit_carries_the_reasons(cli, tmp_path):
    cli("fit", "sample_data/orders.csv", "--all-columns", "-o", "bundle.json")
    cli("check", "sample_data/orders_drifted.csv", "--baseline", "bundle.json", "--junit", "junit.xml", code=1)
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("4", "2")
    assert re.search(r"median up \d+%", suite.find("testcase/failure").get("message"))


@pytest.mark.parametrize("flags", [[], ["--scale", "log"], ["--scale", "asinh"], ["--max-knots", 0]])
def test_the_printed_formula_is_the_density(flags, cli):
    report = cli("fit", "sample_data/latency.csv", *flags, "--formula", "-o", "model.json").out
    formula, _, scale = re.search(r"(?m)^p\(x\) = .*", report)[0].partition(", where u = ")
    text = re.sub(r"\bu\b", f"({scale})", formula.removeprefix("p(x) = "))
    assert evaluate(parse(text), np.array([25.0, 90])) == pytest.approx(
        cli("eval", "model.json", "--pdf", "25,90", "--json").json["pdf"], rel=1e-3
    )


@pytest.mark.parametrize("command", ["fit", "select", "rank"])
def test_narrow_terminals_lose_nothing(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    lines = cli(command, "sample_data/yield.csv").out.splitlines()
    assert max(len(line) for line in lines[1:-1] if not line.startswith("p(x) = ")) <= 50
    assert not any("…" in line for line in lines)


@pytest.mark.parametrize(
    "command",
    [
        "fit sample_data/orders.csv -c discount --intervals --bootstrap 50",
        "fit sample_data/arrivals.csv",
        "fit sample_data/lifetimes.csv --lower after --upper by --weights parts",
        "solve sample_data/beta_moments.yaml",
        "rank sample_data/arrivals.csv --families poisson,normal",
        "sensitivity beta(4,2) --draws 100",
        "propagate sample_data/takeoff.yaml",
        "regress sample_data/runs.csv --term x1 --goal max",
        "decide sample_data/arrivals.csv --candidate poisson(6) --candidate poisson(8)",
        "decide --plan --runs 50 --candidate poisson(4) --candidate poisson(8)",
        "busy-period --arrival-rate 0.5 --service exponential(1)",
        "busy-period --arrival-rate 0.5 --service-moments 1",
    ],
)
def test_plots_draw_something(command, cli, tmp_path):
    cli(*command.split(), "--plot", "plot.svg")
    assert re.search("#c0392b|#9db7cc|#1f77b4", (tmp_path / "plot.svg").read_text())


@pytest.mark.parametrize(("name", "start"), [("plot.png", b"\x89PNG"), ("plot.pdf", b"%PDF")])
def test_plot_formats(name, start, cli, tmp_path):
    cli("eval", "normal(0, 1)", "--plot", name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert ".[plot]" in cli("eval", "normal(0, 1)", "--plot", "plot.png", code=2).err
