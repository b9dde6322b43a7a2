"""From a stream of text to lines, and from lines to rows of cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.errors import InputError
from maxentfit.io.tables.cell_parsing import is_missing, is_number

SPACES = " "  # as a delimiter: any run of spaces and tabs
ONE_COLUMN = "\x1f"  # a delimiter that no text holds

_END_OF_FILE_PADDING = "\x1a\0"  # left by old Windows programs, and by some transfers
_CHARACTERS_FOR_A_LINE = 1 << 16
_RULE_CHARACTERS = "-=+:| "
_RULE_SIGNS = ("----", "===", "-+-", ":--", "--:")  # up to three dashes alone are a missing value


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(cell.strip() for cell in self.cells)

    @property
    def text(self) -> str:
        return " ".join(cell.strip() for cell in self.cells if cell.strip())

    @property
    def used_width(self) -> int:
        """The number of cells, leaving out empty ones at the end."""
        return max((position for position, cell in enumerate(self.cells, 1) if cell.strip()), default=0)

    @property
    def has_only_first_cell(self) -> bool:
        return self.used_width == 1 and not is_missing(self.cells[0])

    @property
    def is_rule(self) -> bool:
        """Whether the row is a ruled line, as database clients and Markdown draw below a header."""
        text = self.text
        if text.strip(_RULE_CHARACTERS):
            return False
        is_between_bars = len(self.cells) > 2 and not self.cells[0] and not self.cells[-1]
        return any(sign in text for sign in _RULE_SIGNS) or (is_between_bars and "---" in text)


class LineTally:
    """Counts lines of one kind. The first lines are read twice, for the layout and for their values, and count once."""

    def __init__(self) -> None:
        self.count = self.first = self.last = 0

    def add(self, line: int) -> None:
        if line > self.last:
            self.count += 1
            self.first, self.last = self.first or line, line


def split_lines(text: str) -> list[str]:
    """Unlike str.splitlines, this breaks at line feeds only."""
    return io.StringIO(text, newline="\n").readlines()


def line_too_long(file: str, line: int) -> InputError:
    return InputError(
        f"{file}, line {line} is longer than the limit of {limits.LINE_LENGTH:,} characters. Put one row on each line."
    )


class LineFeed:
    """Whole lines of a stream, which can be looked at before they are taken. `line` is the number of the next one.

    `start` is any text that has already been read from the stream.
    """

    def __init__(self, stream: IO[str], file: str, start: str = "") -> None:
        self.stream, self.file, self._start = stream, file, start
        self.line = 1
        self.exhausted = False
        self._text = ""
        self._taken = 0

    def look_ahead(self, characters: int) -> str:
        """Read about this much more, and return all that has not been taken."""
        self._text, self._taken = self._text[self._taken :], 0
        if not self.exhausted:
            self._text += self._read(characters)
            self._require_short_lines()
        return self._text

    def take(self, characters: int) -> str:
        text = self._text[self._taken : self._taken + characters]
        self._taken += len(text)
        is_line_end = np.frombuffer(text.encode(), np.uint8) == ord("\n")  # several times quicker than str.count
        self.line += int(np.count_nonzero(is_line_end))
        return text

    def lines(self) -> Iterator[str]:
        """Take lines one by one, only as they are asked for."""
        while self._taken < len(self._text) or self.look_ahead(_CHARACTERS_FOR_A_LINE):
            start = self._taken
            self._taken = self._text.find("\n", start) + 1
            self.line += 1
            yield self._text[start : self._taken]

    def _read(self, characters: int) -> str:
        text = self.stream.read(characters)
        self.exhausted = len(text) < characters
        text, self._start = self._start + text, ""
        if not self.exhausted and not text.endswith("\n"):
            text += self.stream.readline(limits.LINE_LENGTH + 1)
            self.exhausted = not text.endswith("\n")
        if not self.exhausted:
            return text
        text = text.rstrip(_END_OF_FILE_PADDING)
        return text if not text or text.endswith("\n") else text + "\n"

    def _require_short_lines(self) -> None:
        start = 0
        while len(self._text) - start > limits.LINE_LENGTH:
            end = self._text.rfind("\n", start, start + limits.LINE_LENGTH + 1)
            if end < 0:
                raise line_too_long(self.file, self.line + self._text.count("\n", 0, start))
            start = end + 1


class RowSplitter:
    """The rows of some lines. A quoted cell may span lines, and run on into `later_lines`.

    `is_comment` is given the number and the text of each line that would start a row.
    """

    def __init__(
        self,
        lines: Iterable[str],
        delimiter: str,
        first_line: int = 1,
        later_lines: Iterable[str] = (),
        is_comment: Callable[[int, str], bool] | None = None,
    ) -> None:
        self.lines, self.later_lines = enumerate(lines, first_line), later_lines
        self.delimiter, self.is_comment = delimiter, is_comment
        self.row_line = first_line
        self.row_text: list[str] = []  # the lines of the latest row
        self.in_row = False
        self.ran_out = False  # whether the lines ended within a quoted cell

    def __iter__(self) -> Iterator[Row]:
        lines = self._lines_of_rows()
        if self.delimiter == SPACES:
            lines = (line.strip().replace("\t", " ") for line in lines)
        for cells in csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True):
            self.in_row = False
            yield Row(self.row_line, cells)

    def _lines_of_rows(self) -> Iterator[str]:
        for number, line in self.lines:
            if not self.in_row:
                if self.is_comment is not None and self.is_comment(number, line):
                    continue
                self.row_line, self.row_text, self.in_row = number, [], True
            self.row_text.append(line)
            yield line
        later_lines = iter(self.later_lines)
        while self.in_row:
            line = next(later_lines, "")
            if not line:
                self.ran_out = True
                return
            self.row_text.append(line)
            yield line


def quotes_are_sound(lines: list[str], delimiter: str) -> bool:
    """Whether every quote that closes a cell ends it too. If not, a stray quote has swallowed some lines."""
    try:
        list(
            csv.reader(
                map(_without_spaces_after_quotes, lines), delimiter=delimiter, skipinitialspace=True, strict=True
            )
        )
    except csv.Error:
        return False
    return True


def look_like_rows(lines: Sequence[str], delimiter: str) -> bool:
    """Whether the lines of one row would each be a row if quotes meant nothing, as between two ditto marks.

    They must be equally wide, and all have a number in the same column.
    """
    rows = [line.split(None if delimiter == SPACES else delimiter) for line in lines if line.strip()]
    if len(set(map(len, rows))) > 1:
        return False
    return any(all(map(is_number, column)) for column in zip(*rows))


def _without_spaces_after_quotes(line: str) -> str:
    return re.sub(r'" +(?=[,;|\t\n])', '"', line)


def split_line(line: str, delimiter: str) -> list[str]:
    return next(iter(RowSplitter([line], delimiter)), Row(1, [])).cells
