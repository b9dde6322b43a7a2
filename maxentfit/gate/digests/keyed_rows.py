"""The rows of a batch by their key: all of them, or past a limit a fair sample and the newest."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.row_sample import RowSample
from maxentfit.gate.cell_keys import label_keys, row_keys, scramble
from maxentfit.gate.digests.column_digest import ColumnArrays

MOST_KEYS = 50_000
MOST_CELLS = 500_000
# Of the deliveries in a history, this many of the latest are compared by key.
KEYED_BATCHES = 30
_LONGEST_KEPT = 80
_EVERY_KEY = 2**64 - 1


class KeyedCells(NamedTuple):
    """A column. Each cell is a number or a text, with NaN or "" in the other array; a missing one is neither."""

    numbers: Array
    texts: Array

    @property
    def filled(self) -> Array:
        return ~np.isnan(self.numbers) | (self.texts != "")

    def keys(self) -> Array:
        """As `cell_keys` gives them."""
        keys = scramble((self.numbers + 0.0).view(np.uint64)) * ~np.isnan(self.numbers)
        is_text = self.texts != ""
        if is_text.any():
            keys[is_text] = label_keys(self.texts[is_text].tolist())
        return keys

    def take(self, rows: Array) -> KeyedCells:
        return KeyedCells(self.numbers[rows], self.texts[rows])

    def hidden(self) -> KeyedCells:
        """With a digest in place of each text, from which a change shows but the text does not."""
        digests = [digest_text(key) if text else "" for key, text in zip(self.keys().tolist(), self.texts)]
        return KeyedCells(self.numbers, np.array(digests, dtype=object))


def digest_text(key: int) -> str:
    return f"#{key >> 32:08x}"


@dataclass(frozen=True, eq=False)
class KeyTable:
    """One row for each key. Every key whose hash is up to `cutoff` is here. `order` says which rows are the newer.

    `values` are a delivery's numbers, with days for its dates. They are not remembered.
    """

    key: tuple[str, ...]
    columns: Mapping[str, KeyedCells]
    order: Array
    cutoff: int = _EVERY_KEY
    values: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def hashes(self) -> Array:
        return self.hashes_of(self.key)

    def hashes_of(self, names: Sequence[str]) -> Array:
        return row_keys(((name, self.columns[name].keys()) for name in names), len(self))

    @property
    def is_whole(self) -> bool:
        return self.cutoff == _EVERY_KEY


def ordering_column(key: Sequence[str], dated: Collection[str]) -> str:
    """The part of the key by which a file would grow: a date, or else the first."""
    return next((name for name in key if name in dated), key[0] if key else "")


class KeyedRows:
    """A row with no cell in the key's columns has no key, and of the rows that share a key the first stands."""

    def __init__(self, key: tuple[str, ...], ordered_by: str, names: Sequence[str]) -> None:
        self.key, self.ordered_by, self.names = key, ordered_by, sorted(names)
        capacity = max(1, min(MOST_KEYS, MOST_CELLS // len(names)))
        self._fair = RowSample(capacity)
        self._newest = RowSample(capacity // 5 + 1)

    def add(self, columns: Mapping[str, ColumnArrays], hashes: Array, rows: Array) -> None:
        """`hashes` are those of these rows."""
        hashes, first = np.unique(hashes, return_index=True)
        rows, order = rows[first], columns[self.ordered_by].values[rows[first]].round(6)
        newest = np.lexsort((hashes, -order))[: min(self._newest.capacity, int((~np.isnan(order)).sum()))]
        fair = np.arange(min(self._fair.capacity + 1, len(rows)))
        ranks = -order + 1j * hashes  # complex numbers sort by their real part, and then by the other
        for sample, chosen, by in ((self._fair, fair, hashes), (self._newest, newest, ranks)):
            chosen = chosen[np.argsort(rows[chosen])]
            cells = [self._cells(columns[name], rows[chosen], name in self.key) for name in self.names]
            values = np.array([columns[name].values[rows[chosen]] for name in self.names])
            sample.add(by[chosen], [hashes[chosen], order[chosen], values, *map(np.array, zip(*cells))])

    def merge(self, other: KeyedRows) -> None:
        self._fair.merge(other._fair)
        self._newest.merge(other._newest)

    @cached_property
    def table(self) -> KeyTable:
        """In the order of the file, as far as the samples keep it."""
        fair = self._fair.in_order()
        parts = (np.concatenate(pair, axis=-1) for pair in zip(fair, self._newest.in_order()))
        hashes, order, values, numbers, texts = parts
        rows = np.sort(np.unique(hashes, return_index=True)[1])
        columns = {name: KeyedCells(numbers[place, rows], texts[place, rows]) for place, name in enumerate(self.names)}
        is_whole = self._fair.seen <= self._fair.capacity
        cutoff = _EVERY_KEY if is_whole else int(fair[0].max())
        return KeyTable(self.key, columns, order[rows], cutoff, dict(zip(self.names, values[:, rows])))

    @staticmethod
    def _cells(column: ColumnArrays, rows: Array, is_key: bool) -> KeyedCells:
        numbers, texts = column.cells.numbers[rows], np.full(len(rows), "", dtype=object)
        is_text = column.is_keyed_by_text[rows]
        if is_text.any():
            codes, names = column.cells.labels
            labels = (names[code] for code in codes[rows[is_text]].tolist())
            texts[is_text] = [
                label if is_key or len(label) <= _LONGEST_KEPT else label[: _LONGEST_KEPT // 2] + digest_text(key)
                for label, key in zip(labels, column.keys[rows[is_text]].tolist())
            ]
            numbers[is_text] = np.nan
        return KeyedCells(numbers, texts)
