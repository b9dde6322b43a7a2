"""Messages name an option as their reader would write it: --max-knots in a shell, and `max_knots` in Python."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from typing import NamedTuple, ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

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
_PANDAS_VALUES: dict[object, str] = {"comma": "','", "point": "'.'", False: "None"}
# Many commands share the fit and the solver. Where one lacks an option that those advise, its home is named too.
HOMES = {
    **dict.fromkeys(("functions", "family", "support", "discrete", "prior", "constants", "atoms", "scale"), "fit"),
    **dict.fromkeys(("max_knots", "resolution", "weight_kind", "all_columns", "joint", "given", "plot"), "fit"),
    "smooth": "solve",
    "rows": "eval",
    "reselect": "gof",
}


class Caller(NamedTuple):
    """`options` are the flags of the running command, or the keywords of the running function, if they are known."""

    in_shell: bool = False
    options: Collection[str] | None = None


_CALLER = ContextVar("caller", default=Caller())  # noqa: B039


def current_caller() -> Caller:
    return _CALLER.get()


def in_shell() -> bool:
    return current_caller().in_shell


@contextlib.contextmanager
def called_by(caller: Caller) -> Iterator[None]:
    token = _CALLER.set(caller)
    try:
        yield
    finally:
        _CALLER.reset(token)


def with_own_options(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """For a public function that runs the fit or the solver, but lacks some of their options."""

    @functools.wraps(function)
    def wrapper(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        with called_by(
            current_caller() if in_shell() else Caller(options=list(inspect.signature(function).parameters))
        ):
            return function(*args, **kwargs)

    return wrapper


def option(keyword: str, value: object = None, *, flag: str | None = None) -> str:
    """The option of this Python keyword, with a value to give it if there is one. A list holds numbers."""
    is_shell, options = current_caller()
    flag = flag or FLAGS.get(keyword, "--" + keyword.replace("_", "-"))
    home = None if options is None or (flag if is_shell else keyword) in options else HOMES.get(keyword)
    if is_shell:
        return f"`{home} {_as_flag(keyword, flag, value)}`" if home else _as_flag(keyword, flag, value)
    if keyword in IN_PYTHON:
        return IN_PYTHON[keyword]
    if keyword in IN_PANDAS:
        reader = "read_excel" if keyword == "sheet" else "read_csv"
        return f"`pandas.{reader}({IN_PANDAS[keyword]}={_PANDAS_VALUES.get(value, '...')})`"
    if home:
        return f"`{home}({keyword}={'...' if value is None else _as_python(value)})`"
    return f"`{keyword}`" if value is None else f"`{keyword}={_as_python(value)}`"


def _as_flag(keyword: str, flag: str, value: object) -> str:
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
