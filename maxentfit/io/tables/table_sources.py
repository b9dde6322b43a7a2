"""The tables of the gate: find them, open them under the baseline's names, and spread them over workers."""

from __future__ import annotations

import contextlib
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, SetupError, UnreadableError, shorten
from maxentfit.core.parallel import Progress, Workers, no_progress
from maxentfit.core.samples.blocks import Block
from maxentfit.gate.rules import Role
from maxentfit.gate.wording import listed
from maxentfit.io.sources import (
    DecodingError,
    display_name,
    files_below,
    is_parquet,
    map_data,
    reading_errors,
    require_stdin_once,
    rereadable,
)
from maxentfit.io.tables.dates import evident_day_first, likely_day_first
from maxentfit.io.tables.memory_table import MemoryTable, is_table
from maxentfit.io.tables.nested_fields import is_field_of
from maxentfit.io.tables.number_reader import Allowed
from maxentfit.io.tables.raw_columns import NumberArray
from maxentfit.io.tables.scan import Scan, ScannedCells, open_scan
from maxentfit.io.tables.table import Dialect, name_key

_Result = TypeVar("_Result")
_TABLE_FILE = re.compile(r".*\.(csv|tsv|tab|txt|dat|psv|json|jsonl|ndjson|parquet|pq|xlsx)(\.(gz|bz2|xz|zip))?", re.I)
_OWN_FILE = re.compile(rb'\s*\{\s*"(format": "maxentfit\.|passed")')
# A few files with other columns are broken batches. From this share, a folder holds more than one table.
_SHARE_OF_ANOTHER_TABLE = 0.25


@dataclass(frozen=True)
class TableSource:
    """A file or a table in memory, with its name for reports and all that is needed to read it.

    `day_first` and `durations` are what is already known of its columns, as `Scan` takes it.
    """

    name: str
    data: Any
    dialect: Dialect
    day_first: Mapping[str, bool] = field(default_factory=dict)
    durations: Mapping[str, bool | None] = field(default_factory=dict)
    limited: Sequence[str] = ()  # columns in which a cell such as 15+ or <0.5 is read as its number

    @property
    def is_file(self) -> bool:
        return isinstance(self.data, str | os.PathLike)


@dataclass(frozen=True)
class Sources:
    tables: list[TableSource]
    notes: list[str]
    from_folder: bool

    def first_readable(self) -> TableSource:
        """The table to settle names by. A broken file must not keep the others from being checked."""
        for table in self.tables[:-1]:
            with contextlib.suppress(UnreadableError), open_batch(table) as opened:
                next(opened.scan.blocks(opened.scan.names[:1]), None)
                return table
        return self.tables[-1]


@contextlib.contextmanager
def open_sources(data: Sequence[Any], dialect: Dialect, files_apart: bool = False) -> Iterator[Sources]:
    """A folder stands for the tables in it. A pipe is kept, so that it can be read again.

    Unless `files_apart`, Parquet parts are one table if their subfolders name columns or they have no suffix.
    """
    if not data:
        raise InputError("there is no table to read. Give at least one.")
    require_stdin_once(data)
    tables, notes, from_folder = [], [], False
    with contextlib.ExitStack() as stack:
        for number, item in enumerate(data, 1):
            if not isinstance(item, str | os.PathLike):
                tables.append(TableSource("the table" if len(data) == 1 else f"table {number}", item, dialect))
            elif os.path.isdir(item):
                paths, others = _files_in(os.fspath(item))
                if _are_parts(os.fspath(item), paths) and not files_apart:
                    tables.append(TableSource(os.fspath(item), item, dialect))
                    continue
                tables += [TableSource(path, path, dialect) for path in paths]
                notes += [f"{path} is not a table of data, and was left out." for path in others]
                from_folder = True
            else:
                tables.append(TableSource(display_name(item), stack.enter_context(rereadable(item)), dialect))
        yield Sources(tables, notes, from_folder)


def as_tables(data: Any) -> list[Any]:
    """One table or path, or a list of them. A list of records, one dict for each row, is one table."""
    if not isinstance(data, list | tuple) or is_table(data):
        return [data]
    if not all(isinstance(item, str | os.PathLike) or is_table(item) for item in data):
        raise InputError("expected a table, the path of a file, or a list of those.")
    return list(data)


