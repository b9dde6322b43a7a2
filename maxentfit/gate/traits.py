"""The form of a cell without its content: its length, and the kinds of character in it."""

from __future__ import annotations

import string

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.blocks import ColumnCells
from maxentfit.gate.cell_keys import Characters, for_each_text

# Each trait, with the words that follow "values hold".
TRAITS = {
    "digit": "digits",
    "upper": "capital letters",
    "lower": "small letters",
    "space": "spaces",
    "dash": "a dash",
    "slash": "a slash",
    "dot": "a dot",
    "at": "an @",
    "symbol": "other symbols",
    "foreign": "characters beyond ASCII",
    "garbled": "garbled characters",
}
BITS = {trait: 1 << position for position, trait in enumerate(TRAITS)}
_ASCII = 128
_REPLACEMENT = 0xFFFD
_MEMBERS = {
    "digit": string.digits,
    "upper": string.ascii_uppercase,
    "lower": string.ascii_lowercase,
    "space": string.whitespace,
    "dash": "-",
    "slash": "/",
    "dot": ".",
    "at": "@",
}


def _bit_table() -> Array:
    """The trait of each ASCII character, and in the last place that of all the others."""
    table = np.full(_ASCII + 1, BITS["symbol"], np.uint16)
    for trait, members in _MEMBERS.items():
        table[[ord(character) for character in members]] = BITS[trait]
    table[0] = 0
    table[_ASCII] = BITS["foreign"]
    return table


_BIT_TABLE = _bit_table()


def cell_forms(cells: ColumnCells) -> tuple[Array, Array]:
    """Each cell's traits as bits, and its length. A number's length is its digits before the point."""
    numbers = np.where(np.isnan(cells.numbers), 0, cells.numbers)
    bits = np.full(len(numbers), BITS["digit"], np.uint16)
    bits[numbers < 0] |= BITS["dash"]
    bits[numbers != np.floor(numbers)] |= BITS["dot"]
    lengths = np.log10(np.maximum(np.abs(numbers), 1)).astype(np.int64) + 1
    if len(cells.strays):
        codes, names = cells.labels
        bits[cells.strays] = for_each_text(_text_bits, names)[codes[cells.strays]]
        lengths[cells.strays] = np.fromiter(map(len, names), np.int64, len(names))[codes[cells.strays]]
    return bits, lengths


def _text_bits(characters: Characters) -> Array:
    points = characters.points
    bits = _BIT_TABLE[np.minimum(points, _ASCII)]
    # UTF-8 that was read as Windows-1252 shows Ã or Â before a symbol, or â before the euro sign.
    first, second = points[:-1], points[1:]
    two_bytes = np.isin(first, (0xC2, 0xC3)) & (second >= 0x80) & (second <= 0xBF)
    three_bytes = (first == 0xE2) & np.isin(second, (0x80, 0x20AC))
    bits[:-1][two_bytes | three_bytes | (first == _REPLACEMENT)] |= BITS["garbled"]
    return np.bitwise_or.reduceat(bits, characters.starts)
