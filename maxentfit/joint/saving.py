"""The file of every model of several variables, and the digest that shows whether it is intact."""

from __future__ import annotations

import json
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from maxentfit.core.document import plain, to_json
from maxentfit.core.views import Plottable
from maxentfit.core.writing import FilePath, write_atomically

JOINT_FORMAT, CONDITIONAL_FORMAT = "maxentfit.joint", "maxentfit.conditional"
JOINT_VERSION = 2
# A model from a file of version 1 is saved as it was, so without these. The earliest such files have no `origin`.
_KEYS_OF_VERSION_2 = {
    "blanks",
    "day_first",
    "leak",
    "lookups",
    "other_steps",
    "products",
    "roles",
    "spellings",
    "twins",
    "twin_shares",
}


class Saved(Plottable, ABC):
    """A model that is written as one JSON document."""

    @abstractmethod
    def contents(self) -> dict[str, Any]:
        """The document, beginning with its format and version, before its records are made plain."""

    def to_dict(self) -> dict[str, Any]:
        contents = self.contents()
        document = _as_json(_record(contents, contents["version"]), contents["version"])
        return {**document, "checksum": document_checksum(document)}

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())


def _as_json(value: Any, version: int) -> Any:
    """Records become objects, except a support, which is a pair as in every other file."""
    if is_dataclass(value):
        value = _record({item.name: getattr(value, item.name) for item in fields(value)}, version)
    elif hasattr(value, "_asdict") and value._fields != ("lower", "upper"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _as_json(item, version) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item, version) for item in value]
    return plain(value)


def _record(entries: Mapping[str, Any], version: int) -> dict[str, Any]:
    absent = {*_KEYS_OF_VERSION_2, *([] if entries.get("origin") else ["origin"])} if version == 1 else set()
    return {key: value for key, value in entries.items() if key not in absent}


def document_checksum(document: Mapping[str, Any]) -> str:
    """Of everything but the notes. It survives a tool that reorders keys, or writes 1.0 as 1."""
    defining = {key: value for key, value in document.items() if key not in ("checksum", "notes")}
    as_floats = json.loads(json.dumps(defining), parse_int=_unsigned_zero, parse_float=_unsigned_zero)
    return f"{zlib.crc32(json.dumps(as_floats, sort_keys=True).encode()):08x}"


def _unsigned_zero(text: str) -> float:
    return float(text) + 0.0
