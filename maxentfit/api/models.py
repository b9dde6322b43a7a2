"""Load models, evaluate them and draw from them."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array, distinct
from maxentfit.core.density import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document, FilePath
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.expressions.parser import read_number
from maxentfit.io.models import as_model, read_document, saved_from


def load(path: FilePath) -> Any:
    """The `Density`, `Bundle` or `Metamodel` in a saved file."""
    document, name = read_document(path)
    if document.get("format") != "maxentfit.metamodel":
        return saved_from(document, name)
    from maxentfit.io.metamodels import metamodel_from

    return metamodel_from(document, name)


def distribution(model: Any, name: str | None = None) -> Distribution:
    """A model from text such as "gamma(shape=3, scale=4)", from a file, or by `name` from a bundle."""
    return as_model(model, name)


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


def sample(model: Any, n: int = 1, seed: int | None = None) -> Array:
    """Random draws. Without a seed they differ from run to run."""
    require_range("-n", n, 0, limits.DRAWS)
    return np.asarray(as_model(model).rvs(n, seed))


def fitted_column(model: Distribution | None) -> str | None:
    """The name of the column that a model was fitted to."""
    name = (model.data or {}).get("column") if isinstance(model, Density) else None
    return name if isinstance(name, str) else None
