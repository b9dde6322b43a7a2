"""A Parquet file, or a folder of Parquet parts, read one batch of rows at a time."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from maxentfit.core.errors import InputError, missing_extra, shorten
from maxentfit.io.sources import Source, library_errors
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.raw_columns import RawColumn, TextColumn
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect, Table
from maxentfit.io.tables.typed_columns import stored_column

_PANDAS_INDEX = "__index_level_"
_MISSING_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def partition_values(folders: Sequence[str]) -> dict[str, str]:
    """The column and the value of each folder that is named like year=2024."""
    values = {}
    for folder in folders:
        key, equals, value = folder.partition("=")
        if equals:
            values[unquote(key)] = "" if value == _MISSING_PARTITION else unquote(value)
    return values


class _ParquetPart:
    """One file. Folders above it that are named like year=2024 give it columns that hold one value."""

    def __init__(self, name: str, content: Any, folders: Sequence[str] = ()) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise missing_extra("Reading Parquet", "pyarrow", "parquet") from None
        self.name = name
        with library_errors(name, "Parquet"):
            self.parquet = pyarrow.parquet.ParquetFile(content)
            self.stored = [name for name in self.parquet.schema_arrow.names if not name.startswith(_PANDAS_INDEX)]
        self.constants = {key: value for key, value in partition_values(folders).items() if key not in self.stored}

    @property
    def names(self) -> list[str]:
        return [*self.stored, *self.constants]

    def batches(self, names: Sequence[str], rows: int) -> Iterator[tuple[int, dict[str, RawColumn]]]:
        """The number of rows in each batch, and its columns by name."""
        stored = [name for name in dict.fromkeys(names) if name in self.stored]
        with library_errors(self.name, "Parquet"):
            for batch in self.parquet.iter_batches(rows, columns=stored):
                columns = {name: stored_column(batch.column(name)) for name in stored}
                for name, value in self.constants.items():
                    columns[name] = TextColumn([value] * len(batch))
                yield len(batch), columns


class ParquetTable(Table):
    """The rows are numbered from 1, on through all the parts."""

    stores_numbers = True

    def __init__(self, source: Source, dialect: Dialect) -> None:
        super().__init__(source.name, dialect)
        self.part_paths = source.parts
        self.first_part = self._open(source.parts[0]) if source.parts else _ParquetPart(self.file, source.seekable())
        self.names = self.first_part.names
        first_batches = (batch for part in self._parts() for batch in part.batches(self.names, HEAD_ROWS))
        self.head_length, self.head = next(first_batches, (0, {}))

    def _open(self, path: str) -> _ParquetPart:
        folders = os.path.relpath(path, self.file).split(os.sep)[:-1]
        return _ParquetPart(path, path, folders)

    def _parts(self) -> Iterator[_ParquetPart]:
        yield self.first_part
        for part in map(self._open, self.part_paths[1:]):
            unmatched = set(part.names) ^ set(self.names)
            if unmatched:
                listing = ", ".join(map(shorten, sorted(unmatched)))
                raise InputError(
                    f"{self.first_part.name} and {part.name} have different columns ({listing}). Read them apart."
                )
            yield part

    def head_column(self, index: int) -> RawColumn:
        return self.head[self.names[index]] if self.head_length else TextColumn([])

    def first_row(self) -> Row | None:
        if not self.head_length:
            return None
        return Row(1, [self.head[name].text(0) for name in self.names])

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        line = 1
        for part in self._parts():
            for rows, columns in part.batches([self.names[index] for index in wanted], self.chunk_rows):
                yield Chunk(np.arange(line, line + rows), {index: columns[self.names[index]] for index in wanted})
                line += rows
