"""Name a density when it is a known family (Miller's Table V.II, and a few more)."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.family_record import FamilyRecord
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.tree import COMPARISONS, Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.records.family import Family, Recognised
from maxentfit.families.records.terms import standard_terms

_NEGLIGIBLE = 1e-7  # a term that varies the log-density by less than this is the solver's rounding
_MOST_TERMS = 3  # no family has more, so a spline is dismissed at once
_SAME_END = 1e-14  # a root worked out from an expression may be a few floats off


def with_family(density: Density) -> Density:
    return density.annotated(family=recognise(density))


def recognise(density: Density) -> FamilyRecord | None:
    """The `family` entry of a model file. With atoms, it describes the rest of the model."""
    if not density.weight:
        return None
    spreads = np.array([constraint["spread"] for constraint in density.diagnostics["constraints"]])
    # A step or a hinge that has removed the mass on one side has no spread left, but is far from negligible.
    spreads = np.maximum(spreads, [float(_is_piecewise(function)) for function in density.basis.functions])
    multipliers = np.where(np.abs(density.lambdas) * spreads > _NEGLIGIBLE, density.lambdas, 0)
    match = match_family(density.basis, multipliers, density.bounds, density.discrete)
    if match is None:
        return None
    family, (parameters, natural) = match
    same_lower = math.isclose(density.bounds.lower, natural.lower, rel_tol=_SAME_END)
    same_upper = math.isclose(density.bounds.upper, natural.upper, rel_tol=_SAME_END)
    if density.bounds.lower < natural.lower and not same_lower:
        return None
    parameters = {name: float(value) for name, value in parameters.items()}
    if parameters.get("loc") == 0 and math.isfinite(natural.lower):
        del parameters["loc"]
    record = FamilyRecord(name=family.name, parameters=parameters)
    if not (same_lower and same_upper):
        record["truncated"] = True
    return record


def _is_piecewise(function: Expression) -> bool:
    return any(node.op in (*COMPARISONS, "max", "min") for node in function.walk())


def match_family(
    basis: Basis, multipliers: Array, support: Support, discrete: bool
) -> tuple[Family, Recognised] | None:
    """The family that has this formula, on this support or a wider one."""
    if np.count_nonzero(multipliers) > _MOST_TERMS:
        return None
    parts = [(-multiplier, function) for multiplier, function in zip(multipliers, basis.functions) if multiplier]
    if basis.log_prior is not None:
        parts.append((1, basis.log_prior))
    try:
        terms = standard_terms(parts, support)
        if terms is None:
            return None
        for family in FAMILIES.values():
            if family.recognise is None or family.discrete != discrete:
                continue
            found = family.recognise(terms)
            if found is not None:
                return family, found
    except (OverflowError, ZeroDivisionError):  # parameters beyond the range of floats
        return None
    return None
