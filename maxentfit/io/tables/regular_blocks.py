"""Blocks of regular lines, split at once: by the csv module, or in a large file by pyarrow or else by pandas.

Lines are regular if every row has the table's number of cells, and every quote opens or closes a whole cell. The
libraries then all give the same cells, and the nearest floats. pyarrow is preferred because it loads
in a quarter of the time, and splits a block once for both its text and its numbers.
"""

from __future__ import annotations

import codecs
import csv
import functools
import importlib
import io
import re
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.io.tables.cell_parsing import COMMA
from maxentfit.io.tables.lines import SPACES, split_lines
from maxentfit.io.tables.raw_columns import RawColumn, TextColumn

_NEWLINE, _QUOTE = b'\n"'
_NOT_BETWEEN_SPACES = '"\v\f\x1c\x1d\x1e\x1f'  # quotes, and what else Python takes for space
_BARE_COMMA = re.compile(rb",(?<=[0-9],)(?![0-9])")  # pandas takes "5," for a number, and `read_cell` does not
_FEWEST_CHARACTERS = 20_000  # the csv module splits a smaller block sooner than another library is set up
_WORTH_LOADING = {"pyarrow": 1_500_000, "pandas": 2_500_000}  # characters that are otherwise read in its time to load
_FIRST_EXACT_PANDAS = (3, 1)  # earlier ones miss the nearest float, unless they are asked for a slower parser
_characters_seen = 0  # by this process


class RegularBlock(NamedTuple):
    """`lines` counts the lines before each row, from 0."""

    lines: Array
    columns: dict[int, RawColumn]


def split_block(text: str, delimiter: str, width: int, wanted: Sequence[int]) -> RegularBlock | None:
    """`text` holds whole lines, none of them a comment. None unless they are regular."""
    if "\0" in text or not delimiter.isascii():
        return None
    if delimiter == SPACES and (not text.isascii() or any(character in text for character in _NOT_BETWEEN_SPACES)):
        return None
    content = _single_spaced(text.encode()) if delimiter == SPACES else text.encode()
    lines = _regular_rows(content, ord(delimiter), width)
    if lines is None or content.startswith(codecs.BOM_UTF8):  # which the libraries would drop
        return None
    split = {"csv": _split_by_csv, "pyarrow": _split_by_pyarrow, "pandas": _split_by_pandas}[_library_for(text)]
    return RegularBlock(lines, split(content, delimiter, width, wanted))


def _library_for(text: str) -> str:
    """pyarrow cannot skip the spaces before a cell and yet keep those within quotes."""
    global _characters_seen
    _characters_seen += len(text)
    if len(text) < _FEWEST_CHARACTERS or _characters_seen < min(_WORTH_LOADING.values()):
        return "csv"
    library = "pyarrow" if _has_pyarrow() and not ('"' in text and '" ' in text) else "pandas"
    return library if _characters_seen >= _WORTH_LOADING[library] else "csv"


@functools.cache
def _has_pyarrow() -> bool:
    try:
        importlib.import_module("pyarrow.csv")
    except ImportError:  # also if it was built for another NumPy
        return False
    return True


def _single_spaced(content: bytes) -> bytes:
    content = content.replace(b"\t", b" ")
    while b"  " in content:
        content = content.replace(b"  ", b" ")
    return content.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _regular_rows(content: bytes, delimiter: int, width: int) -> Array | None:
    """The number of lines before each row, or None if the lines are not regular."""
    data = np.frombuffer(content, np.uint8)
    if width == 1 and delimiter not in content and _QUOTE not in content:
        return np.arange(np.count_nonzero(data == _NEWLINE))
    marks = np.frombuffer(content.translate(None, bytes(set(range(256)) - {delimiter, _NEWLINE, _QUOTE})), np.uint8)
    ends_cell = marks != _QUOTE
    if _QUOTE in content:
        # Quotes open and close in turn. A doubled one within a cell looks like one that closes and one that opens.
        quotes = np.flatnonzero(data == _QUOTE)
        neighbours = np.append(data[quotes[0::2] - 1], data[quotes[1::2] + 1])
        if len(quotes) % 2 or not np.isin(neighbours, (delimiter, _NEWLINE, _QUOTE)).all():
            return None
        ends_cell &= ~np.logical_xor.accumulate(marks == _QUOTE)
    row_ends = np.flatnonzero(ends_cell[marks == _NEWLINE])
    if marks[ends_cell].tobytes() != bytes([delimiter] * (width - 1) + [_NEWLINE]) * len(row_ends):
        return None
    return np.append(0, row_ends[:-1] + 1)


def _split_by_csv(content: bytes, delimiter: str, width: int, wanted: Sequence[int]) -> dict[int, RawColumn]:
    rows = csv.reader(split_lines(content.decode()), delimiter=delimiter, skipinitialspace=True)
    cells = list(chain.from_iterable(row or [""] for row in rows))
    return {index: TextColumn(cells[index::width]) for index in wanted}


def _split_by_pyarrow(content: bytes, delimiter: str, width: int, wanted: Sequence[int]) -> dict[int, RawColumn]:
    import pyarrow.compute
    import pyarrow.csv

    from maxentfit.io.tables.arrow_columns import ArrowText, whole_array

    names = list(map(str, wanted))
    half = len(content) // 2 + 1  # for each of two threads: a row may span two parts, but no more
    table = pyarrow.csv.read_csv(
        pyarrow.py_buffer(content),
        pyarrow.csv.ReadOptions(column_names=list(map(str, range(width))), block_size=half),
        pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=_QUOTE in content, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            include_columns=names, column_types=dict.fromkeys(names, "string"), check_utf8=False
        ),
    )
    columns = [whole_array(table[name]) for name in names]
    if b" " in content:
        columns = [pyarrow.compute.ascii_ltrim(column, " ") for column in columns]
    return dict(zip(wanted, map(ArrowText, columns)))


def _split_by_pandas(content: bytes, delimiter: str, width: int, wanted: Sequence[int]) -> dict[int, RawColumn]:
    block = _PandasBlock(content, sep=delimiter, names=range(width), usecols=wanted if width > 1 else None)
    return {index: _PandasColumn(block, index) for index in wanted}


class _PandasBlock:
    """It is parsed as text, or as numbers, when that is first asked of one of its columns."""

    def __init__(self, content: bytes, **layout: Any) -> None:
        self.content, self.layout = content, layout

    @functools.cached_property
    def texts(self) -> Any:
        return self._parse(dtype=object, na_filter=False)

    @functools.cached_property
    def with_points(self) -> Any:
        return self._parse()

    @functools.cached_property
    def with_commas(self) -> Any:
        return self.texts if _BARE_COMMA.search(self.content) else self._parse(decimal=COMMA)

    def _parse(self, **options: Any) -> Any:
        import pandas

        if tuple(map(int, pandas.__version__.split(".")[:2])) < _FIRST_EXACT_PANDAS:
            options["float_precision"] = "round_trip"
        options.update(self.layout, skipinitialspace=True, skip_blank_lines=False, low_memory=False)
        return pandas.read_csv(io.BytesIO(self.content), **options)


class _PandasColumn(TextColumn):
    def __init__(self, block: _PandasBlock, index: int) -> None:
        super().__init__(lambda: block.texts[index].tolist())
        self.block, self.index = block, index

    def plain_numbers(self, mark: str | None) -> Array:
        parsed = (self.block.with_commas if mark == COMMA else self.block.with_points)[self.index]
        if parsed.dtype.kind == "i" or (parsed.dtype.kind == "f" and mark is not None):
            return np.array(parsed, dtype=float)
        return super().plain_numbers(mark)
