"""eval: values of a model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from maxentfit.api.load import distribution
from maxentfit.core import limits
from maxentfit.core.arrays import Array, distinct
from maxentfit.core.caller import option
from maxentfit.core.density.extrapolation import is_extrapolated, observed_range
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse, read_number
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.io.saved.densities import mass_notes

if TYPE_CHECKING:
    from maxentfit.api.eval_rows import RowRequest

# Over an open support, a grid leaves out this much probability at each end.
_GRID_TAIL = 0.001
# It runs on to a finite end that lies within this share of its width, since the shape there is worth seeing.
_NEAR_END = 0.25
_LEAST_CONDITION = 1e-250
_ARGUMENTS = {"return_level": "return_period"}
_WITH_INTERVALS = ("cdf", "sf", "quantile", "hazard")
_GIVE_PLACES = ("quantile", "return_level")  # their results are values of x; the others take values of x


class _DefaultLevel(float):
    """Tells the default from the same level given by the caller, who thereby asks for intervals."""


_USUAL_LEVEL = _DefaultLevel(0.95)


def eval(
    model: Any,
    *,
    pdf: Any = None,
    logpdf: Any = None,
    cdf: Any = None,
    sf: Any = None,
    quantile: Any = None,
    grid: int | None = None,
    return_period: Any = None,
    level: float | None = _USUAL_LEVEL,
    hazard: Any = None,
    expect: Any = None,
    above: float | None = None,
    name: str | None = None,
    given: Mapping[str, Any] | None = None,
    rows: Any = None,
    oddest: int | None = None,
    column: str | None = None,
) -> Document:
    """Values of a model. `grid` gives `x` and, at those points, each of pdf and cdf that is not asked for otherwise.

    `return_period` gives the `return_level` that is passed once in so many observations, with an interval.
    `hazard` is the rate of failure at a value, and `expect` the expected value of one expression or of several. `above`
    makes every answer conditional on X > above. With `level`, those and the probabilities and quantiles have intervals.
    `extrapolated` says of each value whether it lies beyond the data that the model was fitted to.

    `given` holds the inputs of a conditional model, and `name` picks from a bundle or a joint model. With `rows`, a
    table or a file, each row is scored instead, or only the `oddest` few.
    """
    level = None if level is _USUAL_LEVEL else level
    asked = {"pdf": pdf, "logpdf": logpdf, "cdf": cdf, "sf": sf, "quantile": quantile, "hazard": hazard}
    if rows is not None:
        from maxentfit.api.eval_rows import eval_rows

        wanted = {
            **asked,
            "grid": grid,
            "return_period": return_period,
            "expect": expect,
            "above": above,
            "level": level,
        }
        return eval_rows(model, rows, row_request(wanted, name, given, oddest, column))
    if oddest is not None or column is not None:
        raise InputError(
            f"{option('oddest')} and {option('column')} choose among the rows of a table. Give it with"
            f" {option('rows')}."
        )
    chosen = distribution(model, name, given=given)
    document = _values(chosen, {**asked, "return_level": return_period}, expect, grid, above, level)
    if given:
        add_notes_on_inputs(document, chosen)
    return document


def row_request(
    wanted: Mapping[str, Any], name: str | None, given: Mapping[str, Any] | None, oddest: int | None, column: str | None
) -> RowRequest:
    """`wanted` holds the other arguments of `eval`, of which only the quantiles can go with rows."""
    from maxentfit.api.eval_rows import RowRequest

    for key, value in wanted.items():
        if value is not None and key not in ("quantile", "level"):
            raise InputError(
                f"{option('rows')} takes its values from the table, so {option(key)} cannot go with it. Leave one out."
            )
    levels = [] if wanted.get("quantile") is None else _numbers(wanted["quantile"], option("quantile")).tolist()
    notes = [] if wanted.get("level") is None else [f"Rows get no intervals, so {option('level')} changes nothing."]
    return RowRequest(levels, oddest, column, name, given, notes=notes)


def add_notes_on_inputs(document: Document, density: Distribution) -> None:
    """The notes of a density at given inputs name those that lie outside the range seen."""
    document["notes"] = [*getattr(density, "notes", ()), *document.notes]


def _values(
    model: Distribution, asked: Mapping[str, Any], expect: Any, grid: int | None, above: Any, level: float | None
) -> Document:
    points = {
        key: _numbers(values, option(_ARGUMENTS.get(key, key))) for key, values in asked.items() if values is not None
    }
    if not points and grid is None and expect is None:
        flags = ", ".join(option(_ARGUMENTS.get(key, key)) for key in asked)
        raise InputError(
            f"say what to evaluate: values for one of {flags}; or {option('expect')}, or {option('grid')}."
        )
    for probability in points.get("quantile", ()):
        require_range(option("quantile"), probability, 0, 1)
    if level is not None:
        require_range(option("level"), level, 0, 1, strict=True)
    floor = -math.inf if above is None else read_number(above, option("above"))
    chosen, asked_by_value, document, notes = given_above(model, floor), list(points), Document(), []
    if grid is not None:
        require_range(option("grid"), grid, 2, limits.GRID_POINTS)
        x = _grid(chosen, grid)
        document["x"] = x
        points = {"pdf": x, "cdf": x, **points}
    for key, values in points.items():
        if key != "return_level":
            document[key] = getattr(chosen, "ppf" if key == "quantile" else key)(values)
    if "return_level" in points:
        notes += _add_return_levels(document, model, points["return_level"], level or float(_USUAL_LEVEL), floor)
    document["at"] = points
    places = {key: document[key] if key in _GIVE_PLACES else values for key, values in points.items()}
    document["extrapolated"] = {key: is_extrapolated(model, x) for key, x in places.items()}
    notes += _extrapolation_notes(model, [document.extrapolated[key] for key in asked_by_value])

    questions = {key: points[key].tolist() for key in asked_by_value if key in _WITH_INTERVALS}
    if expect is not None:
        questions["expect"] = _add_expectations(document, model, expect, floor)
        if not np.isfinite(document.expect).all():
            cause = "some units never fail" if model.pmf(math.inf) else "it has a pole, or a tail is too heavy for it"
            notes.append(f"An expected value is infinite or undefined, because {cause}.")
    if model.pmf(math.inf) and any(np.isinf(document.get(key, 0)).any() for key in _GIVE_PLACES):
        notes.append(f"{model.pmf(math.inf):.3g} of the units never fail, so the quantiles among them are infinite.")
    if above is not None:
        document["above"] = floor
    if level is not None and questions:
        notes += _add_intervals(document, model, questions, floor, level)
    elif level is not None and "return_level" not in points:
        notes.append(f"None of these values has an interval, so {option('level')} changes nothing.")
    if "level" in document:
        notes += _interval_notes(document, model)
    document["notes"] = [*mass_notes(model), *notes]
    return document


def given_above(model: Distribution, floor: float) -> Distribution:
    if floor == -math.inf:
        return model
    from maxentfit.families.truncated import Truncated

    if not model.sf(floor) > _LEAST_CONDITION:
        raise InputError(
            f"{option('above', floor)}: the model has no probability above that, or under {_LEAST_CONDITION:g}, which"
            " is too little for floating point. Lower it."
        )
    return Truncated(model, Support(lower=math.nextafter(floor, math.inf)))


def _add_expectations(document: Document, model: Distribution, expect: Any, floor: float) -> list[Expression]:
    from maxentfit.constraints.model_moments import expected_value, truncated_density
    from maxentfit.io.saved.models import as_formula, has_formula

    texts = [expect] if isinstance(expect, str) else list(expect)
    names = {"mu": model.mean(), "sigma": model.std(), **Support(*model.support()).constants()}
    functions = [parse(text, {name: value for name, value in names.items() if math.isfinite(value)}) for text in texts]
    document.update(expect=None, expressions=texts)
    if not has_formula(model):
        least = None if floor == -math.inf else math.nextafter(floor, math.inf)
        averages = [model.expect(partial(_value_at, function), least, conditional=True) for function in functions]
        document["expect"] = np.array(averages)
        return functions
    density = as_formula(model)
    if floor > -math.inf:
        support = Support(lower=math.nextafter(floor, math.inf))
        density = truncated_density(density, support.integers() if model.discrete else support)[0]
    with np.errstate(all="ignore"):
        document["expect"] = np.array([expected_value(density, function) for function in functions])
    return functions


def _value_at(function: Expression, x: float) -> float:
    return float(evaluate(function, np.array([x]))[0])


def _add_intervals(
    document: Document, model: Distribution, asked: Mapping[str, list[Any]], floor: float, level: float
) -> list[str]:
    """Returns the notes on them."""
    from maxentfit.inference.questions import Question, question_intervals

    questions = [
        Question(key, at, floor, value) for key in asked for at, value in zip(asked[key], document[key].tolist())
    ]
    intervals, notes = question_intervals(model, questions, level)
    for key in asked:
        document[f"{key}_interval"] = [found for question, found in zip(questions, intervals) if question.kind == key]
    document["level"] = level
    return notes


def _add_return_levels(
    document: Document, model: Distribution, periods: Array, level: float, floor: float
) -> list[str]:
    """Returns the notes on them."""
    from maxentfit.fitting.named.intervals import return_levels
    from maxentfit.inference.questions import Question, question_intervals
    from maxentfit.inference.wald import has_estimates

    found = return_levels(model, periods.tolist(), level, floor)
    document["return_level"] = np.array([entry.value for entry in found])
    document["return_level_interval"] = [entry.interval for entry in found]
    document["level"] = level
    if has_estimates(model):
        questions = [Question("quantile", 1 - 1 / entry.period, floor, entry.value) for entry in found]
        document["return_level_interval"] = question_intervals(model, questions, level)[0]
    if observed_range(model) is None or all(entry.interval is not None for entry in found):
        return []
    if isinstance(model, Density) and "storms" in (model.extras.get("tail") or {}):
        return [
            "A period shorter than the usual gap between storms has a level below the threshold, where no storms were"
            f" counted. It is rough, and has no interval. Lower {option('tail_above')}."
        ]
    return [
        f"The data alone cannot bound every return level. A fit with {option('tail_above')} or {option('family')}"
        " gives intervals."
    ]


def _interval_notes(document: Document, model: Distribution) -> list[str]:
    """The true values of rows that were capped may lie anywhere beyond the cap, so nothing there has an upper bound."""
    from maxentfit.core.samples.account import cap_note
    from maxentfit.core.samples.series import series_notes

    data = (model.data if isinstance(model, Density) else None) or {}
    cap, notes = data.get("cap", math.inf), series_notes(data.get("series"))
    for key in _GIVE_PLACES:
        for index, interval in enumerate(document.get(f"{key}_interval", ())):
            if max([document[key][index], *(interval or ())]) >= cap and cap < math.inf:
                document[f"{key}_interval"][index] = Support(min(cap, interval.lower if interval else cap), math.inf)
    return [*notes, cap_note(cap)] if cap < math.inf else notes


def _extrapolation_notes(model: Distribution, marks: list[Array]) -> list[str]:
    count = sum(int(marked.sum()) for marked in marks)
    observed = observed_range(model)
    if not count or observed is None:
        return []
    subject = "1 value is an extrapolation" if count == 1 else f"{count:,} values are extrapolations"
    return [
        f"{subject}: the model's data ran from {observed.lower:.12g} to {observed.upper:.12g}, and beyond that only"
        " the form of its formula decides."
    ]


def _numbers(values: Any, where: str) -> Array:
    items = values.split(",") if isinstance(values, str) else np.ravel(values).tolist()
    return np.array([read_number(item, where, infinite=True) for item in items])


def _grid(model: Distribution, count: int) -> Array:
    support = np.array(model.support())
    if np.isfinite(support).all():
        ends = support
    else:
        quantiles = model.ppf([_GRID_TAIL, 1 - _GRID_TAIL])
        is_near = np.abs(support - quantiles) < _NEAR_END * np.ptp(quantiles)
        ends = np.where(is_near, support, quantiles)
    x = np.linspace(ends[0], ends[1], count)
    return distinct(np.round(x)) if model.discrete else x
