"""Messages name each option as their reader would write it."""

import ast
import inspect
import re
import subprocess
import sys

import click
import pytest

import maxentfit
from maxentfit.cli.main import cli as commands
from maxentfit.core import caller
from tests.test_layers import SOURCES

SHARED = {name: tree for name, tree in SOURCES.items() if not name.startswith(("cli.", "report.", "core.caller"))}
VALUES = [1.2, 1.9, 2.3, 2.8, 3.1, 3.7, 4.6, 5.2, 6.9, 9.4]


def option_calls(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option"]


def flags_written_out(tree):
    allowed = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}  # docstrings
    allowed |= {id(keyword.value) for call in option_calls(tree) for keyword in call.keywords}
    texts = [node for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [node.value for node in texts if id(node) not in allowed and re.search(r"(?<![\w-])--[a-z]", node.value)]


def test_no_flag_is_written_out_where_python_callers_would_read_it():
    assert flags_written_out(ast.parse("raise InputError(f'{x}: raise --level.')"))
    # The arguments of a program that we run are not messages.
    own = {name: tree for name, tree in SHARED.items() if "subprocess.run" not in ast.unparse(tree)}
    assert {name: flags for name, tree in own.items() if (flags := flags_written_out(tree))} == {}


def test_no_option_is_spelt_before_the_caller_is_known():
    for name, tree in SHARED.items():
        bodies = [part for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) for part in node.body]
        inside = {id(call) for part in bodies for call in option_calls(part)}
        assert all(id(call) in inside for call in option_calls(tree)), name


def test_every_option_that_a_message_names_exists_for_both_callers():
    context = click.Context(commands)
    parameters = [
        item for name in commands.list_commands(context) for item in commands.get_command(context, name).params
    ]
    flags = {flag for item in parameters for flag in item.opts}
    public = [getattr(maxentfit, name) for name in maxentfit.__all__]
    functions = [*filter(inspect.isfunction, public), maxentfit.Workers]
    keywords = {name for function in functions for name in inspect.signature(function).parameters}
    for call in (call for tree in SHARED.values() for call in option_calls(tree)):
        if isinstance(call.args[0], ast.Constant):
            keyword = call.args[0].value
            assert keyword in keywords or keyword in {*caller.IN_PYTHON, *caller.IN_PANDAS}
            with caller.called_by(caller.Caller(in_shell=True)):
                assert caller.option(keyword, **{item.arg: item.value.value for item in call.keywords}) in flags


@pytest.mark.parametrize(
    ("arguments", "shell", "python"),
    [
        (["max_knots"], "--max-knots", "`max_knots`"),
        (["decimal", "comma"], "--decimal comma", "`pandas.read_csv(decimal=',')`"),
        (["functions"], "-f", "`functions`"),
        (["discrete", False], "--continuous", "`discrete=False`"),
        (["smooth", True], "--smooth", "`smooth=True`"),
        (["atoms", [-1.0, 0.5]], "--atoms=-1,0.5", "`atoms=[-1, 0.5]`"),
        (["family", "gamma(loc=free)"], "--family 'gamma(loc=free)'", "`family='gamma(loc=free)'`"),
    ],
)
def test_spellings(arguments, shell, python):
    with caller.called_by(caller.Caller(in_shell=True)):
        assert caller.option(*arguments) == shell
    assert caller.option(*arguments) == python


def test_one_error_in_the_terms_of_each_caller(cli, write):
    assert "--level must be" in cli("fit", write(x=VALUES), "--intervals", "--level", 3, code=2).err
    with pytest.raises(maxentfit.InputError, match="^`level` must be"):
        maxentfit.fit(VALUES, intervals=True, level=3)


def test_workers_use_the_terms_of_their_caller(cli, write):
    data = write(x=VALUES, y=VALUES)
    assert "--atoms" in cli("fit", data, "--all-columns", "--atoms", 77, "--jobs", 2, code=2).err


