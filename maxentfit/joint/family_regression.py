"""A named family whose location follows inputs, as a conditional model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.solver.likelihood import blocks
from maxentfit.core.support import Support
from maxentfit.families.inputs import moved, moving_parameters, natural, working
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.mixture import Part
from maxentfit.families.named import Named, family_record, member_of, truncate, truncated_record
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.quantities import upper_quantiles
from maxentfit.fitting.named.regression import LinearEstimate
from maxentfit.inference.wald import ESTIMATES_KEY, Estimates, critical_value
from maxentfit.io.tables.joint_tables import TableFacts
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.factors.variables import UNSEEN, Variable
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_VERSION

INTERCEPT, FAMILY_KIND = "1", "family"
_BLOCK = 10_000  # rows


class Coefficient(TypedDict):
    estimate: float
    standard_error: float
    interval: Support


class InputTerm(NamedTuple):
    """The value of the input at this position or, with a `label`, whether it is that one."""

    name: str
    position: int
    label: int | None


def terms_of(inputs: Sequence[Variable]) -> list[InputTerm]:
    """The first label of each input has no term, and the others are measured against it."""
    terms = []
    for position, variable in enumerate(inputs):
        if variable.is_numeric:
            terms.append(InputTerm(variable.name, position, None))
        terms += [
            InputTerm(f"{variable.name}={text}", position, code) for code, text in enumerate(variable.labels) if code
        ]
    return terms


def term_values(terms: Sequence[InputTerm], cells: Array) -> Array:
    """A row for each term. It is NaN where the input is missing, or is a label that was not seen."""
    values = np.array([cells[term.position] for term in terms], dtype=float)
    for row, term in zip(values, terms):
        if term.label is not None:
            row[:] = np.where(np.isnan(row) | (row == UNSEEN), np.nan, row == term.label)
    return values


@dataclass(frozen=True, eq=False, repr=False)
class FamilyRegression(ConditionalModel):
    """The last of the `columns` has the family `spec`, whose location is linear in the others.

    `coefficients` and `parameters` have intervals at `level`. `fingerprint` tells the rows that were fitted.
    """

    columns: tuple[Variable, ...]
    spec: FamilySpec
    estimate: LinearEstimate
    level: float
    data: TableFacts
    fingerprint: str
    roles: Mapping[str, str]
    notes: tuple[str, ...] = ()

    @cached_property
    def terms(self) -> list[InputTerm]:
        return terms_of(self.columns[:-1])

    @property
    def loglik(self) -> float:
        return self.estimate.loglik

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """By the name of each term. The intercept is "1"."""
        estimate, own = self.estimate, len(self.spec.estimated)
        name, sign = next(iter(moving_parameters(self.spec.family).items()))
        at_centre = sign * working(self.spec.family.parameter(name).domain, estimate.parameters[name])
        gradient = np.append(sign * (np.array(self.spec.estimated) == name), -estimate.centres)
        values = [at_centre - estimate.slopes @ estimate.centres, *estimate.slopes]
        variances = [gradient @ estimate.covariance @ gradient, *np.diag(estimate.covariance)[own:]]
        names = [INTERCEPT, *(term.name for term in self.terms)]
        return {name: self._with_interval(*found) for name, *found in zip(names, values, variances)}

    @cached_property
    def parameters(self) -> dict[str, Coefficient]:
        """The family's estimated parameters, where every term is at its average over the rows."""
        found = {}
        for name, variance in zip(self.spec.estimated, np.diag(self.estimate.covariance)):
            domain, value = self.spec.family.parameter(name).domain, self.estimate.parameters[name]
            own = self._with_interval(working(domain, value), variance)
            slope = np.diff(natural(domain, own["estimate"] + np.array([-1e-4, 1e-4])))[0] / 2e-4
            with np.errstate(over="ignore"):
                interval = Support(*natural(domain, np.array(own["interval"])).tolist())
            found[name] = Coefficient(estimate=value, standard_error=slope * own["standard_error"], interval=interval)
        return found

    def _with_interval(self, value: float, variance: float) -> Coefficient:
        value, error = float(value), float(np.sqrt(variance))
        reach = error * critical_value(self.level, self.estimate.rows, self.estimate.spare_rows)
        return Coefficient(estimate=value, standard_error=error, interval=Support(value - reach, value + reach))

    def placed(self, cells: Array, parameters: Parameters | None = None) -> Iterator[tuple[slice, PlacedFamily]]:
        """Other `parameters` may stand in for the estimates. A term that is not known is taken at its average."""
        for block in blocks(cells.shape[1], _BLOCK):
            offsets = np.nan_to_num(term_values(self.terms, cells[:, block]) - self.estimate.centres[:, None])
            yield block, PlacedFamily(self.spec, self.estimate, offsets, parameters or self.estimate.parameters)

    def contents(self) -> dict[str, Any]:
        parameters = self.parameters
        return {
            "format": CONDITIONAL_FORMAT,
            "version": JOINT_VERSION,
            "kind": FAMILY_KIND,
            "column": self.column,
            "given": self.inputs,
            "coefficients": self.coefficients,
            "level": self.level,
            "family": {
                **family_record(member_of(self.spec, self.estimate.parameters)),
                "spec": str(self.spec),
                "moves": list(moving_parameters(self.spec.family)),
                "standard_errors": {name: found["standard_error"] for name, found in parameters.items()},
                "intervals": {name: found["interval"] for name, found in parameters.items()},
            },
            "roles": self.roles,
            "data": {**self.data._asdict(), "loglik": self.loglik, "fingerprint": self.fingerprint},
            "notes": self.notes,
            "columns": self.columns,
            "estimate": self.estimate,
        }

    def __str__(self) -> str:
        return f"FamilyRegression({self.column!r} as {self.spec}, given {self.inputs})"


