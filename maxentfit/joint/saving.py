"""The file of every model of several variables, and the digest that shows whether it is intact."""

from __future__ import annotations

import json
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from maxentfit.core.document import plain, to_json
from maxentfit.core.writing import FilePath, write_atomically

JOINT_FORMAT, CONDITIONAL_FORMAT = "maxentfit.joint", "maxentfit.conditional"
JOINT_VERSION = 1


class Saved(ABC):
    """A model that is written as one JSON document."""

    @abstractmethod
    def contents(self) -> dict[str, Any]:
        """The document, beginning with its format, before its records are made plain."""

    def to_dict(self) -> dict[str, Any]:
        contents = self.contents()
        document = _as_json({"format": contents["format"], "version": JOINT_VERSION, **contents})
        return {**document, "checksum": document_checksum(document)}

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())


def _as_json(value: Any) -> Any:
    """Records become objects, except a support, which is a pair as in every other file."""
    if is_dataclass(value):
        return {item.name: _as_json(getattr(value, item.name)) for item in fields(value)}
    if hasattr(value, "_asdict") and value._fields != ("lower", "upper"):
        return _as_json(value._asdict())
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return plain(value)


def document_checksum(document: Mapping[str, Any]) -> str:
    """Of everything but the notes. It survives a tool that reorders keys, or writes 1.0 as 1."""
    defining = {key: value for key, value in document.items() if key not in ("checksum", "notes")}
    as_floats = json.loads(json.dumps(defining), parse_int=_unsigned_zero, parse_float=_unsigned_zero)
    return f"{zlib.crc32(json.dumps(as_floats, sort_keys=True).encode()):08x}"


def _unsigned_zero(text: str) -> float:
    return float(text) + 0.0
