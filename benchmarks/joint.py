"""How well joint and conditional fits predict the odd rows of real tables, from the even rows."""

import numpy as np

import maxentfit
from benchmarks import datasets
from benchmarks.figures import HIGH, Figure, mean_of, percent
from benchmarks.peers import CONDITIONAL_PEERS, JOINT_PEERS, installed
from benchmarks.scoring import beside_peers, floored_mean, shuffled, with_noise


def halves(settings, part):
    """The training and test rows of each table."""
    found = {}
    for name, rows in settings.chosen(datasets.tables(part)).items():
        generator = np.random.default_rng(settings.seed)
        rows = with_noise(shuffled(rows, generator), generator)
        found[name] = rows[::2], rows[1::2]
    return found


def scores(method, tables, scored=slice(None)):
    return {
        name: floored_mean(method(train, test), train[:, scored], test[:, scored])
        for name, (train, test) in tables.items()
    }


def joint_figures(settings, part=datasets.TUNING):
    tables = halves(settings, part)
    if not tables:
        return
    ours = scores(lambda train, test: maxentfit.fit_joint(train).logpdf(test), tables)
    yield "all columns", {"tables": Figure(len(ours)), "mean score": mean_of(ours, HIGH)}
    if not settings.quick:
        yield from beside_peers("", ours, {name: scores(peer, tables) for name, peer in installed(JOINT_PEERS).items()})


def conditional_figures(settings, part=datasets.TUNING):
    tables = halves(settings, part)
    if not tables:
        return
    ours, inside = {}, []
    for name, (train, test) in tables.items():
        *given, last = (f"x{position + 1}" for position in range(train.shape[1]))
        model = maxentfit.fit(train, column=last, given=given)
        ours[name] = floored_mean(model.logpdf(test), train[:, -1], test[:, -1])
        lower, upper = model.quantiles(test[:, :-1], [0.05, 0.95]).T
        inside.extend((lower <= test[:, -1]) & (test[:, -1] <= upper))
    yield (
        "the last column, given the others",
        {"tables": Figure(len(ours)), "mean score": mean_of(ours, HIGH), "% in the 90% band": percent(inside, 90)},
    )
    if not settings.quick:
        theirs = {name: scores(peer, tables, -1) for name, peer in installed(CONDITIONAL_PEERS).items()}
        yield from beside_peers("", ours, theirs)
