"""What each coefficient of a family with inputs means, in words."""

from __future__ import annotations

import math

from maxentfit.families.inputs import is_positive, moving_parameters
from maxentfit.families.records.family import Domain
from maxentfit.joint.factors.variables import DATE
from maxentfit.joint.family_regression import INTERCEPT, FamilyRegression

_DAYS_IN_A_YEAR = 365.25
_LARGEST_EXPONENT = 700.0


def linear_part(model: FamilyRegression) -> str:
    """The quantity that is linear in the terms, such as ln(scale)."""
    name, sign = next(iter(moving_parameters(model.spec.family).items()))
    domain = model.spec.family.parameter(name).domain
    if domain is Domain.PROBABILITY:
        return f"ln({name}/(1-{name}))" if sign > 0 else f"ln((1-{name})/{name})"
    return name if domain in (Domain.REAL, Domain.LOCATION) else f"ln({name})"


def meanings(model: FamilyRegression) -> dict[str, str]:
    """A sentence for each coefficient."""
    inputs = model.columns[:-1]
    base = [
        f"{variable.name} is {variable.text(0.0) if variable.kind == DATE or not variable.is_numeric else 0}"
        for variable in inputs
    ]
    found = {INTERCEPT: f"The term 1 is {linear_part(model)} where {' and '.join(base)}."}
    for term in model.terms:
        variable, coefficient, units = inputs[term.position], model.coefficients[term.name], 1.0
        if term.label is not None:
            cause = f"Beside {variable.name}={variable.labels[0]}, {term.name}"
        elif variable.kind == DATE:
            cause, units = f"Each year later in {variable.name}", _DAYS_IN_A_YEAR
        else:
            cause = f"Each unit more of {variable.name}"
        lower, upper = coefficient["interval"]
        doubt = ", though the rows cannot tell that from no effect" if lower < 0 < upper else ""
        found[term.name] = f"{cause} {_effect(model, units * coefficient['estimate'])}{doubt}."
    return found


def _effect(model: FamilyRegression, shift: float) -> str:
    spec, column = model.spec, model.column
    aside = ", apart from its point masses" if any(not part.estimated for part in spec.parts) else ""
    aside += ", before it is truncated" if math.isfinite(spec.cut.lower) or math.isfinite(spec.cut.upper) else ""
    if not is_positive(spec.family):
        return f"{'adds' if shift >= 0 else 'takes'} {abs(shift):.4g} {'to' if shift >= 0 else 'from'} {column}{aside}"
    subject = f"the mean of {column}" if spec.family.discrete else column
    if "binomial" in spec.name.split("+"):
        subject = "the odds of a success"
    factor = math.exp(min(shift, _LARGEST_EXPONENT))
    digits = 4 if abs(shift) > 0.01 or not shift else min(3 - math.floor(math.log10(abs(shift))), 15)
    return f"multiplies {subject} by {factor:.{digits}g}{aside}"
