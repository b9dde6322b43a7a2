"""Named families beside SciPy's own fits. Both sets of estimates are scored by SciPy's densities."""

import math
import re
import time
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import maxentfit
from benchmarks import datasets
from benchmarks.figures import HIGH, Figure, count_of
from benchmarks.scipy_families import SCIPY

TOLERANCE = 0.001
ROUNDING = 1e-12  # of a log-likelihood, which matters only beyond 1e9 in size
SIZES = (100, 500)
MOST_VALUES = 20_000  # of a real column
QUICK_COLUMNS = ("Ozone", "body", "Speed")
FAULTS = ("BEHIND", "MISREPORTED")
# A member of each family, and a parameter to fix: ours, with SciPy's keyword for it.
TRUTHS = {
    "normal(mean=10, sd=2)": ("sd", "fscale"),
    "uniform(lower=1, upper=4)": ("lower", "floc"),
    "exponential(scale=8)": ("scale", "fscale"),
    "laplace(loc=1, scale=2)": ("scale", "fscale"),
    "gamma(shape=3, scale=4)": ("shape", "f0"),
    "lognormal(meanlog=1, sdlog=0.6)": ("sdlog", "f0"),
    "weibull(shape=1.8, scale=50)": ("shape", "f0"),
    "generalised_gamma(shape=2, power=1.5, scale=3)": ("power", "f1"),
    "gompertz(shape=0.05, scale=10)": ("scale", "fscale"),
    "birnbaum_saunders(shape=0.5, scale=3)": ("shape", "f0"),
    "beta(alpha=4, beta=2)": ("alpha", "f0"),
    "triangular(lower=0, mode=1, upper=4)": ("lower", "floc"),
    "loguniform(lower=1, upper=50)": ("lower", "f0"),
    "logistic(loc=1, scale=2)": ("loc", "floc"),
    "loglogistic(shape=3, scale=2)": ("shape", "f0"),
    "burr(c=3, k=1.5, scale=2)": ("k", "f1"),
    "student_t(df=4, loc=1, scale=2)": ("df", "f0"),
    "cauchy(loc=3, scale=1)": ("scale", "fscale"),
    "gumbel(loc=30, scale=8)": ("loc", "floc"),
    "gumbel_min(loc=30, scale=8)": ("scale", "fscale"),
    "gev(shape=0.15, loc=30, scale=8)": ("shape", "f0"),
    "frechet(shape=3, scale=2)": ("shape", "f0"),
    "pareto(shape=3, scale=2)": ("scale", "fscale"),
    "generalised_pareto(shape=0.2, scale=2)": ("shape", "f0"),
    "inverse_gaussian(mean=2, shape=4)": ("shape", "fscale"),
    "generalised_inverse_gaussian(p=1, a=2, b=3)": ("p", "f0"),
    "inverse_gamma(shape=4, scale=3)": ("shape", "f0"),
    "half_normal(scale=2)": ("scale", "fscale"),
    "rayleigh(scale=2)": ("scale", "fscale"),
    "maxwell(scale=2)": ("scale", "fscale"),
    "nakagami(shape=2, scale=3)": ("shape", "f0"),
    "chi_squared(df=5)": ("df", "f0"),
    "skew_normal(shape=3, loc=1, scale=2)": ("shape", "f0"),
    "pearson3(skew=0.8, loc=10, scale=2)": ("skew", "f0"),
    "johnson_su(a=-1, b=1.5, loc=1, scale=2)": ("b", "f1"),
    "poisson(mean=8)": None,
    "geometric(p=0.2)": None,
    "negative_binomial(size=3, mean=6)": None,
    "binomial(n=12, p=0.6)": None,
    "discrete_uniform(lower=2, upper=9)": None,
    "zeta(shape=2.2)": None,
}
# SciPy fits a discrete family only within bounds.
BOUNDS = {
    "poisson": [(0, 100)],
    "geometric": [(0, 1), (-1, -1)],
    "negative_binomial": [(1, 100), (0, 1)],
    "binomial": [(1, 100), (0, 1)],
    "discrete_uniform": [(0, 20), (0, 20)],
    "zeta": [(1, 10)],
}
SLOW_IN_SCIPY = {"generalised_inverse_gaussian"}  # its CDF is a numerical integral, so it has no censored case


class Case(NamedTuple):
    """Rows above `cutoff` are censored there. `held` has SciPy's keywords for the parameters that are not fitted."""

    kind: str
    name: str
    spelling: str
    values: np.ndarray
    held: dict
    cutoff: float = math.inf


def parameters_of(text):
    return {name: float(value) for name, value in re.findall(r"(\w+)=([^,)]+)", text)}


def simulated_cases(text, generator, size):
    name, parameters = text.partition("(")[0], parameters_of(text)
    family = SCIPY[name]
    arguments = family.arguments(**parameters)
    whole = [int(value) if value == int(value) else value for value in arguments]
    values = family.distribution.rvs(*whole, size=size, random_state=generator).astype(float)
    yield Case("plain", name, name, values, family.held)
    if family.is_discrete:
        return
    if name not in SLOW_IN_SCIPY:
        yield Case("censored", name, name, values, family.held, float(np.quantile(values, 0.7)))
    ours, theirs = TRUTHS[text]
    value = parameters[ours]
    their_value = -value if (name, ours) == ("gev", "shape") else value
    if len(parameters) > 1 and name != "loguniform":
        yield Case("fixed", name, f"{name}({ours}={value})", values, {**family.held, theirs: their_value})
    if family.held and name != "loguniform":
        still_held = {"fscale": 1} if name == "chi_squared" else {}
        spelling = "beta(lower=free, upper=free)" if name == "beta" else f"{name}(loc=free)"
        yield Case("origin free", name, spelling, values + 137, still_held)


