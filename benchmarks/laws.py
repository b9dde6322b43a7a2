"""The laws that hold for every kind of model on every kind of rows.

A known distribution is recorded in each way, and in each two ways, and fitted by each kind of model. A new kind of
model is one entry in MODELS, and a new way of recording is one in WAYS. tests/test_laws.py takes a slice of the same.
"""

import itertools
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

import maxentfit
from benchmarks.figures import Figure, count_of, percent

ROWS, REPLICATES = 600, 39
LEAST_COVERAGE, MOST_REJECTED = 0.88, 0.09
BY_CHANCE = 0.002  # a cell misses its target beyond simulation noise if its count is less likely than this
ATOM_SHARE, MEMORY, FEW_VALUES = 0.15, 0.8, 60


class Kind(NamedTuple):
    """`choices` are the arguments of `fit` that make this kind of model, and `levels` the quantiles that are judged.

    With `groups`, the truth is an even mixture of those two, and the model is judged at the second.
    """

    truth: Any
    choices: dict
    levels: tuple = (0.25, 0.5, 0.75)
    groups: tuple = ()
    refused: tuple = ()  # the ways of recording that it does not take, alone or as a pair

    @property
    def is_discrete(self):
        return self.truth.cdf(5.5) == self.truth.cdf(5.0) > 0


GAMMA, COUNTS = stats.gamma(4, scale=30), stats.nbinom(4, 0.4)
HUMPS = "0.6*lognormal(4.4, 0.35) + 0.4*lognormal(5.7, 0.25)"
LIVES = ("weibull(1.8, 100)", "weibull(1.8, 180)")
NOT_EXACT = ("entry", "running", "limit", "bins")
MODELS = {
    "default": Kind(GAMMA, {}),
    "functions": Kind(GAMMA, {"functions": ["x", "ln(x)"], "support": (0, np.inf)}),
    "family": Kind(stats.weibull_min(1.8, scale=140), {"family": "weibull"}),
    "tail": Kind(stats.genpareto(0.2, scale=100), {"tail_above": 120}, (0.95, 0.99)),
    "mixture": Kind(maxentfit.distribution(HUMPS), {"family": "lognormal+lognormal"}),
    "family with inputs": Kind(
        maxentfit.distribution(" + ".join(f"0.5*{life}" for life in LIVES)),
        {"family": "weibull", "given": "group"},
        groups=tuple(map(maxentfit.distribution, LIVES)),
    ),
    "default of counts": Kind(COUNTS, {"discrete": True}),
    "family of counts": Kind(COUNTS, {"family": "negative_binomial"}),
    "L-moments": Kind(GAMMA, {"family": "gamma", "estimator": "lmoments"}, refused=(*NOT_EXACT, ("atom", "rounded"))),
}


@dataclass(frozen=True)
class Rows:
    """True values, and what is written of them. `scale` multiplies every number when they are handed over."""

    kind: Kind
    true: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray | None = None
    entry: np.ndarray | None = None
    atom: float | None = None
    flags: dict = field(default_factory=dict)
    group: np.ndarray | None = None

    @classmethod
    def exact(cls, kind, values, **others):
        return cls(kind, values, values, values, **others)

    def take(self, kept):
        columns = {name: getattr(self, name) for name in ("true", "lower", "upper", "weights", "entry", "group")}
        return replace(self, **{name: column[kept] for name, column in columns.items() if column is not None})

    def place(self, level):
        return self.kind.truth.ppf(level)

    def quantile(self, level):
        """The true one, of the distribution with its atom."""
        place = self.kind.groups[1].ppf if self.kind.groups else self.place
        if self.atom is None:
            return place(level)
        below, above = level / (1 - ATOM_SHARE), (level - ATOM_SHARE) / (1 - ATOM_SHARE)
        return np.clip(self.atom, place(max(above, 0)), place(min(below, 1)))

    def columns(self, scale=1.0):
        """By the arguments that take them."""
        is_exact = (self.lower == self.upper).all()
        columns = {"values": self.lower} if is_exact else {"lower": self.lower, "upper": self.upper}
        if self.entry is not None:
            columns["entry"] = self.entry
        others = {name: getattr(self, name) for name in ("weights", "group") if getattr(self, name) is not None}
        return {**{name: scale * column for name, column in columns.items()}, **others}

    def roles(self):
        """The arguments that name the columns of a table of these rows."""
        return {"column" if name == "values" else name: name for name in self.columns() if name != "group"}

    def data(self, scale=1.0):
        """The arguments that hold these rows."""
        columns = self.columns(scale)
        return {**(columns if self.group is None else {"values": columns, **self.roles()}), **self.flags}

    def choices(self, scale=1.0):
        """The default fit finds a point mass by itself, unless it hides among counts or the ties of coarse rounding."""
        choices = dict(self.kind.choices)
        if "tail_above" in choices:
            choices["tail_above"] *= scale
        is_hidden = len(np.unique(self.lower)) < FEW_VALUES
        if self.atom is not None and ({"family", "functions"} & set(choices) or is_hidden):
            choices["atoms"] = [scale * self.atom] if self.atom in self.lower[self.lower == self.upper] else None
        return choices


