"""CSV and its relatives. Large clean blocks go through pandas; the rest is read cell by cell, to name any fault."""

from __future__ import annotations

import csv
import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO, Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.cells import NumberColumn, is_number
from maxentfit.io.tables.detection import ONE_COLUMN, SPACES, Row, find_delimiter, is_comment, split_rows
from maxentfit.io.tables.table import Chunk, Dialect, Table

_HEAD_CHARACTERS = 1 << 18
_BLOCK_CHARACTERS = 1 << 22
_WORTH_PANDAS = 3 << 19  # below this, importing pandas takes longer than reading
_TAIL_LINES = 20
_PARSERS = 2
_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": SPACES,
    "comma": ",",
    "semicolon": ";",
    "none": ONE_COLUMN,
}
_FAST_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None"]


def text_blocks(stream: IO[str], file: str) -> Iterator[tuple[str, int, bool]]:
    """Whole lines, with the number of the first, and whether the block is the last."""
    line, ahead = 1, stream.read(_HEAD_CHARACTERS)
    while True:
        block = ahead + stream.readline(limits.LINE_LENGTH + 1)
        # An odd count of quotes means that a quoted cell runs on; a lone inch mark gives up at the limit.
        odd, extra = '"' in block and block.count('"') % 2, [""]
        while odd and sum(map(len, extra)) < 20_000 and (more := stream.readline(limits.LINE_LENGTH + 1)):
            extra.append(more)
            odd ^= more.count('"') % 2
        block += "".join(extra)
        _require_short_lines(block, file, line)
        ahead = stream.read(_BLOCK_CHARACTERS)
        yield (block if ahead else block.rstrip("\x1a\0")), line, not ahead
        if not ahead:
            return
        line += int(np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == 10))  # several times quicker than count


def _require_short_lines(block: str, file: str, first_line: int) -> None:
    start = 0
    while len(block) - start > limits.LINE_LENGTH:
        end = block.rfind("\n", start, start + limits.LINE_LENGTH + 1)
        if end < 0:
            line = first_line + block.count("\n", 0, start)
            raise InputError(
                f"{file}, line {line} is longer than the limit of {limits.LINE_LENGTH:,} characters."
                " Put one row on each line."
            )
        start = end + 1


def _lines(block: str) -> list[str]:
    return io.StringIO(block, newline="\n").readlines()