def real_cases(columns, names):
    for column, values in columns.items():
        values = values[:: math.ceil(len(values) / MOST_VALUES)]
        for name in names:
            if not SCIPY[name].is_discrete:
                yield Case(f"real columns: {column}", name, name, values, SCIPY[name].held)


def score(case, arguments):
    theirs = SCIPY[case.name].distribution
    exact = case.values[case.values <= case.cutoff]
    if SCIPY[case.name].is_discrete:
        return theirs.logpmf(exact, *arguments).sum()
    total = theirs.logpdf(exact, *arguments).sum()
    if len(exact) < len(case.values):
        total += (len(case.values) - len(exact)) * theirs.logsf(case.cutoff, *arguments)
    return -math.inf if math.isnan(total) else total


def scipy_fit(case):
    theirs = SCIPY[case.name].distribution
    if case.name in BOUNDS:
        seeded = partial(optimize.differential_evolution, rng=0)
        return stats.fit(theirs, case.values, BOUNDS[case.name], optimizer=seeded).params
    data = case.values
    if case.cutoff < math.inf:
        data = stats.CensoredData.right_censored(np.minimum(data, case.cutoff), data > case.cutoff)
    return theirs.fit(data, **case.held)


def our_fit(case):
    if case.cutoff == math.inf:
        return maxentfit.fit(case.values, family=case.spelling)
    times = np.minimum(case.values, case.cutoff)
    return maxentfit.fit(times, event=case.values <= case.cutoff, family=case.spelling)


def compare(case):
    """The outcome, our time, SciPy's time, and a line of detail."""
    started = time.process_time()
    try:
        model = our_fit(case)
    except maxentfit.MaxentError as error:
        model = error
    our_time = time.process_time() - started
    if isinstance(model, maxentfit.InputError) and "outside the support" in str(model):
        return "outside the support", 0.0, 0.0, ""
    started = time.process_time()
    try:
        theirs = scipy_fit(case)
    except (ValueError, RuntimeError, ArithmeticError):
        theirs = None
    times = our_time, time.process_time() - started
    rival = -math.inf if theirs is None else score(case, theirs)
    if isinstance(model, maxentfit.NoMaximiserError):
        return "no maximum", *times, f"{model} SciPy: {np.round(theirs or [], 3)}"
    if isinstance(model, Exception):
        return "refused", *times, str(model)
    lead = model.data["loglik"] - rival
    rescored = score(case, SCIPY[case.name].arguments(**model.family["parameters"]))
    if "cell_width" in model.family:
        return "fitted as cells", *times, f"{rescored - rival:.4f}"
    if rescored == rival == -math.inf and math.isfinite(model.data["loglik"]):
        return "SciPy's density underflows", *times, ""
    tolerance = max(TOLERANCE, ROUNDING * abs(model.data["loglik"]))
    if not abs(rescored - model.data["loglik"]) < tolerance:
        return "MISREPORTED", *times, f"{model.data['loglik']} against {rescored}"
    if lead >= -tolerance:
        return "ahead" if lead > tolerance else "level", *times, ""
    if any("no overall maximum" in note for note in model.notes):
        return "no maximum", *times, f"noted; {lead:.4f}"
    return "BEHIND", *times, f"{lead:.4f} {model.family['parameters']} SciPy: {theirs}"


def all_cases(settings):
    texts = settings.chosen({text.partition("(")[0]: text for text in TRUTHS})
    for text in texts.values():
        for seed in range(settings.seed, settings.seed + settings.count(quick=1, full=1)):
            for size in SIZES[:1] if settings.quick else SIZES:
                for case in simulated_cases(text, np.random.default_rng([seed, size]), size):
                    yield case._replace(kind=f"{case.kind}: n = {size}, seed {seed}")
    columns = datasets.hard_columns()
    if settings.quick:
        columns = {name: values for name, values in columns.items() if name.endswith(QUICK_COLUMNS)}
    yield from real_cases(columns, texts)


def figures(settings):
    outcomes = defaultdict(lambda: defaultdict(list))
    for case in all_cases(settings):
        outcome, _, _, detail = compare(case)
        kind, _, sample = case.kind.partition(": ")
        outcomes[kind][outcome].append(f"{case.spelling}, {sample}" + (f": {detail}" if outcome in FAULTS else ""))
    for kind, found in outcomes.items():
        row = {"level": Figure(len(found.pop("level", []))), "ahead": count_of(found.pop("ahead", []), HIGH)}
        for outcome in (*FAULTS, "no maximum", "refused"):
            row[outcome.lower()] = count_of(found.pop(outcome, []), is_fault=outcome in FAULTS)
        row["fitted as cells"] = count_of(found.pop("fitted as cells", []), None)
        left_out = (f"{name}: {outcome}" for outcome, names in found.items() for name in names)
        yield kind, {**row, "left out": count_of(left_out, None)}
