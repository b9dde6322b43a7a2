"""Values that programs write in place of a missing one."""

from __future__ import annotations

import re

from maxentfit.core.formatting import format_number

# Runs of nines or eights, small negative codes, and the limits of the integer types.
_NUMBER = re.compile(r"-?9{2,}(\.9+)?|-?9{3,}[0-8]|-?8{3,}|-[19]|-?3276[78]|65535|-?214748364[78]|4294967295")
_LABEL = re.compile(
    r"unknown|undefined|invalid|error|err|default|placeholder|dummy|test|todo|tbd|x{3,}|\?+|#\w+[!?]|\[object object\]"
)


def is_sentinel(value: float) -> bool:
    return _NUMBER.fullmatch(format_number(value)) is not None


def is_placeholder(label: str) -> bool:
    return _NUMBER.fullmatch(label) is not None or _LABEL.fullmatch(label.casefold().strip("_<>")) is not None
