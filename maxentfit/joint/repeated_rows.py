"""Rows that repeat, and weights that count rows. A fit takes the two alike.

A copy of a row would vouch for its original whenever that is held out, so noise would be fitted and draws would
give the row away. So the copies become one row with a sampling weight.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.errors import list_names
from maxentfit.core.samples.row_sample import own_generator
from maxentfit.core.samples.weights import SAMPLING, WeighingCollector
from maxentfit.io.tables.joint_tables import MOST_ROWS, TableRows
from maxentfit.joint.factors.features import Parents

_MANY_REPEATS = 1.1  # rows for each different one
_FINE_SHARE, _FINE_COUNT = 0.8, 100  # a column with so many different values shows that rows do not repeat by chance
_FEWEST_SHARING = 3  # different rows; a value in so many, such as 0, is shared and marks no single row
_FAR_COMMONER = 20  # times the upper quartile of the counts; so is a value this common
_LIKELY_CHANCE = 0.5  # that two rows agree in all but the finest column
_HARMLESS_COPIES = 3  # more of any one row would make favourites of its values
_MOST_COPIES = 10  # with one fine column and typically more than this, its values are a list, as of prices
_MANY_VALUES, _NEARLY_DETERMINED = 30, 1.25  # of a column; and pairs of values for each of those


class _DifferentRows(NamedTuple):
    """The first of each set of equal rows, and how many it stands for. `cells` has one row for each column."""

    positions: Array
    counts: Array
    cells: Array

    @classmethod
    def among(cls, cells: Array, weights: Array) -> _DifferentRows:
        cells = np.where(np.isnan(cells), np.inf, cells)
        _, positions, owners = np.unique(cells, True, True, axis=1)
        return cls(positions, np.bincount(owners.ravel(), weights), cells[:, positions])

    def fineness(self) -> Array:
        """The number of different values in each column that is fine, and 0 for any other."""
        sizes = np.array([len(distinct(values[np.isfinite(values)])) for values in self.cells])
        return np.asarray(sizes * (sizes > max(_FINE_SHARE * len(self.counts), _FINE_COUNT)))

    def merged(self, harmless: float = math.inf) -> tuple[Array, Array] | None:
        """Positions in random order, and weights that keep every share.

        None if few rows are copies, and no row has more than a `harmless` number.
        """
        fineness = self.fineness()
        if not fineness.any():
            return None
        finest = self.cells[fineness.argmax()]
        _, owners, holders = np.unique(finest, return_inverse=True, return_counts=True)
        totals = np.bincount(owners, self.counts)
        is_shared = ((holders >= _FEWEST_SHARING) | (totals > _FAR_COMMONER * np.quantile(totals, 0.75)))[owners]
        copies = self.counts[~is_shared]
        if copies.sum() <= _MANY_REPEATS * len(copies) and copies.max(initial=0) <= harmless:
            return None
        # Rows with a shared value repeat by chance, so they stay many rows, of about the usual weight.
        usual = max(copies @ copies / copies.sum(), self.counts[is_shared].sum() / MOST_ROWS)
        pieces = np.where(is_shared, np.ceil(self.counts / usual), 1).astype(int)
        order = own_generator(len(pieces)).permutation(np.repeat(np.arange(len(pieces)), pieces))
        weights = (self.counts / pieces)[order]
        return self.positions[order], weights * weights.sum() / (weights @ weights)

    def note(self) -> str:
        return (
            f"Counting repeats and weights, there are {self.counts.sum():,.0f} rows, but only {len(self.counts):,}"
            " differ. Chance does not repeat such values, so a repeated row counts for more, but is no further"
            " evidence."
        )


def without_copies(table: TableRows) -> tuple[TableRows, Array | None]:
    """The rows for a joint fit, and their weights if they have any."""
    cells = np.array([column.cells for column in table.columns])
    different = _DifferentRows.among(cells, np.ones(cells.shape[1]))
    is_fine = different.fineness() > 0
    merged = different.merged(_HARMLESS_COPIES if is_fine.sum() > 1 else math.inf)
    if merged is None:
        return table, None
    if any(fine and column.labels is not None for fine, column in zip(is_fine, table.columns)):
        return table, None  # the values belong to those labels, as its price does to a product
    if is_fine.sum() == 1:
        others = _DifferentRows.among(cells[~is_fine], np.full(cells.shape[1], 1 / cells.shape[1])).counts
        if others @ others > _LIKELY_CHANCE or np.median(different.counts) > _MOST_COPIES:
            return table, None
    columns = [column._replace(cells=column.cells[merged[0]]) for column in table.columns]
    return table._replace(columns=columns, notes=[*table.notes, different.note()]), merged[1]


def with_counted_rows(table: TableRows) -> TableRows:
    """The rows for a conditional fit. Unless they hold copies, they have weight 1 and are as many as were counted."""
    assert table.response is not None
    sample, observed = table.response.sample, table.response.rows
    if sample.weight_kind == SAMPLING:
        return table
    cells = np.array([*(column.cells for column in table.columns), observed.lower, observed.upper, observed.entries])
    different = _DifferentRows.among(cells, observed.weights)
    merged = different.merged()
    if merged is not None:
        table = _taken(table, *merged)
        assert table.response is not None
        collector = WeighingCollector(SAMPLING)
        collector.add_intervals(*table.response.rows)
        response = table.response._replace(sample=collector.sample(sample.name, sample.stated_resolution))
        return table._replace(response=response, notes=[*table.notes, different.note()])
    if (observed.weights == 1).all():
        return table
    rows, counts = different.positions, different.counts
    total = min(round(counts.sum()), MOST_ROWS)
    ends = np.rint(np.cumsum(counts) / counts.sum() * total).astype(int)
    order = own_generator(len(rows)).permutation(np.repeat(rows, np.diff(ends, prepend=0)))
    table = _taken(table, order, np.ones(total))
    note = f"The fit uses {total:,} of the {counts.sum():,.0f} rows that the weights count."
    return table._replace(notes=[*table.notes, note]) if total == MOST_ROWS else table


def _taken(table: TableRows, rows: Array, weights: Array) -> TableRows:
    assert table.response is not None
    return table._replace(
        columns=[column._replace(cells=column.cells[rows]) for column in table.columns],
        response=table.response._replace(
            rows=table.response.rows.take(rows)._replace(weights=weights), positions=table.response.positions[rows]
        ),
    )


def kept_together_notes(rows: Parents) -> list[str]:
    """Measurements that recur together, as a person's do at every visit, become points and near-lookups."""
    kept = [
        index
        for index, column in enumerate(rows.columns)
        if column.curve is not None and len(column.points) >= _MANY_VALUES
    ]
    kept.sort(key=lambda index: -len(rows.columns[index].points))
    for position, key in enumerate(kept):
        most = _NEARLY_DETERMINED * len(rows.columns[key].points)
        others = [index for index in kept[position + 1 :] if len(distinct(rows.levels([key, index])[0])) <= most]
        if others:
            names = list_names([rows.columns[index].name for index in sorted([key, *others])])
            return [
                f"The values of {names} recur together, so draws and the model file hold real combinations of them. If"
                " those describe persons, leave the columns out, or fit one row for each person."
            ]
    return []
