"""A Parquet file, or a folder of Parquet parts, read one batch of rows at a time."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from maxentfit.core.errors import InputError, missing_extra, shorten
from maxentfit.io.sources import Source, library_errors, partition_values
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.nested_fields import Nesting
from maxentfit.io.tables.raw_columns import RawColumn, TextColumn
from maxentfit.io.tables.table import CHUNK_CHARACTERS, HEAD_ROWS, Chunk, Dialect, Table
from maxentfit.io.tables.typed_columns import stored_column

_PANDAS_INDEX = "__index_level_"
_BUFFER_BYTES = 1 << 20  # without a buffer, a column is read a whole group of rows at a time


class _ParquetPart:
    """One file. Folders above it that are named like year=2024 give it columns that hold one value."""

    def __init__(self, name: str, content: Any, wanted: Sequence[str], folder: str = "") -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise missing_extra("Reading Parquet", "pyarrow", "parquet") from None
        self.name = name
        with library_errors(name, "Parquet"):
            self.parquet = pyarrow.parquet.ParquetFile(content, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            outer = [field for field in self.parquet.schema_arrow if not field.name.startswith(_PANDAS_INDEX)]
            self.nesting = Nesting([(field.name, pyarrow.nulls(0, field.type)) for field in outer], wanted)
        self.stored = {field.name: field for field in self.nesting.fields}
        if len(self.stored) < len(self.nesting.fields):
            repeated = next(field.name for field in self.nesting.fields if self.stored[field.name] is not field)
            raise InputError(f"{name} has several columns or fields named {shorten(repeated)}. Rename one.")
        self.constants = {key: value for key, value in partition_values(folder).items() if key not in self.stored}

    @property
    def names(self) -> list[str]:
        return [*self.stored, *self.constants]

    @property
    def row_bytes(self) -> float:
        facts = self.parquet.metadata
        size = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        return max(1.0, size / facts.num_rows) if facts.num_rows else 1.0

    def batches(self, names: Sequence[str], rows: int) -> Iterator[tuple[int, dict[str, RawColumn]]]:
        """The number of rows in each batch, and its columns by name."""
        fields = [self.stored[name] for name in dict.fromkeys(names) if name in self.stored]
        outer = [self.nesting.outer_names[field.outer] for field in fields]
        with library_errors(self.name, "Parquet"):
            for batch in self.parquet.iter_batches(rows, columns=list(dict.fromkeys(outer))):
                columns = {field.name: stored_column(field.within(batch[name])) for field, name in zip(fields, outer)}
                for name, value in self.constants.items():
                    columns[name] = TextColumn([value] * len(batch))
                yield len(batch), columns


class ParquetTable(Table):
    """The rows are numbered from 1, on through all the parts."""

    stores_numbers = True

    def __init__(self, source: Source, dialect: Dialect, wanted: Sequence[str]) -> None:
        super().__init__(source.name, dialect)
        self.part_paths, self.wanted = source.parts, wanted
        self.first_part = (
            self._open(source.parts[0]) if source.parts else _ParquetPart(self.file, source.seekable(), wanted)
        )
        self.names = self.first_part.names
        self.objects, self.outer_names = self.first_part.nesting.objects, self.first_part.nesting.outer_names
        self.row_length = self.first_part.row_bytes
        head_rows = min(HEAD_ROWS, 1 + int(CHUNK_CHARACTERS / self.row_length))
        first_batches = (batch for part in self._parts() for batch in part.batches(self.names, head_rows))
        self.head_length, self.head = next(first_batches, (0, {}))

    def _open(self, path: str) -> _ParquetPart:
        return _ParquetPart(path, path, self.wanted, os.path.dirname(os.path.relpath(path, self.file)))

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
