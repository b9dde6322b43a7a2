"""CSV and its relatives. Blocks of regular lines are split by a library; any others are read row by row."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, SetupError, shorten
from maxentfit.io.tables.cell_parsing import is_number
from maxentfit.io.tables.comments import MARKERS, CommentRule, is_marked
from maxentfit.io.tables.detection import SAMPLED_ROWS, TELLING_CELLS, find_delimiter
from maxentfit.io.tables.headers_and_footers import FOOTER_ROWS
from maxentfit.io.tables.lines import (
    ONE_COLUMN,
    SPACES,
    LineFeed,
    LineTally,
    Row,
    RowSplitter,
    look_like_rows,
    quotes_are_sound,
    split_line,
    split_lines,
)
from maxentfit.io.tables.regular_blocks import split_block
from maxentfit.io.tables.row_table import RowTable, first_rows, no_rows
from maxentfit.io.tables.table import Chunk, Dialect

_HEAD_CHARACTERS = 1 << 18
_MOST_HELD_CHARACTERS = 1 << 24
_RULE_LINES = 2000  # more than --skip-lines can skip
_FEWEST_DOUBLE_SPACED_LINES = 6  # in fewer, blank lines may fall on every second one by chance
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "none": ONE_COLUMN}
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n')  # Excel's first line


class DelimitedTable(RowTable):
    def __init__(self, file: str, feed: LineFeed, dialect: Dialect, wanted: Sequence[str]) -> None:
        super().__init__(file, dialect)
        csv.field_size_limit(2 * limits.LINE_LENGTH)
        self.feed = feed
        self.swallowing_rows = LineTally()
        text = self.feed.look_ahead(_HEAD_CHARACTERS)
        if not text.strip() and self.feed.exhausted:
            raise no_rows(file)
        self.feed.take(len(text) - len(text.lstrip("\ufeff")))
        lines = split_lines(text.lstrip("\ufeff"))
        self.row_length = len(text) / len(lines)

        # Windows line ends written twice leave a blank line after every row.
        self.double_spaced = len(lines) >= _FEWEST_DOUBLE_SPACED_LINES and not "".join(lines[1::2]).strip()
        declared = _DECLARED_DELIMITER.fullmatch(lines[0])
        self.delimiter = self._choose_delimiter(lines, declared[1] if declared else None)
        self.suggests_decimal_comma = self.delimiter == ";"  # as spreadsheets then write
        self.comments = self._comment_rule(lines)
        rows = first_rows(self._head_rows(lines))
        self.take_header(rows[1:] if declared else rows, wanted)
        if not self.has_header and dialect.header is None:
            self._take_names_from_comment(lines)

        lines_above = self.head[0].line - 1 if self.head else len(lines)
        self.feed.take(sum(map(len, lines[:lines_above])))

    def _choose_delimiter(self, lines: list[str], declared: str | None) -> str:
        given = self.dialect.delimiter or declared
        if given is None:
            try:
                return find_delimiter(lines[self.dialect.skip_lines :], self.dialect.mark)
            except csv.Error as error:
                raise InputError(f"{self.file} cannot be read as CSV: {error}.") from None
        delimiter = _DELIMITER_NAMES.get(given, given)
        if len(delimiter) != 1 or delimiter in '"\n\r':
            fault = SetupError if self.dialect.delimiter else InputError
            raise fault(f"{option('delimiter')} must be one character, or tab, space or none; not {shorten(given)}.")
        return delimiter

    def _comment_rule(self, lines: list[str]) -> CommentRule:
        """The rule is shown the first marked lines and the first others, however many comments come first."""
        numbered = [
            (number, line) for number, line in enumerate(lines[:_RULE_LINES], 1) if number > self.dialect.skip_lines
        ]
        marked = islice((item for item in numbered if is_marked(item[1])), SAMPLED_ROWS)
        others = islice((item for item in numbered if item[1].strip() and not is_marked(item[1])), TELLING_CELLS)
        cells_by_line = {number: self._cells(line) for number, line in sorted([*marked, *others])}
        return CommentRule(cells_by_line, split_on_spaces=self.delimiter == SPACES)

    def _cells(self, line: str) -> list[str]:
        try:
            return split_line(line, self.delimiter)
        except csv.Error:
            return [line]

    def _is_comment(self, number: int, line: str) -> bool:
        if not is_marked(line):
            return False
        return number <= self.dialect.skip_lines or self.comments.skips(number, self._cells(line.lstrip()))

    def _splitter(self, lines: list[str], first_line: int, later_lines: Iterable[str]) -> RowSplitter:
        is_comment = self._is_comment if self._may_hold_comment("".join(lines)) else None
        return RowSplitter(lines, self.delimiter, first_line, later_lines, is_comment)

    def layout_notes(self) -> list[str]:
        notes = [*super().layout_notes(), *self.comments.notes()]
        if self.swallowing_rows.count:
            notes.append(
                f"{self.swallowing_rows.count} quoted cell(s), from line {self.swallowing_rows.first}, hold lines that"
                " look like rows but are not read as rows. If the quotes are stray, remove them"
            )
        return notes

    def _short_row_effect(self) -> str:
        if self.delimiter != SPACES:
            return super()._short_row_effect()
        return "spaces do not show which cell is absent, so any after it are read in the wrong column. Write NA there"

    def _head_rows(self, lines: list[str]) -> Iterator[Row]:
        """The last of these lines may be within a quoted cell that the rest of the file closes."""
        return self._checked_rows(self._splitter(lines, 1, ()), is_complete=self.feed.exhausted)

    def _take_names_from_comment(self, lines: list[str]) -> None:
        """numpy.savetxt writes its header as a comment."""
        if not self.head or self.head[0].line == 1:
            return
        line_above = lines[self.head[0].line - 2]
        if not is_marked(line_above):
            return
        for heading in (line_above.lstrip("#/ "), line_above):  # or # is itself the first name
            cells = [cell.strip() for cell in self._cells(heading)]
            is_prose = ", " in heading or (len(cells) == 1 and " " in cells[0])
            has_names = all(cell and not is_number(cell) for cell in cells)
            if len(cells) == len(self.names) and has_names and (not is_prose or " " not in "".join(cells)):
                self.names = cells
                self.comments.skipped.count -= 1
                return

    def rows_of(self, lines: list[str], first_line: int, later_lines: Iterable[str] = ()) -> Iterator[Row]:
        return self._checked_rows(self._splitter(lines, first_line, later_lines), is_complete=True)

    def _checked_rows(self, splitter: RowSplitter, is_complete: bool) -> Iterator[Row]:
        try:
            for row in splitter:
                if splitter.ran_out and is_complete:
                    raise self._unclosed_quote(row.line)
                if len(splitter.row_text) > 1 and not splitter.ran_out:
                    self._require_sound_quotes(splitter)
                    self._tally_swallowed(row.line, splitter.row_text)
                if row.cells or not self.double_spaced:
                    yield row
        except csv.Error as error:
            if "field limit" in str(error):
                raise self._unclosed_quote(splitter.row_line) from None
            raise InputError(f"{self.file}, line {splitter.row_line} cannot be read as CSV: {error}.") from None

    def _require_sound_quotes(self, splitter: RowSplitter) -> None:
        if not quotes_are_sound(splitter.row_text, self.delimiter):
            raise self._unclosed_quote(splitter.row_line)

    def _tally_swallowed(self, line: int, row_text: Sequence[str]) -> None:
        if look_like_rows(row_text, self.delimiter):
            self.swallowing_rows.add(line)

    def _tally_swallowed_in(self, row_starts: Array, text: str, first_line: int) -> None:
        lines = split_lines(text)
        bounds = np.append(row_starts, len(lines))
        for row in np.flatnonzero(np.diff(bounds) > 1).tolist():
            start, stop = bounds[row : row + 2].tolist()
            self._tally_swallowed(first_line + start, lines[start:stop])

    def _unclosed_quote(self, line: int) -> InputError:
        return InputError(f"{self.file}, line {line}: a quote is never closed. Close it, or remove it.")

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        """The last lines that have been read are always held back, since they may turn out to be the footer."""
        block_characters = round(self.chunk_rows * self.row_length)
        while True:
            text = self.feed.look_ahead(block_characters)
            body = self._length_before_last_lines(text)
            first_line = self.feed.line
            if body:
                yield from self._read_block(self.feed.take(body), first_line, wanted)
            elif self.feed.exhausted:
                yield from self.chunks_of(self.before_footer(self.rows_of(split_lines(text), first_line)), wanted)
                return
            elif len(text) > _MOST_HELD_CHARACTERS:
                yield from self._read_block(self.feed.take(len(text)), first_line, wanted)

    def _length_before_last_lines(self, text: str) -> int:
        position = len(text.rstrip(f"{self.delimiter} \t\n"))
        for _ in range(FOOTER_ROWS):
            position = text.rfind("\n", 0, max(position, 0))
        return position + 1

    def _read_block(self, text: str, first_line: int, wanted: Sequence[int]) -> Iterator[Chunk]:
        is_all_data = not (self.double_spaced or self._may_hold_comment(text) or self._may_repeat_header(text))
        block = split_block(text, self.delimiter, len(self.names), wanted) if is_all_data else None
        if block is None:
            yield from self.chunks_of(self.rows_of(split_lines(text), first_line, self.feed.lines()), wanted)
            return
        if len(block.lines) < self.feed.line - first_line:
            self._tally_swallowed_in(block.lines, text, first_line)
        yield Chunk(first_line + block.lines, block.columns)

    def _may_repeat_header(self, text: str) -> bool:
        """Whether a line ends with the last heading, as a whole word."""
        ending = self.names[-1].split('"')[-1]
        if not self.has_header or self.names[-1].isdigit() or ending[:1] not in text:
            return False
        return re.search(rf'{re.escape(ending)}(?<![^\W_]{re.escape(ending)})"?[^\S\n]*\n', text) is not None

    def _may_hold_comment(self, text: str) -> bool:
        """A first cell such as #1001 is always data, and need not slow the block."""
        if not any(marker[0] in text for marker in MARKERS):  # one character is found far sooner than a pattern
            return False
        not_an_id = "" if self.delimiter == SPACES else rf"(?!#\w+{re.escape(self.delimiter)})"
        return re.search(rf"\n[^\S\n]*{not_an_id}(?:#|//|```)", "\n" + text) is not None