def _files_in(folder: str) -> tuple[list[str], list[str]]:
    """The tables, and the other files."""
    paths = files_below(folder)
    tables = [path for path in paths if (_TABLE_FILE.fullmatch(path) or is_parquet(path)) and not _is_own_file(path)]
    if not tables:
        raise InputError(f"{folder} holds no table. Put CSV, JSON, Parquet or xlsx files in it, or name the files.")
    return tables, sorted(set(paths) - set(tables))


def _are_parts(folder: str, paths: Sequence[str]) -> bool:
    """Parquet in subfolders such as day=2024-03-01, or under the bare names that Hive and Athena give it."""
    is_partitioned = all("=" in os.path.dirname(os.path.relpath(path, folder)) for path in paths)
    return (is_partitioned or not any(map(_TABLE_FILE.fullmatch, paths))) and all(map(is_parquet, paths))


def _is_own_file(path: str) -> bool:
    if not path.lower().endswith(".json"):
        return False
    with reading_errors(path), open(path, "rb") as stream:
        return _OWN_FILE.match(stream.read(100)) is not None


def map_sources(
    read: Callable[..., _Result], tables: Sequence[TableSource], workers: Workers, *arguments: Any
) -> Iterator[_Result]:
    """`read(table, its number, *arguments, progress)` for each table."""

    def task(number: int, data: Any) -> tuple[Any, ...]:
        return replace(tables[number], data=data), number, *arguments

    return map_data(read, [table.data for table in tables], workers, task)


class OpenTable:
    """A scan whose columns go by the caller's names, in any letter case. A column that it lacks reads as blank."""

    def __init__(self, source: TableSource, scan: Scan) -> None:
        self.source, self.scan = source, scan
        scan.day_first.update(self._respelt(source.day_first))
        scan.durations.update(self._respelt(source.durations))
        scan.allowed.update(self._respelt(dict.fromkeys(source.limited, Allowed(limits=True))))

    def _respelt(self, known: Mapping[str, _Result]) -> dict[str, _Result]:
        return {spelling: known[name] for name, spelling in self.spellings(list(known)).items()}

    @property
    def notes(self) -> list[str]:
        """A worker knows the file by its full path, which must not make the result differ."""
        return [note.replace(self.scan.file, self.source.name, 1) for note in self.scan.notes]

    def spellings(self, names: Sequence[str]) -> dict[str, str]:
        """The table's own name for each of these columns that it has."""
        own, asked = set(self.scan.names), set(names)
        loose = {name_key(name): name for name in reversed(self.scan.names) if name not in asked}
        found = {name: name if name in own else loose.pop(name_key(name), None) for name in names}
        return {name: spelling for name, spelling in found.items() if spelling is not None}

    def names_as(self, known: Sequence[str]) -> list[str]:
        """All of the table's columns, each in the known spelling if it has one."""
        known_as = {spelling: name for name, spelling in self.spellings(known).items()}
        return [known_as.get(spelling, spelling) for spelling in self.scan.names]

    def fields_of(self, names: Iterable[str]) -> list[str]:
        """The columns that lie inside those of these names that are nested objects."""
        objects = set(map(name_key, names)).intersection(map(name_key, self.scan.table.objects))
        return [name for name in self.scan.names if is_field_of(name, objects)]

    def unread(self, known: Sequence[str]) -> dict[str, str]:
        """Why each of these parts is not checked against the known columns, or not in full. Read the table first."""
        table, names = self.scan.table, dict(zip(self.scan.names, self.names_as(known)))
        lists = self.scan.collections(self.spellings(known).values())
        fields = [name for name in self.fields_of(known) if names[name] not in known]
        as_text = [name for name, in_seconds in self.scan.durations.items() if in_seconds is False]
        timed = [names[name] for name in as_text if self.scan.are_timed(self.scan.head(name)) and names[name] in known]
        return {
            **dict.fromkeys(timed, "the baseline does not know it as durations: learn afresh to check their size"),
            **{f"$.{name}" if name in names else name: reason for name, reason in table.left_out.items()},
            **{names[name]: "its lists or objects are checked only as text" for name in lists},
            **dict.fromkeys(fields, "the baseline knows its object only as a whole"),
        }

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        spellings = self.spellings(names)
        blank_scan = Scan(MemoryTable([("blank", [])], Dialect()))
        for block in self.scan.blocks(list(spellings.values())):
            blank = ScannedCells(blank_scan, "blank", NumberArray(np.full(len(block), np.nan)))
            columns = {name: block.columns[spellings[name]] if name in spellings else blank for name in names}
            yield Block(block.lines, columns)


