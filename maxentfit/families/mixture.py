"""A mixture: a family that is built from families.

Its parameters are its parts', numbered as in `mean_2`, and the shares of all the parts but the last.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Atom
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.formulas import log_densities
from maxentfit.families.records.bounded import CONSTANT
from maxentfit.families.records.family import Counterpart, Domain, Estimation, Family, Formula, Parameter

NEVER = Family("never", (), Formula({}), Counterpart(None))  # the units that never fail: a point mass at infinity
MIXTURE = "mixture"
_SECTIONS, _ROUNDS = 16, 8  # they narrow a quantile's bracket 4e9 times, and a straight line does the rest


def is_point(family: Family) -> bool:
    return family in (CONSTANT, NEVER)


def numbered(name: str, part: int) -> str:
    return f"{name}_{part + 1}"


def family_named(name: str) -> Family:
    """A record of the catalogue, or the mixture of those whose names are joined by +."""
    return _mixture_of(name) if "+" in name else NEVER if name == NEVER.name else FAMILIES[name]


@functools.cache
def _mixture_of(name: str) -> Family:
    parts = tuple(map(family_named, name.split("+")))
    # No end of a part is an end of the mixture, so none is tied to the outermost rows.
    parameters = [
        item._replace(
            name=numbered(item.name, index), edge=None, closed=False, per=item.per and numbered(item.per, index)
        )
        for index, part in enumerate(parts)
        for item in part.parameters
    ]
    parameters += [Parameter(numbered("share", index), Domain.SHARE) for index in range(len(parts) - 1)]
    names = [item.name for item in parameters]
    mixed = Mixed(parts, names)
    return Family(
        name=name,
        parameters=tuple(parameters),
        formula=Formula({}, log_density=lambda x, **members: mixed.logpdf(x, *map(members.get, names))),
        counterpart=Counterpart(None, to_scipy=lambda **members: tuple(map(members.get, names)), build=lambda: mixed),
        estimation=Estimation(lambda sample: {}),  # the starts come from splits of the rows
        least_count=0 if mixed.discrete else None,
        parts=parts,
    )


class Part(NamedTuple):
    """One part of a member, or of many members at once."""

    family: Family
    share: Any
    parameters: dict[str, Any]

    @property
    def place(self) -> Any:
        """Of a point mass."""
        return self.parameters.get("value", math.inf)

    def call(self, method: str, *x: Any) -> Any:
        """One of SciPy's methods."""
        if not is_point(self.family):
            return getattr(self.family.scipy, method)(*x, *self.family.scipy_arguments(self.parameters))
        if method in ("cdf", "sf"):
            return 1.0 * (x[0] >= self.place if method == "cdf" else x[0] < self.place)
        if method in ("logcdf", "logsf"):
            return np.log(self.call(method.removeprefix("log"), *x))
        return {"support": (self.place, self.place), "var": 0.0}.get(method, self.place)

    def log_densities(self, x: Array) -> Array:
        if is_point(self.family):
            return np.where(x == self.place, 0.0, -np.inf)
        lower, upper = self.call("support")
        members = {name: np.atleast_2d(value) for name, value in self.parameters.items()}
        logs = log_densities(self.family, np.ravel(x), members)
        logs = logs if np.ndim(self.share) else logs.reshape(np.shape(x))
        is_possible = (x >= lower) & (x <= upper) & ((np.floor(x) == x) | (not self.family.discrete))
        return np.where(is_possible & ~np.isnan(logs), logs, -np.inf)


def parts_of(parts: Sequence[Family], members: Mapping[str, Any]) -> Iterator[Part]:
    shares = [members[numbered("share", index)] for index in range(len(parts) - 1)]
    for index, (family, share) in enumerate(zip(parts, [*shares, np.maximum(1 - sum(shares), 0)])):
        yield Part(family, share, {name: members[numbered(name, index)] for name in family.names})


def joined(parts: Sequence[Part]) -> dict[str, Any]:
    """The mixture's parameters."""
    own = {numbered(name, index): value for index, part in enumerate(parts) for name, value in part.parameters.items()}
    return {**own, **{numbered("share", index): part.share for index, part in enumerate(parts[:-1])}}


