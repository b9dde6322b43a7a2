"""Checks of the exact values of a measurement: its point masses, a cap on it, and its precision."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.gate.blame import EqualTo, Fractions
from maxentfit.gate.checks.bands import median, usual_ends
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.extreme_values import usual_range
from maxentfit.gate.checks.grading import (
    Departure,
    Floors,
    ShareFloors,
    Tally,
    chance_of_none,
    share_evidence,
    usual_share,
)
from maxentfit.gate.checks.turnover import is_usual_swing
from maxentfit.gate.history.measuring import UNROUNDED, decimal_places
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import counted, figure, how_many, percent, rate_change

_ATOM_FLOORS = ShareFloors(gap=Floors(0.1, 0.16), ratio=Floors(3, 4), least=Floors(0.01, 0.025))
_FRACTION_FLOORS = ShareFloors(gap=Floors(0.3, 0.6), ratio=Floors(10, 20), least=Floors(0.002, 0.01))
_RARE_ENOUGH_TO_FAIL = 1e-4
# However slowly a column moves, this many of its rows count as one when it does not move at all.
_MOST_DESIGN_EFFECT = 3
# So many equal values, outside all that the history has, are no coincidence.
_FEWEST_IN_HEAP = 3
# A spike is this many times as common as the values next to it, of which this many count on each side.
_SPIKE = 3
_NEIGHBOURS = 4
# A cap leaves a spike of this share and count at the end of the values, where some or most past batches went further.
_CAP_SHARE = 0.045
_FEWEST_AT_CAP = 5
_SOMETIMES = 0.25
_USUALLY = 0.8
# Beside new decimals, the loss of the usual values is a conversion if chance would give it less often than this.
_OFF_GRID_CHANCE = 0.02
# Most values need the column's last decimal place, so this many different ones do not all lack it by chance.
_DISTINCT_FOR_ROUNDING = 4
_VALUES_FOR_ROUNDING = 15
# Rounding to a step that is this share of the values' width loses something.
_STEP_THAT_MATTERS = Floors(0.001, 0.02)
_FILLED_IN = "missing values filled in with it"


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
    independent = (bins.total - 1) / min(case.design_effect, _MOST_DESIGN_EFFECT)
    if chance_of_none(others, case.old_filled, independent) < _RARE_ENOUGH_TO_FAIL:
        share = usual_share(others, case.old_filled)
        what = f"{how_many(bins.total, bins.total)} exactly {figure(value)}, where {percent(share)} usually differ"
        yield case.finding("fail", "atom", what, "a default filled in, or a sensor that is stuck")


def check_heaps(case: ColumnCase) -> Iterator[Finding]:
    """Values that have become common, or that one value has replaced."""
    yield from _at_the_ends(case)
    yield from _new_heap(case)
    yield from (finding for finding in _tracked_atoms(case) if finding.blame is not None)


def check_fallen_atoms(case: ColumnCase) -> Iterator[Finding]:
    yield from (finding for finding in _tracked_atoms(case) if finding.blame is None)


def _tie_design_effect(case: ColumnCase) -> float:
    """Rows that follow from each other are near each other, but far less often equal."""
    return max(case.clustering, math.sqrt(case.design_effect))


def _atom_departure(case: ColumnCase, old: np.ndarray, count: float) -> Departure | None:
    new = Tally(count, case.filled)
    if "max_atom_change" not in case.limits.given:
        return case.grader.of_share(old, case.old_filled, new, _ATOM_FLOORS, _tie_design_effect(case))
    usual, total = usual_share(old, case.old_filled), float(np.nansum(case.old_filled))
    is_significant = case.grader.is_significant(share_evidence(new, Tally(usual * total, total)), "warn")
    is_large = abs(new.share - usual) > case.limits.max_atom_change
    return Departure("fail", usual, new.share) if is_significant and is_large else None


def _tracked_atoms(case: ColumnCase) -> Iterator[Finding]:
    for atom, old, count in zip(case.spec.atoms, case.old_counts, case.profile.counts):
        departure = _atom_departure(case, old, count)
        if departure is None:
            continue
        what = f"the share of values that are exactly {figure(atom)} is {rate_change(departure.usual, departure.value)}"
        is_structural = atom == 0 or "max_atom_change" in case.limits.given
        if not is_structural and _is_slight(case, atom, departure):
            continue
        if departure.rose:
            # A value that was filled in rises alone. One that rises with its neighbours is part of a drift.
            fails = departure.level == "fail" and (is_structural or _is_filler(case, atom, departure))
            cause = _FILLED_IN if fails else None
            yield case.finding("fail" if fails else "warn", "atom", what, cause, EqualTo(case.name, atom))
        else:
            # A common price or level gives way to another in the ordinary course of things. A flood of zeros does not.
            yield case.finding(departure.level if is_structural else "warn", "atom", what)


def _new_heap(case: ColumnCase) -> Iterator[Finding]:
    exact = case.digest.numbers.bins.exact.without(case.spec.atoms)
    if not exact.total or exact.counts.max() < _FEWEST_IN_HEAP:
        return
    value, count = float(exact.lows[exact.counts.argmax()]), int(exact.counts.max())
    departure = _atom_departure(case, case.history(lambda old: old.measures.heap), count - 1)
    if departure is None or not departure.rose or (value != 0 and _is_slight(case, value, departure)):
        return
    # Without a spike the whole column has moved or been rounded, and other checks speak of that.
    fails = departure.level == "fail" and _is_filler(case, value, departure)
    what = f"{how_many(count, case.filled)} exactly {figure(value)}, a new point mass"
    yield case.finding(
        "fail" if fails else "warn", "atom", what, _FILLED_IN if fails else None, EqualTo(case.name, value)
    )


def _is_slight(case: ColumnCase, value: float, departure: Departure) -> bool:
    """As whole numbers drift, each in turn becomes common and then rare. That is for the level to report."""
    if "max_atom_change" in case.limits.given or (departure.rose and _is_spike(case, value)):
        return False
    return departure.size < _ATOM_FLOORS.gap.fail


def _is_filler(case: ColumnCase, value: float, rise: Departure) -> bool:
    """Where other values have had their bursts, as in a group booking, one more is not a default filled in."""
    if value in case.spec.set_aside:
        return True
    return _is_spike(case, value) and not is_usual_swing(case, rise.size)


def _is_spike(case: ColumnCase, value: float) -> bool:
    bins = case.digest.numbers.bins
    neighbours = bins.counts_around(value, _NEIGHBOURS)
    return not len(neighbours) or bool(bins.count_of(value) >= _SPIKE * neighbours.mean())


def _at_the_ends(case: ColumnCase) -> Iterator[Finding]:
    """A spike at either end of the values is a cap, or zeros in place of missing values."""
    bins, measures = case.digest.numbers.bins, case.profile.measures
    if math.isnan(measures.least) or math.isnan(case.typical.least):
        return
    least, most = usual_range(case)
    history = f"the history runs from {figure(least)} to {figure(most)}"
    ends = (
        (measures.most, "higher", case.history(lambda old: old.measures.most) - measures.most),
        (measures.least, "lower", measures.least - case.history(lambda old: old.measures.least)),
    )
    for value, beyond, overshoots in ends:
        count = bins.count_of(value)
        if count < _FEWEST_IN_HEAP or not _is_spike(case, value):
            continue
        subject, blame = f"{how_many(count, case.filled)} exactly {figure(value)}", EqualTo(case.name, value)
        if value == 0 and least > 0 and measures.next_least > least / 2:
            yield case.finding("fail", "atom", f"{subject}; {history}", _FILLED_IN, blame)
        elif _is_cap(case, value, float(np.mean(overshoots[~np.isnan(overshoots)] > 0))):
            what = f"{subject}, and none is {beyond}; {history}"
            yield case.finding("fail", "atom", what, "values cut off at a limit", blame)


def _is_cap(case: ColumnCase, value: float, went_further: float) -> bool:
    """`went_further` is the share of past batches with values beyond this one. A flat fare may top a quiet day."""
    new = Tally(case.digest.numbers.bins.count_of(value), case.filled)
    is_common = max(_CAP_SHARE * case.filled, _FEWEST_AT_CAP) <= new.hits < case.filled
    if not is_common or value in case.spec.set_aside or went_further < _SOMETIMES:
        return False
    if value in case.spec.atoms:
        counts = case.old_counts[case.spec.atoms.index(value)]
    elif went_further > _USUALLY and case.typical.q05 < value < case.typical.q95:
        return True
    else:
        counts = case.history(lambda old: old.measures.heap)
    old = Tally(float(np.nansum(counts)), float(np.nansum(case.old_filled)))
    is_record = new.share > np.nanmax([*(counts / case.old_filled), 0])
    errors = share_evidence(new, old) / math.sqrt(min(_tie_design_effect(case), _MOST_DESIGN_EFFECT))
    return bool(is_record) and case.grader.is_significant(errors, "warn")


def check_precision(case: ColumnCase) -> Iterator[Finding]:
    fractions = case.history(lambda old: old.measures.fractions)
    new = Tally(case.digest.fractions, case.filled)
    if usual_share(fractions, case.old_filled) == 0:
        departure = case.grader.of_share(fractions, case.old_filled, new, _FRACTION_FLOORS)
        if departure is not None:
            what = f"{how_many(new.hits, case.filled)} not whole, as all of the history's are"
            cause = "a conversion of units, or gaps filled with an average"
            level = departure.level if _step_share(case, 0) > _STEP_THAT_MATTERS.warn else "warn"
            yield case.finding(level, "precision", what, cause, Fractions(case.name))
            return
    old = case.history(lambda old: old.measures.decimals)
    old = old[~np.isnan(old)]
    if not len(old) or math.isnan(case.profile.measures.decimals):
        return
    coarsest, usual = usual_ends(old)
    yield from _coarser(case, coarsest)
    if case.profile.measures.decimals > max(usual, 0) + 1 and median(old) < UNROUNDED:
        what = f"values now have {_places(case.profile.measures.decimals)}, where they have had {_places(usual)}"
        if _has_left_its_grid(case):
            yield case.finding(
                "fail", "units", f"{what}, and none of the common values occurs", "a conversion of units"
            )
        else:
            yield case.finding("warn", "precision", what, "a conversion or a calculation upstream")


def _has_left_its_grid(case: ColumnCase) -> bool:
    """Zero is the same in any units, so it is left out."""
    nonzero = np.array(case.spec.atoms) != 0
    if not nonzero.any() or np.array(case.profile.counts)[nonzero].any():
        return False
    old_others = case.old_filled - case.old_counts[~nonzero].sum(axis=0)
    others = case.filled - case.digest.numbers.bins.count_of(0)
    return chance_of_none(case.old_counts[nonzero].sum(axis=0), old_others, others) < _OFF_GRID_CHANCE


def _step_share(case: ColumnCase, decimals: int) -> float:
    """The step of this decimal place, as a share of the values' usual width."""
    return 10.0**-decimals / max(np.nan_to_num(case.typical.q90 - case.typical.q10), 1e-300)


def _coarser(case: ColumnCase, usual: float) -> Iterator[Finding]:
    body = case.digest.numbers.bins.without(case.spec.set_aside)
    places = decimal_places(body.exact.lows)
    if len(places) < _DISTINCT_FOR_ROUNDING or body.total < _VALUES_FOR_ROUNDING or places.max() >= usual:
        return
    finest = int(places.max())
    step_share = _step_share(case, finest)
    matters = step_share > _STEP_THAT_MATTERS.warn
    is_cast = finest <= 0
    level: Level = "fail" if step_share > _STEP_THAT_MATTERS.fail or (is_cast and matters) else "warn"
    if matters or is_cast:
        what = f"values now have {_places(finest)}, where they have had {_places(usual)}"
        yield case.finding(level, "precision", what, "rounding, or a cast to a coarser type")


def _places(decimals: float) -> str:
    if decimals >= UNROUNDED:
        return "full precision"
    if decimals > 0:
        return counted(decimals, "decimal place")
    return "no decimals" if decimals == 0 else f"steps of {10.0**-decimals:,.0f}"
