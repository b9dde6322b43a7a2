"""Read a saved metamodel."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

from maxentfit.core.errors import InputError
from maxentfit.io.documents import located
from maxentfit.io.saved.models import require_format
from maxentfit.studies.regress.metamodel import METAMODEL_FORMAT, METAMODEL_VERSION, Metamodel

# A shape is a type; a set of shapes to choose from; a list of one shape; a tuple of so many; or a dict of fields, in
# which `str` stands for any key. A number that was not finite is saved as null.
_MAY_BE_NULL = frozenset({float, type(None)})
_ESTIMATES = {str: {"estimate": float, "interval": (_MAY_BE_NULL, _MAY_BE_NULL)}}
_RANGES = {str: (float, float)}
_OPTIMUM = {"goal": str, "inputs": {str: float}, "prediction": _MAY_BE_NULL, "at_edge": [str]}
_PREDICTION = {
    "inputs": {str: _MAY_BE_NULL},
    "prediction": _MAY_BE_NULL,
    "quantiles": {str: _MAY_BE_NULL},
    "extrapolation": bool,
}
_FIELDS = {
    **dict.fromkeys(("method", "response"), str),
    "transforms": [str],
    "terms": [str],
    "notes": [str],
    **dict.fromkeys(("level", "n", "dropped", "sigma", "r_squared", "degrees_of_freedom", "max_leverage"), float),
    "coefficients": _ESTIMATES,
    "contrasts": _ESTIMATES,
    "inputs": _RANGES,
    "response_range": (float, float),
    "whitening": [[float]],
}
_LISTS = ("stages", "predictions")  # when there are none, the key is left out
_OPTIONAL_FIELDS = {
    "optimum": _OPTIMUM,
    "stages": [{"stage": float, "region": _RANGES, "optimum": _OPTIMUM}],
    "predictions": [_PREDICTION],
    "residual_quantiles": [float],
}


def metamodel_from(document: Mapping[str, Any], name: str) -> Metamodel:
    """Each field is checked for its shape, and a trial prediction finds those that do not go together."""
    with located(name):
        require_format(document, METAMODEL_FORMAT, METAMODEL_VERSION)
        model = Metamodel({key: value for key, value in document.items() if key not in _LISTS or value is not None})
        present = {key: shape for key, shape in _OPTIONAL_FIELDS.items() if model.get(key) is not None}
        for key, shape in {**_FIELDS, **present}.items():
            if not _has_shape(model.get(key), shape):
                raise InputError(f"this metamodel's {key} is damaged or was edited. Fit it again.")
        try:
            model.predict({key: [ends[0]] for key, ends in model["inputs"].items()})
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError("this metamodel is damaged or was edited. Fit it again.") from None
        return model


def _has_shape(value: Any, shape: Any) -> bool:
    if isinstance(shape, frozenset):
        return any(_has_shape(value, choice) for choice in shape)
    if isinstance(shape, list):
        return isinstance(value, list) and all(_has_shape(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return isinstance(value, list) and len(value) == len(shape) and all(map(_has_shape, value, shape))
    if isinstance(shape, dict) and not isinstance(value, dict):
        return False
    if isinstance(shape, dict) and str in shape:
        return all(_has_shape(item, shape[str]) for item in value.values())
    if isinstance(shape, dict):
        return all(key in value and _has_shape(value[key], part) for key, part in shape.items())
    if shape is float:
        return type(value) in (int, float) and abs(value) <= sys.float_info.max
    return isinstance(value, shape)
