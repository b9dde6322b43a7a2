"""One sheet of an Excel workbook."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from maxentfit.core.errors import missing_extra, require_choice, shorten
from maxentfit.io.tables.row_table import RowTable
from maxentfit.io.tables.rows import Row, is_comment
from maxentfit.io.tables.stored import cell_of
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect
from maxentfit.io.text import Source, library_errors


class SheetTable(RowTable):
    stores_numbers = True

    def __init__(self, source: Source, dialect: Dialect, wanted: Sequence[str]) -> None:
        super().__init__(source.name, dialect)
        try:
            import openpyxl
        except ImportError:
            raise missing_extra("Reading xlsx", "openpyxl", "xlsx") from None
        with library_errors(self.file, "xlsx"):
            book = openpyxl.load_workbook(source.seekable(), read_only=True, data_only=True)
            name = dialect.sheet or book.sheetnames[0]
            require_choice("sheet", name, book.sheetnames, self.file)
        if dialect.sheet is None and len(book.sheetnames) > 1:
            self.note(f"the first sheet, {shorten(name)}, is read. --sheet picks another")
        self.rest = self._rows(book[name])
        self.take_header(list(islice(self.rest, HEAD_ROWS)), wanted)

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        return self.chunks_of(self.before_footer(chain(self.head, self.rest)), wanted)

    def _rows(self, sheet: Any) -> Iterator[Row]:
        with library_errors(self.file, "xlsx"):
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                cells = [cell_of(value) for value in values]
                if cells in ([], [""]):
                    yield Row(line, [])
                elif not is_comment(cells[0]):
                    yield Row(line, cells)
