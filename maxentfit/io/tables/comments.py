"""Tell comments from rows whose first cell happens to start like one, such as #1001 or //cdn/a.js."""

from __future__ import annotations

import re
from collections.abc import Sequence

from maxentfit.io.tables.cell_parsing import is_number, is_spreadsheet_error
from maxentfit.io.tables.lines import LineTally

MARKERS = ("#", "//", "```")

_TOKEN_AND_DELIMITER = re.compile(r"(#|//)[^\s,;|]*[,;\t|]")
_ID = re.compile(r"#\w+")


def is_marked(text: str) -> bool:
    """Whether a line or a cell starts as a comment does. Spreadsheet errors such as #N/A do not."""
    text = text.lstrip()
    return text.startswith(MARKERS) and not is_spreadsheet_error(text)


def is_comment(line: str) -> bool:
    """A first judgement, for use before the table's layout is known."""
    return is_marked(line) and not _TOKEN_AND_DELIMITER.match(line.lstrip())


class CommentRule:
    """Judges marked rows by the table that they are in, and counts those that are skipped.

    `first_rows` holds the cells of the first rows by their lines, marked or not.
    """

    def __init__(self, first_rows: dict[int, list[str]], split_on_spaces: bool = False) -> None:
        self.split_on_spaces = split_on_spaces
        rows = {line: cells for line, cells in first_rows.items() if cells}
        unmarked = {line: cells for line, cells in rows.items() if not is_marked(cells[0])}
        widths = [len(cells) for cells in (unmarked or rows).values()]
        later_widths = widths[len(widths) // 2 :]  # past any titles
        self.width = max(sorted(set(later_widths)), key=later_widths.count, default=1)
        self.first_unmarked_line = min(unmarked, default=0)
        self.starts_with_numbers = 3 * sum(is_number(cells[0]) for cells in unmarked.values()) > len(unmarked)
        self.skipped = LineTally()
        self.kept_in_doubt = LineTally()

    def skips(self, line: int, cells: Sequence[str]) -> bool:
        """Whether a marked row is a comment."""
        first, others = cells[0].strip(), cells[1:]
        is_one_word = len(first.split()) == 1
        if self._is_data(first, others, line) if is_one_word else self._is_data_with_spaces(first, others, line):
            return False
        self.skipped.add(line)
        return True

    def _is_data(self, first: str, others: Sequence[str], line: int) -> bool:
        """For a first cell without spaces."""
        content = first.lstrip("#/`")
        is_full = 1 + len(others) == self.width
        if first.startswith("```"):
            return False
        if self.split_on_spaces:
            return bool(content) and is_full and not self.starts_with_numbers and any(map(is_number, others))
        if not others:
            return is_full and not self.starts_with_numbers and self._is_id_in_text(content, line)
        if _ID.fullmatch(first):
            return True
        if not content:  # the heading of a column of row numbers, unless a spreadsheet has padded an empty comment
            return is_full and any(cell.strip() for cell in others)
        was_a_number = self.starts_with_numbers and is_number(content)
        return is_full and not was_a_number and any(map(str.isalnum, content))

    def _is_id_in_text(self, content: str, line: int) -> bool:
        return line > self.first_unmarked_line and any(map(str.isalnum, content))

    def _is_data_with_spaces(self, first: str, others: Sequence[str], line: int) -> bool:
        """A first cell such as "# 5 Main St" reads like a comment, so the rest of the row must look like data."""
        is_full = 1 + len(others) == self.width
        if not is_full or self.starts_with_numbers or line < self.first_unmarked_line:
            return False
        if not any(map(is_number, others)):
            return False
        if first.split()[0] in MARKERS:
            self.kept_in_doubt.add(line)
        return True

    def notes(self) -> list[str]:
        notes = []
        if self.skipped.count:
            notes.append(f"{self.skipped.count} comment line(s), from line {self.skipped.first}, are skipped")
        if self.kept_in_doubt.count:
            notes.append(
                f"{self.kept_in_doubt.count} line(s), from line {self.kept_in_doubt.first}, start like comments,"
                " but are full rows and are read as data"
            )
        return notes