class Mixed:
    """A mixture with the methods of a distribution of SciPy, each of which takes the parameters after x."""

    def __init__(self, parts: Sequence[Family], names: Sequence[str]) -> None:
        self.families, self.names = parts, names
        self.discrete = any(part.discrete for part in parts)

    def parts(self, arguments: Sequence[Any]) -> list[Part]:
        return list(parts_of(self.families, dict(zip(self.names, arguments))))

    def atoms(self, *arguments: Any) -> tuple[Atom, ...]:
        """On the integers a constant is one more value, and only `never` is apart from them."""
        points = [
            part
            for part in self.parts(arguments)
            if part.family is NEVER or (is_point(part.family) and not self.discrete)
        ]
        return tuple(sorted(Atom(float(part.place), float(part.share)) for part in points))

    def support(self, *arguments: Any) -> tuple[Any, Any]:
        """Of all but the atoms."""
        parts = [
            part
            for part in self.parts(arguments)
            if not is_point(part.family) or (self.discrete and part.family is CONSTANT)
        ]
        lowers, uppers = zip(*(part.call("support") for part in parts))
        return functools.reduce(np.minimum, lowers), functools.reduce(np.maximum, uppers)

    def logpdf(self, x: Array, *arguments: Any) -> Array:
        """At an atom it is the log-probability, to which no density adds."""
        parts = self.parts(arguments)
        logs = [np.log(part.share) + part.log_densities(x) for part in parts]
        total = functools.reduce(np.logaddexp, logs)
        for part, own in zip(parts, logs):
            if is_point(part.family) and not self.discrete:
                total = np.where(x == part.place, own, total)
        return np.asarray(total)

    logpmf = logpdf

    def pmf(self, x: Array, *arguments: Any) -> Array:
        return np.exp(self.logpdf(x, *arguments))

    def _average(self, method: str, arguments: Sequence[Any], *x: Any) -> Any:
        return sum(part.share * part.call(method, *x) for part in self.parts(arguments))

    def cdf(self, x: Array, *arguments: Any) -> Array:
        return np.minimum(self._average("cdf", arguments, x), 1)

    def sf(self, x: Array, *arguments: Any) -> Array:
        return np.minimum(self._average("sf", arguments, x), 1)

    def _log_average(self, method: str, x: Array, arguments: Sequence[Any]) -> Array:
        return functools.reduce(
            np.logaddexp, [np.log(part.share) + part.call(method, x) for part in self.parts(arguments)]
        )

    def logcdf(self, x: Array, *arguments: Any) -> Array:
        return self._log_average("logcdf", x, arguments)

    def logsf(self, x: Array, *arguments: Any) -> Array:
        return self._log_average("logsf", x, arguments)

    def mean(self, *arguments: Any) -> Any:
        return self._average("mean", arguments)

    def var(self, *arguments: Any) -> Any:
        mean, parts = self.mean(*arguments), self.parts(arguments)
        variance = sum(part.share * (part.call("var") + (part.call("mean") - mean) ** 2) for part in parts)
        return np.where(np.isfinite(mean), variance, np.inf)

    def ppf(self, q: Array, *arguments: Any) -> Array:
        return self._quantile(q, arguments, is_upper=False)

    def isf(self, q: Array, *arguments: Any) -> Array:
        return self._quantile(q, arguments, is_upper=True)

    def _quantile(self, q: Array, arguments: Sequence[Any], is_upper: bool) -> Array:
        """It lies between the parts' own. The bracket is cut into many sections at once, since each call is slow."""
        parts = self.parts(arguments)
        never = sum(part.share for part in parts if part.family is NEVER)
        within = ((q - never) if is_upper else q) / (1 - never)
        levels = np.clip(within, 0, 1)
        own = np.broadcast_arrays(
            levels, *(part.call("isf" if is_upper else "ppf", levels) for part in parts if part.family is not NEVER)
        )[1:]
        least, most = np.min(own, axis=0), np.max(own, axis=0)
        low, high = least, most
        steps = np.linspace(0, 1, _SECTIONS + 1).reshape(-1, *[1] * low.ndim)
        for _ in range(_ROUNDS):
            x = np.where(low > 0, low * (high / low) ** steps, low + (high - low) * steps)
            short = self.sf(x, *arguments) - q if is_upper else q - self.cdf(x, *arguments)
            ends = np.clip((short > 0).sum(axis=0), 1, _SECTIONS) + np.array([-1, 0]).reshape(steps[:2].shape)
            low, high = np.take_along_axis(x, ends, axis=0)
        before, after = np.take_along_axis(short, ends, axis=0)
        found = low + (high - low) * np.clip(np.nan_to_num(before / (before - after)), 0, 1)
        for part in parts:
            if part.family is CONSTANT:
                found = np.where((low <= part.place) & (part.place <= high), part.place, found)
        found = np.where(
            levels == 0, most if is_upper else least, np.where(levels == 1, least if is_upper else most, found)
        )
        found = np.where((within < 0) | (within > 1), np.inf, np.round(found) if self.discrete else found)
        return np.where((q >= 0) & (q <= 1), found, np.nan)
