"""Checks of the exact values of a measurement: its point masses, a cap on it, and its precision."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.core.samples.histogram import Bins
from maxentfit.gate.blame import EqualTo, Fractions
from maxentfit.gate.checks.column_case import Case, ColumnCase, ColumnHistory
from maxentfit.gate.checks.grading import MULTIPLES, Departure, Figure, Floors, share_figure
from maxentfit.gate.history.measuring import UNROUNDED, decimal_places
from maxentfit.gate.history.series import median
from maxentfit.gate.verdict import Finding, Level
from maxentfit.gate.wording import counted, figure, how_many, percent, rate_change

_ATOM_FLOORS = Floors(0.1, 0.17)
_FRACTION_FLOORS = Floors(0.045, 0.1)
# So many equal values, outside all that the history has, are no coincidence.
FEWEST_IN_HEAP = 3
# A spike is this many times as common as the values next to it, of which this many count on each side.
_SPIKE = 3
_NEIGHBOURS = 4
# A cap leaves a spike of this share at the end of the values.
_CAP_SHARE = 0.045
# Most values need the column's last decimal place, so this many do not all lack it by chance.
_VALUES_FOR_ROUNDING = 15
# Rounding to a step that is this share of the values' width loses something.
_STEP_THAT_MATTERS = Floors(0.001, 0.02)
_FILLED_IN = "missing values filled in with it"


def figures(column: ColumnHistory) -> dict[str, Figure]:
    # Rows that follow from each other are near each other, but far less often equal.
    filled, effect = column.filled, math.sqrt(column.design_effect)
    return {
        "atoms": share_figure(column.counts, filled, _ATOM_FLOORS, title="Share of {}", design_effect=effect)._replace(
            drifts=True
        ),
        "heap": share_figure(column.measures.heap, filled, _ATOM_FLOORS, design_effect=effect),
        "fractions": share_figure(column.measures.fractions, filled, _FRACTION_FLOORS),
    }


def usual_range(case: ColumnCase) -> tuple[float, float]:
    """The history's furthest values that were not themselves absurd."""
    least, most = (
        getattr(case.history.measures, end)[case.others & case.outlook.followed(case.name, end)]
        for end in ("least", "most")
    )
    return float(least.min(initial=case.typical.least)), float(most.max(initial=case.typical.most))


def usual_ends(case: Case, series: np.ndarray) -> tuple[float, float]:
    """The least and the greatest of a figure that takes few values, without old and rare ones."""
    old = case.old(series)
    ordered, spared = np.sort(old), math.ceil((len(old) - 1) / 10)
    seen = [old[-2:].max(), old[-2:].min(), *case.old(np.where(case.accepted, series, np.nan))]
    return float(min(ordered[spared], seen[0], *seen[2:])), float(max(ordered[-1 - spared], *seen[1:]))


def is_spike(bins: Bins, value: float) -> bool:
    neighbours = bins.counts_around(value, _NEIGHBOURS)
    return not len(neighbours) or bool(bins.count_of(value) >= _SPIKE * neighbours.mean())


def check_atoms(case: ColumnCase) -> Iterator[Finding]:
    """Values that have become common, which are blamed, or rare."""
    if "max_atom_change" in case.limits.given:
        yield from _check_given_change(case)
        return
    yield from _at_the_ends(case)
    bins = case.digest.numbers.bins
    if (departure := case.rise("heap")) and case.profile.measures.heap >= FEWEST_IN_HEAP - 1:
        exact = bins.exact.without(case.spec.atoms)
        value, count = float(exact.lows[exact.counts.argmax()]), int(exact.counts.max())
        yield from _moved(
            case, value, departure, f"{how_many(count, case.filled)} exactly {figure(value)}, a new point mass"
        )
    for departure in case.departures.get("atoms", ()):
        if departure.level:
            atom = case.spec.atoms[departure.row]
            yield from _moved(case, atom, departure, _share_text(atom, departure.usual, departure.value))


def _share_text(atom: float, usual: float, share: float) -> str:
    return f"the share of values that are exactly {figure(atom)} is {rate_change(usual, share)}"


def _moved(case: ColumnCase, value: float, departure: Departure, what: str) -> Iterator[Finding]:
    """As values drift, each in turn becomes common and then rare. A value that was filled in rises alone."""
    is_alone = departure.rose and is_spike(case.digest.numbers.bins, value)
    is_structural = value == 0 or (departure.rose and value in case.spec.set_aside)
    if is_structural or is_alone or departure.level == "fail":
        # A column that has had one value throughout may well have another, and its level speaks of that.
        is_filler = is_alone and departure.change > MULTIPLES.fail * case.history.swing and case.typical.spread != 0
        fails = departure.level == "fail" and (is_structural or is_filler)
        blame = EqualTo(case.name, value) if departure.rose else None
        yield case.finding("fail" if fails else "warn", "atom", what, _FILLED_IN if fails and blame else None, blame)


