"""Share a table's rows out among batches, and keep a bounded number of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar, get_args

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.formatting import natural_order
from maxentfit.core.samples.blocks import Block, ColumnCells
from maxentfit.gate.cell_keys import FIRST_MONDAY, date_unit_of, rows_by_label, text_key, written_days
from maxentfit.gate.digests.batch_digest import BatchDigest, BlockArrays, DigestPlan
from maxentfit.gate.digests.keyed_rows import KEYED_BATCHES

Period = Literal["hour", "day", "week", "month", "quarter", "year"]
PERIODS: tuple[Period, ...] = get_args(Period)
# A history keeps its latest batches, and a fixed pseudo-random choice of the earlier ones for the seasons.
LATEST_KEPT = 70
EARLIER_KEPT = 50
_Item = TypeVar("_Item")


class BatchBy(NamedTuple):
    """Without a period, each different value of the column is a batch."""

    column: str
    period: Period | None = None

    def __str__(self) -> str:
        return self.column if self.period is None else f"{self.column}:{self.period}"

    def split(self, block: Block) -> dict[str, Array]:
        """The rows of each batch, by its name. A row without a usable value is in none."""
        cells = block.columns[self.column]
        return rows_by_label(*(cells.labels if self.period is None else _periods(cells, self.period)))


def _periods(cells: ColumnCells, period: Period) -> tuple[Array, list[str]]:
    numbers = cells.numbers[~np.isnan(cells.numbers)]
    # The middle value settles how numbers stand for dates, so that a few bad ones do not.
    unit = date_unit_of(np.sort(numbers)[len(numbers) // 2 :][:1]) if len(numbers) > len(cells.strays) else None
    days = written_days(cells, unit or "text")
    dated = np.abs(days) < 10**7
    hours = np.floor(days[dated] * 24 + 1e-7).astype(np.int64).astype("datetime64[h]")
    starts, inverse = np.unique(_period_starts(hours, period), return_inverse=True)
    codes = np.full(len(days), -1)
    codes[dated] = inverse
    return codes, [str(start) for start in starts]


def _period_starts(hours: Array, period: Period) -> Array:
    if period == "week":
        days = hours.astype("datetime64[D]")
        return days - (days.astype(np.int64) - FIRST_MONDAY) % 7
    if period == "quarter":
        months = hours.astype("datetime64[M]")
        return months - months.astype(np.int64) % 3
    units = {"hour": "h", "day": "D", "month": "M", "year": "Y"}
    return hours.astype(f"datetime64[{units[period]}]")


def thinned(items: Sequence[_Item], names: Sequence[str]) -> list[_Item]:
    """The items to keep, from those in time order. One that is left out would be left out of any longer list too."""
    earlier = range(max(0, len(items) - LATEST_KEPT))
    if len(earlier) <= EARLIER_KEPT:
        return list(items)
    chosen = sorted(earlier, key=lambda index: text_key(names[index]))[:EARLIER_KEPT]
    return [items[index] for index in sorted(chosen)] + list(items[-LATEST_KEPT:])


@dataclass
class Batches:
    """Digests by batch name. `left_out` names the batches that were thinned away."""

    digests: dict[str, BatchDigest] = field(default_factory=dict)
    left_out: set[str] = field(default_factory=set)
    unplaced_rows: int = 0

    def add_blocks(self, blocks: Iterable[Block], plan: DigestPlan, batch_by: BatchBy, file_number: int) -> None:
        rows_before = 0
        for block in blocks:
            parts = batch_by.split(block)
            self.unplaced_rows += len(block) - sum(map(len, parts.values()))
            self._make_room(parts)
            kept = {name: rows for name, rows in parts.items() if name not in self.left_out}
            if kept:
                arrays = BlockArrays(block, plan, file_number, rows_before)
                for name, rows in kept.items():
                    if name not in self.digests:
                        self.digests[name] = BatchDigest(plan)
                    self.digests[name].add(arrays, rows)
            rows_before += len(block)

    def merge(self, other: Batches) -> None:
        self.unplaced_rows += other.unplaced_rows
        self.left_out |= other.left_out
        self._make_room(other.digests)
        for name, digest in other.digests.items():
            if name in self.digests:
                self.digests[name].merge(digest)
            elif name not in self.left_out:
                self.digests[name] = digest

    def _make_room(self, arriving: Iterable[str]) -> None:
        names = sorted({*self.digests, *arriving} - self.left_out, key=lambda name: (natural_order(name), name))
        self.left_out |= set(names) - set(thinned(names, names))
        self.digests = {name: digest for name, digest in self.digests.items() if name not in self.left_out}
        for name in self.digests.keys() & names[:-KEYED_BATCHES]:
            self.digests[name].keyed = None


def digest_blocks(blocks: Iterable[Block], plan: DigestPlan, file_number: int, file: str) -> BatchDigest:
    """All the rows as one batch."""
    digest = BatchDigest(plan)
    for block in blocks:
        digest.add(BlockArrays(block, plan, file_number, digest.rows), np.arange(len(block)))
        digest.samples.add(block, file)
    digest.samples.flush()
    return digest
