"""The summary of one column of one batch."""

from __future__ import annotations

import re
from collections import Counter
from functools import cache, cached_property

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.formatting import format_number
from maxentfit.core.samples.blocks import ColumnCells
from maxentfit.core.samples.histogram import Histogram
from maxentfit.gate.cell_keys import cell_keys, days_of, is_keyed_by_text
from maxentfit.gate.digests.repeats import RepeatCounter
from maxentfit.gate.traits import BITS, cell_forms

# A column with more different labels than this is no category, so they need not be counted.
MOST_LABELS = 1000
_MOST_LABEL_TEXT = 1_000_000  # characters in all
_LONGEST_COUNTED = 1000
# Padding and leading zeros are habits of whatever wrote the column, so its first cells show them.
CELLS_SPELT_OUT = 200
_LEADING_ZERO = re.compile(r"0[0-9]+")


class ColumnArrays:
    """Everything that a digest needs of one block's cells, worked out once for all the batches in the block."""

    def __init__(self, cells: ColumnCells, dated: bool) -> None:
        self.cells = cells
        self.keys = cell_keys(cells)
        self.bits, self.lengths = cell_forms(cells)
        self.is_keyed_by_text = is_keyed_by_text(cells)
        self.is_text = ~cells.missing & np.isnan(cells.numbers)
        self.days = days_of(cells) if dated and self.is_text.any() else None

    @cached_property
    def is_written_na(self) -> Array:
        """NA is read as missing, but among codes in capitals it may well be one, as it is for Namibia."""
        is_na = np.zeros(len(self.keys), dtype=bool)
        is_code = self.is_text & (self.lengths == 2) & (self.bits == BITS["upper"])
        if 2 * is_code.sum() > (~self.cells.missing).sum():
            rows = np.flatnonzero(self.cells.missing)
            is_na[rows] = [self.cells.text(row).strip() == "NA" for row in rows.tolist()]
        return is_na

    @cached_property
    def is_plainly_spelt(self) -> bool:
        """Whether no cell is padded or has a leading zero, by the first cells and by as many all through the block."""
        filled = np.flatnonzero(~self.cells.missing)
        tried = distinct(np.append(filled[:CELLS_SPELT_OUT], filled[:: len(filled) // CELLS_SPELT_OUT + 1]))
        texts = list(map(self.cells.text, tried.tolist()))
        return texts == list(map(str.strip, texts)) and not any(map(_LEADING_ZERO.fullmatch, texts))

    @cached_property
    def values(self) -> Array:
        if self.days is None:
            return self.cells.numbers
        return np.where(self.is_text, self.days, self.cells.numbers)


class ColumnDigest:
    """A filled cell is a number or a text; a text may also be a date."""

    def __init__(self, bins: int, most_distinct: float) -> None:
        self.missing = 0
        self.written_na = 0
        self.filled = 0
        self.fractions = 0
        self.text_count = 0
        self.numbers = Histogram(bins)
        self.days = Histogram(bins)
        self.texts: Counter[str] | None = Counter()
        self.first_text: str | None = None
        self.first_undated: str | None = None
        self.longest_date = ""
        self.symbol: str | None = None
        self.traits: Counter[str] = Counter()
        self.lengths: Counter[int] = Counter()
        self.repeats = RepeatCounter(most_distinct)
        self.spelt_out = 0
        self.padded = 0
        self.zero_led = 0

    def add(self, arrays: ColumnArrays, rows: Array) -> None:
        cells = arrays.cells
        filled = rows[~cells.missing[rows]]
        self.missing += len(rows) - len(filled)
        self.filled += len(filled)
        if len(filled) < len(rows):
            self.written_na += int(arrays.is_written_na[rows].sum())
        numbers = cells.numbers[filled]
        self.numbers.add(numbers)
        self.symbol = self.symbol or cells.unit or None
        self.fractions += int((np.floor(numbers) < numbers).sum())
        self.repeats.add(arrays.keys[filled])
        self._add_forms(arrays.bits[filled], arrays.lengths[filled])
        self._add_spellings(arrays, filled[: max(0, CELLS_SPELT_OUT - self.spelt_out)])
        texts = filled[arrays.is_text[filled]]
        if len(texts):
            self._add_texts(arrays, texts)

    def merge(self, other: ColumnDigest) -> None:
        self.missing += other.missing
        self.written_na += other.written_na
        self.filled += other.filled
        self.fractions += other.fractions
        self.text_count += other.text_count
        self.numbers.merge(other.numbers)
        self.days.merge(other.days)
        self._count_texts(other.texts)
        self.first_text = self.first_text or other.first_text
        self.first_undated = self.first_undated or other.first_undated
        self.longest_date = max(self.longest_date, other.longest_date, key=len)
        self.symbol = self.symbol or other.symbol
        self.traits += other.traits
        self.lengths += other.lengths
        self.repeats.merge(other.repeats)
        self.spelt_out += other.spelt_out
        self.padded += other.padded
        self.zero_led += other.zero_led

    def labels(self) -> Counter[str] | None:
        """The count of every different cell, or None if there are too many to be labels."""
        bins = self.numbers.bins
        if self.texts is None or len(bins.counts) + len(self.texts) > MOST_LABELS:
            return None
        numbers = dict(zip(map(format_number, bins.lows.tolist()), bins.counts.tolist()))
        return Counter(numbers) + self.texts

    def _add_forms(self, bits: Array, lengths: Array) -> None:
        for pattern, count in _counted(bits).items():
            for trait in _traits_of(pattern):
                self.traits[trait] += count
        self.lengths.update(_counted(np.minimum(lengths, _LONGEST_COUNTED)))

    def _add_spellings(self, arrays: ColumnArrays, rows: Array) -> None:
        for row in rows.tolist() if len(rows) and not arrays.is_plainly_spelt else ():
            text = arrays.cells.text(row)
            if text != text.strip():
                self.padded += 1
            if _LEADING_ZERO.fullmatch(text):
                self.zero_led += 1
        self.spelt_out += len(rows)

    def _add_texts(self, arrays: ColumnArrays, rows: Array) -> None:
        self.text_count += len(rows)
        self.first_text = self.first_text or arrays.cells.text(int(rows[0]))
        undated = rows
        if arrays.days is not None:
            self.days.add(arrays.days[rows])
            is_dated = ~np.isnan(arrays.days[rows])
            undated = rows[~is_dated]
            lengths = arrays.lengths[rows] * is_dated
            if lengths.max() > len(self.longest_date):
                self.longest_date = arrays.cells.text(int(rows[lengths.argmax()])).strip()
        if len(undated):
            self.first_undated = self.first_undated or arrays.cells.text(int(undated[0]))
        if self.texts is not None:
            codes, names = arrays.cells.labels
            self._count_texts(Counter({names[code]: count for code, count in _counted(codes[rows]).items()}))

    def _count_texts(self, counts: Counter[str] | None) -> None:
        if self.texts is not None and counts is not None:
            self.texts.update(counts)
        if counts is None or len(self.texts or ()) > MOST_LABELS or sum(map(len, self.texts or ())) > _MOST_LABEL_TEXT:
            self.texts = None


@cache
def _traits_of(bits: int) -> list[str]:
    return [trait for trait, bit in BITS.items() if bits & bit]


def _counted(whole_numbers: Array) -> dict[int, int]:
    counts = np.bincount(whole_numbers)
    present = np.flatnonzero(counts)
    return dict(zip(present.tolist(), counts[present].tolist()))
