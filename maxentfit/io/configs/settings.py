"""A config's values as what they should be: mappings with known keys, numbers, flags and supports."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.parser import as_support, read_number
from maxentfit.core.support import Support
from maxentfit.io.tables.cell_parsing import COMMA, PERCENT, read_cell

_TRUE_WORDS = ("true", "yes", "on", "1")
_FALSE_WORDS = ("false", "no", "off", "0")
_WRITTEN_AS_CELL = re.compile(r"[,%]|\d[ ']\d")  # what a table's cell may hold, and an expression may not


def as_mapping(value: Any, where: str) -> Mapping[Any, Any]:
    if value is None:
        return {}
    if not hasattr(value, "items"):
        raise InputError(f"{where} must be a mapping of 'key: value' lines, not {shorten(value)}.")
    return dict(value.items())


def settings(value: Any, valid: Iterable[str], where: str) -> dict[str, Any]:
    """A mapping with known keys, in any letter case, and with - or a space for _."""
    names = list(valid)
    found = {}
    for key, item in as_mapping(value, where).items():
        name = re.sub(r"[-\s]+", "_", str(key).strip().lower())
        require_choice("key", name, names, where)
        if name in found:
            raise InputError(f"{where}: the key {shorten(key)} is repeated. Keep one.")
        found[name] = item
    return {name: item for name, item in found.items() if item is not None}


def as_number(value: Any, where: str, infinite: bool = False) -> float:
    """Also 0,25 and 25%, but not 1,234, which may mean either of two numbers."""
    is_cell = isinstance(value, str) and _WRITTEN_AS_CELL.search(value)
    cell = read_cell(value) if is_cell else None
    if cell is None:
        return read_number(value, where, infinite=infinite)
    if cell.only_mark is None and COMMA in value:
        raise InputError(f"{where}: {shorten(value)} is ambiguous. Write it with a decimal point and no separator.")
    number = read_number(cell.with_mark(cell.only_mark), where, infinite=infinite)
    return number / 100 if cell.unit == PERCENT else number


def as_whole(value: Any, where: str, least: int = 0) -> int:
    number = as_number(value, where)
    if number % 1 or number < least:
        raise InputError(f"{where} must be a whole number from {least} up, not {shorten(value)}.")
    return int(number)


def as_flag(value: Any, where: str) -> bool:
    word = str(value).strip().lower()
    if word not in _TRUE_WORDS + _FALSE_WORDS:
        raise InputError(f"{where} must be true or false, not {shorten(value)}.")
    return word in _TRUE_WORDS


def as_ends(value: Any, where: str = "support") -> Support:
    if isinstance(value, list | tuple) and len(value) == 2:
        value = [None if end is None else as_number(end, where, infinite=True) for end in value]
    return as_support(value)


def as_constants(value: Any, where: str = "constants") -> dict[str, float]:
    constants = {str(name): as_number(item, f"{where}: {name}") for name, item in as_mapping(value, where).items()}
    if "x" in constants:
        raise InputError(f"{where}: x is the variable, and cannot be a constant. Rename it.")
    return constants