def test_a_script_without_a_main_guard_is_told_so(write):
    script = write("import maxentfit\nlist(maxentfit.Workers(jobs=2).map('', abs, [(1,), (2,)]))\n", "script.py")
    lines = subprocess.run([sys.executable, script], capture_output=True, text=True).stderr.splitlines()
    # Python's resource tracker is another process, and may write after the script has ended.
    last_line = [line for line in lines if "resource_tracker" not in line][-1]
    assert "if __name__ == '__main__'" in last_line and "memory" not in last_line


def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch):
    sizes = []
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor.__init__", lambda self, size, *_: sizes.append(size))
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor.shutdown", lambda *_, **__: None)
    monkeypatch.setattr("maxentfit.core.parallel.sys", type("System", (), {"platform": "win32"}))
    with maxentfit.Workers(jobs=64).pool(100):
        assert sizes == [61]


def test_earlier_names_of_flags_work_and_are_hidden(cli, write):
    rank = ["rank", write(x=VALUES), "--families", "normal,gamma", "--json"]
    assert cli(*rank, "--by", "ks").json == cli(*rank, "--criterion", "ks").json != cli(*rank).json
    assert "--by" not in cli("rank", "--help").out
    assert "--upper" not in cli("busy-period", "--help").out


def test_python_has_the_new_names_and_the_earlier_ones():
    ranks = [maxentfit.rank(VALUES, ["normal", "gamma"], **{name: "ks"}) for name in ("by", "criterion")]
    assert ranks[0] == ranks[1] and ranks[0].by == "ks"
    for name in ("upper", "cutoff"):
        assert maxentfit.busy_period(0.5, service_moments=[1, 2], moments=2, **{name: 60}).support() == (0, 60)
    with pytest.raises(maxentfit.InputError, match="only one"):
        maxentfit.busy_period(0.5, service_moments=[1, 2], upper=50, cutoff=60)


def test_each_option_is_found_in_its_home():
    for keyword, home in caller.HOMES.items():
        flags = [flag for item in commands.get_command(click.Context(commands), home).params for flag in item.opts]
        with caller.called_by(caller.Caller(in_shell=True)):
            assert caller.option(keyword) in flags
        assert keyword in {*inspect.signature(getattr(maxentfit, home)).parameters, *caller.IN_PYTHON}


def test_advice_names_the_command_that_has_the_option(cli, write):
    zeros, constant = write(x=[0, *VALUES]), write(x=[7] * 9, name="constant.csv")
    assert "with `fit --atoms=0`" in cli("moments", zeros, "-f", "ln(x)", code=2).err
    assert "with `fit --atoms=0`" in cli("moments", zeros, zeros, "-f", "ln(x)", "--jobs", 2, code=2).err
    assert "with --atoms=0" in cli("fit", zeros, "-f", "ln(x)", code=2).err
    assert "`fit --all-columns`" in cli("rank", constant, code=2).err
    with pytest.raises(maxentfit.InputError, match=re.escape("with `fit(atoms=[0])`")):
        maxentfit.moments([0, *VALUES], functions="ln(x)")
    with pytest.raises(maxentfit.InputError, match=re.escape("with `atoms=[0]`")):
        maxentfit.fit([0, *VALUES], "ln(x)")


def test_a_bundle_is_answered_with_the_way_to_pick_from_it(cli, write):
    bundle = maxentfit.fit_columns({"a": VALUES, "b": VALUES}, functions="x", support=(0, 10))
    bundle.save("bundle.json")
    data = write(x=VALUES)
    for arguments, advice in (
        (["compare", "bundle.json", "normal"], "--first-name."),
        (["compare", "normal", "bundle.json"], "--second-name."),
        (["eval", "bundle.json", "--cdf", 1], "--name."),
        (["gof", data, "--model", "bundle.json"], "--name."),
        (["decide", data, "--candidate", "bundle.json", "--candidate", "normal"], "on its own."),
        (["solve", "-m", "x=1", "--prior", "bundle.json"], "on its own."),
    ):
        assert advice in " ".join(cli(*arguments, code=2).err.split())
    with pytest.raises(maxentfit.InputError, match="Pick one with `name`"):
        maxentfit.gof(VALUES, bundle)
    with pytest.raises(maxentfit.InputError, match=re.escape("`bundle[name]`")):
        maxentfit.sensitivity(bundle)
