"""The summary of one batch. Summaries of its parts merge, so files can be read apart and in any process."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.blocks import Block
from maxentfit.core.samples.row_sample import RowSample
from maxentfit.gate.blame import Blame
from maxentfit.gate.cell_keys import MISSING_KEY, cell_keys, row_keys, scramble
from maxentfit.gate.digests.column_digest import ColumnArrays, ColumnDigest
from maxentfit.gate.digests.keyed_rows import MOST_KEYS, KeyedRows
from maxentfit.gate.digests.model_samples import ModelSamples, SamplePlan
from maxentfit.gate.digests.repeats import RepeatCounter
from maxentfit.gate.digests.unique_keys import UniqueKey

# Many batches are held at once while a baseline is learned, so each gets little room: quantiles are then good to
# about 0.1% in probability, and correlations to about 0.02.
SMALL_CAPACITY = 2048
# A row's position is its number in its file, with the file's number in the bits above these.
_ROW_BITS = 40


@dataclass(frozen=True)
class DigestPlan:
    """What to summarise. `tallied` are tests whose rows are counted exactly, as they pass.

    Two rows are copies if they agree in `row_names`, which is by default every column. `ignored` columns are known,
    but not read.
    """

    names: Sequence[str]
    dated: Collection[str] = ()
    tallied: Sequence[Blame] = ()
    key: tuple[str, ...] = ()
    ordered_by: str = ""  # the part of the key by which the table would grow
    combinations: Sequence[tuple[str, ...]] = ()  # of columns whose repeats are counted as those of rows are
    unique_keys: Sequence[tuple[str, ...]] = ()
    capacity: int = SMALL_CAPACITY
    distinct_rows: float = SMALL_CAPACITY
    distinct_values: Mapping[str, float] = field(default_factory=dict)
    row_names: Sequence[str] | None = None
    ignored: Sequence[str] = ()
    samples: SamplePlan = field(default_factory=SamplePlan)
    has_early_fingerprints: bool = False  # those of the first release with baselines, which took times as written

    @property
    def read_names(self) -> list[str]:
        return list(dict.fromkeys([*self.names, *self.samples.helpers]))


class BlockArrays:
    """One block, made ready to be shared out among batches."""

    def __init__(self, block: Block, plan: DigestPlan, file_number: int, rows_before: int) -> None:
        self.columns = {name: ColumnArrays(block.columns[name], name in plan.dated) for name in plan.names}
        self.keys = row_keys(((name, self.columns[name].keys) for name in plan.row_names or plan.names), len(block))
        self.early_keys = self.keys
        if plan.has_early_fingerprints:
            written = ((name, cell_keys(block.columns[name], True)) for name in plan.row_names or plan.names)
            self.early_keys = row_keys(written, len(block))
        self.tallies = {blame: blame.selector()(block) for blame in plan.tallied}
        first = (file_number << _ROW_BITS) + rows_before
        shape = (len(plan.names), len(block))
        by_name = [self.columns[name] for name in sorted(plan.names)]  # files may order their columns differently
        self.draws = scramble(np.arange(first, first + len(block), dtype=np.uint64))
        self.values = np.array([column.values for column in by_name]).reshape(shape)
        self.cell_keys = np.array([column.keys for column in by_name], np.uint64).reshape(shape)


class BatchDigest:
    def __init__(self, plan: DigestPlan) -> None:
        self.rows = 0
        self.columns = {
            name: ColumnDigest(plan.capacity, plan.distinct_values.get(name, SMALL_CAPACITY)) for name in plan.names
        }
        self.row_names = tuple(plan.row_names or plan.names)
        self.repeats = RepeatCounter(plan.distinct_rows)
        self.tallies: dict[Blame, int] = dict.fromkeys(plan.tallied, 0)
        self.unique_keys = {columns: UniqueKey(columns) for columns in plan.unique_keys}
        self.keyed = KeyedRows(plan.key, plan.ordered_by, plan.names) if plan.key else None
        room = max(plan.distinct_rows, MOST_KEYS)
        self.combinations = {names: RepeatCounter(room) for names in (*plan.combinations, plan.key) if names}
        self.samples = ModelSamples(plan.samples)
        self._row_sample = RowSample(plan.capacity)  # for what one column cannot show: relations, and the rows' order
        self._places = {name: place for place, name in enumerate(sorted(plan.names))}
        self._key_sum = self._early_key_sum = 0

    @property
    def fingerprint(self) -> str:
        """The same for the same rows, in any order and any format."""
        return _fingerprint_text(self._key_sum)

    @property
    def fingerprints(self) -> set[str]:
        """All by which a baseline may know these rows."""
        return {self.fingerprint, _fingerprint_text(self._early_key_sum)}

    def add(self, arrays: BlockArrays, rows: Array) -> None:
        self.rows += len(rows)
        for name, column in self.columns.items():
            column.add(arrays.columns[name], rows)
        self.repeats.add(arrays.keys[rows])
        for blame, selected in arrays.tallies.items():
            self.tallies[blame] += int(selected[rows].sum())
        for columns, key in self.unique_keys.items():
            key.add([arrays.columns[name].keys[rows] for name in columns])
        for names, counter in self.combinations.items():
            cells = [arrays.columns[name].keys[rows] for name in names]
            has_key = np.any(np.array(cells) != MISSING_KEY, axis=0)
            hashes = row_keys(zip(names, cells), len(rows))[has_key]
            counter.add(hashes)
            if self.keyed is not None and names == self.keyed.key:
                self.keyed.add(arrays.columns, hashes, rows[has_key])
        self._row_sample.add(arrays.draws[rows], [arrays.values[:, rows], arrays.cell_keys[:, rows]])
        self._key_sum += int(arrays.keys[rows].sum())
        self._early_key_sum += int(arrays.early_keys[rows].sum())

    def merge(self, other: BatchDigest) -> None:
        """Both must have the same columns."""
        self.rows += other.rows
        for name, column in self.columns.items():
            column.merge(other.columns[name])
        self.repeats.merge(other.repeats)
        for blame, count in other.tallies.items():
            self.tallies[blame] += count
        for columns, key in self.unique_keys.items():
            key.merge(other.unique_keys[columns])
        for names, counter in self.combinations.items():
            counter.merge(other.combinations[names])
        if self.keyed is not None and other.keyed is not None:
            self.keyed.merge(other.keyed)
        else:
            self.keyed = None
        self.samples.merge(other.samples)
        self._row_sample.merge(other._row_sample)
        self._key_sum += other._key_sum
        self._early_key_sum += other._early_key_sum

    def sampled_values(self, name: str) -> Array:
        """The sampled rows' numbers, or days for dates, with NaN for any other cell."""
        values, _ = self._row_sample.in_order()
        return values[self._places[name]]

    def sampled_keys(self, name: str) -> Array:
        _, keys = self._row_sample.in_order()
        return keys[self._places[name]]


def _fingerprint_text(key_sum: int) -> str:
    return f"{key_sum % 2**48:012x}"


def pooled_labels(columns: Sequence[ColumnDigest]) -> Counter[str] | None:
    """The label counts of one column over several batches, or None if any batch has too many."""
    total: Counter[str] = Counter()
    for column in columns:
        labels = column.labels()
        if labels is None:
            return None
        total.update(labels)
    return total
