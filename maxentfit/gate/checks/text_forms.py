"""Checks of how cells are written: uniqueness, lengths and kinds of character, but never the values."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.gate.blame import LengthOutside, Repeats, WithTrait
from maxentfit.gate.checks.column_case import ColumnCase, ColumnHistory
from maxentfit.gate.checks.grading import Figure, Floors, angle, share_figure
from maxentfit.gate.checks.point_masses import usual_ends
from maxentfit.gate.digests.column_digest import CELLS_SPELT_OUT
from maxentfit.gate.history.series import median
from maxentfit.gate.traits import TRAITS
from maxentfit.gate.verdict import Finding, Kind, gravest
from maxentfit.gate.wording import counted, describe_change, how_many, percent, rate_change

# An id or a code has one form, so a few cells of another are a fault. Free text may hold anything now and then.
_STRICT_FLOORS = Floors(0.07, 0.12)
_LOOSE_FLOORS = Floors(0.3, 0.5)
_LENGTH_FLOORS = Floors(math.log(1.3), math.log(1.8))
# Ids that count up gain a digit or two, and are none the worse for it.
ROOM_TO_GROW = 2
# Lengths vary about as much as this share of their mean, at most.
_LENGTH_VARIATION = 0.7
# Uniqueness is believed once the history has this many values without a repeat.
_FEWEST_FOR_UNIQUE = 20


def figures(column: ColumnHistory) -> dict[str, Figure]:
    form, filled, role = column.form, column.filled, column.spec.role
    is_loose = np.array([[role == "text" and trait != "garbled"] for trait in TRAITS])
    floors = Floors(*(np.where(is_loose, loose, strict) for loose, strict in zip(_LOOSE_FLOORS, _STRICT_FLOORS)))
    traits = np.array([getattr(form, trait) for trait in TRAITS])
    noise = _LENGTH_VARIATION / np.sqrt(filled)
    return {
        "traits": share_figure(traits, filled, floors, _LOOSE_FLOORS, "Share of values that hold {}"),
        "length": Figure(np.log(form.mean_length), _LENGTH_FLOORS, noise, "Mean length", np.exp),
        "at longest": share_figure(form.at_longest, filled, _LOOSE_FLOORS),
        "repeats": share_figure(column.presence.repeats, filled, _STRICT_FLOORS.times(1.5), _LOOSE_FLOORS.times(0.6)),
    }


def spelling_figures(column: ColumnHistory) -> dict[str, Figure]:
    looked_at = np.minimum(column.filled, CELLS_SPELT_OUT)
    return {"leading zeros": share_figure(column.presence.zero_led * looked_at, looked_at, _STRICT_FLOORS)}


def _kind(case: ColumnCase) -> Kind:
    return "id" if case.spec.role == "id" else "text"


def check_spelling(case: ColumnCase) -> Iterator[Finding]:
    """Spaces and leading zeros mean nothing to this reader, but they break the joins of others."""
    padded = case.profile.presence.padded
    if not case.spec.numeric and padded > 0.02 and not case.is_habit(case.history.presence.padded):
        what = f"{percent(padded)} of the first cells have spaces around them, which the history's have not"
        yield case.finding("fail", "text", what, "an export with fixed widths")
    if (departure := case.rarity("leading zeros")) and not departure.value:
        what = f"no value has a leading zero, where {percent(departure.usual)} usually do"
        yield case.finding(departure.rarity, "text", what, "the codes were read as numbers somewhere")


def check_uniqueness(case: ColumnCase) -> Iterator[Finding]:
    repeats, old_filled = case.profile.presence.repeats, case.old(case.history.filled)
    if not repeats or "unique" in case.limits.given:
        return
    blame = Repeats((case.name,), case.digest.repeats.repeated_keys(), whole_rows=False)
    cause = "rows joined twice, or ids that were cut short or rounded"
    if not case.is_habit(case.history.presence.repeats) and old_filled.sum() >= _FEWEST_FOR_UNIQUE:
        what = f"{how_many(repeats, case.filled, 'id')} a repeat of an earlier one, where the history's are unique"
        yield case.finding("fail", "id", what, cause, blame)
    # The more rows there are, the more of them repeat an id by chance.
    elif (departure := case.rise("repeats")) and case.filled < 1.5 * old_filled.max():
        what = f"repeated ids {rate_change(departure.usual, departure.value)}"
        yield case.finding(departure.level, "id", what, cause, blame)


def check_form(case: ColumnCase) -> Iterator[Finding]:
    yield from gravest([*_traits(case), *(_text_lengths(case) if case.spec.role == "text" else _code_lengths(case))])


def _traits(case: ColumnCase) -> Iterator[Finding]:
    for departure in reversed(case.departures.get("traits", ())):  # the rarest first, since they say most of the cause
        trait = list(TRAITS)[departure.row]
        if departure.level and (trait != "garbled" or departure.rose):
            now, usual = percent(departure.value), percent(departure.usual)
            what = f"{now} of the values hold {TRAITS[trait]}, where {usual} usually do"
            cause = "text read in the wrong encoding" if trait == "garbled" else "a change of format upstream"
            yield case.finding(departure.level, _kind(case), what, cause, WithTrait(case.name, trait, departure.rose))


def usual_lengths(case: ColumnCase) -> tuple[float, float]:
    form = case.history.form
    if not len(case.old(form.shortest)):
        return 0, math.inf
    return usual_ends(case, form.shortest)[0], usual_ends(case, form.longest)[1]


def _code_lengths(case: ColumnCase) -> Iterator[Finding]:
    form, (least, most) = case.profile.form, usual_lengths(case)
    blame = LengthOutside(case.name, least, most + ROOM_TO_GROW)
    odd = sum(count for length, count in case.digest.lengths.items() if not blame.shortest <= length <= blame.longest)
    size = angle(odd / case.filled) / case.limits.tolerance
    if size > _STRICT_FLOORS.warn and case.exceeds(
        odd / case.filled, case.filled, 0, case.old(case.history.filled).sum()
    ):
        usual = counted(least, "character") if least == most else f"{least:.0f} to {most:.0f} characters"
        found = form.shortest if form.shortest < least else form.longest
        what = f"{how_many(odd, case.filled)} of another length than the usual {usual}, such as {found:.0f}"
        cause = "values that were cut short, or a change of format"
        yield case.finding("fail" if size > _STRICT_FLOORS.fail else "warn", _kind(case), what, cause, blame)


def _text_lengths(case: ColumnCase) -> Iterator[Finding]:
    form = case.profile.form
    if (heaped := case.rise("at longest")) and form.longest < median(longest := case.old(case.history.form.longest)):
        length = counted(form.longest, "character")
        what = f"{how_many(form.at_longest, case.filled)} exactly {length} long, and none is longer"
        level = "fail" if form.longest < longest.min() and case.has_history else heaped.level
        blame = LengthOutside(case.name, longest=form.longest - 1)
        yield case.finding(level, "text", what, "text cut off by a limit on its length", blame)
    if departure := case.departure("length"):
        yield case.finding(departure.level, "text", describe_change("mean length", departure.usual, form.mean_length))
