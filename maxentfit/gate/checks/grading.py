"""Grade every figure. To count, a change must be beyond the history, beyond noise, and of a size that matters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.gate.checks.forecast import FEWEST_FOR_PATTERN, NOISE_REACH, Bands, forecast
from maxentfit.gate.checks.timeline import Timeline
from maxentfit.gate.history.series import row_medians
from maxentfit.gate.verdict import Level

# A failure needs this many more standard errors than a warning.
_EXTRA_Z_TO_FAIL = 0.8
# Fewer batches than this show nothing of how batches vary, so only a change this much above the usual floor fails.
FEWEST_BATCHES = 3
_FLOOR_WITHOUT_HISTORY = 1.4
# Nobody saw the batches since the history. Floors that drift rise by the root of the years since, up to this factor.
_MOST_DRIFT = 2.5
_CELLS_AT_ONCE = 1 << 15  # arrays of this size stay in the processor's cache
_LEVELS: tuple[Level | None, ...] = (None, "warn", "fail")


class Floors(NamedTuple):
    """The smallest changes that are worth a warning and a failure. Each may be a column, for several series."""

    warn: Any
    fail: Any

    def at(self, level: Level) -> Any:
        return self.fail if level == "fail" else self.warn

    def times(self, factor: Any) -> Floors:
        return Floors(self.warn * factor, self.fail * factor)


# A change warns and fails at these multiples of the history's largest.
MULTIPLES = Floors(1.25, 2.25)


class Figure(NamedTuple):
    """One series, or a row for each of several. `noise` is the standard error that sampling gives each value."""

    values: Array
    floors: Floors
    noise: Any = 0.0
    title: str = ""
    invert: Callable[[Any], Any] = np.asarray  # from the scale of the forecast to the one that people read
    steady: bool = False  # the rows may be the same each time, or fixed by a timetable, and so vary less than a sample
    drifts: bool = False
    from_record: bool = False  # the change is measured from the history's furthest value, and not from a forecast


def angle(shares: Any) -> Any:
    """On this scale the noise of a share does not depend on its size, and rare ones are compared much as ratios."""
    return np.arcsin(np.sqrt(np.clip(shares, 0, 1)))


def share_at(angles: Any) -> Any:
    return np.sin(np.clip(angles, 0, np.pi / 2)) ** 2


def share_figure(
    hits: Array, totals: Array, floors: Floors, at_half: Floors | None = None, title: str = "", design_effect: float = 1
) -> Figure:
    """`floors` are angles. They hold for a share that is usually none or all, and `at_half` for one of 50%."""
    angles = angle(hits / totals)
    if at_half is not None:
        middling = np.sin(2 * np.nan_to_num(row_medians(np.atleast_2d(angles)[:, :-1])))  # the last may be new
        floors = Floors(*(end + (half - end) * middling for end, half in zip(floors, at_half)))
    return Figure(angles, floors, 0.5 * np.sqrt(design_effect / totals), title, share_at)


class Departure(NamedTuple):
    """A figure that is beyond both its history and its noise, as far as `rarity` says. `level` asks for size too."""

    level: Level | None
    rarity: Level
    row: int
    usual: float  # these two are as people read them
    value: float
    change: float  # these two are on the scale of the forecast
    allowed: Floors

    @property
    def rose(self) -> bool:
        return self.change > 0


class Subject(NamedTuple):
    """The figures of one column, pair or table, by name. `accepted` marks the batches whose findings were accepted."""

    figures: Mapping[Hashable, Figure]
    tolerance: float
    accepted: Array


class Outlook:
    """All of a table's figures, forecast and graded as one array. A change warns from `critical_z` standard errors."""

    @quiet
    def __init__(self, subjects: Mapping[Hashable, Subject], timeline: Timeline, critical_z: float) -> None:
        self.timeline, self.critical_z = timeline, critical_z
        self.figures = {(owner, name): one for owner, entry in subjects.items() for name, one in entry.figures.items()}
        heights = [len(one.values) if one.values.ndim == 2 else 1 for one in self.figures.values()]
        starts = np.cumsum([0, *heights]).tolist()
        self._rows = {key: slice(start, end) for key, start, end in zip(self.figures, starts, starts[1:])}
        self._keys = [key for key, height in zip(self.figures, heights) for _ in range(height)]

        shape = (starts[-1], len(timeline.times))
        self.values, noise, accepted = np.empty(shape), np.empty(shape), np.empty(shape, dtype=bool)
        floors = Floors(np.empty((shape[0], 1)), np.empty((shape[0], 1)))
        for (key, rows), one in zip(self._rows.items(), self.figures.values()):
            self.values[rows], noise[rows], accepted[rows] = one.values, one.noise, subjects[key[0]].accepted
            floors.warn[rows], floors.fail[rows] = one.floors
        self.values[np.isinf(self.values)] = np.nan
        noise = np.where(np.isfinite(noise), noise, 0)

        def for_each_series(settings: Iterable[Any]) -> Array:
            return np.repeat(list(settings), heights)[:, None]

        tolerance = for_each_series(subjects[owner].tolerance for owner, _ in self.figures)
        steady, drifts, from_record = map(for_each_series, zip(*(one[-3:] for one in self.figures.values())))
        bands = _forecast_in_parts(self.values, noise, floors.warn, accepted, timeline)
        self.bands = bands = bands._replace(
            low=np.where(from_record, bands.least, bands.low),
            high=np.where(from_record, bands.most, bands.high),
            margin=np.where(from_record, 0, bands.margin),
        )

        errors = np.sqrt(noise**2 + bands.noise**2 / np.maximum(bands.others, 1))
        is_steadier = steady & (bands.others >= FEWEST_FOR_PATTERN) & (NOISE_REACH * bands.margin < bands.noise)
        errors *= np.where(is_steadier, NOISE_REACH * bands.margin / bands.noise, 1)
        rare = Floors(
            np.maximum(MULTIPLES.warn * tolerance * bands.margin, critical_z * errors),
            np.maximum(MULTIPLES.fail * tolerance * bands.margin, (critical_z + _EXTRA_Z_TO_FAIL) * errors),
        )
        rise = np.where(drifts, np.minimum(1 + np.sqrt(timeline.years_ahead), _MOST_DRIFT), 1)
        doubt = np.where((bands.others < FEWEST_BATCHES) & ~from_record, _FLOOR_WITHOUT_HISTORY, 1)
        self.allowed = Floors(
            np.maximum(rare.warn, floors.warn * tolerance * rise),
            np.maximum(rare.fail, floors.fail * tolerance * rise * doubt),
        )
        self.changes = np.where(bands.others > 0, self.values - np.clip(self.values, bands.low, bands.high), 0)
        sizes = np.abs(self.changes) - 1e-9  # less what rounding leaves in a series that never moves
        self._rarities, self._levels = (
            (sizes > limits.warn).astype(np.int8) + ((sizes > limits.fail) & ~bands.familiar)
            for limits in (rare, self.allowed)
        )
        self._departures: dict[int, dict[Hashable, dict[Hashable, list[Departure]]]] = {}

    def departures(self, owner: Hashable, at: int) -> Mapping[Hashable, list[Departure]]:
        """Those of one subject in one batch, by the figure's name."""
        if at not in self._departures:
            found: dict[Hashable, dict[Hashable, list[Departure]]] = defaultdict(dict)
            for row in np.flatnonzero(self._rarities[:, at]).tolist():
                found[self._keys[row][0]].setdefault(self._keys[row][1], []).append(self._departure(row, at))
            self._departures[at] = found
        return self._departures[at].get(owner, {})

    def _departure(self, row: int, at: int) -> Departure:
        key, cell = self._keys[row], (row, at)
        invert = self.figures[key].invert
        return Departure(
            level=_LEVELS[self._levels[cell]],
            rarity="fail" if self._rarities[cell] == 2 else "warn",
            row=row - self._rows[key].start,
            usual=float(invert(self.bands.usual[cell])),
            value=float(invert(self.values[cell])),
            change=float(self.changes[cell]),
            allowed=Floors(float(self.allowed.warn[cell]), float(self.allowed.fail[cell])),
        )

    def usual(self, owner: Hashable, name: Hashable, at: int) -> float:
        return float(self.figures[owner, name].invert(self.bands.usual[self._rows[owner, name].start, at]))

    def followed(self, owner: Hashable, name: Hashable) -> Array:
        """Which past batches are no outliers in this figure."""
        return self.bands.followed[self._rows[owner, name].start]

    def track(self, owner: Hashable, name: Hashable, row: int = 0) -> tuple[Array, Array, Array]:
        """A series as people read it, with the least and the most that each batch could have had without a warning."""
        row += self._rows[owner, name].start
        reach = np.where(self.bands.others[row] > 0, self.allowed.warn[row], np.nan)
        invert = self.figures[owner, name].invert
        return invert(self.values[row]), invert(self.bands.low[row] - reach), invert(self.bands.high[row] + reach)


def _forecast_in_parts(values: Array, noise: Array, floors: Array, accepted: Array, timeline: Timeline) -> Bands:
    height = max(1, _CELLS_AT_ONCE // values.shape[1])
    parts = [
        forecast(values[rows], noise[rows], floors[rows], accepted[rows], timeline)
        for rows in (slice(start, start + height) for start in range(0, len(values), height))
    ]
    return Bands(*map(np.concatenate, zip(*parts)))
