"""One sheet of an Excel workbook."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, missing_extra, require_choice, shorten
from maxentfit.io.sources import Source, library_errors
from maxentfit.io.tables.cell_parsing import PendingFormula, StoredPercentage
from maxentfit.io.tables.comments import CommentRule, is_marked
from maxentfit.io.tables.detection import SAMPLED_ROWS
from maxentfit.io.tables.lines import Row
from maxentfit.io.tables.row_table import RowTable
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect
from maxentfit.io.tables.typed_columns import cell_of

_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')  # within a number format, where a percent sign does not scale
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_MOST_LISTED = 10  # names of sheets in one message


class SheetTable(RowTable):
    stores_numbers = True

    def __init__(self, source: Source, dialect: Dialect, wanted: Sequence[str]) -> None:
        super().__init__(source.name, dialect)
        with library_errors(self.file, "xlsx"):
            stream = source.seekable()
            sheets = _worksheets(stream, data_only=True)
            name = self._choose_sheet(sorted(sheets, key=lambda name: sheets[name].sheet_state != "visible"))
            self.formulas = _Formulas(stream, name)

        rows = self._rows(sheets[name])
        first = list(islice(rows, HEAD_ROWS))
        self.width = max((len(row.cells) for row in first), default=0)
        self.comments = CommentRule({row.line: row.cells for row in first[:SAMPLED_ROWS]})
        self.take_header(list(self._data_rows(iter(first))), wanted)
        self.rest = self._data_rows(rows)

    def _choose_sheet(self, names: list[str]) -> str:
        """`names` has the hidden sheets last."""
        if not names:
            raise InputError(f"{self.file} has only charts, and no sheet of cells.")
        if self.dialect.sheet is not None:
            require_choice("sheet", self.dialect.sheet, names, self.file)
            return self.dialect.sheet
        if len(names) > 1:
            others = ", ".join(map(shorten, names[1:_MOST_LISTED]))
            self.note(f"the first sheet, {shorten(names[0])}, is read. {option('sheet')} picks another")
            self.advice = f" That is the first sheet, {shorten(names[0])}; {option('sheet')} picks another: {others}."
        return names[0]

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        return self.chunks_of(self.before_footer(chain(self.head, self.rest)), wanted)

    def layout_notes(self) -> list[str]:
        return [*super().layout_notes(), *self.comments.notes()]

    def _rows(self, sheet: Any) -> Iterator[Row]:
        """Each row up to its last filled cell."""
        with library_errors(self.file, "xlsx"):
            for line, cells in enumerate(sheet.iter_rows(), 1):
                row = Row(line, [self._cell(cell) for cell in cells])
                yield Row(line, row.cells[: row.used_width])

    def _cell(self, cell: Any) -> str:
        formula = self.formulas.pending_in(cell)
        if formula is not None:
            return formula
        if type(cell.value) in (int, float) and _shows_percent(cell.number_format):
            return StoredPercentage(f"{100 * cell.value:.15g}%")  # a spreadsheet keeps 15 digits
        return cell_of(cell.value)

    def _data_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """A sheet has no short rows: it leaves out the empty cells at the end of each."""
        for line, cells in rows:
            self.width = max(self.width, len(cells))
            if cells and is_marked(cells[0]) and self._is_comment(line, cells):
                continue
            is_blank_line = not cells and self.width <= 1
            yield Row(line, cells if is_blank_line else cells + [""] * (self.width - len(cells)))

    def _is_comment(self, line: int, cells: list[str]) -> bool:
        return self.comments.skips(line, cells + [""] * (self.comments.width - len(cells)))


def _worksheets(stream: IO[bytes], data_only: bool) -> dict[str, Any]:
    """The sheets of cells by name. With `data_only`, a formula's cell holds its stored value."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("Reading xlsx", "openpyxl", "xlsx") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too small a size, which would cut the rows short
    return {sheet.title: sheet for sheet in book.worksheets}


def _shows_percent(number_format: str | None) -> bool:
    return number_format is not None and "%" in number_format and "%" in _LITERAL_TEXT.sub("", number_format)


class _Formulas:
    """Finds formulas that were never calculated. A program that writes one stores no value for it, or a 0.

    That takes a second pass over the sheet, which goes only as far as cells that may be such a formula.
    """

    def __init__(self, stream: IO[bytes], sheet: str) -> None:
        self.stream, self.sheet = stream, sheet
        archive = zipfile.ZipFile(stream)
        workbooks = [archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml")]
        self.zeros_may_be_pending = any(map(_NEVER_CALCULATED.search, workbooks))
        self.rows: Iterator[Any] | None = None
        self.line = 0
        self.cells: Sequence[Any] = ()

    def pending_in(self, cell: Any) -> PendingFormula | None:
        is_empty = cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        if not is_empty and not (self.zeros_may_be_pending and type(cell.value) is int and cell.value == 0):
            return None
        if self.rows is None:
            self.rows = _worksheets(self.stream, data_only=False)[self.sheet].iter_rows()
        while self.line < cell.row:
            self.line, self.cells = self.line + 1, next(self.rows)
        written = self.cells[cell.column - 1]
        if written.data_type != "f":
            return None
        return PendingFormula(getattr(written.value, "text", written.value))
