"""Named families beside SciPy's own fits: the log-likelihood reached, and the time taken.

python benchmarks/families.py [FOLDER] [--runs N] [--families A,B]

FOLDER holds CSV files of one column each. Both sets of estimates are scored by SciPy's densities.
"""

import argparse
import math
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import maxentfit
from maxentfit.core.errors import NoMaximiserError
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.records.family import Domain
from maxentfit.families.spelling import parse_member

TOLERANCE = 0.001
SIZES = (100, 500)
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


def usually_held(family):
    keywords = {"loc": ("floc", 0), "lower": ("floc", 0), "upper": ("fscale", 1), "scale": ("fscale", 1)}
    held = dict(keywords[item.name] for item in family.parameters if item.held)
    return {**held, "fscale": 1} if family.name == "loguniform" else held


def draws(family, arguments, size, generator):
    theirs = getattr(stats, family.counterpart.name)
    whole = [int(value) if value == int(value) else value for value in arguments]
    return theirs.rvs(*whole, size=size, random_state=generator).astype(float)


def simulated_cases(text, generator, size):
    family, parameters, _ = parse_member(text)
    arguments = family.scipy_arguments({**family.defaults, **parameters})
    values = draws(family, arguments, size, generator)
    name, held = family.name, usually_held(family)
    yield Case("plain", name, name, values, held)
    if family.discrete:
        return
    if name not in SLOW_IN_SCIPY:
        yield Case("censored", name, name, values, held, float(np.quantile(values, 0.7)))
    ours, theirs = TRUTHS[text]
    value = parameters[ours]
    their_value = -value if (name, ours) == ("gev", "shape") else value
    if len(held) < len(arguments) - 1:
        yield Case("fixed", name, f"{name}({ours}={value})", values, {**held, theirs: their_value})
    origins = [item.name for item in family.parameters if item.held and item.domain is Domain.LOCATION]
    if origins and name != "loguniform":
        still_held = {"fscale": 1} if name == "chi_squared" else {}
        spelling = f"{name}({', '.join(f'{origin}=free' for origin in origins)})"
        yield Case("origin free", name, spelling, values + 137, still_held)


def real_cases(folder, names):
    for path in sorted(Path(folder).glob("*.csv")):
        values = np.loadtxt(path, skiprows=1)
        for name in names:
            if not FAMILIES[name].discrete:
                yield Case(f"real: {path.stem}", name, name, values, usually_held(FAMILIES[name]))


def score(case, arguments):
    theirs = getattr(stats, FAMILIES[case.name].counterpart.name)
    exact = case.values[case.values <= case.cutoff]
    if FAMILIES[case.name].discrete:
        return theirs.logpmf(exact, *arguments).sum()
    total = theirs.logpdf(exact, *arguments).sum()
    if len(exact) < len(case.values):
        total += (len(case.values) - len(exact)) * theirs.logsf(case.cutoff, *arguments)
    return -math.inf if math.isnan(total) else total


def scipy_fit(case):
    theirs = getattr(stats, FAMILIES[case.name].counterpart.name)
    if case.name in BOUNDS:
        return stats.fit(theirs, case.values, BOUNDS[case.name]).params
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
    if isinstance(model, NoMaximiserError):
        return "no maximum", *times, f"{model} SciPy: {np.round(theirs or [], 3)}"
    if isinstance(model, Exception):
        return "FAILED", *times, str(model)
    lead = model.data["loglik"] - rival
    family = FAMILIES[case.name]
    rescored = score(case, family.scipy_arguments({**family.defaults, **model.family["parameters"]}))
    if "cell_width" in model.family:
        return "fitted as cells", *times, f"{rescored - rival:.4f}"
    if rescored == rival == -math.inf and math.isfinite(model.data["loglik"]):
        return "SciPy's density underflows", *times, ""
    if not abs(rescored - model.data["loglik"]) < TOLERANCE:
        return "MISREPORTED", *times, f"{model.data['loglik']} against {rescored}"
    if lead >= -TOLERANCE:
        return "ahead" if lead > TOLERANCE else "level", *times, ""
    if any("no overall maximum" in note for note in model.notes):
        return "no maximum", *times, f"noted; {lead:.4f}"
    return "BEHIND", *times, f"{lead:.4f} {model.family['parameters']} SciPy: {theirs}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--runs", type=int, default=3, help="simulated samples of each size")
    parser.add_argument("--families", help="only these")
    parser.add_argument("--verbose", action="store_true", help="list each finding of no maximum")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore")
    texts = {text.partition("(")[0]: text for text in TRUTHS}
    names = chosen.families.split(",") if chosen.families else list(texts)
    cases = [
        case
        for name in names
        for run in range(chosen.runs)
        for size in SIZES
        for case in simulated_cases(texts[name], np.random.default_rng([run, size]), size)
    ]
    cases += real_cases(chosen.folder, names) if chosen.folder else []
    maxentfit.fit([1.0, 2.5, 3.1, 4.7], family="laplace(scale=1)")  # so that no import is timed
    outcomes, ours, theirs = {}, Counter(), Counter()
    for case in cases:
        outcome, our_time, their_time, detail = compare(case)
        kind = case.kind.partition(":")[0]
        outcomes.setdefault(kind, Counter())[outcome] += 1
        ours[kind] += our_time
        theirs[kind] += their_time
        if outcome.isupper() or (chosen.verbose and detail):
            print(f"{outcome}: {case.spelling}, {case.kind}, n = {len(case.values)}: {detail}", flush=True)
    for kind, counts in outcomes.items():
        print(f"{kind:12} {ours[kind]:6.1f} s against {theirs[kind]:6.1f} s  {dict(counts)}")
    print(f"Time as a share of SciPy's: {ours.total() / theirs.total():.2f}")


if __name__ == "__main__":
    main()