def _check_given_change(case: ColumnCase) -> Iterator[Finding]:
    history, exact = case.history, case.digest.numbers.bins.exact.without(case.spec.atoms)
    tracked = list(zip(case.spec.atoms, history.counts))
    if exact.total:
        tracked.append((float(exact.lows[exact.counts.argmax()]), history.measures.heap))
    for value, counts in tracked:
        usual, share = case.usual_share(counts, history.filled), counts[case.at] / case.filled
        change = abs(share - usual) if value in case.spec.atoms else share - usual
        if change > case.limits.max_atom_change and case.exceeds(
            share, case.filled, usual, case.old(history.filled).sum()
        ):
            blame = EqualTo(case.name, value) if share > usual else None
            yield case.finding("fail", "atom", _share_text(value, usual, share), blame=blame)


def _at_the_ends(case: ColumnCase) -> Iterator[Finding]:
    """A spike at either end of the values is a cap, or zeros in place of missing values."""
    bins, measures, old = case.digest.numbers.bins, case.profile.measures, case.history.measures
    for place, sign, ends, beyond in ((-1, 1, old.most, "higher"), (0, -1, old.least, "lower")):
        if len(bins.counts) < 2 or bins.counts[place] < FEWEST_IN_HEAP:
            continue
        value, count = float(bins.lows[place]), int(bins.counts[place])
        overshoots = sign * (case.old(ends) - value) > 0
        is_hole = value == 0 and case.typical.least > 0
        if value in ends[case.others & case.accepted]:
            continue
        # A cap shortens the tail. Ties at an end that has moved along with the median do not.
        usual_reach = median(np.abs(case.old(ends - old.q50)))
        is_whole = MULTIPLES.warn * abs(value - measures.q50) >= usual_reach
        is_cap = not is_whole and _is_cap(case, value, count, overshoots)
        if not (is_hole or is_cap) or not is_spike(bins, value):
            continue
        least, most = usual_range(case)
        history = f"the history runs from {figure(least)} to {figure(most)}"
        subject, blame = f"{how_many(count, case.filled)} exactly {figure(value)}", EqualTo(case.name, value)
        if is_hole and least > 0 and measures.next_least > least / 2:
            yield case.finding("fail", "atom", f"{subject}; {history}", _FILLED_IN, blame)
        elif is_cap:
            what = f"{subject}, and none is {beyond}; {history}"
            yield case.finding("fail", "atom", what, "values cut off at a limit", blame)


def _is_cap(case: ColumnCase, value: float, count: int, overshoots: np.ndarray) -> bool:
    """`overshoots` marks the past batches with values beyond this one. A flat fare may top a quiet day."""
    is_common = count > max(_CAP_SHARE * case.filled, FEWEST_IN_HEAP + 1)
    if not is_common or value in case.spec.set_aside or 4 * overshoots.sum() < max(len(overshoots), 1):
        return False
    if value in case.spec.atoms:
        return any(one.rose and case.spec.atoms[one.row] == value for one in case.departures.get("atoms", ()))
    departure = case.rarity("heap")
    is_within = overshoots.mean() > 0.8 and case.typical.q05 < value < case.typical.q95
    return bool(is_within) or (departure is not None and departure.rose)


def check_precision(case: ColumnCase) -> Iterator[Finding]:
    measures, new = case.history.measures, case.profile.measures
    if (departure := case.rise("fractions")) and not case.is_habit(measures.fractions):
        what = f"{how_many(new.fractions, case.filled)} not whole, as all of the history's are"
        level = departure.level if _step_share(case, 0) > _STEP_THAT_MATTERS.warn else "warn"
        yield case.finding(
            level, "precision", what, "a conversion of units, or gaps filled with an average", Fractions(case.name)
        )
        return
    if new.decimals == case.typical.decimals or math.isnan(new.decimals) or not len(case.old(measures.decimals)):
        return
    coarsest, finest = usual_ends(case, measures.decimals)
    if new.decimals < coarsest:
        yield from _coarser(case, coarsest)
    elif new.decimals > max(finest, 0) + 1:
        what = f"values now have {_places(new.decimals)}, where they have had {_places(finest)}"
        # Zero is the same in any units.
        common = case.history.counts[np.array(case.spec.atoms) != 0].sum(axis=0)
        usual = case.usual_share(common, case.history.filled)
        if not common[case.at] and usual * new.body > FEWEST_IN_HEAP:
            what = f"{what}, and none of the common values occurs, which usually make {percent(usual)}"
            yield case.finding("fail", "units", what, "a conversion of units")
        else:
            yield case.finding("warn", "precision", what, "a conversion or a calculation upstream")


def _step_share(case: ColumnCase, decimals: int) -> float:
    """The step of this decimal place, as a share of the values' usual width."""
    return 10.0**-decimals / max(np.nan_to_num(case.typical.q90 - case.typical.q10), 1e-300)


def _coarser(case: ColumnCase, usual: float) -> Iterator[Finding]:
    body = case.digest.numbers.bins.without(case.spec.set_aside)
    places = decimal_places(body.exact.lows)
    if len(places) <= FEWEST_IN_HEAP or body.total < _VALUES_FOR_ROUNDING or places.max() >= usual:
        return
    finest = int(places.max())
    step_share = _step_share(case, finest)
    matters, is_cast = step_share > _STEP_THAT_MATTERS.warn, finest <= 0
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