def in_series(rows, g):
    normals = signal.lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], g.normal(size=len(rows.true) + 100))[100:]
    return Rows.exact(rows.kind, rows.place(stats.norm.cdf(normals)), flags={"series": True})


def with_atom(place):
    def record(rows, g):
        atom = place(rows)
        values = np.where(g.random(len(rows.true)) < ATOM_SHARE, atom, rows.true)
        return Rows.exact(rows.kind, values, atom=atom, flags=rows.flags)

    return record


def entered_late(rows, g):
    """Four units in ten are watched from the start. The others are seen only if they outlast their entry."""
    entry = np.where(g.random(len(rows.true)) < 0.4, np.nan, rows.place(g.uniform(0, 0.7, len(rows.true))))
    return replace(rows, entry=entry).take(~(rows.true <= entry))


def surveyed(rows, g):
    """The higher a value, the likelier it is to be drawn, and the less it weighs."""
    chances = 0.3 + 0.6 * rows.kind.truth.cdf(rows.true)
    return replace(rows, weights=1 / chances).take(g.random(len(chances)) < chances)


def still_running(rows, g):
    start = 0 if rows.entry is None else np.nan_to_num(rows.entry)
    stops = start + g.uniform(0, 2 * rows.place(0.97), len(rows.true))
    stops = np.floor(stops) if rows.kind.is_discrete else stops
    is_running = rows.true > stops
    return replace(rows, lower=np.where(is_running, stops, rows.lower), upper=np.where(is_running, np.inf, rows.upper))


def under_a_limit(rows, g):
    """Half of the rows come from an instrument that has a detection limit."""
    limit = np.round(rows.place(0.3))
    is_under = (rows.upper <= limit) & (g.random(len(rows.true)) < 0.5)
    return replace(rows, lower=np.where(is_under, -np.inf, rows.lower), upper=np.where(is_under, limit, rows.upper))


def in_bins(rows, g):
    """Half of the rows give only a band, as in a survey whose people may decline to give a figure."""
    edges = np.concatenate([[-np.inf], np.round(rows.place([0.2, 0.4, 0.6, 0.8, 0.93])), [np.inf]])
    band, is_binned = edges.searchsorted(rows.true), (rows.lower == rows.upper) & (g.random(len(rows.true)) < 0.5)
    lower, upper = np.where(is_binned, edges[band - 1], rows.lower), np.where(is_binned, edges[band], rows.upper)
    return replace(rows, lower=lower, upper=upper)


def rounded_by(rule):
    """Limits and the ends of bands are stated, not measured, and so they stay as they are."""

    def record(rows, g):
        is_measured = (rows.lower == rows.upper) & (rows.lower != rows.atom)
        values = rule(np.where(is_measured, rows.lower, 1.0), g)
        lower, upper = (np.where(is_measured, values, ends) for ends in (rows.lower, rows.upper))
        entry = None if rows.entry is None else np.minimum(rows.entry, upper)
        return replace(rows, lower=lower, upper=upper, entry=entry)

    return record


