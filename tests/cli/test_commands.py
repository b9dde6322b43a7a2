import json
import os
import shlex
import subprocess
import sys

import click
import numpy as np
import pytest
from scipy import stats

from maxentfit.cli.main import cli as group

COMMANDS = group.list_commands(click.Context(group))
PROGRAM = [sys.executable, "-m", "maxentfit"]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_ends_with_an_example_that_runs(name, cli):
    lines = cli(name, "--help").out.split("Example:\n")[1].splitlines()
    for line in lines:
        arguments = shlex.split(line)[1:]
        assert cli(*arguments).out
    assert arguments[0] == name and isinstance(cli(*arguments, "--json").json, dict)


def test_fit_eval_and_sample(cli, tmp_path):
    printed = cli("fit", "sample_data/yield.csv", "--json", "-o", "model.json")
    model = printed.json
    assert (tmp_path / "model.json").read_text() == printed.out == cli("fit", "sample_data/yield.csv", "--json").out
    assert (
        model["format"] == "maxentfit.model"
        and model["support"] == [0, 1]
        and model["functions"] == ["ln(x)", "ln(1-x)"]
    )
    truth = stats.beta(*model["family"]["parameters"].values())
    values = cli("eval", "-", "--cdf", "0.5,2", "--quantile", 0.9, "--logpdf", "-1", "--json", stdin=printed.out).json
    assert values["cdf"] + values["quantile"] == pytest.approx([truth.cdf(0.5), 1, truth.ppf(0.9)]) and values[
        "logpdf"
    ] == [None]
    draws = [float(line) for line in cli("sample", "model.json", "-n", 2000, "--seed", 1).out.splitlines()]
    assert stats.kstest(draws, truth.cdf).pvalue > 0.01
    assert cli("sample", "model.json").out != cli("sample", "model.json").out
    assert cli("sample", "poisson(mean=8)", "-n", 5).out.replace("\n", "").isdigit()


def test_solve_flags(cli):
    model = cli(
        "solve",
        "--support=-1,1",
        "-m",
        "x>=0.2",
        "-m",
        "x<=0.5",
        "-m",
        "x^2=0.1,0.3",
        "--cdf",
        "0=0.25",
        "--json",
    ).json
    assert model["functions"] == ["x", "x^2", "x<=0"] and model["moments"][2] == 0.25
    assert 0.2 <= model["mean"] <= 0.5 and model["moments"][1] == pytest.approx(0.3)
    assert "truncated normal(" in cli("solve", "--support", "0,3", "-m", "x=1", "-m", "x^2=1.3").out


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("solve -m x=10 -m x^2=99", 3, "conflict"),
        ("solve --support 0,inf -m x=1 -m x^2=3", 3, "no maximiser"),
        ("solve --support 1,0 -m x=1", 2, "lower end"),
        ("solve -m x", 2, "EXPR=VALUE"),
        ("solve -m x=1 -m x=2", 2, "repeated"),
        ("fti", 2, "Did you mean 'fit'"),
        ("fit nowhere.csv", 2, "no such file"),
        ("fit sample_data", 2, "is a folder"),
        ("fit sample_data/orders.csv -c amont", 2, "Did you mean 'amount'"),
        ("fit sample_data/yield.csv --suport 0,1", 2, "--support"),
        ("fit sample_data/yield.csv -o nowhere/m.json", 2, "cannot write"),
        ("fit sample_data/yield.csv --plot a.jpg", 2, ".png"),
        ("rank sample_data/yield.csv --families weibul", 2, "'weibull'"),
        ("sample normal(0,1) -n 10000000000", 2, "100,000,000"),
        ("eval normal(0,1) --quantile 2", 2, "between 0 and 1"),
        ("select sample_data/beta_moments.yaml --method regression", 2, "needs a sample"),
        ("select sample_data/lifetimes.csv --lower after --upper by --method divergence", 2, "needs exact values"),
        ("gof sample_data/yield.csv --model beta(2,2) --fail-below 0.01", 1, "p-value"),
        ("gof sample_data/yield.csv --model beta(4,2) --max-ks 0.01", 1, "ks distance"),
        ("decide sample_data/arrivals.csv --candidate poisson(8) --candidate poisson(8.001)", 1, ""),
        ("busy-period --arrival-rate 2 --service-moments 1", 2, "load"),
    ],
)
def test_exit_codes_and_messages(command, code, message, cli):
    outcome = cli(*command.split(), code=code)
    assert message in outcome.err and "Traceback" not in outcome.err
    assert bool(outcome.out) == (code == 1)


def test_a_bug_exits_70(cli, monkeypatch):
    monkeypatch.setattr("maxentfit.api.sample.draw_in_blocks", lambda *arguments: 1 / 0)
    assert "a bug" in cli("sample", "normal(0, 1)", code=70).err


def test_a_failed_run_leaves_the_old_file(cli, write, tmp_path):
    kept = write("old", "model.json")
    cli("solve", "-m", "x=1", "-o", kept, code=3)
    assert kept.read_text() == "old" and sorted(os.listdir(tmp_path)) == ["model.json", "sample_data"]


def test_blank_and_patchy_columns(cli, write, rng):
    patchy = np.where(np.arange(100) % 10 == 3, np.nan, rng.normal(size=100))
    outcome = cli(
        "fit",
        write(clean=rng.normal(size=100), patchy=patchy, blank=np.full(100, np.nan)),
        "--all-columns",
        "--json",
    )
    assert {name: model["data"]["dropped"] for name, model in outcome.json["models"].items()} == {
        "clean": 0,
        "patchy": 10,
    }
    assert "blank is skipped" in outcome.err


def test_summaries_flow_into_solve(cli, write, rng):
    values, flags = rng.gamma(3, 2, 900), ["-f", "x", "-f", "ln(x)", "--support", "0,inf"]
    for index, part in enumerate(np.split(values, 3)):
        cli("moments", write(name=f"{index}.csv", x=part), *flags, "-o", f"{index}.json")
    merged = cli("moments", "0.json", "1.json", "2.json", "--json")
    assert list(merged.json["moments"].values()) == pytest.approx([values.mean(), np.log(values).mean()], rel=1e-13)
    direct = cli("fit", "0.csv", "1.csv", "2.csv", *flags, "--json").json
    assert cli("solve", "-", "--json", stdin=merged.out).json["lambdas"] == pytest.approx(direct["lambdas"], rel=1e-10)


def test_a_closed_pipe_is_quiet():
    with subprocess.Popen(
        [*PROGRAM, "sample", "uniform(0, 1)", "-n", "1000000"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, b"")


def test_completion_and_version():
    asking = {
        **os.environ,
        "_MAXENTFIT_COMPLETE": "bash_complete",
        "COMP_WORDS": "maxentfit se",
        "COMP_CWORD": "1",
    }
    assert subprocess.run(PROGRAM, env=asking, capture_output=True, text=True).stdout.split() == [
        "plain,select",
        "plain,sensitivity",
    ]
    assert subprocess.run([*PROGRAM, "--version"], capture_output=True, text=True).stdout.startswith("maxentfit 0.")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "rich"}),
        (["fit", "sample_data/latency.csv"], {"scipy", "pandas", "yaml", "numpy.ma"}),
        (["solve", "--support", "0,1", "-m", "x=0.3", "--json"], {"scipy", "pandas", "rich"}),
    ],
)
def test_quick_commands_avoid_heavy_imports(arguments, unwanted, cli):
    script = (
        f"import json, sys; from maxentfit.cli.main import main; main({arguments});"
        " json.dump(list(sys.modules), sys.stderr)"
    )
    assert not unwanted & set(json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True).stderr))
