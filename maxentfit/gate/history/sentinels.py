"""Values that programs write in place of a missing one."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.blame import label_number

# Runs of nines or eights, small negative codes, and the limits of the integer types.
_RUNS = [
    *("9" * digits + "." + "9" * places for digits in range(2, 16) for places in range(16 - digits)),
    *("9" * digits + str(last) for digits in range(3, 15) for last in range(9)),
    *("8" * digits for digits in range(3, 16)),
    *("32767", "32768", "2147483647", "2147483648"),
]
_CODES = {-1.0, -9.0, 65535.0, 4294967295.0, *(sign * float(run) for run in _RUNS for sign in (1, -1))}
_SORTED_CODES = np.array([*sorted(_CODES), np.inf])
_YES_AND_NO = ({"0", "1"}, {"true", "false"}, {"yes", "no"}, {"y", "n"}, {"t", "f"})
_LABEL = re.compile(
    r"unknown|undefined|invalid|error|err|default|placeholder|dummy|test|todo|tbd|x{3,}|\?+|#\w+[!?]|\[object object\]"
)


def is_sentinel(value: float) -> bool:
    return value in _CODES


def are_sentinels(values: Array) -> Array:
    return _SORTED_CODES[_SORTED_CODES.searchsorted(values)] == values


def is_placeholder(label: str) -> bool:
    return label_number(label) in _CODES or _LABEL.fullmatch(label.casefold().strip("_<>")) is not None


def is_yes_or_no(labels: Iterable[str]) -> bool:
    return {label.casefold() for label in labels} in _YES_AND_NO
