"""Results as strict JSON documents."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Mapping
from typing import Any

from maxentfit.core.views import Viewable
from maxentfit.core.writing import FilePath, write_atomically

# These modules take any mapping that is false for an empty one, and would drop the contents of a failed verdict.
_READERS_OF_MAPPINGS = {"json.encoder", "simplejson.encoder", "logging", "pandas.core.series"}
# People call these to see all of a result, and they would show only its short `repr`.
_PRINTERS_OF_EVERYTHING = {"pprint", "rich.pretty"}


def plain(value: Any) -> Any:
    """Built-in types only, with null for every number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if hasattr(value, "to_dict"):
        return dict(value.to_dict())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


class Document(Viewable, dict[str, Any]):
    """A result with the keys of its command's JSON. Keys can also be read as attributes.

    A verdict, such as that of `check`, has the key `passed`. If that is false, so is the verdict itself.
    """

    def __bool__(self) -> bool:
        has_failed = self.get("passed") is not None and not self["passed"]
        if not has_failed:
            return len(self) > 0
        caller = sys._getframe().f_back
        return caller is not None and caller.f_globals.get("__name__") in _READERS_OF_MAPPINGS

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __repr__(self) -> str:
        caller = sys._getframe().f_back
        is_wanted_whole = caller is not None and caller.f_globals.get("__name__") in _PRINTERS_OF_EVERYTHING
        return str(self) if is_wanted_whole else super().__repr__()

    def __str__(self) -> str:
        return dict.__repr__(self)

    def copy(self) -> Document:
        return type(self)(self)

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in self.items()}

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())
