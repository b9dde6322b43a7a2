"""Every speed and memory target, as a ratio of two things measured side by side in this run.

python benchmarks/speed.py [NAME ...]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # both sides get one thread

import argparse
import compileall
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, special, stats

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import maxentfit
from benchmarks import datasets
from benchmarks.default_fit import noisy_folds
from benchmarks.families import all_cases, compare
from benchmarks.figures import Settings
from benchmarks.peers import LOGSPLINE, run_logspline, version_of
from benchmarks.release import ROOT
from benchmarks.scipy_families import SCIPY
from benchmarks.solve_each import solve_each
from benchmarks.speed_release import all_columns, planning
from benchmarks.speed_tables import (
    gate,
    gate_beside_duckdb,
    gate_beside_release,
    gate_key_memory,
    gate_long_text,
    gate_memory,
    joint,
    joint_memory,
)
from benchmarks.timing import COMMAND, IMPORT_SCIPY, peak_megabytes, process, race, report, skip

PAIRS_A_TURN = 50  # both sides take turns, so that a change in the machine's speed touches both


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


def solve(folder):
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


def gof(folder):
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


def sensitivity(folder):
    moments = {"ln(x)": -0.45, "ln(1-x)": -77 / 60}
    model = maxentfit.solve(moments, (0, 1))
    drawn = np.array(list(moments.values())) * np.random.default_rng(0).uniform(0.9, 1.1, (5000, 2))
    ours, theirs = race(
        lambda: maxentfit.sensitivity(model, 0.1, 5000),
        lambda: [maxentfit.solve(dict(zip(moments, row)), (0, 1)) for row in drawn],
        2,
    )
    report("sensitivity", ours, theirs, faster=20)


def startup(folder):
    data = write_column(folder / "small.csv", np.round(two_modes(4000), 2))
    report("process: fit", *race(process(COMMAND, "fit", data), IMPORT_SCIPY, 11), share=0.25)
    report(
        "process: solve",
        *race(
            process(COMMAND, "solve", "--support", "0,1", "-m", "ln(x)=-0.45", "-m", "ln(1-x)=-77/60"),
            IMPORT_SCIPY,
            11,
        ),
        share=0.35,
    )
    report("process: --help", *race(process(COMMAND, "--help"), IMPORT_SCIPY, 11), share=0.1)


def rank(folder):
    data = write_column(folder / "rank.csv", np.random.default_rng(0).gamma(3, 4, 10_000))
    result = maxentfit.rank(data)
    tried = [row["name"] for row in (*result.ranking, *result.not_applicable)]
    names = [SCIPY[name].distribution.name for name in tried if name in SCIPY and not SCIPY[name].is_discrete]
    script = (
        f"import sys, numpy, fitter; f = fitter.Fitter(numpy.loadtxt(sys.argv[1], skiprows=1), distributions={names});"
        " f.fit(); print(f.summary(plot=False))"
    )
    report(
        "process: rank",
        *race(process(COMMAND, "rank", data), process(sys.executable, "-c", script, data), 3, time.perf_counter),
        faster=3,
    )


def page(folder):
    """rank tries mixtures only where no family fits, so it is quick on the first sample and slow on the second."""
    samples = {"gamma": np.random.default_rng(0).gamma(3, 4, 4000), "two modes": np.round(two_modes(4000), 2)}
    path = folder / "page.html"
    maxentfit.fit(samples["gamma"][:100], report=path)  # so that no import is timed
    for name, values in samples.items():
        times = race(lambda v=values: maxentfit.fit(v, report=path), lambda v=values: maxentfit.rank(v), 3)
        report(f"fit with a page beside rank, {name}", *times, share=5)
        report(f"size of that page beside its limit, {name}", path.stat().st_size / 1000, 500, share=1, unit="KB")


def evaluation(folder):
    peer = stats.gamma(3, scale=4)
    model = maxentfit.solve({"x": 12, "ln(x)": special.digamma(3) + np.log(4)}, (0, np.inf))
    x = peer.rvs(1_000_000, 0)
    report("cdf", *race(lambda: model.cdf(x), lambda: peer.cdf(x)), share=1)
    report(
        "rvs",
        *race(lambda: model.rvs(1_000_000, 0), lambda: peer.rvs(1_000_000, np.random.default_rng(0))),
        share=2,
    )


def scale(folder):
    small, large = (write_column(folder / f"{count}.csv", two_modes(count)) for count in (1_000_000, 10_000_000))
    peaks = [peak_megabytes(COMMAND, "fit", path) for path in (large, small)]
    report("memory: 10 million rows beside 1 million", *peaks, share=1.5, unit="MB")
    reader = process(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", large)
    report(
        "process: fit of 10 million rows beside read_csv",
        *race(process(COMMAND, "fit", large), reader, 3, time.perf_counter),
        share=2,
    )


def default_fit(folder):
    name = "default fit beside logspline"
    if version_of(LOGSPLINE) is None:
        skip(name, f"{LOGSPLINE} is not installed")
        return
    pairs = [pair for values in datasets.columns().values() for pair in noisy_folds(values)]
    ours = theirs = 0.0
    for first in range(0, len(pairs), PAIRS_A_TURN):
        turn = pairs[first : first + PAIRS_A_TURN]
        theirs += run_logspline(turn)[0]
        start = time.process_time()
        for train, _ in turn:
            maxentfit.fit(train)
        ours += time.process_time() - start
    report(f"{name}, {len(pairs)} training sets", ours, theirs, share=1.5)


def families(folder):
    maxentfit.fit([1.0, 2.5, 3.1, 4.7], family="laplace(scale=1)")  # so that no import is timed
    times = {"simulated samples": np.zeros(2), "real columns": np.zeros(2)}
    for case in all_cases(Settings()):
        times["real columns" if case.kind.startswith("real") else "simulated samples"] += compare(case)[1:3]
    for name, (ours, theirs) in times.items():
        report(f"named families beside SciPy, {name}", ours, theirs, share=1)


BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        default_fit,
        all_columns,
        startup,
        solve,
        solve_each,
        planning,
        families,
        gof,
        sensitivity,
        rank,
        page,
        evaluation,
        scale,
        gate,
        gate_beside_duckdb,
        gate_beside_release,
        gate_memory,
        gate_key_memory,
        gate_long_text,
        joint,
        joint_memory,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names
    for name in set(names) - set(BENCHMARKS):
        parser.error(f"{name} is not one of {', '.join(BENCHMARKS)}.")
    warnings.simplefilter("ignore")
    os.environ["PYTHONPATH"] = str(ROOT)  # so that the command runs this checkout's code too
    compileall.compile_dir(ROOT / "maxentfit", quiet=1)  # as installing does, and has done for the peers
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or BENCHMARKS:
            BENCHMARKS[name](Path(scratch))


if __name__ == "__main__":
    main()
