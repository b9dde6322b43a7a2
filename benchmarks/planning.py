"""The speed and the answers of `decide --plan`, beside those of the release.

python benchmarks/planning.py [--runs 2000] [--repeats 3]

Each side runs in a process of its own, and CPU time is measured. Both get the release's N, so that their error rates
can be compared. A difference is given in standard errors of the two simulations.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile

from release import ROOT, unpack_release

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
for _ in range(int(sys.argv[2])):
    start = time.process_time()
    result = maxentfit.plan(**json.loads(sys.argv[1]))
    seconds.append(time.process_time() - start)
print(json.dumps({**result, "seconds": min(seconds), "start_up": start_up}))
"""


def timed(folder, settings, repeats):
    """With -c, Python imports from the working folder first."""
    command = [sys.executable, "-c", TIMER, json.dumps(settings), str(repeats)]
    return json.loads(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)


def compare(name, old, new):
    chances = [plan["probability_correct"] for plan in old["candidates"].values()]
    error = math.sqrt(2 * sum(p * (1 - p) for p in chances) / old["runs"]) / len(chances)
    whole = (old["seconds"] + old["start_up"]) / (new["seconds"] + new["start_up"])
    print(
        f"{name}: {old['seconds']:.2f} s to {new['seconds']:.3f} s, {old['seconds'] / new['seconds']:.0f} times faster"
        f" ({whole:.1f} with start-up)\n"
        f"  right {old['probability_correct']:.3f} and {new['probability_correct']:.3f}"
        f" ({(new['probability_correct'] - old['probability_correct']) / error:+.1f} standard errors);"
        f" observations {old['mean_observations']:.1f} and {new['mean_observations']:.1f};"
        f" need {old['max_observations']} and {max(plan['need'] for plan in new['candidates'].values())}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as release:
        if unpack_release(release) is None:
            sys.exit("This benchmark needs git and the project's history.")
        for name, settings in PLANS.items():
            settings = {**settings, "runs": arguments.runs}
            old = timed(release, settings, arguments.repeats)
            new = timed(ROOT, {**settings, "max_observations": old["max_observations"]}, arguments.repeats)
            compare(name, old, new)


if __name__ == "__main__":
    main()
