import contextlib
import json
import os
import subprocess
import sys
import time

import pytest
from distributed import Client


@pytest.fixture
def shards(write, rng):
    return [
        write(
            name=f"{index}.csv",
            key=rng.choice(list("abcdefgh"), 400),
            x=rng.gamma(2, size=400),
            y=rng.normal(size=400),
        )
        for index in range(4)
    ]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def test_two_jobs_give_the_same_json(cli, shards):
    for arguments in (["fit", *shards, "--all-columns"], ["moments", *shards, "-c", "x"]):
        assert cli(*arguments, "--json", "--jobs", 2).out == cli(*arguments, "--json").out


def test_an_error_in_a_worker_is_still_our_own(cli, shards, write):
    assert "line 3" in cli("fit", *shards, write("x\n1\noops\n2\n3\n"), "-c", "x", "--jobs", 2, code=2).err


def test_dask_gives_the_same_json_when_a_worker_is_killed(cli, shards, tmp_path):
    arguments = ["fit", *map(str, shards), "-c", "x", "--by", "key", "--json"]
    address_file = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", *map(str, command)], stderr=subprocess.DEVNULL, **options)
            )
            stack.callback(process.kill)
            return process

        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        start("dask", "scheduler", *local, "--port", 0, "--scheduler-file", address_file)
        wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        workers = {
            name: start(
                "dask",
                "worker",
                address,
                *local,
                "--no-nanny",
                "--nthreads",
                1,
                "--name",
                name,
                "--local-directory",
                tmp_path,
                cwd=os.sep,
            )
            for name in ("first", "second")
        }
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=90)
        names = {worker: facts["name"] for worker, facts in client.scheduler_info()["workers"].items()}
        run = start("maxentfit", *arguments, "--scheduler", address, stdout=subprocess.PIPE, text=True)
        busy = wait_until(
            lambda: [
                worker
                for worker, tasks in client.processing().items()
                if any("fit_member" in str(task) for task in tasks)
            ]
        )
        workers[names[busy[0]]].kill()
        assert run.communicate(timeout=120)[0] == cli(*arguments).out
