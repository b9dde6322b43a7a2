"""load and distribution: a model from a file or from text."""

from __future__ import annotations

from typing import Any

from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import FilePath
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


def fitted_column(model: Distribution | None) -> str | None:
    """The name of the column that a model was fitted to."""
    if not isinstance(model, Density) or model.data is None:
        return None
    name = model.data.get("column")
    return name if isinstance(name, str) else None
