"""Measuring two things side by side, and reporting their ratio beside its target."""

import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("maxentfit"))
# A fresh, small parent, because a child's peak memory starts from its parent's.
MEASURE_MEMORY = (
    "import resource, subprocess, sys; code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode;"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
)


def cpu_time():
    """Of this process and its finished children. Other work on the machine hardly moves it."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(ours, theirs, repeats=7, clock=cpu_time):
    """The median time of each, taken in turns. Work that uses several cores needs the wall clock."""
    times = [[], []]
    for _ in range(repeats):
        for kept, work in zip(times, (ours, theirs)):
            start = clock()
            work()
            kept.append(clock() - start)
    return [statistics.median(kept) for kept in times]


def report(name, ours, theirs, *, faster=None, share=None, unit="ms"):
    met = theirs / ours >= faster if faster else ours / theirs <= share
    result = (
        f"{theirs / ours:.1f} times faster (target {faster})"
        if faster
        else f"{ours / theirs:.2f} of it (target {share})"
    )
    scale = 1000 if unit == "ms" else 1
    print(
        f"{'met   ' if met else 'MISSED'} {name}: {result}; {ours * scale:.1f} {unit} beside {theirs * scale:.1f}"
        f" {unit}",
        flush=True,
    )


def skip(name, reason):
    print(f"skipped {name}: {reason}", flush=True)


def process(*arguments, cwd=None, code=0):
    """A function that runs the command, which must exit with this code, and gives its output."""

    def run():
        done = subprocess.run([str(argument) for argument in arguments], capture_output=True, text=True, cwd=cwd)
        if done.returncode != code:
            raise RuntimeError(f"{arguments} exited with {done.returncode}: {done.stderr}")
        return done.stdout

    return run


def peak_megabytes(*arguments, code=0):
    return int(process(sys.executable, "-c", MEASURE_MEMORY, *arguments, code=code)()) / 1024


IMPORT_SCIPY = process(sys.executable, "-c", "import scipy.stats")
