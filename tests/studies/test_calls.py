import functools
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from maxentfit import InputError, propagate
from maxentfit.core.parallel import Workers
from maxentfit.studies.calls import CallStore
from maxentfit.studies.program import Simulator
from maxentfit.studies.shell import run_shell

POINTS = np.linspace(0, 0.9, 10)[:, None]
FIXTURES = Path(__file__).parent / "fixtures"
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads the state of a process from /proc")


def run(function, path):
    store = CallStore(Simulator(function), ["u"], path, Workers())
    store.outputs(POINTS)
    store.finish()
    return store


def with_step(size):
    return lambda u: u + size * (u > 0.99)


def with_settings(settings):
    def simulate(u):
        return u * settings["gain"]

    return simulate


class Gain:
    def __init__(self, gain):
        self.gain = np.array([gain])

    def __call__(self, u):
        return u * self.gain[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda k: [lambda u: u + 1, lambda u: u + 2][k],
        with_step,
        lambda k: lambda u, shift=k: u + shift,
        lambda k: with_settings({"gain": k}),
        lambda k: functools.partial(lambda u, shift: u + shift, shift=k),
        lambda k: (lambda inner: lambda u: inner(u))(with_step(k)),
        Gain,
        lambda k: Gain(k).__call__,
    ],
)
def test_another_function_never_gets_the_stored_results(make, tmp_path):
    assert run(make(0), tmp_path / "calls").made == 10
    assert run(make(0), tmp_path / "calls").made == 0
    with pytest.raises(InputError, match="another function"):
        run(make(1), tmp_path / "calls")


def test_state_that_the_calls_change_is_not_part_of_the_function(tmp_path):
    seen, generator = [], np.random.default_rng(0)

    def noisy(u):
        seen.append(u)
        return u + generator.normal()

    assert [run(noisy, tmp_path / "calls").made for _ in range(2)] == [10, 0]


def test_a_failed_run_resumes_with_a_mended_function_if_it_gives_the_same_results(tmp_path):
    settings = {"limit": 0.55, "gain": 1}

    def fragile(u):
        assert u < settings["limit"]
        return u * settings["gain"]

    with pytest.raises(InputError, match="6 finished calls"):
        run(fragile, tmp_path / "calls")
    settings.update(limit=1, gain=2)
    with pytest.raises(InputError, match="another function"):
        run(fragile, tmp_path / "calls")
    settings.update(gain=1)
    resumed = run(fragile, tmp_path / "calls")
    assert resumed.made == 4 + 3 and "repeated and agree" in resumed.notes[0]
    assert run(fragile, tmp_path / "calls").made == 0


def test_a_lambdas_store_of_version_1_is_checked_by_repeating_calls(tmp_path):
    heading = {"format": "maxentfit.calls", "version": 1, "simulator": with_step(0).__qualname__, "inputs": ["u"]}
    lines = [heading, *({"in": point, "out": {"y": point[0]}} for point in POINTS.tolist())]
    (tmp_path / "calls").write_text("".join(json.dumps(line) + "\n" for line in lines))
    other = lambda u: u + 1  # noqa: E731
    other.__qualname__ = heading["simulator"]
    with pytest.raises(InputError, match="another function"):
        run(other, tmp_path / "calls")
    assert run(with_step(0), tmp_path / "calls").made == 3


def test_a_store_of_version_2_is_reused_even_if_its_nodes_round_differently(tmp_path):
    shutil.copy(FIXTURES / "calls_v2.jsonl", tmp_path / "calls")
    spec = {"inputs": {"u": "normal(mean=1, sd=1.00000000000001)"}}
    bundle = propagate(spec, "python square.py", calls=24, store=tmp_path / "calls")
    assert bundle.calls == 0 and bundle.points == 24 and bundle["y"].mean() == pytest.approx(2)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


@needs_proc
def test_a_child_left_behind_is_not_waited_for_and_does_not_live_on():
    finished = run_shell("sleep 300 & echo $!", b"", timeout=200)
    assert finished.status == 0
    assert eventually(lambda: not is_running(int(finished.output)))


def test_large_inputs_and_outputs_pass_whole():
    given = b"1234567\n" * 200_000
    assert run_shell("cat", given, timeout=200).output == given
    assert run_shell("echo done", given, timeout=200).output == b"done\n"


@needs_proc
@pytest.mark.parametrize("jobs", [1, 2])
def test_sigterm_leaves_no_simulator_running(jobs, write, tmp_path):
    spec, pids = write("inputs: {u: 'uniform(0, 1)'}", "spec.yaml"), tmp_path / "pids"
    arguments = ["propagate", spec, "--command", "sleep 300 & echo $$ $! >> pids; wait", "--batch-size", "12"]
    with subprocess.Popen([sys.executable, "-m", "maxentfit", *arguments, "--jobs", str(jobs)], cwd=tmp_path) as ours:
        try:
            assert eventually(lambda: pids.exists() and len(pids.read_text().split()) == 2 * jobs, seconds=120)
        finally:
            ours.terminate()
    assert eventually(lambda: not any(map(is_running, pids.read_text().split())))


@pytest.mark.parametrize("answer", ["echo y; echo 1", "echo y; seq 100"])
def test_no_row_is_trusted_if_their_number_is_wrong(answer):
    rows, fault = Simulator(f"cat > /dev/null; {answer}")(["a"], np.zeros((3, 1)))
    assert rows == [] and "rows for 3 rows of inputs" in fault
