"""Named distributions such as `gamma(shape=3, scale=4)`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core import limits
from maxentfit.core.arrays import quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.parser import parse, read_number
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.formatting import format_number
from maxentfit.core.support import Support
from maxentfit.families.catalogue import find_family
from maxentfit.families.records.family import Family, Parameters

CALL_PATTERN = re.compile(r"\s*([A-Za-z][\w\- ]*?)\s*\((.*)\)\s*", re.DOTALL)


class Named(Distribution):
    """A family with its parameters."""

    def __init__(self, family: Family, parameters: Mapping[str, float]) -> None:
        self.family, self.discrete = family, family.discrete
        self.parameters = {name: float(value) for name, value in parameters.items()}
        self._scipy = family.scipy
        try:
            self._arguments = family.arguments(**self.all_parameters)
            with np.errstate(all="ignore"):
                self.bounds = Support(*map(float, self._scipy.support(*self._arguments)))
        except (ZeroDivisionError, OverflowError):
            self.bounds = Support(math.nan, math.nan)
        if not self.bounds.lower <= self.bounds.upper:
            raise InputError(
                f"{self} has parameters out of range. Scales and shapes must be positive, probabilities between"
                " 0 and 1, and lower ends below upper ends."
            )

    @property
    def all_parameters(self) -> Parameters:
        """With the defaults of those that were not given."""
        return {**self.family.defaults, **self.parameters}

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_named, (str(self),)

    @quiet
    def _call(self, method: str, *x: ArrayLike) -> Any:
        return getattr(self._scipy, method)(*x, *self._arguments)

    def logpdf(self, x: ArrayLike) -> Any:
        logs = self._call("logpmf" if self.discrete else "logpdf", x)
        return np.where(np.isinf(x), -np.inf, logs)[()]

    def cdf(self, x: ArrayLike) -> Any:
        return self._call("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        return self._call("sf", x)

    def ppf(self, q: ArrayLike) -> Any:
        return np.maximum(self._call("ppf", q), self.bounds.lower)

    def isf(self, q: ArrayLike) -> Any:
        return np.maximum(self._call("isf", q), self.bounds.lower)

    def mean(self) -> float:
        return float(self._call("mean"))

    def var(self) -> float:
        return float(self._call("var"))

    def entropy(self) -> float:
        return float(self._call("entropy"))

    def kernel(self) -> Expression:
        """The density up to a constant, within its support."""
        family = self.family
        if family.at_zero_shape is not None and self.parameters["shape"] == 0:
            family = family.at_zero_shape
        return parse(family.kernel, self.all_parameters)

    def __repr__(self) -> str:
        listing = ", ".join(f"{name}={format_number(value)}" for name, value in self.parameters.items())
        return f"{self.family.name}({listing})"


def parse_named(text: str) -> Named:
    """Parameters are given by name or in the documented order; `rate` stands for 1 / scale."""
    call = CALL_PATTERN.fullmatch(text) if len(text) <= limits.EXPRESSION_LENGTH else None
    family = find_family(text.partition("(")[0])
    if call is None and "(" in text:
        raise InputError(f"{shorten(text)} is not a distribution. Write, say, normal(mean=10, sd=2).")
    parameters = _read_parameters(family, call[2], shorten(text)) if call else {}
    absent = [name for name in family.names if name not in parameters and name not in family.defaults]
    if absent:
        raise InputError(
            f"{shorten(text)} needs a value for {' and '.join(absent)}, as in {family.name}({absent[0]}=2)."
        )
    return Named(family, parameters)


def _read_parameters(family: Family, listing: str, where: str) -> Parameters:
    parameters: Parameters = {}
    for position, argument in enumerate(split_arguments(listing)):
        name, _, written = (part.strip() for part in argument.rpartition("="))
        if not name:
            if position >= len(family.names):
                raise InputError(f"{where} has too many parameters. It takes {', '.join(family.names)}.")
            name = family.names[position]
        value = read_number(written, f"{where}: {name}")
        if name == "rate" and family.takes_rate:
            name = "scale"
            value = 1 / value if value else -1.0
        require_choice("parameter", name, family.names, where)
        if name in parameters:
            raise InputError(f"{where} gives {name} twice. Remove one.")
        parameters[name] = value
    return parameters


def split_arguments(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    if not text.strip():
        return []
    parts, depth = [""], 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts
