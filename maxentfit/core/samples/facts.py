"""What a model file records of the sample itself."""

from __future__ import annotations

from typing import TypedDict


class SampleFacts(TypedDict, total=False):
    """Every key is optional, since a model solved from moments knows only `n`."""

    column: str | None
    n: float
    dropped: float
    censored: float
    min: float | None
    max: float | None
    mean: float | None
    sd: float | None
    resolution: float
    fingerprint: str
