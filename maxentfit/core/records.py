"""Read JSON as typed records. Every saved file is checked here, so a new key needs only its type in a record."""

from __future__ import annotations

import dataclasses
import functools
import math
import sys
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.support import Support

REMAKE = "It is damaged or was edited; make it again"

# A plain float may be null, which is how a number that is not finite is saved. These may not.
Finite = Annotated[float, math.isfinite]
Size = Annotated[float, lambda value: 0 <= value < math.inf]
Positive = Annotated[float, lambda value: 0 < value < math.inf]
_Version = Annotated[float, lambda value: value >= 1 and value % 1 == 0]


def read_as(kind: Any, value: Any, path: str = "") -> Any:
    """What the JSON value stands for, or an error that names the faulty key by its `path`.

    `Annotated[kind, test]` is a value of that kind that passes the test.
    """
    if kind is Any:
        return value
    if kind in (float, int):
        return _number(kind, value, path)
    if kind is bool:
        _require(value in (True, False, None), path)  # options are saved as a Python caller gave them, such as 0
        return bool(value)
    if kind in (str, types.NoneType):
        _require(isinstance(value, kind), path)
        return value
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin is Literal:
        _require(value in inner, path)
        return value
    if origin is Annotated:
        found = read_as(inner[0], value, path)
        _require(inner[1](found), path)
        return found
    if origin in (types.UnionType, typing.Union):
        return _any_of(inner, value, path)
    if origin is np.ndarray:
        return _array(value, path)
    if kind is Support:
        lower, upper = read_as(tuple[float | None, float | None], value, path)
        return Support(-math.inf if lower is None else lower, math.inf if upper is None else upper)
    if origin in (list, tuple, Sequence):
        _require(isinstance(value, list | tuple), path)
        kinds = inner if origin is tuple and inner[-1] is not ... else inner[:1] * len(value)
        _require(len(kinds) == len(value), path)
        items = [read_as(item_kind, item, path) for item_kind, item in zip(kinds, value)]
        return tuple(items) if origin is tuple else items
    _require(isinstance(value, Mapping), path)
    if origin in (dict, Mapping):
        return {key: read_key(value, key, inner[1], path) for key in value}
    return _record(kind, value, path)


def read_key(mapping: Mapping[str, Any], key: str, kind: Any, path: str = "") -> Any:
    path = f"{path}.{key}" if path else key
    _require(key in mapping, path, "absent")
    return read_as(kind, mapping[key], path)


def require_version(document: Mapping[str, Any], newest: int, what: str = "it") -> None:
    version = read_key(document, "version", _Version)
    if version > newest:
        raise InputError(
            f"{what} has format version {version:g}, and this maxentfit reads up to version {newest}. Upgrade"
            " maxentfit."
        )


def _require(holds: bool, path: str, fault: str = "wrong") -> None:
    if not holds:
        raise InputError(f"the key {shorten(path)} is {fault}. {REMAKE}.")


def _number(kind: type, value: Any, path: str) -> Any:
    if value is None and kind is float:
        return math.nan
    _require(isinstance(value, int | float), path)
    _require(abs(value) <= sys.float_info.max or (kind is float and isinstance(value, float)), path)
    return kind(value)


def _array(value: Any, path: str) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(math.nan)
    _require(bool(np.isfinite(array).all()), path)
    return array


def _any_of(kinds: tuple[Any, ...], value: Any, path: str) -> Any:
    """The first kind's error is the one given, since it may name a key further in."""
    if value is None and types.NoneType in kinds:
        return None
    errors = []
    for kind in kinds:
        try:
            return read_as(kind, value, path)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _record(kind: Any, value: Mapping[str, Any], path: str) -> Any:
    """A TypedDict is JSON already, so it stays as it is, with any keys that it does not list."""
    kinds, required = _fields(kind)
    found = {key: read_key(value, key, kinds[key], path) for key in kinds if key in value or key in required}
    return value if typing.is_typeddict(kind) else kind(**found)


@functools.cache
def _fields(record: Any) -> tuple[dict[str, Any], set[str]]:
    """The type of each key, and the keys that have no default."""
    kinds = typing.get_type_hints(record, include_extras=True)
    if typing.is_typeddict(record):
        return kinds, set(record.__required_keys__)
    if dataclasses.is_dataclass(record):
        fields = dataclasses.fields(record)
        return kinds, {field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING}
    return kinds, kinds.keys() - record._field_defaults
