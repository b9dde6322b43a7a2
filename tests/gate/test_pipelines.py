"""The GitHub Action and the pre-commit hook, run as their hosts would run them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
ACTION = yaml.safe_load((ROOT / "action.yml").read_text())
INSTALL, CHECK = ACTION["runs"]["steps"]

pytestmark = pytest.mark.skipif(shutil.which("bash") is None, reason="bash is not installed")


def run_step(step, folder, runner, **inputs):
    """Pip is kept off the network, and the packages that maxentfit needs come from this interpreter."""
    values = {name: entry.get("default") for name, entry in ACTION["inputs"].items()} | inputs
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment.update(
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        PIP_NO_INDEX="1",
        PIP_NO_DEPS="1",
        PIP_NO_BUILD_ISOLATION="0",  # pip reads this setting the wrong way round
        PIP_NO_COMPILE="0",
        RUNNER_TEMP=str(runner),
        GITHUB_ACTION_PATH=str(ROOT),
        GITHUB_OUTPUT=str(folder / "output"),
        GITHUB_STEP_SUMMARY=str(folder / "summary"),
    )
    for name, expression in step["env"].items():
        environment[name] = values[re.fullmatch(r"\$\{\{ inputs\.([\w-]+) \}\}", expression)[1]]
    assert step["shell"] == "bash" and "${{" not in step["run"]
    command = ["bash", "--noprofile", "--norc", "-eo", "pipefail", "-c", step["run"]]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runner")
    installed = run_step(INSTALL, folder, folder, extras="parquet")
    assert installed.returncode == 0, installed.stderr
    return folder


def test_the_action_passes_good_data(runner, files):
    (files / "good.csv").rename(files / "$(touch ran) today.csv")
    run = run_step(CHECK, files, runner, data="$(touch ran) today.csv", baseline="baseline.json", strict="true")
    assert run.returncode == 0, run.stderr
    assert (files / "output").read_text() == "passed=true\n" and not (files / "ran").exists()


def test_the_action_fails_bad_data_and_reports_it(runner, files):
    outputs = {"junit": "junit.xml", "report": "page.html", "bad-rows": "rows.txt"}
    run = run_step(CHECK, files, runner, data="g*.csv\nbad.csv\n", baseline="baseline.json", each="true", **outputs)
    assert run.returncode == 1, run.stderr
    assert (files / "output").read_text() == "passed=false\n"
    assert "FAILED: 1 of 2 files" in (files / "summary").read_text()
    assert all("-999" in (files / name).read_text() for name in outputs.values())


@pytest.mark.parametrize("pattern", ["exports/**/*.csv", "exports/**\nexports/a.csv"])
def test_the_action_finds_each_file_once_at_every_depth(pattern, runner, files):
    (files / "exports/x/y z").mkdir(parents=True)
    for source, name in [("good", "a"), ("good", "x/[b]"), ("bad", "x/y z/c")]:
        shutil.copy(files / f"{source}.csv", files / f"exports/{name}.csv")
    assert run_step(CHECK, files, runner, data=pattern, baseline="baseline.json", each="true").returncode == 1
    assert "FAILED: 1 of 3 files" in (files / "summary").read_text()


def test_the_action_gives_no_verdict_without_a_baseline(runner, files):
    assert run_step(CHECK, files, runner, data="good.csv", baseline="absent.json").returncode == 2
    assert not (files / "output").exists() and not (files / "summary").exists()


def test_the_hook_checks_each_changed_table(cli, files):
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    program, *arguments = [*shlex.split(hook["entry"]), *hook["args"]]
    tables = [name for name in ("baseline.json", "good.csv", "bad.csv") if re.search(hook["files"], name)]
    assert program == "maxentfit"
    assert "FAILED: 1 of 2 files" in cli(*arguments, *tables, code=1).out
    assert "Passed: 1 file" in cli(*arguments, "good.csv").out
