"""Tell which command a document came from. Its keys do, and they survive a copy, a pickle and a file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

_KEYS = {
    "rank": ("ranking", "by"),
    "gof": ("statistics", "null"),
    "check": ("passed", "findings"),
    "compare": ("kl", "wasserstein"),
    "decide": ("decision", "beliefs"),
    "plan": ("candidates", "probability_correct"),
    "eval": ("at", "extrapolated"),
    "sensitivity": ("jacobian", "bands"),
    "regress": ("coefficients", "response"),
    "moments": ("moments", "dropped"),
}
# What a report raises for a result whose keys the user has changed, or that an early release saved without some.
ALTERED = (AttributeError, LookupError, TypeError, ValueError)


def command_of(document: Mapping[str, Any]) -> str | None:
    return next((command for command, keys in _KEYS.items() if all(key in document for key in keys)), None)
