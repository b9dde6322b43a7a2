"""Moment summaries of samples, which merge exactly."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.polynomials import coefficients, compose
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.selection.given import require_defined
from maxentfit.selection.supports import require_inside

MOMENTS_FORMAT = "maxentfit.moments"
MOMENTS_VERSION = 1
_FROM_DATA = frozenset({"mu", "sigma"})


@dataclass(frozen=True)
class Summary:
    """Averages over n rows.

    `central` holds E (x - origin)^k for k = 1, 2, ..., with the origin near the mean. It lets a polynomial in
    mu and sigma be worked out again once a merge has changed those two.
    """

    moments: Mapping[Expression, float]
    support: Support
    n: float
    dropped: float = 0
    discrete: bool = False
    constants: Mapping[str, float] | None = None
    origin: float = 0.0
    central: Sequence[float] = ()

    def names(self) -> dict[str, float]:
        derived = {}
        if self.central:
            shift, square = self.central[:2]
            derived = {"mu": self.origin + shift, "sigma": math.sqrt(max(square - shift * shift, 0.0))}
        return {**derived, **(self.constants or {})}

    def floating(self, template: Expression) -> bool:
        """Whether the function depends on the sample's own mean or spread."""
        return bool(template.names() & _FROM_DATA - set(self.constants or ()))

    def with_polynomials(self) -> Summary:
        """Polynomial moments from the central ones, which is where their digits are."""
        moments, names = dict(self.moments), {**self.support.constants(), **self.names()}
        known = [Fraction(1), *map(Fraction, self.central)]
        for template in filter(self.floating, moments):
            terms = (
                coefficients(parse(template, names))
                if names["sigma"] or "sigma" not in template.names()
                else [Fraction(0)]
            )
            if terms is not None and len(terms) <= len(known):
                shifted = compose(terms, [Fraction(self.origin), Fraction(1)])
                moments[template] = float(sum(term * moment for term, moment in zip(shifted, known)))
        return replace(self, moments=moments)


def summarise_sample(
    sample: Sample,
    templates: Sequence[Expression],
    support: Support,
    discrete: bool,
    constants: Mapping[str, float],
) -> Summary:
    sample.require_rows(1)
    require_inside(sample, support, discrete)
    names = {**sample.constants(support), "sigma": sample.sd or 1.0, **constants}
    functions = [parse(template, names) for template in templates]
    require_defined(functions, sample)
    degree = max([2, *(len(coefficients(function) or ()) - 1 for function in functions)])
    central = sample.central_moments(degree)
    moments = dict(zip(templates, sample.expect(functions).tolist()))
    summary = Summary(moments, support, sample.n, sample.dropped, discrete, dict(constants), sample.mean, central)
    return summary.with_polynomials()


def merge_summaries(summaries: Mapping[str, Summary]) -> Summary:
    """The keys name each summary's source, for messages."""
    (first_name, first), *others = summaries.items()
    for name, other in others:
        _require_same(first_name, first, name, other)
    if not others:
        return first
    parts = list(summaries.values())
    for template in filter(first.floating, first.moments):
        terms = coefficients(parse(template, {**first.support.constants(), **first.names(), "mu": 1, "sigma": 1}))
        if terms is None or any(len(part.central) < max(len(terms) - 1, 2) for part in parts):
            raise InputError(
                f"{template} uses each file's own mu or sigma, so its averages cannot be merged."
                " Summarise again with --constant mu=VALUE --constant sigma=VALUE."
            )
    n = math.fsum(part.n for part in parts)
    moments = {
        key: float(sum(Fraction(part.moments[key]) * Fraction(part.n) for part in parts) / Fraction(n))
        for key in first.moments
    }
    degree = min(len(part.central) for part in parts)
    origin = math.fsum(part.n * part.origin for part in parts) / n
    central = [
        float(sum(Fraction(part.n) * _about(part, origin, k) for part in parts) / Fraction(n))
        for k in range(1, degree + 1)
    ]
    dropped = sum(part.dropped for part in parts)
    return replace(first, moments=moments, n=n, dropped=dropped, origin=origin, central=central).with_polynomials()


def _about(summary: Summary, origin: float, degree: int) -> Fraction:
    shift, known = Fraction(summary.origin) - Fraction(origin), [Fraction(1), *map(Fraction, summary.central)]
    return sum((math.comb(degree, k) * shift ** (degree - k) * known[k] for k in range(degree + 1)), Fraction(0))


def _require_same(first_name: str, first: Summary, name: str, other: Summary) -> None:
    unshared = sorted(map(str, set(first.moments) ^ set(other.moments)))
    differences = [
        (unshared, f"functions: only one has {', '.join(unshared[:5])}"),
        (first.support != other.support, f"supports: {first.support} and {other.support}"),
        (
            (first.constants or {}) != (other.constants or {}),
            f"constants: {first.constants} and {other.constants}",
        ),
        (first.discrete != other.discrete, "kinds: only one is discrete"),
    ]
    for differs, what in differences:
        if differs:
            raise InputError(
                f"{first_name} and {name} cannot be merged, since they have different {what}."
                " Summarise both with the same -f, --potential and --support."
            )
