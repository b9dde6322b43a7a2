"""Named distributions such as `gamma(shape=3, scale=4)`, and truncation of any distribution."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core import limits
from maxentfit.core.arrays import gauss_legendre, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.parser import parse, read_number
from maxentfit.core.expressions.tree import Expression, format_number
from maxentfit.core.support import Support
from maxentfit.families.catalogue import Family, find_family

CALL_PATTERN = re.compile(r"\s*([A-Za-z][\w\- ]*?)\s*\((.*)\)\s*", re.DOTALL)


class Named(Distribution):
    """A family with its parameters."""

    def __init__(self, family: Family, parameters: Mapping[str, float]) -> None:
        self.family, self.discrete = family, family.discrete
        self.parameters = {name: float(value) for name, value in parameters.items()}
        self._scipy = family.scipy
        try:
            self._arguments = family.arguments(**{**family.optional, **self.parameters})
            with np.errstate(all="ignore"):
                self.bounds = Support(*map(float, self._scipy.support(*self._arguments)))
        except (ZeroDivisionError, OverflowError):
            self.bounds = Support(math.nan, math.nan)
        if not self.bounds.lower <= self.bounds.upper:
            raise InputError(
                f"{self} has parameters out of range. Scales and shapes must be positive, probabilities between"
                " 0 and 1, and lower ends below upper ends."
            )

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
        if self.family.name == "gev" and self.parameters["shape"] == 0:
            return parse(find_family("gumbel").kernel, {**self.family.optional, **self.parameters})
        return parse(self.family.kernel, {**self.family.optional, **self.parameters})

    def __repr__(self) -> str:
        listing = ", ".join(f"{name}={format_number(value)}" for name, value in self.parameters.items())
        return f"{self.family.name}({listing})"


def parse_named(text: str) -> Named:
    """Parameters are given by name or in the documented order; `rate` stands for 1 / scale."""
    match = CALL_PATTERN.fullmatch(text) if len(text) <= limits.EXPRESSION_LENGTH else None
    family = find_family(match[1] if match else text.partition("(")[0])
    if match is None and "(" in text:
        raise InputError(f"{shorten(text)} is not a distribution. Write, say, normal(mean=10, sd=2).")
    parameters: dict[str, float] = {}
    for position, argument in enumerate(_split_arguments(match[2] if match else "")):
        name, _, written = (part.strip() for part in argument.rpartition("="))
        if not name and position >= len(family.parameters):
            raise InputError(
                f"{shorten(text)} has too many parameters. It takes {', '.join(family.parameters)}."
            )
        name = name or family.parameters[position]
        value = read_number(written, f"{shorten(text)}: {name}")
        if name == "rate" and family.name in ("exponential", "gamma"):
            name, value = "scale", 1 / value if value else -1.0
        require_choice("parameter", name, family.parameters, shorten(text))
        if name in parameters:
            raise InputError(f"{shorten(text)} gives {name} twice. Remove one.")
        parameters[name] = value
    if absent := [name for name in family.required if name not in parameters]:
        raise InputError(
            f"{shorten(text)} needs a value for {' and '.join(absent)}, as in {family.name}({absent[0]}=2)."
        )
    return Named(family, parameters)


def _split_arguments(text: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts if text.strip() else []


class Truncated(Distribution):
    """A distribution cut to an interval and renormalised."""

    def __init__(self, parent: Distribution, support: Support) -> None:
        self.parent, self.discrete = parent, parent.discrete
        self.bounds = Support(*parent.support()).intersect(support)
        self.bounds = self.bounds.integers() if self.discrete else self.bounds
        lower, upper = self.bounds
        at_lower = float(parent.pmf(lower))
        self._below, self._above = float(parent.cdf(lower)) - at_lower, float(parent.sf(upper))
        self._upper_half = self._below > 0.5
        self.mass = (
            float(parent.sf(lower)) + at_lower - self._above
            if self._upper_half
            else (float(parent.cdf(upper)) - self._below)
        )
        if not self.mass > 0:
            raise InputError(f"{parent} has no probability on {support}. Widen the support.")
        self.atoms = tuple(
            atom._replace(p=atom.p / self.mass) for atom in parent.atoms if lower <= atom.x <= upper
        )

    def logpdf(self, x: ArrayLike) -> Any:
        return np.where(
            self.bounds.contains(np.asarray(x)), self.parent.logpdf(x) - math.log(self.mass), -np.inf
        )[()]

    def cdf(self, x: ArrayLike) -> Any:
        return (
            1 - self.sf(x)
            if self._upper_half
            else np.clip((self.parent.cdf(x) - self._below) / self.mass, 0, 1)
        )

    def sf(self, x: ArrayLike) -> Any:
        return (
            np.clip((self.parent.sf(x) - self._above) / self.mass, 0, 1)
            if self._upper_half
            else 1 - self.cdf(x)
        )

    def ppf(self, q: ArrayLike) -> Any:
        if self._upper_half:
            return self.isf(1 - np.asarray(q))
        return np.clip(self.parent.ppf(np.minimum(self._below + np.asarray(q) * self.mass, 1)), *self.bounds)

    def isf(self, q: ArrayLike) -> Any:
        if self._above > 0.5:
            return self.ppf(1 - np.asarray(q))
        return np.clip(self.parent.isf(np.minimum(self._above + np.asarray(q) * self.mass, 1)), *self.bounds)

    def mean(self) -> float:
        x, weights = fine_rule(self)
        return float(x @ weights)

    def var(self) -> float:
        x, weights = fine_rule(self)
        return float((x - x @ weights) ** 2 @ weights)

    def entropy(self) -> float:
        x, weights = fine_rule(self)
        return float(-self.logpdf(x) @ weights)

    def __repr__(self) -> str:
        return f"{self.parent} on {self.bounds}"


def fine_rule(model: Distribution) -> tuple[Any, Any]:
    """Points and probabilities that stand for any distribution in expectations, leaving out 1e-60 of each tail."""
    if model.discrete:
        lower, upper = float(model.ppf(1e-15)), float(model.isf(1e-15))
        if upper - lower < limits.SUMMED_INTEGERS:
            x = np.arange(lower, upper + 1)
            masses = model.pdf(x)
            return x, masses / masses.sum()
    jumps = [float(model.cdf(atom.x)) - step for atom in model.atoms for step in (0, atom.p)]
    nodes, weights = gauss_legendre(12)
    halves = []
    for invert, cuts in ((model.ppf, jumps), (model.isf, [1 - jump for jump in jumps])):
        inside = [cut for cut in cuts if 1e-12 < cut < 0.5]
        edges = np.sort([*np.geomspace(1e-60, 0.01, 90), *np.linspace(0.02, 0.5, 25), *inside])
        widths = np.diff(edges)[:, None]
        halves.append((invert((edges[:-1, None] + widths * nodes).ravel()), (widths * weights).ravel()))
    x, masses = np.append(halves[0][0], halves[1][0][::-1]), np.append(halves[0][1], halves[1][1][::-1])
    keep = np.isfinite(x) & (masses > 0)
    return x[keep], masses[keep] / masses[keep].sum()
