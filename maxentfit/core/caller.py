"""Messages name an option as their reader would write it: --max-knots in a shell, and `max_knots` in Python."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

# Flags that are not simply the keyword with dashes.
FLAGS = {
    "functions": "-f",
    "constants": "--constant",
    "candidates": "--candidate",
    "contrasts": "--contrast",
    "terms": "--term",
    "variables": "--variable",
}
_OPPOSITES = {"discrete": "--continuous"}
# What does a flag's job in Python, where no keyword does.
IN_PYTHON = {
    "all_columns": "`fit_columns`",
    "joint": "`fit_joint`",
    "plan": "`plan`",
    "plot": "a plot of the model beside the data",
}
# Python callers choose how a file is read by reading it with pandas.
IN_PANDAS = {
    "decimal": "decimal",
    "delimiter": "sep",
    "encoding": "encoding",
    "header": "header",
    "missing": "na_values",
    "sheet": "sheet_name",
}
_PANDAS_VALUES: dict[object, str] = {"comma": "=','", "point": "='.'", False: "=None"}

_IN_SHELL = ContextVar("in_shell", default=False)


def in_shell() -> bool:
    return _IN_SHELL.get()


@contextlib.contextmanager
def called_from_shell(is_shell: bool = True) -> Iterator[None]:
    token = _IN_SHELL.set(is_shell)
    try:
        yield
    finally:
        _IN_SHELL.reset(token)


def option(keyword: str, value: object = None, *, flag: str | None = None) -> str:
    """The option of this Python keyword, with a value to give it if there is one. A list holds numbers."""
    if not in_shell():
        if keyword in IN_PANDAS:
            return f"pandas' `{IN_PANDAS[keyword]}{_PANDAS_VALUES.get(value, '')}`"
        return IN_PYTHON.get(keyword) or (f"`{keyword}`" if value is None else f"`{keyword}={_as_python(value)}`")
    flag = flag or FLAGS.get(keyword, "--" + keyword.replace("_", "-"))
    if value is None or value is True:
        return flag
    if value is False:
        return _OPPOSITES.get(keyword, f"--no-{flag[2:]}")
    if isinstance(value, list):  # the equals sign keeps a negative number from passing for a flag
        return f"{flag}={','.join(map(_as_python, value))}"
    if isinstance(value, str):
        return f"{flag} '{value}'" if "(" in value else f"{flag} {value}"
    return f"{flag} {_as_python(value)}"


def _as_python(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_python, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_as_python(item)}" for key, item in value.items()) + "}"
    return f"{value:.12g}" if isinstance(value, float) else repr(value)
