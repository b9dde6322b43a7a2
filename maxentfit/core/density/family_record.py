"""The `family` of a model: the named distribution that it is."""

from __future__ import annotations

from typing import TypedDict


class _NamedParameters(TypedDict):
    name: str
    parameters: dict[str, float]


class FamilyRecord(_NamedParameters, total=False):
    truncated: bool
