"""The product's own errors. Each carries the exit code of the command line."""

from __future__ import annotations

import re
from collections.abc import Iterable

_CONTROL = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
_MOST_LISTED = 40  # names in a message, beyond which a list no longer helps
_COMPARED_LENGTH = 200  # characters of a misspelt name; matching takes quadratic time
_LEAST_LIKENESS = 0.5  # for a suggestion, on difflib's scale of 0 to 1


class MaxentError(Exception):
    """Base of every error that maxentfit raises on purpose."""

    exit_code = 2


class InputError(MaxentError, ValueError):
    """Bad usage or bad input."""


class SetupError(InputError):
    """An option or the system is at fault, so nothing has been learned about the data."""


class UnreadableError(InputError):
    """The content of `file` is at fault: it cannot be read as the table that is needed."""

    file = ""


class SolveError(MaxentError):
    """No density was found to tolerance."""

    exit_code = 3


class InfeasibleError(SolveError):
    """No density satisfies the constraints."""


class NoMaximiserError(SolveError):
    """Densities satisfy the constraints, but none of them has the greatest entropy."""


def visible(text: object) -> str:
    """Control characters as escapes, so that they cannot drive a terminal or break a file."""
    return re.sub(_CONTROL, lambda match: match[0].encode("unicode_escape").decode(), str(text))


def shorten(text: object, width: int = 60) -> str:
    """Quote a user's text for a message, with control characters made visible."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def list_names(names: Iterable[str]) -> str:
    """Names for a message, cut short when there are many."""
    listed = list(names)
    if not listed:
        return "(none)"
    if len(listed) > _MOST_LISTED:
        listed = [*listed[:_MOST_LISTED], "..."]
    return ", ".join(listed)


def unknown_name(kind: str, name: object, valid: Iterable[str], where: str = "") -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    import difflib

    names = list(valid)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    typed = str(name).lower()[:_COMPARED_LENGTH]
    nearest = difflib.get_close_matches(typed, by_lower_case, n=1, cutoff=_LEAST_LIKENESS)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    prefix = f"{where}: " if where else ""
    return InputError(f"{prefix}unknown {kind} {shorten(name)}.{hint} Choose from: {list_names(names)}.")


def require_choice(kind: str, name: object, valid: Iterable[str], where: str = "") -> None:
    names = list(valid)
    if name not in names:
        raise unknown_name(kind, name, names, where)


def require_range(name: str, value: float, lowest: float, highest: float, *, strict: bool = False) -> None:
    """Refuse a value outside its range; NaN is outside every range."""
    is_inside = lowest < value < highest if strict else lowest <= value <= highest
    if not is_inside:
        kind = "strictly between" if strict else "between"
        raise InputError(f"{name} must be {kind} {lowest:,} and {highest:,}, not {value}.")


def missing_extra(feature: str, package: str, extra: str) -> InputError:
    return SetupError(
        f'{feature} needs {package}, which is not installed. In the maxentfit checkout run: pip install ".[{extra}]"'
    )
