"""Many random problems with known answers, each checked with code that shares nothing with the solver."""

import json

import numpy as np

import maxentfit
from benchmarks.figures import Figure, count_of
from benchmarks.soak_problems import SUMMED_HEAVY_COUNTS, random_case

OUTCOMES = ("solved", "not found", "called infeasible", "wrong")
FAULTS = ("called infeasible", "wrong")  # every problem is feasible
TOLERANCE = 1e-8  # of the mass, of each moment's size, and of cumulative probabilities
SAME_DENSITY = 1e-5  # in total variation; nearly dependent functions let it move further than the moments do
LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.8, 0.99, 0.9999])
FIRST_SEED = 2_000_000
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


def figures(settings):
    first = FIRST_SEED + settings.seed
    seeds = range(first, first + settings.count(quick=300, full=20_000))
    found = {result: [] for result in OUTCOMES}
    for seed in seeds:
        kind, result, detail = outcome(seed)
        found[result].append(f"seed {seed}, {kind}" + (f": {detail}" if result in FAULTS else ""))
    unsolved = {result: count_of(found[result], is_fault=result in FAULTS) for result in OUTCOMES[1:]}
    yield "mixed problems", {"problems": Figure(len(seeds)), **unsolved}
