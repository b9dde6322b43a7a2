"""Checks of the exact values of a measurement: its point masses, a cap on it, and its precision."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.gate.blame import EqualTo, Fractions
from maxentfit.gate.checks.bands import median
from maxentfit.gate.checks.case import ColumnCase
from maxentfit.gate.checks.extremes import usual_range
from maxentfit.gate.checks.grading import (
    Departure,
    Floors,
    ShareFloors,
    Tally,
    chance_of_none,
    share_evidence,
    usual_share,
)
from maxentfit.gate.history.measuring import UNROUNDED, decimal_places
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import counted, figure, how_many, percent, rate_change

_ATOM_FLOORS = ShareFloors(gap=Floors(0.08, 0.16), ratio=Floors(3, 4), least=Floors(0.01, 0.025))
_FRACTION_FLOORS = ShareFloors(gap=Floors(0.3, 0.6), ratio=Floors(10, 20), least=Floors(0.002, 0.01))
_RARE_ENOUGH_TO_FAIL = 1e-5
# So many equal values, outside all that the history has, are no coincidence.
_FEWEST_IN_HEAP = 3
# A cap leaves a heap at the end of the values: at least this share of them, and this many times the values next to it.
_CAP_SHARE = 0.03
_CAP_SPIKE = 3
_CAP_NEIGHBOURS = 4
# Most values need the column's last decimal place, so this many different ones do not all lack it by chance.
_DISTINCT_FOR_ROUNDING = 4
_VALUES_FOR_ROUNDING = 15
# Rounding to a step that is this share of the values' width loses something.
_STEP_THAT_MATTERS = Floors(0.001, 0.02)


def check_stuck(case: ColumnCase) -> Iterator[Finding]:
    """One value throughout, in a column that varies."""
    bins = case.digest.numbers.bins
    if len(bins.counts) != 1:
        return
    value = float(bins.lows[0])
    if value in case.spec.atoms:
        others = case.old_filled - case.old_counts[case.spec.atoms.index(value)]
    else:
        others = case.old_filled - 1 - case.history(lambda old: old.measures.heap)
    if chance_of_none(others, case.old_filled, (bins.total - 1) / min(case.dependence, 3)) < 10 * _RARE_ENOUGH_TO_FAIL:
        share = usual_share(others, case.old_filled)
        what = f"{how_many(bins.total, bins.total)} exactly {figure(value)}, where {percent(share)} usually differ"
        yield case.finding("fail", "atom", what, "a default filled in, or a sensor that is stuck")


def check_heaps(case: ColumnCase) -> Iterator[Finding]:
    """Values that have become common, or that one value has replaced."""
    yield from _cap(case)
    yield from _new_heap(case)
    yield from (finding for finding in _tracked_atoms(case) if finding.blame is not None)


def check_fallen_atoms(case: ColumnCase) -> Iterator[Finding]:
    yield from (finding for finding in _tracked_atoms(case) if finding.blame is None)


def _atom_departure(case: ColumnCase, old: np.ndarray, count: float) -> Departure | None:
    new = Tally(count, case.filled)
    if "max_atom_change" not in case.limits.given:
        return case.yardstick.of_share(old, case.old_filled, new, _ATOM_FLOORS, math.sqrt(case.dependence))
    usual, total = usual_share(old, case.old_filled), float(np.nansum(case.old_filled))
    is_sure = case.yardstick.is_sure(share_evidence(new, Tally(usual * total, total)), "warn")
    is_large = abs(new.share - usual) > case.limits.max_atom_change
    return Departure("fail", usual, new.share) if is_sure and is_large else None


def _tracked_atoms(case: ColumnCase) -> Iterator[Finding]:
    for atom, old, count in zip(case.spec.atoms, case.old_counts, case.profile.counts):
        departure = _atom_departure(case, old, count)
        if departure is None:
            continue
        what = f"the share of values that are exactly {figure(atom)} is {rate_change(departure.usual, departure.value)}"
        if departure.rose:
            cause = "missing values filled in with it" if departure.level == "fail" else None
            yield case.finding(departure.level, "atom", what, cause, EqualTo(case.name, atom))
        else:
            # A common price or level gives way to another in the ordinary course of things. A flood of zeros does not.
            is_structural = atom in case.spec.set_aside or atom == 0 or "max_atom_change" in case.limits.given
            yield case.finding(departure.level if is_structural else "warn", "atom", what)


def _new_heap(case: ColumnCase) -> Iterator[Finding]:
    exact = case.digest.numbers.bins.exact.without(case.spec.atoms)
    if not exact.total or exact.counts.max() < _FEWEST_IN_HEAP:
        return
    value, count = float(exact.lows[exact.counts.argmax()]), int(exact.counts.max())
    departure = _atom_departure(case, case.history(lambda old: old.measures.heap), count - 1)
    if departure is None or not departure.rose:
        return
    level = departure.level
    if count < _CAP_SPIKE * _commonest_beside(case, value):
        level = "warn"  # the whole column has moved or been rounded, and other checks speak of that
    what = f"{how_many(count, case.filled)} exactly {figure(value)}, a new point mass"
    yield case.finding(level, "atom", what, "missing values filled in with it", EqualTo(case.name, value))


def _commonest_beside(case: ColumnCase, value: float) -> float:
    """The usual count of the few values on either side."""
    bins = case.digest.numbers.bins
    place = int(bins.middles.searchsorted(value))
    around = bins.where(np.arange(max(place - _CAP_NEIGHBOURS, 0), min(place + _CAP_NEIGHBOURS + 1, len(bins.counts))))
    around = around.without((value,))
    return float(np.where(around.lows == around.highs, around.counts, 1).mean()) if around.total else 0


def _cap(case: ColumnCase) -> Iterator[Finding]:
    bins = case.digest.numbers.bins
    measures = case.profile.measures
    if math.isnan(measures.least) or math.isnan(case.typical.least):
        return
    least, most = usual_range(case)
    old_mosts = case.history(lambda old: old.measures.most)
    old_leasts = case.history(lambda old: old.measures.least)
    ends = (
        (measures.most, "higher", np.mean(old_mosts[~np.isnan(old_mosts)] > measures.most)),
        (measures.least, "lower", np.mean(old_leasts[~np.isnan(old_leasts)] < measures.least)),
    )
    for value, beyond, share_that_went_further in ends:
        count = bins.count_of(value)
        if count < _FEWEST_IN_HEAP or count < _CAP_SPIKE * _commonest_beside(case, value):
            continue
        subject = f"{how_many(count, case.filled)} exactly {figure(value)}"
        if value == 0 and least > 0 and measures.next_least > least / 2:
            what = f"{subject}, where the history runs from {figure(least)} to {figure(most)}"
            yield case.finding("fail", "atom", what, "missing values filled in with it", EqualTo(case.name, value))
        elif share_that_went_further > 0.8 and count >= max(_CAP_SHARE * case.filled, 5) and _is_unusual(case, value):
            what = f"{subject}, and none is {beyond}; the history runs from {figure(least)} to {figure(most)}"
            yield case.finding("fail", "atom", what, "values cut off at a limit", EqualTo(case.name, value))


def _is_unusual(case: ColumnCase, value: float) -> bool:
    """Whether a value is commoner than it has been in any past batch."""
    if value not in case.spec.atoms:
        return True
    old = case.old_counts[case.spec.atoms.index(value)] / np.maximum(case.old_filled, 1)
    return bool(case.digest.numbers.bins.count_of(value) / case.filled > 1.5 * np.nanmax([*old, 0]))


def check_precision(case: ColumnCase) -> Iterator[Finding]:
    fractions = case.history(lambda old: old.measures.fractions)
    new = Tally(case.digest.fractions, case.filled)
    if usual_share(fractions, case.old_filled) == 0:
        departure = case.yardstick.of_share(fractions, case.old_filled, new, _FRACTION_FLOORS)
        if departure is not None:
            what = f"{how_many(new.hits, case.filled)} not whole, as all of the history's are"
            cause = "a conversion of units, or gaps filled with an average"
            yield case.finding(departure.level, "precision", what, cause, Fractions(case.name))
            return
    old = case.history(lambda old: old.measures.decimals)
    old = old[~np.isnan(old)]
    if not len(old) or math.isnan(case.profile.measures.decimals):
        return
    yield from _coarser(case, int(np.quantile(old, 0.1, method="higher")))
    usual = int(np.quantile(old, 0.9, method="lower"))
    if case.profile.measures.decimals > max(usual, 0) + 1 and median(old) < UNROUNDED:
        what = f"values now have {_places(case.profile.measures.decimals)}, where they have had {_places(usual)}"
        yield case.finding("warn", "precision", what, "a conversion or a calculation upstream")


def _coarser(case: ColumnCase, usual: int) -> Iterator[Finding]:
    body = case.digest.numbers.bins.without(case.spec.set_aside)
    places = decimal_places(body.exact.lows)
    if len(places) < _DISTINCT_FOR_ROUNDING or body.total < _VALUES_FOR_ROUNDING or places.max() >= usual:
        return
    finest = int(places.max())
    step_share = 10.0**-finest / max(case.typical.q90 - case.typical.q10, 1e-300)
    level: Level = "fail" if step_share > _STEP_THAT_MATTERS.fail or finest <= 0 else "warn"
    if level == "fail" or step_share > _STEP_THAT_MATTERS.warn:
        what = f"values now have {_places(finest)}, where they have had {_places(usual)}"
        yield case.finding(level, "precision", what, "rounding, or a cast to a coarser type")


def _places(decimals: float) -> str:
    if decimals >= UNROUNDED:
        return "full precision"
    if decimals > 0:
        return counted(decimals, "decimal place")
    return "no decimals" if decimals == 0 else f"steps of {10.0**-decimals:,.0f}"
