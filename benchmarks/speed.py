"""Every speed and memory target, as a ratio of two things measured side by side in this run.

python benchmarks/speed.py [NAME ...] [--columns FOLDER] [--width 1000]

FOLDER holds real data as one-column CSV files. It can also be given as MAXENTFIT_COLUMNS, which suits `make bench`.
If a table of the peers' held-out scores lies beside it, as FOLDER.csv, the default fit's scores are checked too.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # both sides get one thread

import argparse
import compileall
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from heldout import CLOSE, folds, leads, listed_scores, read_columns
from logspline import has_logspline, run_logspline
from release import FIRST_RELEASE, ROOT, unpack_release
from scipy import integrate, optimize, special, stats

import maxentfit
from maxentfit.families.catalogue import FAMILIES, RANKED

COMMAND = str(Path(sys.executable).with_name("maxentfit"))
# A fresh, small parent, because a child's peak memory starts from its parent's.
MEASURE_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
PAIRS_A_TURN = 50  # both sides take turns, so that a change in the machine's speed touches both
SHARE_CLOSE, SHARE_AHEAD = 144 / 148, 105 / 148


class Setup(NamedTuple):
    folder: Path  # for scratch files
    columns: Path | None
    width: int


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


def process(*arguments, cwd=None):
    return lambda: subprocess.run([str(argument) for argument in arguments], capture_output=True, check=True, cwd=cwd)


def write_column(path, values):
    with open(path, "w") as stream:
        stream.write("x\n")
        for part in np.array_split(values, max(1, len(values) // 500_000)):
            stream.write("\n".join(map(repr, part.tolist())) + "\n")
    return path


def two_modes(count):
    generator = np.random.default_rng(0)
    return generator.lognormal(np.where(generator.random(count) < 0.3, 4.4, 3.4), 0.3)


def solve_with_scipy(moments):
    targets, powers = np.append(1, moments), np.arange(len(moments) + 1)

    def integrals(multipliers, orders):
        def integrand(x, order):
            return x**order * np.exp(-multipliers @ x**powers)

        return np.array([integrate.quad(integrand, 0, 1, (order,))[0] for order in orders])

    def jacobian(multipliers):
        return -integrals(multipliers, range(2 * len(powers) - 1))[np.add.outer(powers, powers)]

    return optimize.root(
        lambda multipliers: integrals(multipliers, powers) - targets, np.zeros(len(powers)), jac=jacobian
    )


def solve(setup):
    times = []
    for count in (4, 6, 8, 10):
        moments = {f"x^{k}": stats.beta(4, 2).moment(k) for k in range(1, count + 1)}
        peer = solve_with_scipy(list(moments.values()))
        batch, theirs = race(
            lambda m=moments: [maxentfit.solve(m, (0, 1)) for _ in range(20)],
            lambda m=moments: solve_with_scipy(list(m.values())),
        )
        times.append([batch / 20, theirs])
        print(
            f"       {count} moments: {batch * 50:.2f} ms beside {theirs * 1000:.0f} ms;"
            f" SciPy's residual {np.abs(peer.fun).max():.0e}, success {peer.success}"
        )
    report("solve, geometric mean", *stats.gmean(times), faster=100)


def gof(setup):
    generator = np.random.default_rng(0)
    cases = [
        (stats.gamma, generator.gamma(3, 4, 1000), ["x", "ln(x)"], {"loc": 0}, 5),
        (stats.beta, generator.beta(4, 2, 1000), ["ln(x)", "ln(1-x)"], {"loc": 0, "scale": 1}, 25),
    ]
    for family, values, functions, known, target in cases:
        ours, theirs = race(
            lambda v=values, f=functions: maxentfit.gof(v, maxentfit.fit(v, f), 999),
            lambda v=values, f=family, k=known: stats.goodness_of_fit(f, v, known_params=k, n_mc_samples=999, rng=0),
        )
        report(f"gof, {family.name}, with {' and '.join(known)} fixed", ours, theirs, faster=target)


def sensitivity(setup):
    moments = {"ln(x)": -0.45, "ln(1-x)": -77 / 60}
    model = maxentfit.solve(moments, (0, 1))
    drawn = np.array(list(moments.values())) * np.random.default_rng(0).uniform(0.9, 1.1, (5000, 2))
    ours, theirs = race(
        lambda: maxentfit.sensitivity(model, 0.1, 5000),
        lambda: [maxentfit.solve(dict(zip(moments, row)), (0, 1)) for row in drawn],
        2,
    )
    report("sensitivity", ours, theirs, faster=20)


def startup(setup):
    data, peer = (
        write_column(setup.folder / "small.csv", np.round(two_modes(4000), 2)),
        process(sys.executable, "-c", "import scipy.stats"),
    )
    report("process: fit", *race(process(COMMAND, "fit", data), peer, 11), share=0.25)
    report(
        "process: solve",
        *race(
            process(COMMAND, "solve", "--support", "0,1", "-m", "ln(x)=-0.45", "-m", "ln(1-x)=-77/60"),
            peer,
            11,
        ),
        share=0.35,
    )
    report("process: --help", *race(process(COMMAND, "--help"), peer, 11), share=0.1)


def rank(setup):
    data = write_column(setup.folder / "rank.csv", np.random.default_rng(0).gamma(3, 4, 10_000))
    names = [FAMILIES[name].counterpart.name for name in RANKED if not FAMILIES[name].discrete]
    script = (
        f"import sys, numpy, fitter; f = fitter.Fitter(numpy.loadtxt(sys.argv[1], skiprows=1), distributions={names});"
        " f.fit(); print(f.summary(plot=False))"
    )
    report(
        "process: rank",
        *race(process(COMMAND, "rank", data), process(sys.executable, "-c", script, data), 3, time.perf_counter),
        faster=3,
    )


def evaluation(setup):
    peer = stats.gamma(3, scale=4)
    model = maxentfit.solve({"x": 12, "ln(x)": special.digamma(3) + np.log(4)}, (0, np.inf))
    x = peer.rvs(1_000_000, 0)
    report("cdf", *race(lambda: model.cdf(x), lambda: peer.cdf(x)), share=1)
    report(
        "rvs",
        *race(lambda: model.rvs(1_000_000, 0), lambda: peer.rvs(1_000_000, np.random.default_rng(0))),
        share=2,
    )


def scale(setup):
    small, large = (write_column(setup.folder / f"{count}.csv", two_modes(count)) for count in (1_000_000, 10_000_000))
    peaks = [
        int(process(sys.executable, "-c", MEASURE_MEMORY, COMMAND, "fit", path)().stdout) / 1024
        for path in (large, small)
    ]
    report("memory: 10 million rows beside 1 million", *peaks, share=1.5, unit="MB")
    reader = process(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", large)
    report(
        "process: fit of 10 million rows beside read_csv",
        *race(process(COMMAND, "fit", large), reader, 3, time.perf_counter),
        share=2,
    )


def default_fit(setup):
    name = "default fit beside logspline"
    if setup.columns is None:
        skip(name, "give a folder of real columns with --columns or MAXENTFIT_COLUMNS")
        return
    if not has_logspline():
        skip(name, "R or its package logspline is not installed")
        return
    pairs = [pair for values in read_columns(setup.columns).values() for pair in folds(values)]
    ours = theirs = 0.0
    for first in range(0, len(pairs), PAIRS_A_TURN):
        turn = pairs[first : first + PAIRS_A_TURN]
        theirs += run_logspline(turn)[0]
        start = time.process_time()
        for train, _ in turn:
            maxentfit.fit(train)
        ours += time.process_time() - start
    report(f"{name}, {len(pairs)} training sets", ours, theirs, share=3)


def held_out(setup):
    name = "held-out log-density"
    index = setup.columns and setup.columns.with_suffix(".csv")
    if index is None or not index.is_file():
        skip(name, "it needs a folder of real columns, and the peers' scores beside it")
        return
    splits = {file: folds(values) for file, values in read_columns(setup.columns).items()}
    _, lead = leads(splits, listed_scores(index, splits))
    for what, count, share in (
        (f"within {CLOSE} of", (lead >= -CLOSE).sum(), SHARE_CLOSE),
        ("ahead of", (lead > 0).sum(), SHARE_AHEAD),
    ):
        target = round(share * len(lead))
        verdict = "met   " if count >= target else "MISSED"
        print(f"{verdict} {name}: {what} the better peer on {count} of {len(lead)} (target {target})", flush=True)


def wide_table(path, width):
    """Columns of 1,000 rows. Half follow a named family, and half need a spline."""
    generator = np.random.default_rng(0)
    rows = 1000
    draws = [
        lambda: generator.normal(50, 10, rows),
        lambda: generator.lognormal(np.where(generator.random(rows) < 0.3, 4.4, 3.4), 0.3),
        lambda: generator.gamma(3, 4, rows),
        lambda: generator.normal(np.where(generator.random(rows) < 0.4, 5, 0), 1.2),
        lambda: generator.beta(2, 5, rows),
        lambda: generator.normal(0, 1, rows) + generator.exponential(3, rows),
        lambda: generator.poisson(4, rows),
        lambda: np.round(generator.lognormal(3, 0.4, rows) + 80 * generator.beta(0.3, 3, rows), 1),
    ]
    table = np.column_stack([draws[column % len(draws)]() for column in range(width)])
    np.savetxt(path, table, "%.6g", ",", header=",".join(f"c{column}" for column in range(width)), comments="")
    return path


def all_columns(setup):
    name = f"process: fit --all-columns, {setup.width} columns, beside {FIRST_RELEASE}"
    release = unpack_release(setup.folder / "release")
    if release is None:
        skip(name, "this is not a git checkout with that commit")
        return
    compileall.compile_dir(release / "maxentfit", quiet=1)
    table = wide_table(setup.folder / "wide.csv", setup.width)
    # With -m, Python imports from the working folder first.
    command = (sys.executable, "-m", "maxentfit", "fit", table, "--all-columns", "--jobs", "1")
    command += ("-o", setup.folder / "bundle.json")
    report(name, *race(process(*command, cwd=ROOT), process(*command, cwd=release), 1), faster=5)


def solve_each(setup):
    subprocess.run([sys.executable, ROOT / "benchmarks" / "solve_each.py"], check=True)


def planning(setup):
    if unpack_release(setup.folder / "release") is None:
        skip(f"decide --plan beside {FIRST_RELEASE}", "this is not a git checkout with that commit")
        return
    subprocess.run([sys.executable, ROOT / "benchmarks" / "planning.py"], check=True)


BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        default_fit,
        held_out,
        all_columns,
        startup,
        solve,
        solve_each,
        planning,
        gof,
        sensitivity,
        rank,
        evaluation,
        scale,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--columns", type=Path, default=os.environ.get("MAXENTFIT_COLUMNS"))
    parser.add_argument("--width", type=int, default=1000, help="the number of columns for all_columns")
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(BENCHMARKS):
        parser.error(f"{name} is not one of {', '.join(BENCHMARKS)}.")
    columns = arguments.columns if arguments.columns and any(arguments.columns.glob("*.csv")) else None
    warnings.simplefilter("ignore")
    compileall.compile_dir(Path(maxentfit.__file__).parent, quiet=1)  # as installing does, and has done for the peers
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.names or BENCHMARKS:
            BENCHMARKS[name](Setup(Path(scratch), columns, arguments.width))


if __name__ == "__main__":
    main()
