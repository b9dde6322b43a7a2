"""Read tables into the gate's digests. Each function reads one table, and may run in a worker."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Progress
from maxentfit.core.samples.blocks import Block
from maxentfit.core.samples.collector import Collector
from maxentfit.gate.digests.batch_digest import BatchDigest, DigestPlan
from maxentfit.gate.digests.batching import BatchBy, Batches, digest_blocks
from maxentfit.io.tables.observations import MISSING_GROUP
from maxentfit.io.tables.table import name_key
from maxentfit.io.tables.table_sources import TableSource, open_batch


@dataclass(frozen=True)
class HistoryRequest:
    """`known` are the columns of a baseline that is being updated, and `dated` those of them that hold dates."""

    batch_by: BatchBy | None
    ignored: Collection[str]
    known: Sequence[str] = ()
    dated: Collection[str] = ()


@dataclass
class HistoryReading:
    names: list[str]  # all of the table's columns, ignored ones too
    batches: Batches
    notes: list[str]


def read_history(source: TableSource, number: int, request: HistoryRequest, progress: Progress) -> HistoryReading:
    """Without `batch_by` the table is one batch, under an empty name."""
    with open_batch(source, request.known, progress) as table:
        names = table.names_as(request.known)
        ignored = set(map(name_key, request.ignored))
        read = [name for name in names if name_key(name) not in ignored]
        dated = [name for name, kind in zip(names, table.scan.kinds().values()) if kind in ("date", "blank")]
        plan = DigestPlan(read, dated={*dated, *request.dated})
        batches = Batches()
        if request.batch_by is None:
            digest = digest_blocks(table.blocks(read), plan, number)
            batches.digests.update({"": digest} if digest.rows else {})
        else:
            table.scan.find(request.batch_by.column)  # its absence is an error, with the nearest name
            blocks = table.blocks(list(dict.fromkeys([*read, request.batch_by.column])))
            batches.add_blocks(blocks, plan, request.batch_by, number)
        return HistoryReading(names, batches, table.notes)


@dataclass(frozen=True)
class SampleRequest:
    """The columns to gather as samples, for fitted models. With `by`, one column gives a sample for each group."""

    columns: Sequence[str] = ()
    weights: str | None = None
    by: str | None = None


@dataclass
class BatchReading:
    """`spellings` has the table's own name for each planned column that every table so far has had."""

    digest: BatchDigest
    spellings: dict[str, str]
    others: list[str]
    day_first: dict[str, bool]
    notes: list[str]
    collectors: dict[str, Collector] = field(default_factory=dict)

    def merge(self, other: BatchReading) -> None:
        self.digest.merge(other.digest)
        self.spellings = {name: spelling for name, spelling in self.spellings.items() if name in other.spellings}
        self.others = list(dict.fromkeys([*self.others, *other.others]))
        self.day_first.update(other.day_first)
        self.notes += other.notes
        for name, collector in other.collectors.items():
            self.collectors.setdefault(name, Collector(bounded=True)).merge(collector)


def read_batch(
    source: TableSource, number: int, plan: DigestPlan, samples: SampleRequest, progress: Progress
) -> BatchReading:
    helpers = [name for name in (samples.weights, samples.by) if name is not None]
    names = list(dict.fromkeys([*plan.names, *helpers]))
    with open_batch(source, names, progress) as table:
        for name in helpers:
            table.scan.find(name)  # its absence is an error, with the nearest name
        collectors = {name: Collector(bounded=True) for name in samples.columns if samples.by is None}
        digest = digest_blocks(_collecting(table.blocks(names), samples, collectors, source.name), plan, number)
        for collector in collectors.values():
            collector.flush()  # here, since this may be a worker
        spellings = table.spellings(names)
        orders = table.scan.day_first
        return BatchReading(
            digest=digest,
            spellings=spellings,
            others=[name for name in table.scan.names if name not in spellings.values()],
            day_first={name: orders[spelling] for name, spelling in spellings.items() if spelling in orders},
            notes=table.notes,
            collectors=collectors,
        )


def _collecting(
    blocks: Iterable[Block], request: SampleRequest, collectors: dict[str, Collector], file: str
) -> Iterator[Block]:
    """Pass the blocks on, and gather their numbers on the way. A stray cell is neither a value nor a missing one."""
    for block in blocks:
        weights = None if request.weights is None else _weights(block, request.weights, file)
        for column in request.columns:
            cells = block.columns[column]
            usable = cells.missing | ~np.isnan(cells.numbers)
            parts = {column: np.arange(len(block))} if request.by is None else _groups(block, request.by)
            for name, rows in parts.items():
                rows = rows[usable[rows]]
                collector = collectors.setdefault(name, Collector(bounded=True))
                collector.add(cells.numbers[rows], None if weights is None else weights[rows])
        if len(collectors) > limits.GROUPS and request.by is not None:
            raise InputError(f"{file}: {shorten(request.by)} gives more than the limit of {limits.GROUPS:,} groups.")
        yield block


def _groups(block: Block, by: str) -> dict[str, Array]:
    groups = BatchBy(by).split(block)
    unlabelled = np.flatnonzero(block.columns[by].missing)
    return {**groups, MISSING_GROUP: unlabelled} if len(unlabelled) else groups


def _weights(block: Block, name: str, file: str) -> Array:
    cells = block.columns[name]
    unusable = np.flatnonzero(~(cells.numbers >= 0))
    if len(unusable):
        row = int(unusable[0])
        raise InputError(
            f"{file}, line {block.lines[row]}, column {shorten(name)}: {shorten(cells.text(row))} is not a weight."
            " Every row needs a number from 0 up."
        )
    return cells.numbers