def in_groups(rows, g):
    """Each row is given the group that its true value came from, by Bayes's rule."""
    if not rows.kind.groups or rows.group is not None:
        return rows
    first, second = (np.where(rows.true == rows.atom, 1, group.pdf(rows.true)) for group in rows.kind.groups)
    return replace(rows, group=1.0 * (g.random(len(first)) * (first + second) < second))


def tallied(rows, g):
    rows = in_groups(rows, g)
    columns = np.nan_to_num(np.column_stack(list(rows.columns().values())), nan=-1)
    _, first, counts = np.unique(columns, axis=0, return_index=True, return_counts=True)
    return replace(rows.take(first), weights=counts.astype(float))


class Way(NamedTuple):
    """Ways are applied in the order of WAYS. Two that share a word of `changes` would undo each other."""

    record: Callable
    changes: str
    is_rounding: bool = False


WAYS = {
    "series": Way(in_series, "order"),
    "zeros": Way(with_atom(lambda rows: 0.0), "atom"),
    "atom": Way(with_atom(lambda rows: 120.0 if rows.place(0.5) > 20 else 5.0), "atom"),
    "entry": Way(entered_late, "window"),
    "survey": Way(surveyed, "weights"),
    "running": Way(still_running, "upper"),
    "limit": Way(under_a_limit, "lower"),
    "bins": Way(in_bins, "bands"),
    "rounded": Way(rounded_by(lambda x, g: 30 * np.round(x / 30)), "digits", is_rounding=True),
    "ticks": Way(rounded_by(lambda x, g: np.round(15.6 * np.round(x / 15.6))), "digits", is_rounding=True),
    "heaps": Way(
        rounded_by(lambda x, g: np.where(g.random(len(x)) < 0.4, 10 * np.round(x / 10), np.round(x))),
        "digits",
        is_rounding=True,
    ),
    "tally": Way(tallied, "weights order"),
}


def cells(models=MODELS):
    """Each kind of model with no way, one way and two ways of recording. Counts are not rounded further."""
    for model, size in itertools.product(models, range(3)):
        for ways in itertools.combinations(WAYS, size):
            changes = [word for way in ways for word in WAYS[way].changes.split()]
            is_rounded = any(WAYS[way].is_rounding for way in ways)
            if {*ways, ways} & set(MODELS[model].refused):
                continue
            if len(set(changes)) == len(changes) and not (is_rounded and MODELS[model].is_discrete):
                yield model, ways


def cell_name(model, ways):
    return f"{model}: {' + '.join(ways) or 'plain'}"


def draw(model, ways, seed, size=ROWS):
    generator = np.random.default_rng([zlib.crc32(cell_name(model, ways).encode()), seed])
    rows = Rows.exact(MODELS[model], MODELS[model].truth.rvs(size, random_state=generator).astype(float))
    for way in ways:
        rows = WAYS[way].record(rows, generator)
    return in_groups(rows, generator)


class Outcome(NamedTuple):
    """For each quantile that is judged: its error in standard errors, and whether its interval holds the truth."""

    errors: list
    held: list
    p_value: float
    misses: list


def judged(rows, model):
    return model.given(group=1) if rows.kind.groups else model


def judged_quantiles(rows, model):
    """Each one's level, estimate and interval."""
    levels = rows.kind.levels
    if rows.kind.groups:
        found = maxentfit.eval(judged(rows, model), quantile=levels, level=0.95)
        return zip(levels, found.quantile, found.quantile_interval)
    rows = model.extras["intervals"]["quantiles"]
    return [(row["p"], row["estimate"], row["interval"]) for row in rows if row["p"] in levels]


def trial(rows, seed=0):
    model = maxentfit.fit(**rows.data(), **rows.choices(), intervals=True, bootstrap=399, seed=seed)
    errors, held, misses = [], [], []
    for level, estimate, (lower, upper) in judged_quantiles(rows, model):
        truth = rows.quantile(level)
        miss = truth - estimate
        reach = (upper if miss > 0 else lower) - estimate
        if rows.kind.is_discrete:  # an interval of whole numbers may have no width
            miss = np.sign(miss) * max(abs(miss) - 1, 0)
        errors.append(abs(1.96 * miss / reach) if miss else 0.0)
        held.append(lower <= truth <= upper)
        misses.append(miss)
    tested = maxentfit.gof(**{"values": None, **rows.data()}, density=model, bootstrap=REPLICATES, seed=seed)
    return Outcome(errors, held, tested.statistics["ad"]["p_value"], misses)