@contextlib.contextmanager
def open_batch(
    source: TableSource, wanted: Sequence[str] = (), progress: Progress = no_progress
) -> Iterator[OpenTable]:
    try:
        with open_scan(source.data, source.dialect, wanted, progress) as scan:
            yield OpenTable(source, scan)
    except InputError as error:
        is_wrong_encoding = isinstance(error, DecodingError) and source.dialect.encoding is not None
        if isinstance(error, SetupError) or is_wrong_encoding or not source.is_file:
            raise
        # A worker may know the file by its full path.
        unreadable = UnreadableError(str(error).replace(display_name(source.data), source.name))
        unreadable.file = source.name
        raise unreadable from None


def blocks_of(tables: Sequence[TableSource], names: Sequence[str]) -> Iterator[tuple[str, Block]]:
    """Every block of these tables, each with its table's name."""
    for source in tables:
        with open_batch(source, names) as table:
            for block in table.blocks(names):
                yield source.name, block


def other_tables(columns: Mapping[str, Collection[str]], example: str | None = None) -> tuple[list[str], str]:
    """The batches that share no more than half of their columns with the example, and it: by default a usual one."""
    names = {batch: frozenset(map(name_key, found)) for batch, found in columns.items()}
    counts = Counter(names.values())
    example = example or max(names, key=lambda batch: (counts[names[batch]], len(names[batch])))
    usual = names[example]
    return [batch for batch, own in names.items() if 2 * len(own & usual) <= min(len(own), len(usual))], example


def other_table_notes(columns: Mapping[str, Collection[str]], refuses: bool) -> list[str]:
    """A note, or else an error, if some batches seem to be of another table."""
    odd, example = other_tables(columns)
    if not odd:
        return []
    what = f"{listed(odd)} and {shorten(example)} share few columns, and seem to be different tables"
    if refuses and len(odd) >= _SHARE_OF_ANOTHER_TABLE * len(columns):
        raise InputError(
            f"{what}. Learn a baseline for each table from its own files. If they are batches of one table, give"
            f" {option('batch_per_file', True)}."
        )
    return [f"{what}. If they are, learn a baseline for each."]


def with_nested_roles(chosen: Mapping[str, Role], learned: Mapping[str, Role], source: TableSource) -> dict[str, Role]:
    """New columns of lists are text, so that none of their items is kept. An ignored object's fields are ignored."""
    with open_batch(source, list(learned)) as table:
        lists = [name for name in table.scan.collections(table.scan.names) if learned.get(name, "empty") == "empty"]
        ignored = table.fields_of(name for name, role in chosen.items() if role == "ignored")
    return {**dict.fromkeys(lists, "text"), **dict.fromkeys(ignored, "ignored"), **chosen}


def date_orders(tables: Sequence[TableSource]) -> dict[str, bool]:
    """Whether the day comes first, in each column of dates such as 03/04/2024. A day's file cannot tell; many can."""
    cells: dict[str, list[str]] = {}
    for source in tables:
        with open_batch(source) as table:
            for name, kind in table.scan.kinds().items():
                if kind == "date":
                    cells.setdefault(name, []).extend(table.scan.head(name).distinct.cells)
        orders = {name: evident_day_first(found) for name, found in cells.items()}
        undecided = [name for name in cells if orders[name] is None and likely_day_first(cells[name]) is not None]
        if not undecided:
            break
    orders.update({name: likely_day_first(cells[name]) for name in undecided})
    return {name: order for name, order in orders.items() if order is not None}


def duration_columns(source: TableSource, known: Mapping[str, bool | None]) -> tuple[dict[str, bool | None], list[str]]:
    """For each column with cells such as 12ms, whether they are seconds; and a note on each that is kept as text.

    One table settles this for all the batches of a history, so that they are measured alike.
    """
    with open_batch(replace(source, durations=known), list(known)) as table:
        scan = table.scan
        found = [name for name in scan.names if name not in scan.durations and scan.holds_durations(name)]
        are_seconds = {name: scan.kind(name) == "number" for name in found}
    notes = [
        f"{shorten(name)} may hold times of day or codes, and is checked as text. If it holds durations, give it"
        " 'role: measurement' in the rules."
        for name in found
        if not are_seconds[name]
    ]
    return {**are_seconds, **known}, notes
