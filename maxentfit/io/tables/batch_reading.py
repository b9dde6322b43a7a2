"""Read tables into the gate's digests. Each function reads one table, and may run in a worker."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from maxentfit.core.parallel import Progress
from maxentfit.gate.checks.judgement import Schema
from maxentfit.gate.digests.batch_digest import SMALL_CAPACITY, BatchDigest, DigestPlan
from maxentfit.gate.digests.batching import BatchBy, Batches, digest_blocks
from maxentfit.gate.digests.keyed_rows import ordering_column
from maxentfit.io.tables.table import name_key
from maxentfit.io.tables.table_sources import OpenTable, TableSource, open_batch


@dataclass(frozen=True)
class HistoryRequest:
    """`known` are the columns of a baseline that is being updated, and `dated` those of them that hold dates."""

    batch_by: BatchBy | None
    ignored: Collection[str]
    known: Sequence[str] = ()
    dated: Collection[str] = ()
    key: tuple[str, ...] = ()
    capacity: int = SMALL_CAPACITY
    has_early_fingerprints: bool = False


@dataclass
class HistoryReading:
    names: list[str]  # all of the table's columns, ignored ones too
    batches: Batches
    notes: list[str]
    schema: Schema

    def merge(self, other: HistoryReading) -> None:
        self.batches.merge(other.batches)
        self.schema = self.schema.merged(other.schema)
        self.notes += other.notes


def read_history(source: TableSource, number: int, request: HistoryRequest, progress: Progress) -> HistoryReading:
    """Without `batch_by` the table is one batch, under an empty name."""
    with open_batch(source, request.known, progress) as table:
        names = table.names_as(request.known)
        ignored = set(map(name_key, request.ignored))
        read = [name for name in names if name_key(name) not in ignored]
        dated = [name for name, kind in zip(names, table.scan.kinds().values()) if kind in ("date", "blank")]
        dated += request.dated
        key = request.key if set(request.key) <= set(read) else ()
        plan = DigestPlan(
            read,
            set(dated),
            capacity=request.capacity,
            key=key,
            ordered_by=ordering_column(key, dated),
            has_early_fingerprints=request.has_early_fingerprints,
        )
        batches = Batches()
        if request.batch_by is None:
            digest = digest_blocks(table.blocks(read), plan, number, source.name)
            batches.digests.update({"": digest} if digest.rows else {})
        else:
            table.scan.find(request.batch_by.column)  # its absence is an error, with the nearest name
            blocks = table.blocks(list(dict.fromkeys([*read, request.batch_by.column])))
            batches.add_blocks(blocks, plan, request.batch_by, number)
        return HistoryReading(names, batches, table.notes, _schema(table, request.known, ()))


@dataclass
class BatchReading:
    digest: BatchDigest
    schema: Schema
    notes: list[str]

    def merge(self, other: BatchReading) -> None:
        self.digest.merge(other.digest)
        self.schema = self.schema.merged(other.schema)
        self.notes += other.notes


def read_batch(source: TableSource, number: int, plan: DigestPlan, progress: Progress) -> BatchReading:
    names = plan.read_names
    with open_batch(source, names, progress) as table:
        for name in plan.samples.helpers:
            table.scan.find(name)  # its absence is an error, with the nearest name
        if plan.row_names:  # a row is the same row with or without an optional column that its table lacks
            plan = replace(plan, row_names=list(table.spellings(plan.row_names)))
        digest = digest_blocks(table.blocks(names), plan, number, source.name)
        return BatchReading(digest, _schema(table, names, plan.ignored), table.notes)


def _schema(table: OpenTable, names: Sequence[str], ignored: Sequence[str]) -> Schema:
    """Of a table that has been read."""
    spellings = table.spellings(names)
    known = {*spellings.values(), *table.spellings(ignored).values()}
    orders = {name: table.scan.day_first.get(spelling) for name, spelling in spellings.items()}
    known.update(table.fields_of([*names, *ignored]))
    return Schema(
        absent=[name for name in names if name not in spellings],
        unplanned=[name for name in table.scan.names if name not in known],
        respelt={name: spelling for name, spelling in spellings.items() if spelling != name},
        reordered_dates=[name for name, order in table.source.day_first.items() if orders.get(name) == (not order)],
        unread=table.unread([*names, *ignored]),
    )
