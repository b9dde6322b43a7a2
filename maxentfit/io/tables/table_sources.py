"""The tables of the gate: find them, open them under the baseline's names, and spread them over workers."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError
from maxentfit.core.formatting import natural_order
from maxentfit.core.parallel import Progress, Workers, no_progress
from maxentfit.core.samples.blocks import MISSING_LABEL, Block, ColumnCells, Labels
from maxentfit.io.sources import display_name, is_pipe, reading_errors, rereadable
from maxentfit.io.tables.dates import evident_day_first, likely_day_first
from maxentfit.io.tables.memory_table import is_frame
from maxentfit.io.tables.parquet_table import partition_values
from maxentfit.io.tables.scan import Scan, open_scan, read_whole
from maxentfit.io.tables.table import Dialect, name_key

_Result = TypeVar("_Result")
_TABLE_FILE = re.compile(r".*\.(csv|tsv|tab|txt|dat|psv|json|jsonl|ndjson|parquet|pq|xlsx)(\.(gz|bz2|xz|zip))?", re.I)
_OWN_FILE = re.compile(rb'\s*\{\s*"(format": "maxentfit\.|passed")')


@dataclass(frozen=True)
class TableSource:
    """A file or a table in memory, with its name for reports and all that is needed to read it."""

    name: str
    data: Any
    dialect: Dialect
    day_first: Mapping[str, bool] = field(default_factory=dict)

    @property
    def is_file(self) -> bool:
        return isinstance(self.data, str | os.PathLike)


@dataclass(frozen=True)
class Sources:
    tables: list[TableSource]
    notes: list[str]
    from_folder: bool


@contextlib.contextmanager
def open_sources(data: Sequence[Any], dialect: Dialect, files_apart: bool = False) -> Iterator[Sources]:
    """A folder stands for the tables in it. A pipe is kept, so that it can be read again.

    A partitioned Parquet folder is one table unless `files_apart`, since the names of its subfolders are columns.
    """
    if not data:
        raise InputError("there is no table to read. Give at least one.")
    if sum(1 for item in data if isinstance(item, str) and item == "-") > 1:
        raise InputError("stdin can be read only once. Give - once.")
    tables, notes, from_folder = [], [], False
    with contextlib.ExitStack() as stack:
        for number, item in enumerate(data, 1):
            if not isinstance(item, str | os.PathLike):
                tables.append(TableSource("the table" if len(data) == 1 else f"table {number}", item, dialect))
            elif os.path.isdir(item):
                paths, others = _files_in(os.fspath(item))
                if _is_partitioned(os.fspath(item), paths) and not files_apart:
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
    if not isinstance(data, list | tuple):
        return [data]
    if data and all(isinstance(row, Mapping) for row in data) and not any(map(_is_column, data[0].values())):
        names = dict.fromkeys(name for row in data for name in row)
        return [{name: [row.get(name) for row in data] for name in names}]
    if not all(isinstance(item, str | os.PathLike) or is_frame(item) for item in data):
        raise InputError("expected a table, the path of a file, or a list of those.")
    return list(data)


def _is_column(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _files_in(folder: str) -> tuple[list[str], list[str]]:
    """The tables, and the other files. Names that begin with a dot or an underscore are housekeeping."""
    paths = []
    for root, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "_"))]
        paths += [os.path.join(root, name) for name in names if not name.startswith((".", "_"))]
    paths.sort(key=lambda path: (natural_order(path), path))
    tables = [path for path in paths if _TABLE_FILE.fullmatch(path) and not _is_own_file(path)]
    if not tables:
        raise InputError(f"{folder} holds no table. Put CSV, JSON, Parquet or xlsx files in it, or name the files.")
    return tables, sorted(set(paths) - set(tables))


def _is_partitioned(folder: str, paths: Sequence[str]) -> bool:
    """Whether every table is Parquet, in a subfolder such as day=2024-03-01."""
    subfolders = [os.path.dirname(os.path.relpath(path, folder)) for path in paths]
    return all("=" in name for name in subfolders) and all(path.lower().endswith((".parquet", ".pq")) for path in paths)


def _is_own_file(path: str) -> bool:
    if not path.lower().endswith(".json"):
        return False
    with reading_errors(path), open(path, "rb") as stream:
        return _OWN_FILE.match(stream.read(100)) is not None


def map_sources(
    read: Callable[..., _Result], tables: Sequence[TableSource], workers: Workers, *arguments: Any
) -> Iterator[_Result]:
    """`read(table, its number, *arguments, progress)` for each table, in order. Only plain files go to workers."""
    if workers.runs_here(len(tables)) or not all(table.is_file and _is_plain_file(table.data) for table in tables):
        return (read(table, number, *arguments, workers.progress) for number, table in enumerate(tables))
    tasks = [
        (replace(table, data=os.path.abspath(table.data)), number, *arguments, no_progress)
        for number, table in enumerate(tables)
    ]
    return workers.map("Reading files", read, tasks)


def _is_plain_file(path: Any) -> bool:
    return os.path.isfile(path) and not is_pipe(path)


class OpenTable:
    """A scan whose columns go by the caller's names, in any letter case. A column that it lacks reads as blank.

    A column that it lacks may be in its path instead, as `day` is in sales/day=2024-03-01/part.parquet.
    """

    def __init__(self, source: TableSource, scan: Scan) -> None:
        self.source, self.scan = source, scan
        self.partition = _partition_of(source)
        for name, day_first in source.day_first.items():
            spelling = self.spellings([name]).get(name)
            if spelling is not None:
                scan.day_first[spelling] = day_first

    @property
    def notes(self) -> list[str]:
        """A worker knows the file by its full path, which must not make the result differ."""
        return [note.replace(self.scan.file, self.source.name, 1) for note in self.scan.notes]

    def spellings(self, names: Sequence[str]) -> dict[str, str]:
        """The table's own name for each of these columns that it has."""
        own = set(self.scan.names)
        loose = {name_key(name): name for name in reversed(self.scan.names) if name not in names}
        found = {name: name if name in own else loose.pop(name_key(name), None) for name in names}
        found.update({name: name for name in self.partition if name in found and found[name] is None})
        return {name: spelling for name, spelling in found.items() if spelling is not None}

    def names_as(self, known: Sequence[str]) -> list[str]:
        """All of the table's columns, each in the known spelling if it has one."""
        known_as = {spelling: name for name, spelling in self.spellings(known).items()}
        return [known_as.get(spelling, spelling) for spelling in self.scan.names]

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        spellings = self.spellings(names)
        stored = [spelling for spelling in spellings.values() if spelling in self.scan.names]
        in_path = [spelling for spelling in spellings.values() if spelling not in stored]
        for block in self.scan.blocks(stored or self.scan.names[:1]):
            found = dict(block.columns)
            if in_path:
                found.update(read_whole({name: [self.partition[name]] * len(block) for name in in_path}).block.columns)
            blank = _BlankCells(len(block))
            columns = {name: found[spellings[name]] if name in spellings else blank for name in names}
            yield Block(block.lines, columns)