def fitted(rows, scale=1.0):
    return judged(rows, maxentfit.fit(**rows.data(scale), **rows.choices(scale)))


def apart(rows, first, second, scale=1.0):
    """The greatest gap between two models' CDFs at the judged quantiles, in standard errors of a share of the rows."""
    levels = np.array(rows.kind.levels)
    x = rows.place(levels) + 1e-6  # clear of any atom
    gaps = np.abs(first.cdf(x) - second.cdf(scale * x))
    return float((gaps / np.sqrt(levels * (1 - levels) / len(rows.true))).max())


def in_other_units(rows, model):
    """Counts have no units."""
    return 0.0 if rows.kind.is_discrete else apart(rows, model, fitted(rows, 1e-3), 1e-3)


def with_one_row_censored(rows, model):
    is_usable = (
        (rows.lower == rows.upper) & (rows.lower != rows.atom) & (1 if rows.weights is None else rows.weights < 4)
    )
    usable = np.flatnonzero(is_usable)
    if not len(usable) or "running" in rows.kind.refused:
        return 0.0
    row = usable[rows.lower[usable].argsort()[-len(usable) // 10]]
    upper = np.where(np.arange(len(rows.upper)) == row, np.inf, rows.upper)
    return apart(rows, model, fitted(replace(rows, upper=upper)))


def to_six_decimals(rows, model):
    entry = None if rows.entry is None else rows.entry.round(6)
    return apart(rows, model, fitted(replace(rows, lower=rows.lower.round(6), upper=rows.upper.round(6), entry=entry)))


def through_files(rows, model):
    """The rows as a CSV file, and their model saved and loaded."""
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(rows.columns()).to_csv(f"{folder}/rows.csv", index=False)
        maxentfit.fit(f"{folder}/rows.csv", **rows.roles(), **rows.flags, **rows.choices()).save(f"{folder}/model.json")
        loaded = judged(rows, maxentfit.load(f"{folder}/model.json"))
    fresh, saved = (maxentfit.eval(each, return_period=500).return_level[0] for each in (model, loaded))
    return apart(rows, model, loaded) + abs(saved / fresh - 1)


def in_its_draws(rows, model):
    """In standard errors of the draws' own mean."""
    draws = model.rvs(20_000, random_state=0)
    return abs(draws.mean() - model.mean()) / (model.std() / np.sqrt(len(draws)))


# Each law gives how far an answer has moved, which must stay within its limit.
LAWS = {
    "units": (in_other_units, 0.5),
    "one row censored": (with_one_row_censored, 0.5),
    "six decimals": (to_six_decimals, 0.1),
    "files": (through_files, 1e-9),
    "draws": (in_its_draws, 4.5),
}


def broken_laws(rows):
    model = fitted(rows)
    return [name for name, (moved, limit) in LAWS.items() if not moved(rows, model) <= limit]


def invariance_figures(settings):
    for model in MODELS:
        chosen = settings.chosen({cell_name(*cell): cell for cell in cells([model])})
        broken = {name: broken_laws(draw(*cell, settings.seed)) for name, cell in chosen.items()}
        yield f"{model}: broken", {law: count_of(name for name in broken if law in broken[name]) for law in LAWS}


def figures(settings):
    runs = settings.count(quick=1, full=40)
    for model in MODELS:
        outcomes, refused = {}, []
        for name, ways in settings.chosen({cell_name(*cell): cell[1] for cell in cells([model])}).items():
            outcomes[name] = []
            for seed in range(settings.seed, settings.seed + runs):
                try:
                    outcomes[name].append(trial(draw(model, ways, seed), seed))
                except maxentfit.MaxentError:
                    refused.append(f"{name}, seed {seed}")
        if outcomes:
            yield (
                model,
                {**summary({name: found for name, found in outcomes.items() if found}), "refused": count_of(refused)},
            )


def is_biased(runs):
    """By more than the estimates' own spread. An interval is stretched to hold its estimate, and so would hide this."""
    misses, count = np.array([run.misses for run in runs]), len(runs)
    if count < 2:
        return False
    allowed = stats.nct.isf(BY_CHANCE, count - 1, np.sqrt(count)) / np.sqrt(count)
    return bool((np.abs(misses.mean(axis=0)) > allowed * misses.std(axis=0, ddof=1)).any())


def summary(outcomes):
    """A run's quantiles are not independent, so a cell's noise is judged as if each run gave one interval."""
    near = {name: np.mean([np.array(run.errors) <= 4 for run in runs]) for name, runs in outcomes.items()}
    held = {name: np.mean([run.held for run in runs]) for name, runs in outcomes.items()}
    rejected = {name: np.mean([run.p_value <= 0.05 for run in runs]) for name, runs in outcomes.items()}
    counts = {name: len(runs) for name, runs in outcomes.items()}
    narrow = [name for name, n in counts.items() if stats.binom.cdf(held[name] * n, n, LEAST_COVERAGE) < BY_CHANCE]
    harsh = [
        name for name, n in counts.items() if stats.binom.sf(rejected[name] * n - 0.5, n, MOST_REJECTED) < BY_CHANCE
    ]

    def pooled(shares, goal):
        return Figure(
            100 * float(np.mean(list(shares.values()))),
            goal,
            {name: 100 * float(share) for name, share in shares.items()},
        )

    return {
        "cells": Figure(len(outcomes)),
        "% within 4 errors": pooled(near, 100),
        "% held": pooled(held, 95),
        "cells under 88%": count_of(narrow),
        "cells biased": count_of(name for name, runs in outcomes.items() if is_biased(runs)),
        "% rejected": pooled(rejected, 5),
        "cells over 9%": count_of(harsh),
    }


def autoregression(g, size=500):
    """Each value keeps 0.9 of the last."""
    return signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], g.normal(size=size + 200))[200:]


