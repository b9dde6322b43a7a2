"""Checks of ids, codes and free text: uniqueness, lengths and kinds of character, but never the values."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from maxentfit.gate.blame import LengthOutside, Repeats, WithTrait
from maxentfit.gate.checks.bands import median, usual_ends
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import Departure, Floors, ShareFloors, Tally, usual_share
from maxentfit.gate.traits import TRAITS
from maxentfit.gate.verdict import Finding, gravest
from maxentfit.gate.wording import counted, describe_change, how_many, percent, rate_change

# An id or a code has one form, so a few cells of another are a fault. Free text may hold anything now and then.
_STRICT_FLOORS = ShareFloors(gap=Floors(0.25, 0.5), ratio=Floors(5, 10), least=Floors(0.005, 0.015))
_LOOSE_FLOORS = ShareFloors(gap=Floors(0.25, 0.5), ratio=Floors(10, 20), least=Floors(0.1, 0.2))
_LENGTH_FLOORS = Floors(math.log(1.3), math.log(1.8))
_REPEAT_FLOORS = ShareFloors(gap=Floors(0.15, 0.3), ratio=Floors(3, 5), least=Floors(0.01, 0.03))
# Ids that count up gain a digit or two, and are none the worse for it.
_ROOM_TO_GROW = 2
# Lengths vary about as much as their mean, at most.
_LENGTH_VARIATION = 0.7
# Uniqueness is believed once the history has this many values without a repeat.
_FEWEST_FOR_UNIQUE = 20
# The repeats of an id that has them depend on the size of the batch, so only batches of like size are compared.
_LIKE_SIZE = 1.5


def check_uniqueness(case: ColumnCase) -> Iterator[Finding]:
    repeats = case.profile.presence.repeats
    if not repeats or "unique" in case.limits.given:
        return
    old = case.history(lambda old: old.presence.repeats)
    blame = Repeats((case.name,), case.digest.repeats.repeated_keys(), whole_rows=False)
    cause = "rows joined twice, or ids that were cut short or rounded"
    growth = case.filled / max(np.nanmax([*case.old_filled, 1]), 1)
    if usual_share(old, case.old_filled) == 0 and np.nansum(case.old_filled) >= _FEWEST_FOR_UNIQUE:
        what = f"{how_many(repeats, case.filled, 'id')} a repeat of an earlier one, where the history's are unique"
        yield case.finding("fail", "id", what, cause, blame)
    elif growth < _LIKE_SIZE:
        departure = case.grader.of_share(old, case.old_filled, Tally(repeats, case.filled), _REPEAT_FLOORS)
        if departure is not None and departure.rose:
            what = f"repeated ids {rate_change(departure.usual, departure.value)}"
            yield case.finding(departure.level, "id", what, cause, blame)


def check_form(case: ColumnCase) -> Iterator[Finding]:
    findings = [*_traits(case), *(_text_lengths(case) if case.spec.role == "text" else _code_lengths(case))]
    yield from gravest(findings)


def trait_departure(case: ColumnCase, trait: str, floors: ShareFloors = _STRICT_FLOORS) -> Departure | None:
    old = case.history(lambda old: getattr(old.form, trait))
    return case.grader.of_share(old, case.old_filled, Tally(getattr(case.profile.form, trait), case.filled), floors)


def _traits(case: ColumnCase) -> Iterator[Finding]:
    is_text = case.spec.role == "text"
    for trait in reversed(TRAITS):  # the rarest first, since they say most about the cause
        is_garbled = trait == "garbled"
        departure = trait_departure(case, trait, _LOOSE_FLOORS if is_text and not is_garbled else _STRICT_FLOORS)
        if departure is None or (is_garbled and not departure.rose):
            continue
        now, usual = percent(departure.value), percent(departure.usual)
        what = f"{now} of the values hold {TRAITS[trait]}, where {usual} usually do"
        cause = "text read in the wrong encoding" if is_garbled else "a change of format upstream"
        blame = WithTrait(case.name, trait, present=departure.rose)
        yield case.finding(departure.level, "id" if case.spec.role == "id" else "text", what, cause, blame)


def _code_lengths(case: ColumnCase) -> Iterator[Finding]:
    shortest = case.history(lambda old: old.form.shortest)
    longest = case.history(lambda old: old.form.longest)
    if np.isnan(shortest).all():
        return
    least, most = usual_ends(shortest)[0], usual_ends(longest)[1]
    blame = LengthOutside(case.name, least, most + _ROOM_TO_GROW)
    odd = sum(count for length, count in case.digest.lengths.items() if not blame.shortest <= length <= blame.longest)
    none = np.where(np.isnan(shortest), np.nan, 0)
    departure = case.grader.of_share(none, case.old_filled, Tally(odd, case.filled), _STRICT_FLOORS)
    if departure is not None:
        usual = counted(least, "character") if least == most else f"{least:.0f} to {most:.0f} characters"
        form = case.profile.form
        found = f"{form.shortest:.0f}" if form.shortest < least else f"{form.longest:.0f}"
        what = f"{how_many(odd, case.filled)} of another length than the usual {usual}, such as {found}"
        cause = "values that were cut short, or a change of format"
        yield case.finding(departure.level, "id" if case.spec.role == "id" else "text", what, cause, blame)


def _text_lengths(case: ColumnCase) -> Iterator[Finding]:
    form = case.profile.form
    at_longest = case.history(lambda old: old.form.at_longest)
    heaped = case.grader.of_share(at_longest, case.old_filled, Tally(form.at_longest, case.filled), _LOOSE_FLOORS)
    if heaped is not None and heaped.rose and form.longest < median(case.history(lambda old: old.form.longest)):
        length = counted(form.longest, "character")
        what = f"{how_many(form.at_longest, case.filled)} exactly {length} long, and none is longer"
        blame = LengthOutside(case.name, longest=form.longest - 1)
        is_shortest_yet = form.longest < np.nanmin(case.history(lambda old: old.form.longest))
        level = "fail" if is_shortest_yet and case.grader.has_history else heaped.level
        yield case.finding(level, "text", what, "text cut off by a limit on its length", blame)
    departure = case.grader.of_value(
        np.log(case.history(lambda old: old.form.mean_length)),
        math.log(form.mean_length),
        _LENGTH_FLOORS,
        noise=_LENGTH_VARIATION / math.sqrt(case.filled),
        old_noise=_LENGTH_VARIATION / math.sqrt(max(median(case.old_filled), 1)),
    )
    if departure is not None:
        yield case.finding(
            departure.level, "text", describe_change("mean length", math.exp(departure.usual), form.mean_length)
        )
