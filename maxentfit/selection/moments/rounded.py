"""What else a moment file might have meant, given the digits to which it was typed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from maxentfit.core.errors import MaxentError
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.selection.miller.digits import constant_error, rounding_errors
from maxentfit.selection.moments.knowledge import Bounds, Knowledge


def rounding_variants(known: Knowledge) -> list[Problem]:
    """One problem for each rounded number, with that number moved by as much as it may have been rounded."""
    problems = []
    for variant in _variants(known):
        try:
            problems.append(variant.problem())
        except MaxentError:  # the move left no problem to solve, as with a variance of 0
            continue
    return problems


def _variants(known: Knowledge) -> Iterator[Knowledge]:
    rows = [row for row, moment in enumerate(known.moments) if moment.bounds.is_exact]
    values = [known.moments[row].bounds.lower for row in rows]
    for row, value, error in zip(rows, values, rounding_errors(values)):
        if error:
            moments = list(known.moments)
            moments[row] = moments[row]._replace(bounds=Bounds(value + error, value + error))
            yield replace(known, moments=moments)
    for name, value in known.constants.items():
        if constant_error(value):
            yield replace(known, constants={**known.constants, name: value + constant_error(value)})
    # An end moves inwards, where every function is sure to be defined.
    lower, upper = known.support
    if constant_error(lower):
        yield replace(known, support=Support(lower + constant_error(lower), upper))
    if constant_error(upper):
        yield replace(known, support=Support(lower, upper - constant_error(upper)))
