"""Moment summaries of samples, which merge exactly."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypedDict

from maxentfit.core.caller import option
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.polynomials import Coefficients, coefficients, compose, degree_of, moments_of_line
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.records import Finite, read_as, require_version
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.given import require_defined
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.supports import require_inside

MOMENTS_FORMAT = "maxentfit.moments"
MOMENTS_VERSION = 1
_FROM_DATA = frozenset({"mu", "sigma"})
# Values for names that only the data can settle. They keep the functions defined, which is all that is asked of them.
STAND_INS = {"mu": 0.0, "sigma": 1.0}
_LEAST_DEGREE = 2  # the mean and the variance are always kept
_MOST_LISTED = 5


class _CentralKeys(TypedDict, total=False):
    origin: Finite
    central: list[Finite]
    from_data: list[str]  # the constants that the central moments give


class _MomentFileKeys(TypedDict, total=False):
    """Its other keys are those that users write too, and are checked as theirs are."""

    summary: _CentralKeys | None
    notes: list[str] | None


def moment_file_from(document: Mapping[str, Any]) -> Document:
    require_version(document, MOMENTS_VERSION)
    return Document(read_as(_MomentFileKeys, document))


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
    constants: Mapping[str, float] = field(default_factory=dict)
    origin: float = 0.0
    central: Sequence[float] = ()

    def names(self) -> dict[str, float]:
        derived = {}
        if self.central:
            shift, square = self.central[:2]
            derived = {"mu": self.origin + shift, "sigma": math.sqrt(max(square - shift * shift, 0.0))}
        return {**derived, **self.constants}

    def depends_on_sample(self, template: Expression) -> bool:
        """Whether the function uses the sample's own mean or spread."""
        return bool(template.names() & (_FROM_DATA - set(self.constants)))

    def with_polynomials(self) -> Summary:
        """Polynomial moments from the central ones, which is where their digits are."""
        moments = dict(self.moments)
        known = [Fraction(1), *map(Fraction, self.central)]
        for template in filter(self.depends_on_sample, moments):
            terms = self._polynomial(template)
            if terms is not None and len(terms) <= len(known):
                about_origin = compose(terms, [Fraction(self.origin), Fraction(1)])
                moments[template] = float(sum(term * moment for term, moment in zip(about_origin, known)))
        return replace(self, moments=moments)

    def _polynomial(self, template: Expression) -> Coefficients | None:
        names = {**self.support.constants(), **self.names()}
        if "sigma" in template.names() and names["sigma"] == 0:  # a constant sample: every deviation is 0
            return [Fraction(0)]
        return coefficients(parse(template, names))

    def moments_about(self, origin: float) -> list[Fraction]:
        """E (x - origin)^k, exactly, for the same k as `central`."""
        shift = Fraction(self.origin) - Fraction(origin)
        return moments_of_line([Fraction(moment) for moment in self.central], [shift, Fraction(1)])


def templates_on(support: Support, options: FitOptions, discrete: bool) -> list[Expression]:
    """The functions to average. Those of a potential set that are undefined on the support are left out."""
    potential = options.potential
    if potential is None:
        return list(dict.fromkeys(options.functions or ()))
    potential.require_known_names(options.constants)
    usable, _ = potential.on(support, {**support.constants(), **STAND_INS, **options.constants}, discrete=discrete)
    return [potential.templates[label] for label in usable]


def central_degree(functions: Iterable[Expression]) -> int:
    """The highest central moment that a summary of these functions keeps."""
    polynomials = [terms for terms in map(coefficients, functions) if terms is not None]
    return max([_LEAST_DEGREE, *map(degree_of, polynomials)])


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
    summary = Summary(
        moments=dict(zip(templates, sample.expect(functions).tolist())),
        support=support,
        n=sample.n,
        dropped=sample.dropped,
        discrete=discrete,
        constants=dict(constants),
        origin=sample.mean,
        central=sample.central_moments(central_degree(functions)),
    )
    return summary.with_polynomials()


def merge_summaries(summaries: Mapping[str, Summary]) -> Summary:
    """The keys name each summary's source, for messages."""
    (first_name, first), *others = summaries.items()
    if not others:
        return first
    for name, other in others:
        difference = _difference(first, other)
        if difference is not None:
            raise InputError(
                f"{first_name} and {name} cannot be merged, since they have different {difference}."
                f" Summarise both with the same {option('functions')}, {option('potential')} and {option('support')}."
            )
    parts = list(summaries.values())
    _require_mergeable_functions(parts)

    n = math.fsum(part.n for part in parts)

    def average(values: Iterable[Fraction]) -> float:
        return float(sum(value * Fraction(part.n) for value, part in zip(values, parts)) / Fraction(n))

    origin = math.fsum(part.n * part.origin for part in parts) / n
    by_degree = zip(*(part.moments_about(origin) for part in parts))
    merged = replace(
        first,
        moments={key: average(Fraction(part.moments[key]) for part in parts) for key in first.moments},
        n=n,
        dropped=sum(part.dropped for part in parts),
        origin=origin,
        central=[average(moments) for moments in by_degree],
    )
    return merged.with_polynomials()


def _difference(first: Summary, other: Summary) -> str | None:
    unshared = sorted(map(str, set(first.moments) ^ set(other.moments)))
    if unshared:
        return f"functions: only one has {', '.join(unshared[:_MOST_LISTED])}"
    if first.support != other.support:
        return f"supports: {first.support} and {other.support}"
    if first.constants != other.constants:
        return f"constants: {first.constants} and {other.constants}"
    if first.discrete != other.discrete:
        return "kinds: only one is discrete"
    return None


def _require_mergeable_functions(parts: Sequence[Summary]) -> None:
    """A function of mu or sigma merges only as a polynomial whose central moments every part holds."""
    first = parts[0]
    any_values = {**first.support.constants(), **first.names(), "mu": 1, "sigma": 1}
    held = min(len(part.central) for part in parts)
    for template in filter(first.depends_on_sample, first.moments):
        terms = coefficients(parse(template, any_values))
        if terms is None or held < max(degree_of(terms), _LEAST_DEGREE):
            raise InputError(
                f"{template} uses each file's own mu or sigma, so its averages cannot be merged."
                f" Summarise again with values for mu and sigma in {option('constants')}."
            )
