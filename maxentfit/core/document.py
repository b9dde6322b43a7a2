"""Strict JSON documents, and atomic writing."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from maxentfit.core.errors import InputError

FilePath = str | os.PathLike[str]


def plain(value: Any) -> Any:
    """Built-in types only, with null for every number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def write_atomically(path: FilePath, content: bytes | Iterable[bytes]) -> None:
    """Replace the file in one step, so that a failure leaves an existing one intact."""
    pieces = [content] if isinstance(content, bytes) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or device cannot be replaced
            with open(path, "wb") as stream:
                stream.writelines(pieces)
        else:
            _replace_file(os.path.realpath(path), pieces)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}. Check the folder and its rights.") from None


def _replace_file(target: str, pieces: Iterable[bytes]) -> None:
    temporary = os.path.join(os.path.dirname(target), f".maxentfit-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            stream.writelines(pieces)
        if os.path.exists(target):
            os.chmod(temporary, os.stat(target).st_mode)
        os.replace(temporary, target)
    finally:
        if os.path.exists(temporary):
            os.unlink(temporary)


class Document(dict[str, Any]):
    """A result with the keys of its command's JSON. Keys can also be read as attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in self.items()}

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())
