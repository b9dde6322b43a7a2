"""What the reports draw, as plain figures: a column beside its baseline, and a figure over the past batches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class ShareBars(NamedTuple):
    """The share of the values under each label, in the baseline and in the batch. `ordered` labels are bins."""

    title: str
    labels: Sequence[str]
    old: Sequence[float]
    new: Sequence[float]
    ordered: bool = False


class Track(NamedTuple):
    """A figure for each past batch, and last for the new one. It may have a range around it. NaN leaves a gap."""

    title: str
    batches: Sequence[str]
    values: Sequence[float]
    lows: Sequence[float] = ()
    highs: Sequence[float] = ()


class ColumnPicture(NamedTuple):
    bars: ShareBars | None = None
    track: Track | None = None
