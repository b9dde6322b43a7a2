"""Solve many random problems with known answers, and check each with code that shares nothing with the solver.

python benchmarks/soak_solver.py [--problems N] [--first SEED] [--verbose]

Exits with 1 if any answer is wrong, or if any of these problems, which are all feasible, is called infeasible.
"""

import argparse
import json
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

import maxentfit

sys.path.insert(0, str(Path(__file__).parent.parent))
from benchmarks.soak_problems import SUMMED_HEAVY_COUNTS, SUPPORTS, random_case

OUTCOMES = ("solved", "not found", "called infeasible", "wrong")
TOLERANCE = 1e-8  # of the mass, of each moment's size, and of cumulative probabilities
SAME_DENSITY = 1e-5  # in total variation; nearly dependent functions let it move further than the moments do
LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.8, 0.99, 0.9999])
PROGRESS_EVERY = 1000
RELOADED_SHARE = 10  # one answer in so many is checked after a trip through its JSON


def masses_of(model, case):
    if case.kind != "heavy counts":
        return model.pdf(case.x) * case.weights
    # Far out the rule's nodes are not whole numbers, so the probabilities on each side are interpolated.
    below = np.floor(case.x)
    share = np.where(case.x > SUMMED_HEAVY_COUNTS, case.x - below, 0)
    return ((1 - share) * model.pdf(below) + share * model.pdf(below + 1)) * case.weights


def errors_of(model, case):
    """Each error as a multiple of what is allowed."""
    masses = masses_of(model, case)
    sizes = np.abs(case.values) @ case.probabilities + 1e-300
    cumulative = np.cumsum(masses)
    # The last node of the cell in which each level is reached, where the rule knows the CDF exactly.
    reached = np.minimum(cumulative.searchsorted(LEVELS), len(masses) - 1)
    last = case.edges.searchsorted(case.edges[reached], side="right") - 1
    exact = case.edges[last] <= SUMMED_HEAVY_COUNTS if case.kind == "heavy counts" else np.full(len(last), True)
    quantiles = model.ppf(LEVELS)
    if case.discrete:
        missed = np.maximum(LEVELS - model.cdf(quantiles), model.cdf(quantiles - 1) - LEVELS)
    else:
        missed = np.abs(model.cdf(quantiles) - LEVELS)
    return {
        "mass": abs(masses.sum() - 1) / TOLERANCE,
        "moments": (np.abs(case.values @ (masses - case.probabilities)) / sizes).max() / TOLERANCE,
        "density": np.abs(masses - case.probabilities).sum() / SAME_DENSITY,
        "cdf": np.abs(model.cdf(case.edges[last]) - cumulative[last])[exact].max(initial=0) / TOLERANCE,
        "quantiles": missed.max() / TOLERANCE,
    }


def outcome(seed):
    """The kind of support, one of OUTCOMES, and what went wrong."""
    case = random_case(seed)
    try:
        model = maxentfit.solve(**case.arguments)
        if seed % RELOADED_SHARE == 0:
            model = maxentfit.distribution(json.loads(json.dumps(model.to_dict())))
        errors = errors_of(model, case)
    except maxentfit.InfeasibleError as error:
        return case.kind, "called infeasible", str(error)
    except maxentfit.SolveError as error:
        return case.kind, "not found", str(error)
    except Exception as error:  # one crash must not lose the tally of a long run
        return case.kind, "wrong", f"{error!r} for {case.arguments}"
    excessive = {name: f"{error:.2g} times the limit" for name, error in errors.items() if not error <= 1}
    if excessive:
        return case.kind, "wrong", f"{excessive} for {case.arguments}"
    return case.kind, "solved", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed, to run a slice")
    parser.add_argument("--verbose", action="store_true", help="describe each problem that was not solved")
    arguments = parser.parse_args()
    tally, unsolved = Counter(), []
    for seed in range(arguments.first, arguments.first + arguments.problems):
        kind, result, detail = outcome(seed)
        tally[kind, result] += 1
        tally["all", result] += 1
        if result != "solved":
            unsolved.append(seed)
            if arguments.verbose:
                print(f"seed {seed}, {kind}, {result}: {detail}", flush=True)
        done = seed - arguments.first + 1
        if done % PROGRESS_EVERY == 0:
            print(f"{done} tried, {tally['all', 'solved']} solved", file=sys.stderr, flush=True)
    print(f"{'support':14}", *(f"{name:>18}" for name in OUTCOMES))
    for kind in (*SUPPORTS, "all"):
        print(f"{kind:14}", *(f"{tally[kind, name]:18}" for name in OUTCOMES))
    print(f"Seeds not solved: {unsolved}. CPU time: {time.process_time():.0f} s.")
    return 1 if tally["all", "wrong"] or tally["all", "called infeasible"] else 0


if __name__ == "__main__":
    sys.exit(main())
