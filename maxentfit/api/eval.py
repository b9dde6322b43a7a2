"""eval: values of a model."""

from __future__ import annotations

from collections.abc import Mapping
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
from maxentfit.core.expressions.parser import read_number
from maxentfit.io.saved.densities import mass_notes

if TYPE_CHECKING:
    from maxentfit.api.eval_rows import RowRequest

# Over an open support, a grid leaves out this much probability at each end.
_GRID_TAIL = 0.001
# It runs on to a finite end that lies within this share of its width, since the shape there is worth seeing.
_NEAR_END = 0.25
_GIVE_PLACES = ("quantile", "return_level")  # their results are values of x; the others take values of x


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
    level: float = 0.95,
    name: str | None = None,
    given: Mapping[str, Any] | None = None,
    rows: Any = None,
    oddest: int | None = None,
    column: str | None = None,
) -> Document:
    """Values of a model. `grid` gives `x` and, at those points, each of pdf and cdf that is not asked for otherwise.

    `return_period` gives the `return_level` that is passed once in so many observations, with an interval at `level`.
    `extrapolated` says of each value whether it lies beyond the data that the model was fitted to.

    `given` holds the inputs of a conditional model, and `name` picks from a bundle or a joint model. With `rows`, a
    table or a file, each row is scored instead, or only the `oddest` few.
    """
    asked = {"pdf": pdf, "logpdf": logpdf, "cdf": cdf, "sf": sf, "quantile": quantile}
    if rows is not None:
        from maxentfit.api.eval_rows import eval_rows

        wanted = {**asked, "grid": grid, "return_period": return_period}
        return eval_rows(model, rows, row_request(wanted, name, given, oddest, column))
    if oddest is not None or column is not None:
        raise InputError(
            f"{option('oddest')} and {option('column')} choose among the rows of a table. Give it with"
            f" {option('rows')}."
        )
    chosen = distribution(model, name, given=given)
    document = _values(chosen, asked, grid, return_period, level)
    if given:
        add_notes_on_inputs(document, chosen)
    return document


def row_request(
    wanted: Mapping[str, Any], name: str | None, given: Mapping[str, Any] | None, oddest: int | None, column: str | None
) -> RowRequest:
    """`wanted` holds the other arguments of `eval`, of which only the quantiles can go with rows."""
    from maxentfit.api.eval_rows import RowRequest

    for key, value in wanted.items():
        if value is not None and key != "quantile":
            raise InputError(
                f"{option('rows')} takes its values from the table, so {option(key)} cannot go with it. Leave one out."
            )
    levels = [] if wanted.get("quantile") is None else _numbers(wanted["quantile"], option("quantile")).tolist()
    return RowRequest(levels, oddest, column, name, given)


def add_notes_on_inputs(document: Document, density: Distribution) -> None:
    """The notes of a density at given inputs name those that lie outside the range seen."""
    document["notes"] = [*getattr(density, "notes", ()), *document.notes]


def _values(
    chosen: Distribution, asked: Mapping[str, Any], grid: int | None, return_period: Any, level: float
) -> Document:
    points = {key: _numbers(values, option(key)) for key, values in asked.items() if values is not None}
    if not points and grid is None and return_period is None:
        raise InputError(
            f"say what to evaluate: {option('pdf')}, {option('logpdf')}, {option('cdf')}, {option('sf')},"
            f" {option('quantile')} or {option('return_period')} with values, or {option('grid')}."
        )
    for probability in points.get("quantile", ()):
        require_range(option("quantile"), probability, 0, 1)
    asked_by_value = list(points)
    document = Document()
    if grid is not None:
        require_range(option("grid"), grid, 2, limits.GRID_POINTS)
        x = _grid(chosen, grid)
        document["x"] = x
        points = {"pdf": x, "cdf": x, **points}
    methods = {"pdf": chosen.pdf, "logpdf": chosen.logpdf, "cdf": chosen.cdf, "sf": chosen.sf, "quantile": chosen.ppf}
    for key, values in points.items():
        document[key] = methods[key](values)
    notes = []
    if return_period is not None:
        points["return_level"] = _numbers(return_period, option("return_period"))
        asked_by_value.append("return_level")
        notes = _add_return_levels(document, chosen, points["return_level"], level)
    document["at"] = points

    places = {key: document[key] if key in _GIVE_PLACES else values for key, values in points.items()}
    document["extrapolated"] = {key: is_extrapolated(chosen, x) for key, x in places.items()}
    marks = [document.extrapolated[key] for key in asked_by_value]
    document["notes"] = [*mass_notes(chosen), *_extrapolation_notes(chosen, marks), *notes]
    return document


def _add_return_levels(document: Document, model: Distribution, periods: Array, level: float) -> list[str]:
    """Returns the notes on them."""
    from maxentfit.core.samples.account import cap_note
    from maxentfit.core.samples.series import series_notes
    from maxentfit.fitting.named.intervals import return_levels

    found = return_levels(model, periods.tolist(), level)
    document["return_level"] = np.array([entry.value for entry in found])
    document["return_level_interval"] = [entry.interval for entry in found]
    document["level"] = level
    data = (model.data if isinstance(model, Density) else None) or {}
    notes = series_notes(data.get("series"))
    if "cap" in data and any(entry.interval and entry.interval.upper == np.inf for entry in found):
        notes.append(cap_note(data["cap"]))
    if observed_range(model) is not None and any(entry.interval is None for entry in found):
        notes.append(
            f"The data alone cannot bound every return level. A fit with {option('tail_above')} or {option('family')}"
            " gives intervals."
        )
    return notes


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
