"""Parquet files, read one batch of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from maxentfit.core.errors import missing_extra
from maxentfit.io.tables.raw import RawColumn, TextColumn
from maxentfit.io.tables.rows import Row
from maxentfit.io.tables.stored import stored_column
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect, Table
from maxentfit.io.text import Source, library_errors

_PANDAS_INDEX = "__index_level_"


class ParquetTable(Table):
    stores_numbers = True

    def __init__(self, source: Source, dialect: Dialect) -> None:
        super().__init__(source.name, dialect)
        try:
            import pyarrow.parquet
        except ImportError:
            raise missing_extra("Reading Parquet", "pyarrow", "parquet") from None
        with library_errors(self.file, "Parquet"):
            self.parquet = pyarrow.parquet.ParquetFile(source.seekable())
            self.names = [name for name in self.parquet.schema_arrow.names if not name.startswith(_PANDAS_INDEX)]
            self.first_batch = next(self.parquet.iter_batches(HEAD_ROWS, columns=self.names), None)

    def head_column(self, index: int) -> RawColumn:
        if self.first_batch is None:
            return TextColumn([])
        with library_errors(self.file, "Parquet"):
            return stored_column(self.first_batch.column(index))

    def first_row(self) -> Row | None:
        if self.first_batch is None:
            return None
        return Row(1, [self.head_column(index).text(0) for index in range(len(self.names))])

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        line = 1
        names = list(dict.fromkeys(self.names[index] for index in wanted))
        with library_errors(self.file, "Parquet"):
            for batch in self.parquet.iter_batches(self.chunk_rows, columns=names):
                columns = {index: stored_column(batch.column(self.names[index])) for index in wanted}
                yield Chunk(np.arange(line, line + len(batch)), columns)
                line += len(batch)
