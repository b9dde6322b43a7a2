"""Arguments that are written in SciPy's keywords or order, and the parameters of ours that they stand for."""

from __future__ import annotations

from collections.abc import Sequence

from maxentfit.core.errors import InputError
from maxentfit.families.arguments import (
    WrittenCall,
    bind,
    our_keywords,
    read_values,
    require_domains,
    require_given,
    signature,
)
from maxentfit.families.catalogue import family_key
from maxentfit.families.records.family import Family, Parameters

_TRIAL_ARGUMENTS = ((0.21, 0.37, 0.53, 0.79), (0.29, 0.43, 0.61, 0.97))  # unrelated, and valid for any family


def _scipy_keywords(family: Family) -> tuple[list[str], Parameters]:
    """The names of SciPy's shapes, and the defaults of its other arguments."""
    shapes = (family.scipy.shapes or "").replace(",", " ").split()
    return shapes, {"loc": 0.0} if family.discrete else {"loc": 0.0, "scale": 1.0}


def scipy_order(family: Family) -> list[str]:
    shapes, defaults = _scipy_keywords(family)
    return [*shapes, *defaults]


def is_in_scipys_terms(call: WrittenCall) -> bool:
    if call.family.counterpart.name is None:
        return False
    keywords = {argument.keyword for argument in call.arguments} - {None}
    if call.has_scipys_name:
        # A mixture of SciPy's order and our keywords is read as SciPy's, and so is refused.
        return len(keywords) < len(call.arguments) or keywords <= set(scipy_order(call.family))
    is_shared_name = call.key == family_key(call.family.counterpart.name)
    # SciPy is asked last, because it is slow to import.
    if not is_shared_name or keywords <= set(our_keywords(call.family)):
        return False
    return keywords <= set(scipy_order(call.family))


def member_from_scipy(call: WrittenCall) -> Parameters:
    family = call.family
    shapes, defaults = _scipy_keywords(family)
    order = scipy_order(family)
    given = {**defaults, **read_values(call, bind(call, order, order))}
    require_given(call, shapes, given)
    parameters = _translated(call, given)
    require_domains(family, parameters, call.where, ends_allowed=True)
    # A loc or a scale that the family does not have must have been left at its default.
    for name in order[len(family.names) :]:
        if given[name] != defaults[name]:
            raise InputError(f"{call.where}: this family takes no {name} here. Write {signature(family)}.")
    return parameters


def _translated(call: WrittenCall, given: Parameters) -> Parameters:
    """Our parameters, from a value for each of SciPy's arguments."""
    family = call.family
    shapes, _ = _scipy_keywords(family)
    out_of_range = InputError(f"{call.where} has parameters out of range for SciPy's {family.counterpart.name}.")
    if given.get("scale", 1) <= 0:
        raise out_of_range
    try:
        if family.counterpart.from_scipy is None:
            found = {**dict(zip(family.shape_names, map(given.__getitem__, shapes))), **_placement(given)}
        else:
            found = family.counterpart.from_scipy(**given)
    except (ArithmeticError, ValueError):
        raise out_of_range from None
    return {name: found[name] for name in family.names}


def fixed_by_scipy(call: WrittenCall, given: Parameters, free: Sequence[str]) -> Parameters:
    """Those of our parameters that these arguments settle, whatever values SciPy's other arguments have."""
    family = call.family
    order = scipy_order(family)
    first, second = (_translated(call, {**dict(zip(order, trial)), **given}) for trial in _TRIAL_ARGUMENTS)
    fixed = {name: value for name, value in first.items() if value == second[name]}
    if len(fixed) != len(given) or not set(free) <= set(family.names) - set(fixed):
        raise InputError(f"{call.where} does not fix parameters of ours one for one. Write {signature(family)}.")
    return fixed


def _placement(given: Parameters) -> Parameters:
    return {name: given[name] for name in ("loc", "scale") if name in given}
