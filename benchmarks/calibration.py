"""How often gof rejects, at 0.05, a true model that was fitted to its own sample.

Any number of replicates that is one short of a multiple of 20 gives a test at exactly 0.05. More replicates add
power, and do not change the level.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import maxentfit
from benchmarks.figures import mean_of

SIZE, REPLICATES, FEWEST_REPLICATES = 300, 199, 19
NORMAL = {"functions": ["x", "x^2"]}
GAMMA = {"functions": ["x", "ln(x)"], "support": (0, np.inf)}
LOGNORMAL = {"functions": ["ln(x)", "ln(x)^2"], "support": (0, np.inf)}


class Case(NamedTuple):
    """`rows` turns a generator into the arguments that hold a sample; `choices` are those that name its family."""

    rows: Callable
    choices: dict


def running(values, stops):
    """Units that are watched until they fail, or until their time to stop."""
    return {"lower": np.minimum(values, stops), "upper": np.where(values <= stops, values, np.inf)}


def stopped_at_random(g):
    return running(g.gamma(3, 4, SIZE), g.uniform(0, 35, SIZE))


def stopped_together(g):
    return running(g.gamma(3, 4, SIZE), 10.0)


def stopped_in_whole_days(g):
    return {key: np.round(ends) for key, ends in running(g.normal(30, 5, SIZE), g.uniform(20, 50, SIZE)).items()}


def below_two_limits(g):
    values, limits = g.lognormal(0, 1, SIZE), g.choice([0.4, 0.8], SIZE)
    return {"lower": np.where(values < limits, -np.inf, values), "upper": np.maximum(values, limits)}


def inspected(g):
    """Each unit is looked at four times, at times of its own."""
    values, times = g.gamma(3, 4, SIZE), np.cumsum(g.uniform(1, 10, (SIZE, 4)), axis=1)
    ends = np.column_stack([np.zeros(SIZE), times, np.full(SIZE, np.inf)])
    before = (times < values[:, None]).sum(axis=1)
    return {"lower": ends[np.arange(SIZE), before], "upper": ends[np.arange(SIZE), before + 1]}


def binned(g):
    edges = np.array([-np.inf, -1.5, -0.8, -0.3, 0, 0.4, 1, 1.6, np.inf])
    return {"lower": edges[:-1], "upper": edges[1:], "weights": np.histogram(g.normal(size=SIZE), edges)[0]}


def randomly_weighted(g):
    return {"values": g.gamma(3, 4, SIZE), "weights": g.lognormal(0, 0.7, SIZE)}


def surveyed(g):
    """The higher a value, the likelier it is to be drawn, and the less it weighs."""
    values = g.normal(10, 2, 2 * SIZE)
    chances = 0.15 + 0.7 / (1 + np.exp(10 - values))
    drawn = g.random(len(values)) < chances
    return {"values": values[drawn], "weights": 1 / chances[drawn]}


def surveyed_and_rounded(g):
    rows = surveyed(g)
    return {**rows, "values": np.round(rows["values"])}


def weighted_and_stopped(g):
    return {**stopped_at_random(g), "weights": g.lognormal(0, 0.7, SIZE)}


def zero_inflated(g):
    return {"values": g.lognormal(1, 0.8, SIZE) * (g.random(SIZE) > 0.2)}


CASES = {
    "plain": {
        "normal": Case(lambda g: {"values": g.normal(10, 2, SIZE)}, NORMAL),
        "gamma": Case(lambda g: {"values": g.gamma(3, 4, SIZE)}, GAMMA),
        "beta": Case(lambda g: {"values": g.beta(4, 2, SIZE)}, {"functions": ["ln(x)", "ln(1-x)"], "support": (0, 1)}),
        "rounded normal": Case(lambda g: {"values": np.round(g.normal(67, 3, SIZE))}, NORMAL),
        "zero-inflated lognormal": Case(zero_inflated, {"functions": LOGNORMAL["functions"]}),
    },
    "censored": {
        "stopped at random": Case(stopped_at_random, GAMMA),
        "stopped together": Case(stopped_together, GAMMA),
        "stopped, in whole days": Case(stopped_in_whole_days, NORMAL),
        "two detection limits": Case(below_two_limits, LOGNORMAL),
        "inspected": Case(inspected, GAMMA),
        "binned": Case(binned, NORMAL),
    },
    "weighted": {
        "random weights": Case(randomly_weighted, GAMMA),
        "survey": Case(surveyed, NORMAL),
        "survey, rounded": Case(surveyed_and_rounded, NORMAL),
        "weighted and stopped": Case(weighted_and_stopped, GAMMA),
    },
    "family": {
        "weibull": Case(lambda g: {"values": g.weibull(1.5, SIZE)}, {"family": "weibull"}),
        "weibull, stopped": Case(lambda g: running(g.weibull(1.5, SIZE), g.uniform(0, 3, SIZE)), {"family": "weibull"}),
        "fixed shape, stopped": Case(stopped_at_random, {"family": "gamma(shape=3)"}),
        "lognormal, limits": Case(below_two_limits, {"family": "lognormal"}),
        "gamma, random weights": Case(randomly_weighted, {"family": "gamma"}),
        "normal, rounded survey": Case(surveyed_and_rounded, {"family": "normal"}),
        "fixed shape": Case(lambda g: {"values": g.gamma(3, 4, SIZE)}, {"family": "gamma(shape=3)"}),
    },
    "tail": {
        "pareto, given functions": Case(
            lambda g: {"values": g.pareto(3, SIZE)},
            {"functions": ["ln(1+x)"], "support": (0, np.inf), "tail_above": 0.5},
        ),
    },
}


def p_values(case, seed, replicates=REPLICATES, default_fit=False):
    """Each statistic's p-value, for one sample against its own fit."""
    rows = {"values": None, **case.rows(np.random.default_rng([1, seed]))}
    model = maxentfit.fit(**rows, **({} if default_fit else case.choices))
    statistics = maxentfit.gof(**rows, density=model, bootstrap=replicates, seed=seed).statistics
    return {name: found["p_value"] for name, found in statistics.items()}


def rejections(cases, runs, seed, default_fit=False):
    """Each statistic's percentage of rejections, and the mean of all p-values, which moves sooner than they do."""
    found = {}
    for name, case in cases.items():
        first = zlib.crc32(name.encode()) + seed  # seeds of its own, so that the pooled runs are independent
        found[name] = pd.DataFrame([p_values(case, first + run, FEWEST_REPLICATES, default_fit) for run in range(runs)])
    rates = {
        statistic: mean_of({name: 100 * (table[statistic] <= 0.05).mean() for name, table in found.items()}, 5)
        for statistic in next(iter(found.values()))
    }
    uniform_mean = (1 + 1 / (FEWEST_REPLICATES + 1)) / 2
    return {**rates, "mean p": mean_of({name: table.mean(axis=None) for name, table in found.items()}, uniform_mean)}


def figures(settings):
    for group, cases in CASES.items():
        if chosen := settings.chosen(cases):
            yield f"% rejected, {group}", rejections(chosen, settings.count(quick=6, full=300), settings.seed)
    if chosen := settings.chosen(CASES["plain"]):
        runs = settings.count(quick=6, full=200)
        yield "% rejected, plain, after a default fit", rejections(chosen, runs, settings.seed, default_fit=True)
