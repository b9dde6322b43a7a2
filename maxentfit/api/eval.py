"""eval: values of a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, distinct
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.expressions.parser import read_number
from maxentfit.io.models import as_model


def eval(
    model: Any, *, pdf: Any = None, logpdf: Any = None, cdf: Any = None, sf: Any = None, quantile: Any = None,
    grid: int | None = None,
) -> Document:  # fmt: skip
    """Values of a model. `grid` gives `x` and, at those points, each of pdf and cdf that is not asked for otherwise."""
    chosen = as_model(model)
    asked = {"pdf": pdf, "logpdf": logpdf, "cdf": cdf, "sf": sf, "quantile": quantile}
    points = {key: _numbers(values, f"--{key}") for key, values in asked.items() if values is not None}
    if not points and grid is None:
        raise InputError("say what to evaluate: --pdf, --logpdf, --cdf, --sf or --quantile with values, or --grid N.")
    for level in points.get("quantile", ()):
        require_range("--quantile", level, 0, 1)
    document = Document()
    if grid is not None:
        require_range("--grid", grid, 2, limits.GRID_POINTS)
        document["x"] = x = _grid(chosen, grid)
        points = {"pdf": x, "cdf": x, **points}
    for key, values in points.items():
        document[key] = (chosen.ppf if key == "quantile" else getattr(chosen, key))(values)
    document["at"] = points
    return document


def _numbers(values: Any, where: str) -> Array:
    items = values.split(",") if isinstance(values, str) else np.ravel(values).tolist()
    return np.array([read_number(item, where, infinite=True) for item in items])


def _grid(model: Distribution, count: int) -> Array:
    """Over a bounded support. Otherwise between the quantiles 0.001 and 0.999, or to an end that is near them."""
    support, inner = np.array(model.support()), model.ppf([0.001, 0.999])
    ends = np.where(np.isfinite(support).all() | (np.abs(support - inner) < np.ptp(inner) / 4), support, inner)
    x = np.linspace(ends[0], ends[1], count)
    return distinct(np.round(x)) if model.discrete else x
