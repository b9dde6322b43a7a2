"""Speed beside that of the first release, for speed.py. With -m or -c, Python imports from the working folder first."""

import compileall
import json
import math
import sys

import numpy as np

from benchmarks.release import FIRST_RELEASE, ROOT, unpack_release
from benchmarks.timing import process, race, report, skip

WIDTH = 1000
PLANS = {
    "two Poissons, discounted": {"candidates": ["poisson(mean=6)", "poisson(mean=8)"], "discount": 0.995},
    "the paper's four": {
        "candidates": ["exponential(scale=8)", "poisson(mean=10)", "poisson(mean=8)", "poisson(mean=6)"],
        "discount": 0.99,
    },
    "normal and Cauchy": {"candidates": ["normal(0, 1)", "cauchy(0, 1)"]},
    "two close normals": {"candidates": ["normal(0, 1)", "normal(0.3, 1)"], "discount": 0.999},
    "three lifetimes": {"candidates": ["gamma(3, 2)", "lognormal(1.6, 0.6)", "weibull(1.8, 6.7)"]},
}
TIMER = """
import json, sys, time
import maxentfit
maxentfit.plan(["normal(0, 1)", "normal(9, 1)"], runs=20)
start_up, seconds = time.process_time(), []
for _ in range(3):
    start = time.process_time()
    result = maxentfit.plan(**json.loads(sys.argv[1]), runs=2000)
    seconds.append(time.process_time() - start)
print(json.dumps({**result, "seconds": min(seconds), "start_up": start_up}))
"""


def first_release(folder, name):
    release = unpack_release(folder / "release", FIRST_RELEASE)
    if release is None:
        skip(name, f"this is not a git checkout with the commit {FIRST_RELEASE}")
    else:
        compileall.compile_dir(release / "maxentfit", quiet=1)
    return release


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


def all_columns(folder):
    name = f"process: fit --all-columns, {WIDTH} columns, beside {FIRST_RELEASE}"
    if release := first_release(folder, name):
        command = (sys.executable, "-m", "maxentfit", "fit", wide_table(folder / "wide.csv", WIDTH), "--all-columns")
        command += ("--jobs", "1", "-o", folder / "bundle.json")
        report(name, *race(process(*command, cwd=ROOT), process(*command, cwd=release), 1), faster=5)


def timed_plan(code, settings):
    return json.loads(process(sys.executable, "-c", TIMER, json.dumps(settings), cwd=code)())


def planning(folder):
    """Both sides get the release's number of observations, so that their error rates can be compared."""
    release = first_release(folder, "plan")
    for name, settings in PLANS.items() if release else ():
        old = timed_plan(release, settings)
        new = timed_plan(ROOT, {**settings, "max_observations": old["max_observations"]})
        report(f"plan, {name}, beside {FIRST_RELEASE}", new["seconds"], old["seconds"], faster=10)
        chances = [plan["probability_correct"] for plan in old["candidates"].values()]
        error = math.sqrt(2 * sum(p * (1 - p) for p in chances) / old["runs"]) / len(chances)
        change = (new["probability_correct"] - old["probability_correct"]) / error
        whole = (old["seconds"] + old["start_up"]) / (new["seconds"] + new["start_up"])
        print(f"       {whole:.1f} with start-up; the chance of being right moves by {change:+.1f} standard errors")
