"""A block of a table's rows, as the readers hand it to code that looks at whole tables."""

from __future__ import annotations

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from maxentfit.core.arrays import Array

ColumnKind = Literal["number", "date", "text", "blank"]
MISSING_LABEL = -1
SECONDS = "s"  # the unit of a column of durations

_WHOLE_WITH_DECIMALS = re.compile(r"(-?[0-9]+)\.0+")
_DATE_AT_MIDNIGHT = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})[ T]00:00:00")


class Labels(NamedTuple):
    """The distinct texts of a column, and for each row the index of its text, or MISSING_LABEL."""

    codes: Array
    names: list[str]


class ColumnCells(ABC):
    """One column of one block. Any column can be seen as numbers, as labels or as dates, and no view ever raises."""

    @property
    @abstractmethod
    def missing(self) -> Array:
        """Whether each cell is empty, or holds a spelling of a missing value."""

    @property
    @abstractmethod
    def numbers(self) -> Array:
        """Finite floats, with NaN where a cell is missing or stray."""

    @property
    @abstractmethod
    def strays(self) -> Array:
        """The rows whose cell is filled, but holds no number that can be used."""

    @property
    @abstractmethod
    def unit(self) -> str:
        """The currency or percent sign that the column's numbers have carried so far, if any."""

    @property
    @abstractmethod
    def labels(self) -> Labels:
        """The cells as text, each spelt by `canonical_label`."""

    @property
    @abstractmethod
    def dates(self) -> Array:
        """Times to the microsecond, with NaT where a cell is missing or no date. A time with a zone becomes UTC."""

    @abstractmethod
    def text(self, row: int) -> str:
        """A cell as it was written."""

    @abstractmethod
    def fault(self, row: int) -> str:
        """Why a stray cell is no number, in words that follow the cell's text."""


@dataclass(frozen=True, eq=False)
class Block:
    """`lines` holds each row's line in its file, or its number from 1 where the format has no lines."""

    lines: Array
    columns: Mapping[str, ColumnCells]

    def __len__(self) -> int:
        return len(self.lines)


def canonical_label(text: str) -> str:
    """One spelling for what formats write differently: 3.0 and 3, TRUE and true, a date and its midnight."""
    text = unicodedata.normalize("NFC", text.strip())  # é has two encodings
    if text.endswith("0"):
        match = _WHOLE_WITH_DECIMALS.fullmatch(text) or _DATE_AT_MIDNIGHT.fullmatch(text)
        return match[1] if match else text
    if text in ("True", "TRUE", "False", "FALSE"):
        return text.lower()
    return text
