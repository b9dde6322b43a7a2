"""Descriptors, full disks, closed streams and lost workers."""

import ast
import contextlib
import copy
import errno
import io
import json
import os
import pickle
import pprint
import shlex
import signal
import subprocess
import sys

import pytest
from rich.pretty import pretty_repr

from maxentfit import Document, MaxentError, Workers
from maxentfit.cli.failures import system_failure
from maxentfit.core.document import plain, to_json
from maxentfit.core.writing import write_atomically

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these use /dev/full and /dev/fd")
MAXENTFIT = f"{shlex.quote(sys.executable)} -m maxentfit"
SOLVE = f"{MAXENTFIT} solve --support 0,inf -m x=2"


@pytest.fixture
def shell(tmp_path, pytestconfig):
    def run(line):
        environment = {**os.environ, "PYTHONPATH": str(pytestconfig.rootpath)}
        return subprocess.run(["sh", "-c", line], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("redirection", ["-o /dev/stdout >> log", "-o /dev/fd/5 5>> log"])
def test_a_log_keeps_its_content(redirection, shell, write):
    log = write("earlier\n", "log")
    assert shell(f"{SOLVE} {redirection}").returncode == 0
    earlier, document = log.read_text().split("\n", 1)
    assert (earlier, json.loads(document)["mean"]) == ("earlier", pytest.approx(2))


def test_a_dash_is_stdout(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_atomically("-", b"<testsuite/>")
    assert (capsys.readouterr().out, os.listdir()) == ("<testsuite/>", [])


def test_a_descriptor_is_read_with_two_jobs(shell, write):
    write(x=[1.5, 2.5])
    result = shell(f"{MAXENTFIT} moments /dev/fd/7 data.csv -f x --jobs 2 --json 7< data.csv")
    assert json.loads(result.stdout)["n"] == 4


@pytest.mark.parametrize(
    ("redirection", "cause"),
    [("> /dev/full", "No space left"), ("-o /dev/full", "Free some space"), (">&-", "stdout is closed")],
)
def test_output_that_cannot_be_written_names_the_cause(redirection, cause, shell):
    result = shell(f"{SOLVE} {redirection}")
    assert result.returncode == 2 and cause in result.stderr and len(result.stderr.splitlines()) == 1


def test_notes_stay_off_stdout_when_stderr_is_closed(shell, write):
    write("# a comment\nx\n1.5\n2.5\n")
    assert json.loads(shell(f"{MAXENTFIT} moments data.csv -f x --json 2>&-").stdout)["n"] == 2


def test_a_write_that_fails_midway_leaves_the_old_file(write):
    def pieces():
        yield b"new"
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = write("old", "model.json")
    with pytest.raises(MaxentError, match="No space left on device. Free some space"):
        write_atomically(path, pieces())
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_a_killed_worker_is_named():
    with pytest.raises(MaxentError, match="worker process was killed"):
        list(Workers(2).map("Stopping", signal.raise_signal, [(signal.SIGKILL,)] * 2))


def test_workers_do_not_outlive_a_killed_parent(pytestconfig):
    script = (
        "import time; from maxentfit import Workers\n"
        "for _ in Workers(2).map('Waiting', time.sleep, [(0,), (600,), (600,)]): print('started', flush=True)"
    )
    options = {"cwd": pytestconfig.rootpath, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **options) as parent:
        try:
            assert parent.stdout.readline() == b"started\n"
            parent.kill()
            assert parent.communicate(timeout=60)[0] == b""  # the pipe ends only when no worker holds it
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)
            raise


def test_memory_that_runs_out_is_no_bug(cli, write, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr("maxentfit.io.tables.scan.open_table", exhaust)
    assert "not enough memory" in cli("fit", write(x=[1.5, 2.5]), code=2).err


def test_only_the_systems_failures_are_blamed_on_it():
    assert "not enough memory" in system_failure(MemoryError())
    assert "not enough memory" in system_failure(ImportError("lib.so: failed to map segment from shared object"))
    assert "Free some space" in system_failure(OSError(errno.ENOSPC, "No space left on device"))
    assert system_failure(RuntimeError("oops")) is system_failure(OSError(errno.EINVAL, "Invalid")) is None


def test_a_verdict_that_failed_is_false():
    assert [bool(Document(passed=passed)) for passed in (True, False, None)] == [True, False, True]
    assert Document(n=1) and not Document()


def test_a_verdict_that_failed_is_written_whole():
    class Result:
        def to_dict(self):
            return Document(passed=False)

    stream = io.StringIO()
    json.dump(Document(passed=False), stream)
    for text in (stream.getvalue(), json.dumps(Document(passed=False), indent=2), to_json(Result())):
        assert json.loads(text) == {"passed": False}
    assert type(plain(Result())) is dict


def test_a_verdict_that_failed_is_copied_whole():
    verdict = Document(passed=False, reasons=["shift"] * 30)
    for twin in (copy.deepcopy(verdict), pickle.loads(pickle.dumps(verdict))):
        assert twin == verdict and len(twin) == 2 and not twin
    for show in (pprint.pformat, pretty_repr):
        assert ast.literal_eval(show(verdict)) == verdict


def test_output_never_replaces_the_data_but_may_replace_a_summary(cli, write):
    data = write("x\n1\n2\n4\n")
    assert "would replace" in cli("moments", data, "-f", "x", "-o", f"./{data.name}", code=2).err
    assert data.read_text() == "x\n1\n2\n4\n"
    cli("moments", data, "-f", "x", "-o", "summary.json")
    cli("moments", "summary.json", data, "-f", "x", "-o", "summary.json")
    assert json.loads((data.parent / "summary.json").read_text())["n"] == 6
