"""Whether the default fit's standard deviation can be read off, on whole real columns and on small samples."""

import numpy as np

import maxentfit
from benchmarks import datasets
from benchmarks.figures import Figure, count_of, mean_of

SMALL = 30
TOO_WIDE = 1.5  # times the sample's standard deviation
LIGHT_OR_BOUNDED = {
    "normal": lambda g: g.normal(g.choice([0, 3, 50]), 1, SMALL),
    "uniform": lambda g: g.uniform(*[(0, 1), (0, 1.7), (5, 15)][g.integers(3)], SMALL),
    "exponential": lambda g: g.exponential(2, SMALL),
    "gamma": lambda g: g.gamma(g.choice([0.5, 2, 5]), 3, SMALL),
    "weibull": lambda g: g.weibull(g.choice([1.2, 2, 4]), SMALL),
    "beta": lambda g: g.beta(*g.choice([0.5, 1, 2, 5], 2), SMALL),
    "half-normal": lambda g: np.abs(g.normal(0, 1, SMALL)),
    "triangular": lambda g: g.triangular(0, g.uniform(0, 10), 10, SMALL),
    "logistic": lambda g: g.logistic(0, 1, SMALL),
    "poisson": lambda g: g.poisson(g.choice([1, 4, 20]), SMALL),
}


def real_columns(columns):
    noted, silent, other_notes = [], [], []
    for name, values in columns.items():
        model = maxentfit.fit(values)
        if model.std() > TOO_WIDE * values.std():
            has_note = any("standard deviation" in note or "infinite" in note for note in model.notes)
            (noted if has_note else silent).append(name)
        elif model.notes:
            other_notes.append(name)
    return {
        "columns": Figure(len(columns)),
        "too wide, with a note": count_of(noted),
        "too wide, in silence": count_of(silent),
        "other notes": count_of(other_notes),
    }


def small_samples(families, seeds):
    ratios = {}
    for family, draw in families.items():
        for seed in seeds:
            values = draw(np.random.default_rng(seed))
            ratios[f"{family}, seed {seed}"] = maxentfit.fit(values).std() / values.std()
    return {
        "samples": Figure(len(ratios)),
        "too wide": count_of(name for name, ratio in ratios.items() if ratio > TOO_WIDE),
        "mean ratio": mean_of(ratios, 1),
    }


def figures(settings):
    yield "real columns", real_columns(settings.chosen({**datasets.columns(), **datasets.hard_columns()}))
    seeds = range(settings.seed, settings.seed + settings.count(quick=10, full=100))
    if families := settings.chosen(LIGHT_OR_BOUNDED):
        yield f"samples of {SMALL}", small_samples(families, seeds)