def _partition_of(source: TableSource) -> dict[str, str]:
    if not source.is_file:
        return {}
    path = os.path.abspath(source.data)
    return partition_values((path if os.path.isdir(path) else os.path.dirname(path)).split(os.sep))


@contextlib.contextmanager
def open_batch(
    source: TableSource, wanted: Sequence[str] = (), progress: Progress = no_progress
) -> Iterator[OpenTable]:
    with open_scan(source.data, source.dialect, wanted, progress) as scan:
        yield OpenTable(source, scan)


def blocks_of(tables: Sequence[TableSource], names: Sequence[str]) -> Iterator[tuple[str, Block]]:
    """Every block of these tables, each with its table's name."""
    for source in tables:
        with open_batch(source, names) as table:
            for block in table.blocks(names):
                yield source.name, block


def date_orders(tables: Sequence[TableSource]) -> dict[str, bool]:
    """Whether the day comes first, in each column of dates such as 03/04/2024. A day's file cannot tell; many can."""
    cells: dict[str, list[str]] = {}
    for source in tables:
        with open_batch(source) as table:
            for index, name in enumerate(table.scan.names):
                if table.scan.kind(index) == "date":
                    cells.setdefault(name, []).extend(table.scan.table.head_column(index).distinct().cells)
        orders = {name: evident_day_first(found) for name, found in cells.items()}
        undecided = [name for name in cells if orders[name] is None and likely_day_first(cells[name]) is not None]
        if not undecided:
            break
    orders.update({name: likely_day_first(cells[name]) for name in undecided})
    return {name: order for name, order in orders.items() if order is not None}


class _BlankCells(ColumnCells):
    def __init__(self, count: int) -> None:
        self.count = count

    @cached_property
    def missing(self) -> Array:
        return np.ones(self.count, dtype=bool)

    @cached_property
    def numbers(self) -> Array:
        return np.full(self.count, np.nan)

    @property
    def strays(self) -> Array:
        return np.zeros(0, dtype=np.intp)

    @property
    def unit(self) -> str:
        return ""

    @property
    def labels(self) -> Labels:
        return Labels(np.full(self.count, MISSING_LABEL), [])

    @property
    def dates(self) -> Array:
        return np.full(self.count, np.datetime64("NaT", "us"))

    def text(self, row: int) -> str:
        return ""

    def fault(self, row: int) -> str:
        return ""
