"""Check the descriptive keys of a model file, which its checksum does not cover and later commands read."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from maxentfit.core.errors import InputError

REMAKE = "It is damaged or was edited; make it again"
_MOST_ROWS = 1e100  # frequency weights may be huge, but their squares must be floats
_MOST_DIGITS = 17

_Test = Callable[[Any], bool]


class _Keys(NamedTuple):
    """A JSON object. Keys that are not listed are let through, and an optional key may be absent."""

    optional: Mapping[str, _Test | _Keys]
    required: Mapping[str, _Test | _Keys] = {}
    may_be_null: bool = True


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def _is_size(value: Any) -> bool:
    return _is_finite(value) and value >= 0


def _is_count(value: Any) -> bool:
    return _is_size(value) and value <= _MOST_ROWS


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _or_null(test: _Test) -> _Test:
    return lambda value: value is None or test(value)


def _list_of(test: _Test) -> _Test:
    return lambda value: isinstance(value, list) and all(map(test, value))


def _named(test: _Test) -> _Test:
    return lambda value: isinstance(value, dict) and all(map(test, value.values()))


def _is_band(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    columns: list[Any] = [value.get(key) for key in ("x", "lower", "upper")]
    return all(map(_list_of(_or_null(_is_finite)), columns)) and len(set(map(len, columns))) == 1 and bool(columns[0])


_RECORDING = _Keys(
    {"digits": lambda value: type(value) is int and 0 <= value <= _MOST_DIGITS},
    required={"step": lambda value: _is_size(value) and value > 0, "origin": _is_finite},
)
_DATA = _Keys(
    {
        **dict.fromkeys(("min", "max", "mean", "loglik"), _or_null(_is_finite)),
        **dict.fromkeys(("sd", "resolution", "misfit"), _or_null(_is_size)),
        **dict.fromkeys(("n", "dropped", "censored", "rows", "largest_tie"), _or_null(_is_count)),
        **dict.fromkeys(("column", "fingerprint", "weight_kind", "unit"), _or_null(_is_text)),
        "reading_notes": _list_of(_is_text),
        "recording": _RECORDING,
    }
)
_PARAMETERS = _named(_or_null(_is_finite))
_DETAILS = _Keys(
    {
        "data": _DATA,
        "family": _Keys(
            {"spec": _is_text, "cell_width": _is_size, "standard_errors": _PARAMETERS},
            required={"name": _is_text, "parameters": _PARAMETERS},
        ),
        "tail": _Keys(
            {},
            required={"threshold": _is_finite, "share": _is_size, "exceedances": _is_count, "parameters": _PARAMETERS},
            may_be_null=False,
        ),
        "diagnostics": _Keys({"implicit": _list_of(_is_text), "redundant": _list_of(_is_text)}),
        "selection": _Keys({"settings": _Keys({}, may_be_null=False), "options": _Keys({})}),
        "intervals": _Keys({"density": _or_null(_is_band)}, required={"level": _is_size}),
    }
)


def require_sound_details(document: Mapping[str, Any]) -> None:
    _require(document, _DETAILS, "")


def _require(value: Any, expected: _Test | _Keys, path: str) -> None:
    if not isinstance(expected, _Keys):
        if not expected(value):
            raise _fault(path, "wrong")
        return
    if value is None and expected.may_be_null:
        return
    if not isinstance(value, Mapping):
        raise _fault(path, "wrong")
    for key, inner in {**expected.optional, **expected.required}.items():
        inner_path = f"{path}.{key}" if path else key
        if key in value:
            _require(value[key], inner, inner_path)
        elif key in expected.required:
            raise _fault(inner_path, "absent")


def _fault(path: str, fault: str) -> InputError:
    return InputError(f"the key {path!r} is {fault}. {REMAKE}.")
