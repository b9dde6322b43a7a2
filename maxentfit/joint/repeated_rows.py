"""Rows that repeat, and weights that count rows. A conditional fit takes the two alike."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.samples.row_sample import own_generator
from maxentfit.core.samples.weights import SAMPLING, WeighingCollector
from maxentfit.io.tables.joint_tables import MOST_ROWS, TableRows

_MANY_REPEATS = 1.1  # rows for each different one
_FINE_SHARE, _FINE_COUNT = 0.8, 100  # a column with so many different values shows that rows do not repeat by chance


def with_counted_rows(table: TableRows) -> TableRows:
    """Rows of weight 1, as many as the weights count. But copies of a row become one row with a sampling weight.

    A copy would otherwise vouch for its original whenever that is held out, and noise would be fitted.
    """
    assert table.response is not None
    sample, observed = table.response.sample, table.response.rows
    if sample.weight_kind == SAMPLING:
        return table
    cells = np.array([*(column.cells for column in table.columns), observed.lower, observed.upper, observed.entries])
    _, rows, owners = np.unique(np.where(np.isnan(cells), np.inf, cells), True, True, axis=1)
    counts, generator = np.bincount(owners.ravel(), observed.weights), own_generator(len(rows))
    finest = max(len(distinct(values[rows][~np.isnan(values[rows])])) for values in cells)
    if counts.sum() > _MANY_REPEATS * len(rows) and finest > max(_FINE_SHARE * len(rows), _FINE_COUNT):
        order = generator.permutation(len(rows))
        table = _taken(table, rows[order], counts[order] * counts.sum() / (counts @ counts))
        assert table.response is not None
        collector = WeighingCollector(SAMPLING)
        collector.add_intervals(*table.response.rows)
        note = (
            f"Only {len(rows):,} of the {counts.sum():,.0f} rows differ. Chance does not repeat such values, so a row"
            " that repeats counts for more, but is no further evidence."
        )
        response = table.response._replace(sample=collector.sample(sample.name, sample.stated_resolution))
        return table._replace(response=response, notes=[*table.notes, note])
    if (observed.weights == 1).all():
        return table
    total = min(round(counts.sum()), MOST_ROWS)
    ends = np.rint(np.cumsum(counts) / counts.sum() * total).astype(int)
    table = _taken(table, generator.permutation(np.repeat(rows, np.diff(ends, prepend=0))), np.ones(total))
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
