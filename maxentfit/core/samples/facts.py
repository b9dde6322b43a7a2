"""What a model file records of the sample itself."""

from __future__ import annotations

from typing import TypedDict


class RecordingFacts(TypedDict, total=False):
    """Values were written as `origin` plus a multiple of `step`, and to at most `digits` significant digits."""

    step: float
    origin: float
    digits: int


class SeriesFacts(TypedDict):
    """What the rows' order shows. `inflation` is how many of them are worth one independent row."""

    inflation: float
    is_short: bool
    depends: bool
    drifts: bool
    allowed_for: bool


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
    recording: RecordingFacts | None
    weight_kind: str  # only for sampling weights, and then `n` is the effective size of these `rows`
    rows: int
    entered: float  # the rows that could only have been seen above some value
    series: SeriesFacts
    unit: str
    reading_notes: list[str]
