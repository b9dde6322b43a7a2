"""Several models in one file: one for each column, group or output."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from maxentfit.core.density.model import Density
from maxentfit.core.document import plain, to_json
from maxentfit.core.views import Plottable
from maxentfit.core.writing import FilePath, write_atomically

BUNDLE_FORMAT = "maxentfit.bundle"
BUNDLE_VERSION = 1


class Bundle(Plottable, Mapping[str, Density]):
    """Models by name. `extras` holds the file's other keys, which can also be read as attributes."""

    def __init__(self, models: Mapping[str, Density], extras: Mapping[str, Any] | None = None) -> None:
        self.models, self.extras = dict(models), dict(extras or {})

    def __getitem__(self, name: str) -> Density:
        return self.models[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["extras"][name]
        except KeyError:
            raise AttributeError(name) from None

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": BUNDLE_FORMAT,
            "version": BUNDLE_VERSION,
            "models": plain(self.models),
            **plain(self.extras),
        }

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())

    def __str__(self) -> str:
        return f"Bundle({list(self.models)})"
