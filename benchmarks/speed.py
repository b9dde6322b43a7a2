"""Every speed and memory target, as a ratio of two things measured side by side in this run.

python benchmarks/speed.py [NAME ...]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # both sides get one thread

import compileall
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, special, stats

import maxentfit
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.estimators import ESTIMABLE

COMMAND = str(Path(sys.executable).with_name("maxentfit"))
# A fresh, small parent, because a child's peak memory starts from its parent's.
MEASURE_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def race(ours, theirs, repeats=7):
    """The median time of each, taken in turns."""
    times = [[], []]
    for _ in range(repeats):
        for kept, work in zip(times, (ours, theirs)):
            start = time.perf_counter()
            work()
            kept.append(time.perf_counter() - start)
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


def process(*arguments):
    return lambda: subprocess.run([str(argument) for argument in arguments], capture_output=True, check=True)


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
    data, peer = (
        write_column(folder / "small.csv", np.round(two_modes(4000), 2)),
        process(sys.executable, "-c", "import scipy.stats"),
    )
    report("process: fit", *race(process(COMMAND, "fit", data), peer, 11), share=0.75)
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


def rank(folder):
    data = write_column(folder / "rank.csv", np.random.default_rng(0).gamma(3, 4, 10_000))
    names = [FAMILIES[name].scipy_name for name in ESTIMABLE if not FAMILIES[name].discrete]
    script = (
        f"import sys, numpy, fitter; f = fitter.Fitter(numpy.loadtxt(sys.argv[1], skiprows=1), distributions={names});"
        " f.fit(); print(f.summary(plot=False))"
    )
    report(
        "process: rank",
        *race(process(COMMAND, "rank", data), process(sys.executable, "-c", script, data), 3),
        faster=3,
    )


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
    peaks = [
        int(process(sys.executable, "-c", MEASURE_MEMORY, COMMAND, "fit", path)().stdout) / 1024
        for path in (large, small)
    ]
    report("memory: 10 million rows beside 1 million", *peaks, share=1.5, unit="MB")
    reader = process(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", large)
    report(
        "process: fit of 10 million rows beside read_csv",
        *race(process(COMMAND, "fit", large), reader, 3),
        share=2,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compileall.compile_dir(Path(maxentfit.__file__).parent, quiet=1)  # as installing does, and has done for the peers
    with tempfile.TemporaryDirectory() as scratch:
        for benchmark in (solve, gof, sensitivity, startup, rank, evaluation, scale):
            if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                benchmark(Path(scratch))