class PlacedFamily:
    """A member for each row. `offsets` holds each term's distance from its average."""

    @quiet
    def __init__(self, spec: FamilySpec, estimate: LinearEstimate, offsets: Array, parameters: Parameters) -> None:
        self.spec, self.estimate, self.offsets = spec, estimate, offsets
        found = moved(spec.family, parameters, estimate.slopes @ offsets)
        self.members = {name: np.broadcast_to(values, (1, offsets.shape[1])) for name, values in found.items()}
        self.whole = Part(spec.family, np.ones((1, 1)), self.members)
        lower, upper = spec.open_cut
        self.cut = Support(lower if spec.family.discrete else np.nextafter(lower, -np.inf), upper)
        self.within = self._between(*self.cut) if spec.cut != Support() else 1.0

    def _between(self, lower: Any, upper: Any) -> Array:
        """From the tail that keeps more digits."""
        below, beyond = self.whole.call("cdf", lower), np.where(upper < np.inf, self.whole.call("sf", upper), 0)
        masses = np.where(below < 0.5, self.whole.call("cdf", upper) - below, self.whole.call("sf", lower) - beyond)
        return np.asarray(np.where(lower < upper, masses, 0))[0]

    @quiet
    def logpdf(self, values: Array) -> Array:
        logs = self.whole.log_densities(values)[0] - np.log(self.within)
        return np.where(self.spec.cut.contains(values), logs, -np.inf)

    @quiet
    def tails(self, values: Array) -> tuple[Array, Array, Array]:
        is_mass = np.isin(values, self.spec.constants)
        at = np.where(is_mass | self.spec.family.discrete, np.exp(self.logpdf(values)), 0)
        inside = np.clip(values, *self.cut)
        through = self._between(self.cut.lower, inside) / self.within
        return np.maximum(through - at, 0), at, self._between(inside, self.cut.upper) / self.within

    @quiet
    def ppf(self, levels: Array) -> Array:
        found = upper_quantiles(self.spec, self.members, 1 - levels)[0]
        return np.ceil(found) + 0.0 if self.spec.family.discrete else found

    @quiet
    def mean(self) -> Array:
        rows = self.offsets.shape[1]
        if self.spec.cut == Support():
            return np.broadcast_to(self.whole.call("mean"), (1, rows))[0]
        return np.array([truncate(self._member_at(row), self.spec.cut).mean() for row in range(rows)])

    def _member_at(self, row: int) -> Named:
        return member_of(self.spec, {name: float(values[0, row]) for name, values in self.members.items()})

    def density(self) -> Density:
        """It keeps the covariance of its parameters, from which `eval` gives intervals."""
        spec, member, estimate = self.spec, self._member_at(0), self.estimate
        signs = [moving_parameters(spec.family).get(name, 0.0) for name in spec.estimated]
        gradients = np.hstack([np.eye(len(signs)), np.outer(signs, self.offsets[:, 0])])
        covariance = gradients @ estimate.covariance @ gradients.T
        estimates = Estimates(str(spec), member.all_parameters, covariance, estimate.rows, estimate.spare_rows)
        record = truncated_record(member, spec.cut)
        return member_density(member, spec.cut).annotated(family=record, extras={ESTIMATES_KEY: estimates.stored()})