def storms(g, size=10_000):
    """Exponential values in which a peak lingers for four hours on average: a max-autoregression."""
    shocks, values = 0.25 / g.exponential(size=size), np.empty(size)
    last = 1 / g.exponential()
    for hour, shock in enumerate(shocks):
        values[hour] = last = max(0.75 * last, shock)
    return -np.log(-np.expm1(-1 / values))


def series_figures(settings):
    """With storms, the level passed once in 1,000 hours counts each storm once, so it is that of 250 single hours."""
    seeds = range(settings.seed, settings.seed + settings.count(quick=10, full=200))
    cases = {
        "AR(0.9), default": (autoregression, {}),
        "AR(0.9), functions": (autoregression, {"functions": ["x", "x^2"]}),
        "AR(0.9), family": (autoregression, {"family": "normal"}),
        "storms, tail": (storms, {"tail_above": 3}),
    }
    for name, (make, choices) in settings.chosen(cases).items():
        held, noted, falsely = [], [], []
        for seed in seeds:
            generator = np.random.default_rng(seed)
            values = make(generator)
            model = maxentfit.fit(values, **choices, series=True, intervals=True)
            if make is storms:
                lower, upper = maxentfit.eval(model, return_period=1000).return_level_interval[0]
                held.append(lower <= np.log(250) <= upper)
            else:
                found = model.extras["intervals"]["quantiles"][1:-1]
                held += [row["interval"][0] <= stats.norm.ppf(row["p"]) <= row["interval"][1] for row in found]
            for notes, ordered in ((noted, values), (falsely, generator.permutation(values))):
                plain = maxentfit.fit(ordered, **choices, intervals=True)
                notes.append(any(note.startswith(("The rows depend", "The rows drift")) for note in plain.notes))
        yield (
            name,
            {"% held": percent(held, 95), "% noted": percent(noted, 100), "% noted if shuffled": percent(falsely, 0)},
        )
