"""The faults that benchmarks/gate.py puts into batches. Each goes into a column that is chosen at random."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# A fault that is meant for a share of the rows goes into at least this many.
FEWEST_ROWS = 3


class Fault(NamedTuple):
    """`columns` is empty for a fault of whole rows."""

    kind: str
    columns: tuple
    batch: pd.DataFrame


def some(values, share, generator, fewest=FEWEST_ROWS):
    """A mask of this share of the filled cells."""
    filled = np.flatnonzero(values.notna())
    count = min(len(filled), max(fewest, round(share * len(values))))
    return np.isin(np.arange(len(values)), generator.choice(filled, count, replace=False))


NUMBER_FAULTS = {
    "times 1,000": lambda x, generator: x * 1000,
    "divided by 100": lambda x, generator: x / 100,
    "times 2.54": lambda x, generator: x * 2.54,
    "shifted by 3 sd": lambda x, generator: x + np.ceil(3 * x.std()),
    "sign flipped": lambda x, generator: -x,
    "2% set to -999": lambda x, generator: x.mask(some(x, 0.02, generator), -999),
    "one absurd value": lambda x, generator: x.mask(some(x, 0, generator, 1), 1000 * x.abs().max()),
    "10% times 100": lambda x, generator: x.mask(some(x.where(x != 0), 0.1, generator), 100 * x),
    "30% set to zero": lambda x, generator: x.mask(some(x.where(x != 0), 0.3, generator), 0),
    "30% missing": lambda x, generator: x.mask(some(x, 0.3, generator)),
    "stuck at one value": lambda x, generator: pd.Series(x[x != 0].median(), x.index),
    "capped at the 70th percentile": lambda x, generator: x.clip(upper=x[x != 0].quantile(0.7, interpolation="lower")),
    "turned to text": lambda x, generator: x.map(lambda value: f"{value} units", na_action="ignore"),
}
LABEL_FAULTS = {
    "commonest label renamed": lambda x, generator: x.replace(x.mode()[0], "renamed"),
    "letter case changed": lambda x, generator: x.str.swapcase(),
    "one label throughout": lambda x, generator: pd.Series(x.mode()[0], x.index),
    "30% of labels missing": lambda x, generator: x.mask(some(x, 0.3, generator)),
}
ID_FAULTS = {"5% of ids repeated": lambda x, generator: x.mask(some(x, 0.05, generator), x.shift(1).bfill())}
TEXT_FAULTS = {"text cut to 10 characters": lambda x, generator: x.str[:10]}


def faults(history, batch, generator):
    groups = (
        (NUMBER_FAULTS, history.measurements),
        (LABEL_FAULTS, history.categories),
        (ID_FAULTS, history.ids),
        (TEXT_FAULTS, history.texts),
    )
    for changes, columns in groups:
        for kind, change in changes.items() if columns else ():
            name = str(generator.choice(columns))
            changed = change(batch[name], generator)
            if (changed.ne(batch[name]) & batch[name].notna()).any():  # a dry month has no rain to multiply
                yield Fault(kind, (name,), batch.assign(**{name: changed}))
    yield from _relation_faults(history, batch, generator)
    yield from _row_faults(history, batch, generator)


def _relation_faults(history, batch, generator):
    if not history.related:
        return
    first, second = history.related[generator.integers(len(history.related))]
    yield Fault("two columns swapped", (first, second), batch.assign(**{first: batch[second], second: batch[first]}))
    shuffled = generator.permutation(batch[second].to_numpy())
    yield Fault("one column shuffled", (second,), batch.assign(**{second: shuffled}))


def _row_faults(history, batch, generator):
    name = str(generator.choice(history.measurements + history.categories))
    yield Fault("column lost", (name,), batch.drop(columns=name))
    yield Fault("rows doubled", (), pd.concat([batch, batch], ignore_index=True))
    repeated = batch[some(batch[history.date], 0.1, generator)]
    yield Fault("10% of rows repeated", (), pd.concat([batch, repeated], ignore_index=True))
    yield Fault("cut to a fifth", (), batch.head(len(batch) // 5))
    old_dates = np.resize(next(iter(history.batches.values()))[history.date].to_numpy(), len(batch))
    yield Fault("stale dates", (history.date,), batch.assign(**{history.date: old_dates}))
