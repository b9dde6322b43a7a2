"""The fields of nested objects as columns with dotted names, alike for JSON, Parquet and frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.io.tables.table import HEAD_ROWS, name_key
from maxentfit.io.tables.typed_columns import cell_of

# If the average key is in fewer of the objects than this, the keys are data, such as ids, and would be endless columns.
_LEAST_SHARE_OF_A_FIELD = 1 / 20


class NestedField(NamedTuple):
    """`outer` is the place of a column among the table's own, and `keys` lead from there to the values."""

    name: str
    outer: int
    keys: tuple[Any, ...]
    values: Any

    def inner(self, key: Any) -> NestedField:
        return NestedField(f"{self.name}.{key}", self.outer, (*self.keys, key), _under_key(self.values, key))

    def within(self, outer_values: Any) -> Any:
        """The same field of other rows."""
        return reduce(_under_key, self.keys, outer_values)


class Nesting:
    """A table's columns, with each column of objects replaced by its fields. `objects` names those that were.

    An object that is `wanted` by name is also kept whole, since a baseline may hold it so.
    """

    def __init__(self, columns: Sequence[tuple[str, Any]], wanted: Sequence[str] = ()) -> None:
        self.outer_names = [name for name, _ in columns]
        self.objects: list[str] = []
        self._wanted = {name_key(name): name for name in wanted}
        outer = (NestedField(name, place, (), values) for place, (name, values) in enumerate(columns))
        found = list(chain.from_iterable(map(self._flattened, outer)))
        known = {*(name_key(field.name) for field in found), *map(name_key, self.objects)}
        lacking = [name for key, name in self._wanted.items() if "." in name and key not in known]
        self.fields = [field for parent in found for field in self._with_wanted(parent, lacking)]

    def _flattened(self, field: NestedField) -> Iterator[NestedField]:
        keys, is_mixed = _keys_of(field.values) if len(field.keys) < limits.CONFIG_DEPTH else ((), False)
        if not keys or is_mixed or name_key(field.name) in self._wanted:
            yield field
        if keys:
            self.objects.append(field.name)
        for key in keys:
            yield from self._flattened(field.inner(key))

    def _with_wanted(self, parent: NestedField, lacking: Sequence[str]) -> Iterator[NestedField]:
        """The wanted fields of an object that was left whole, or that is null in every row, are not absent."""
        paths = [name[len(parent.name) + 1 :].split(".") for name in lacking if is_field_of(name, [parent.name])]
        if not paths or parent.name in self.objects or not hasattr(parent.values, "__len__"):
            yield parent
            return
        head = list(islice(parent.values, HEAD_ROWS))
        # Parquet gives its types alone, without rows.
        is_null = set(map(cell_of, head)) <= {"", "{}"} if head else _type_name(parent.values) == "null"
        if not is_null or name_key(parent.name) in self._wanted:
            yield parent
        if is_null or any(isinstance(value, Mapping) for value in head):
            yield from (reduce(NestedField.inner, path, parent) for path in paths)


def is_field_of(name: str, objects: Collection[str]) -> bool:
    return any(name_key(name).startswith(f"{name_key(parent)}.") for parent in objects)


def as_objects(values: Sequence[Any]) -> Any:
    """An array in which each list stays one cell."""
    return np.fromiter(values, object, len(values))


def _type_name(values: Any) -> str:
    if isinstance(values, list | tuple):
        return "object"
    return str(getattr(values, "dtype", getattr(values, "type", ""))).lower()


def _keys_of(values: Any) -> tuple[Sequence[Any], bool]:
    """The fields of a column of objects, and whether it holds other values too."""
    kind, library = _type_name(values), type(values).__module__
    if kind.startswith("struct") and library.startswith("pyarrow"):
        return [field.name for field in values.type], False
    if kind.startswith("struct") and library.startswith("polars"):
        return values.struct.fields, False
    if not kind.startswith(("object", "struct")) or getattr(values, "ndim", 1) != 1:
        return (), False
    if not any(issubclass(held, Mapping) for held in set(map(type, islice(values, HEAD_ROWS)))):
        return (), False
    objects = [value for value in values if isinstance(value, Mapping) and value]
    counts = Counter(chain.from_iterable(objects))
    if counts.total() < _LEAST_SHARE_OF_A_FIELD * len(objects) * len(counts):
        return (), False
    return list(counts), any(cell_of(value) for value in values if not isinstance(value, Mapping))


def _under_key(values: Any, key: Any) -> Any:
    kind, library = _type_name(values), type(values).__module__
    if kind.startswith("struct") and library.startswith("pyarrow"):
        return values.flatten()[values.type.get_field_index(key)]
    if kind.startswith("struct") and library.startswith("polars"):
        return values.struct.field(key)
    return as_objects([value.get(key) if isinstance(value, Mapping) else None for value in values])