class DelimitedTable(Table):
    def __init__(self, file: str, stream: IO[str], dialect: Dialect, wanted: Sequence[str]) -> None:
        super().__init__(file, dialect)
        csv.field_size_limit(2 * limits.LINE_LENGTH)
        self.blocks = text_blocks(stream, file)
        block, _, self.ended = next(self.blocks)
        if not block.strip() and self.ended:
            raise InputError(f"{file} is empty: it has no rows.")
        lines = _lines(block.lstrip("\ufeff"))
        # Windows line ends written twice leave a blank line after every row.
        self.double_spaced = len(lines) > 5 and not "".join(lines[1::2]).strip()
        declared = re.fullmatch(r'"?sep=(.)"?\n', lines[0]) if lines else None
        if declared:
            lines[0] = "\n"
        try:
            self.delimiter = _named_delimiter(
                dialect.delimiter or (declared[1] if declared else None)
            ) or find_delimiter(lines[dialect.skip_lines :], dialect.mark)
        except csv.Error as error:
            raise InputError(f"{file} cannot be read as CSV: {error}.") from None
        self.take_header(self.rows_of(lines, 1), wanted)
        if not self.has_header and dialect.header is None:
            self._names_from_comment(lines)
        self.large = False

    def _names_from_comment(self, lines: list[str]) -> None:
        """numpy.savetxt writes its header as a comment."""
        above = lines[self.head[0].line - 2] if self.head and self.head[0].line > 1 else ""
        if is_comment(above):
            cells = next(split_rows([above.lstrip("#/ ")], self.delimiter), Row(0, [])).cells
            if len(cells) == len(self.names) and all(
                cell and " " not in cell and not is_number(cell) for cell in cells
            ):
                self.names = cells

    def rows_of(self, lines: list[str], first_line: int) -> list[Row]:
        try:
            rows = list(split_rows(lines, self.delimiter, first_line))
        except csv.Error as error:
            raise InputError(f"{self.file}, after line {first_line}: {error}. Look for an unclosed quote.") from None
        if (
            rows
            and rows[-1].cells
            and rows[-1].cells[-1].endswith("\n")
            and "".join(lines[rows[-1].line - first_line :]).count('"') % 2
        ):
            raise InputError(f"{self.file}, line {rows[-1].line}: a quote is never closed. Close it, or remove it.")
        return [row for row in rows if row.cells] if self.double_spaced else rows

    def chunks(self, numbers: dict[int, NumberColumn], texts: Sequence[int] = ()) -> Iterator[Chunk]:
        wanted = [*numbers, *texts]
        yield self.chunk_of(self.head, wanted, self.ended)
        for block, line, last, parsed in self._parsed_ahead(numbers, texts):
            # What a column has shown since the block was handed out may rule the fast reading out.
            if parsed is not None and parsed[0] == self._common_mark(numbers):
                yield parsed[1]
            else:
                yield self.chunk_of(self.rows_of(_lines(block), line), wanted, last)

    def _pieces(self) -> Iterator[tuple[str, int, bool]]:
        """The blocks, with the last lines of a large file apart: only the cell-by-cell reader knows a footer."""
        for block, line, last in self.blocks:
            self.large |= len(block) > _WORTH_PANDAS
            if last and self.large and '"' not in block[-4000:] and block.count("\n") > _TAIL_LINES:
                body = block.rsplit("\n", _TAIL_LINES)[0] + "\n"
                yield body, line, False
                block, line = block[len(body) :], line + body.count("\n")
            yield block, line, last

    def _parsed_ahead(
        self, numbers: dict[int, NumberColumn], texts: Sequence[int]
    ) -> Iterator[tuple[str, int, bool, tuple[str, Chunk] | None]]:
        """pandas parses without Python's lock, so threads parse the next blocks while this one is summarised."""
        pieces = self._pieces()
        for piece in pieces:
            if self.large:
                break
            yield *piece, None
        else:
            return
        from concurrent.futures import ThreadPoolExecutor

        # Once glibc has freed one block this large, it reuses memory instead of mapping it afresh for every chunk.
        np.empty(30 << 20, np.uint8)

        def parse(block: str, line: int, last: bool, mark: str | None) -> tuple[str, int, bool, Any]:
            chunk = None if last or mark is None else self._with_pandas(block, line, list(numbers), texts, mark)
            return block, line, last, chunk and (mark, chunk)

        with ThreadPoolExecutor(_PARSERS) as pool:
            pending: deque[Any] = deque()
            for later in chain([piece], pieces):
                pending.append(pool.submit(parse, *later, self._common_mark(numbers)))
                if len(pending) > _PARSERS:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)

    def _common_mark(self, numbers: dict[int, NumberColumn]) -> str | None:
        """The decimal mark with which pandas can read all these columns, if there is one."""
        marks = {column.mark or column.fallback_mark or "." for column in numbers.values()}
        plain = not (self.double_spaced or self.delimiter in marks or any(c.unit for c in numbers.values()))
        return marks.pop() if plain and len(marks) == 1 else None

    def _with_pandas(self, block: str, line: int, numbers: list[int], texts: Sequence[int], mark: str) -> Chunk | None:
        """None when the block holds anything that pandas would read differently, or that needs a message."""
        import pandas as pd

        if "#" in block and re.search(r"^\s*#", block, re.MULTILINE):
            return None
        try:
            frame = pd.read_csv(
                io.BytesIO(block.encode()), sep=r"\s+" if self.delimiter == SPACES else self.delimiter, header=None,
                decimal=mark, keep_default_na=False, na_values=dict.fromkeys(numbers, _FAST_MISSING),
                dtype=dict.fromkeys(texts, str), skip_blank_lines=False, skipinitialspace=True, low_memory=False,
            )  # fmt: skip
        except ValueError:
            return None
        if frame.shape[1] != len(self.names) or any(frame[index].dtype.kind not in "fiu" for index in numbers):
            return None
        columns = {index: frame[index].to_numpy(float) for index in numbers}
        blank_lines = len(self.names) > 1 and ("\n\n" in block or block.startswith("\n"))
        lines_differ = '"' in block and len(frame) != block.count("\n")
        if blank_lines or (
            lines_differ and any(np.nanmax(np.abs(values), initial=0) > limits.MAGNITUDE for values in columns.values())
        ):
            return None
        return Chunk(
            range(line, line + len(frame)),
            {**columns, **{index: frame[index].fillna("").tolist() for index in texts}},
        )


def _named_delimiter(given: str | None) -> str | None:
    delimiter = _DELIMITER_NAMES.get(given or "", given)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n\r'):
        raise InputError(f"--delimiter must be one character, or tab, space or none; not {shorten(given)}.")
    return delimiter
