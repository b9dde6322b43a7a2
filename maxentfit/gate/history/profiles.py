"""What a baseline keeps of one batch: a few figures for each column. NaN stands for a figure that it lacks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.gate.verdict import Kind

QUANTILE_LEVELS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
# Faults of single cells, which leave the rest of a column as it is.
_LOCAL_FAULTS = {"missing", "type", "sentinel", "range", "sign"}


class Presence(NamedTuple):
    """What every column has."""

    missing: float = nan
    strays: float = nan  # filled cells that are not of the column's type
    repeats: float = nan  # cells that are a second or later copy of a value
    top: float = nan  # the share of the cells that are copies of the commonest value
    unlisted: float = nan  # cells of a category whose label the baseline does not list
    padded: float = nan  # the share with spaces around them
    zero_led: float = nan  # the share that are whole numbers with a leading zero


class Measures(NamedTuple):
    """A measurement. Its body is its values without those that the column sets aside, such as a flood of zeros."""

    least: float = nan
    next_least: float = nan
    next_most: float = nan
    most: float = nan
    negatives: float = nan
    fractions: float = nan
    heap: float = nan  # copies of the commonest value that is not tracked
    decimals: float = nan  # the decimal place that most values need; negative for tens and hundreds
    persistence: float = nan  # the correlation of each row with the next
    body: float = nan  # how many values the rest of the figures describe
    mean: float = nan
    # These four are on the column's own scale, which is logarithmic in long tails.
    level: float = nan
    spread: float = nan
    lower_tail: float = nan  # how far the lowest twentieth lies below the level, on average
    upper_tail: float = nan
    q05: float = nan
    q10: float = nan
    q20: float = nan
    q30: float = nan
    q40: float = nan
    q50: float = nan
    q60: float = nan
    q70: float = nan
    q80: float = nan
    q90: float = nan
    q95: float = nan

    @property
    def quantiles(self) -> Array:
        return np.array(self[-len(QUANTILE_LEVELS) :])


class WrittenForm(NamedTuple):
    """Lengths, and how many cells have each trait. None of the text itself."""

    shortest: float = nan
    mean_length: float = nan
    longest: float = nan
    at_longest: float = nan
    digit: float = nan
    upper: float = nan
    lower: float = nan
    space: float = nan
    dash: float = nan
    slash: float = nan
    dot: float = nan
    at: float = nan
    symbol: float = nan
    foreign: float = nan
    garbled: float = nan


class DateSpan(NamedTuple):
    """In days since 1970."""

    earliest: float = nan
    middle: float = nan
    latest: float = nan


Facet = Presence | Measures | WrittenForm | DateSpan


class ColumnProfile(NamedTuple):
    """`counts` has one count for each label or point mass that the column tracks."""

    presence: Presence = Presence()
    measures: Measures = Measures()
    form: WrittenForm = WrittenForm()
    dates: DateSpan = DateSpan()
    counts: tuple[float, ...] = ()


class PairProfile(NamedTuple):
    rows: float = nan  # where both columns are filled
    value: float = nan  # the strength of an association, or the number of rows out of order or repeated


class SegmentProfile(NamedTuple):
    """For each label of a segmenting column: its rows, those of them in the sample, and each other column's figures.

    A column has a run of missing counts. A measurement has three more runs: of how many values are neither zero nor
    a sentinel, and of the mean and the spread of their sizes on the column's scale of ratios.
    """

    rows: tuple[float, ...] = ()
    sampled: tuple[float, ...] = ()
    columns: Mapping[str, tuple[float, ...]] = {}


class KeyCounts(NamedTuple):
    """A delivery's keys, beside those of the one before."""

    repeated: float = nan
    known: float = nan  # keys of the one before that could be looked for
    lost: float = nan
    added: float = nan
    shortfall: float = nan  # the greatest share of its new rows that one series lacks


class CellChanges(NamedTuple):
    """One column of a delivery, key by key. Steps are logarithms of ratios."""

    compared: float = nan
    edited: float = nan
    blanked: float = nan
    new_blanks: float = nan
    first_blanks: float = nan  # those of the blanked whose key has never had a blank
    first_new_blanks: float = nan  # those of the new blanks whose series has had none for long
    rose: float = nan
    fell: float = nan
    leap: float = nan  # the largest step that is far beyond its key's own
    stride: float = nan  # the median step, less what all keys share
    new_size: float = nan  # these two are of the new rows, as a segment's are
    new_spread: float = nan
    copied: float = nan  # the share of the new rows that repeat the values before them
    ahead: float = nan  # the most days between the dates of new rows
    behind: float = nan  # how many days the earliest new date lies before the latest old ones


class Decision(NamedTuple):
    """A kind of finding in a column, or with None in the table as a whole."""

    kind: Kind
    column: str | None = None


@dataclass(frozen=True)
class BatchProfile:
    """The findings that were `accepted` are normal from now on. The failures that were `refused` are not learned."""

    name: str
    rows: int
    duplicates: int
    fingerprint: str
    columns: Mapping[str, ColumnProfile]
    pairs: tuple[PairProfile, ...] = ()
    sketch: tuple[int, ...] = ()  # of its rows
    resent: float = nan  # the greatest share of an earlier batch's rows that it repeats
    zone: float = 0  # how many hours ahead of UTC its times are written
    written_na: Mapping[str, float] = field(default_factory=dict)  # missing cells of a column of codes that say NA
    segments: Mapping[str, SegmentProfile] = field(default_factory=dict)
    keys: KeyCounts = KeyCounts()  # noqa: RUF009
    changes: Mapping[str, CellChanges] = field(default_factory=dict)
    accepted: tuple[Decision, ...] = ()
    refused: tuple[Decision, ...] = ()

    def column(self, name: str) -> ColumnProfile:
        return self.columns.get(name, ColumnProfile())

    def segment(self, by: str) -> SegmentProfile:
        return self.segments.get(by, SegmentProfile())

    def filled(self, name: str) -> float:
        return self.rows - self.column(name).presence.missing

    def has_accepted(self, name: str | None) -> bool:
        return bool(self.accepted) and any(decision.column == name for decision in self.accepted)

    def has_refused(self, name: str | None) -> bool:
        return bool(self.refused) and any(decision.column == name for decision in self.refused)

    def learned(self, name: str) -> ColumnProfile:
        """A column's figures as the history has them. A fault spoils them all, but for those of an accepted change."""
        profile = self.column(name)
        if not self.has_refused(name):
            return profile
        accepted, refused = (
            {one.kind for one in chosen if one.column == name} for chosen in (self.accepted, self.refused)
        )
        kept = profile if accepted - {"missing", "type"} and refused <= _LOCAL_FAULTS else ColumnProfile()
        presence = kept.presence._replace(
            missing=profile.presence.missing if "missing" in accepted else nan,
            strays=profile.presence.strays if "type" in accepted else nan,
        )
        measures = kept.measures
        if refused - {"missing", "type"}:
            measures = measures._replace(least=nan, most=nan, negatives=nan, heap=nan)
        return kept._replace(presence=presence, measures=measures)
