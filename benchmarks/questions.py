"""How often the 95% intervals of `eval --level` hold the truth, at n = 100."""

import numpy as np

import maxentfit
from benchmarks.figures import percent

SIZE = 100
GAMMA, WEIBULL = "gamma(3, 4)", "weibull(1.5, 10)"
HUMPS = "0.6*normal(10, 1) + 0.4*normal(16, 2)"


def exact(values, generator):
    return {"values": values}


def stopped(values, generator):
    stops = generator.uniform(0, 40, len(values))
    return {"values": np.minimum(values, stops), "event": values <= stops}


# The truth, how it is recorded, and the arguments of the fit.
CASES = {
    "gamma family": (GAMMA, exact, {"family": "gamma"}),
    "weibull family, stopped": (WEIBULL, stopped, {"family": "weibull"}),
    "gev family": ("gev(0.1, 100, 30)", exact, {"family": "gev"}),
    "negative binomial family": ("negative_binomial(3, 8)", exact, {"family": "negative_binomial"}),
    "two normals": (HUMPS, exact, {"family": "normal+normal"}),
    "extra zeros": ("0.2*constant(0) + 0.8*poisson(5)", exact, {"family": "constant(0)+poisson"}),
    "some never fail": ("0.92*weibull(1.5, 6) + 0.08*never", stopped, {"family": "weibull+never"}),
    "given functions": (GAMMA, exact, {"functions": ["x", "ln(x)"]}),
    "tail": ("generalised_pareto(0.15, 10)", exact, {"tail_above": 6}),
    "default, gamma": (GAMMA, exact, {}),
    "default, lognormal": ("lognormal(2, 0.8)", exact, {}),
    "default, two humps": (HUMPS, exact, {}),
    "default, counts": ("negative_binomial(3, 8)", exact, {}),
    "default, stopped": (WEIBULL, stopped, {}),
}


def questions(truth):
    low, middle, high = truth.ppf([0.3, 0.5, 0.9]).tolist()
    layer = f"min(max(x-{middle},0),{high - middle})"
    plain = {"cdf": [low], "sf": [high], "quantile": [0.1, 0.8], "hazard": [middle], "expect": [layer]}
    return [plain, {"above": low, "sf": [high], "quantile": [0.5], "expect": [f"x-{low}"]}]


def figures(settings):
    """An answer with no interval is left out, and counted."""
    seeds = range(settings.seed, settings.seed + settings.count(quick=4, full=300))
    for name, (text, record, choices) in settings.chosen(CASES).items():
        truth = maxentfit.distribution(text)
        asked = [(question, maxentfit.eval(truth, **question)) for question in questions(truth)]
        held, absent = {}, []
        for generator in map(np.random.default_rng, seeds):
            try:
                model = maxentfit.fit(**record(truth.rvs(SIZE, generator), generator), **choices)
            except maxentfit.SolveError:
                continue
            for question, true in asked:
                found = maxentfit.eval(model, level=0.95, **question)
                for key in question.keys() - {"above"}:
                    pairs = list(zip(true[key], found[f"{key}_interval"]))
                    absent += [ends is None for _, ends in pairs]
                    held.setdefault(key, []).extend(ends[0] <= value <= ends[1] for value, ends in pairs if ends)
        yield (
            f"% held, {name}",
            {**{key: percent(held[key], 95) for key in sorted(held)}, "% absent": percent(absent, 0)},
        )
