"""The exact moments of a model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.constraints.sample_moments import Summary, templates_on
from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.expectations import expectation
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.fitting.options import FitOptions


@quiet
def exact_moments(model: Density, options: FitOptions) -> tuple[Summary, list[str]]:
    """With notes. A function with no expected value is left out of a potential set, and is otherwise an error."""
    if isinstance(options.support, str):
        raise InputError(
            f"{option('support', options.support)} applies to data. For a model give two ends, or leave it out."
        )
    if options.discrete and not model.discrete:
        raise InputError(f"{option('discrete', True)} applies to data, and this model is not discrete. Leave it out.")
    support = options.support or Support(*model.support())
    support = support.integers() if model.discrete else support
    notes = []
    if support.lower > model.support()[0] or support.upper < model.support()[1]:
        model, share = truncated_density(model, support)
        notes.append(f"The model is cut to {support}, which holds {share:.6g} of its probability.")

    own = {"mu": model.mean(), "sigma": model.std()}
    constants = {name: value for name, value in own.items() if math.isfinite(value)} | dict(options.constants)
    names = {**support.constants(), **constants}
    moments, left_out = {}, []
    for template in templates_on(support, options, model.discrete):
        lacking = template.names() & (set(own) - set(constants))
        value = math.nan if lacking else expected_value(model, parse(template, names))
        if math.isfinite(value):
            moments[template] = value
        elif options.potential is None:
            raise InputError(
                f"E[{template}] is infinite or undefined for this model. Leave it out, or give {option('support')}."
            )
        else:
            left_out.append(str(template))
    if not moments:
        raise InputError(
            f"none of these functions has a finite expected value. Give others with {option('functions')}, or a"
            f" {option('support')}."
        )
    if left_out:
        notes.append(f"Left out, since their expected values are infinite or undefined: {', '.join(left_out)}.")
    return Summary(moments, support, n=0, discrete=model.discrete, constants=constants), notes


def expected_value(model: Density, function: Expression) -> float:
    at_atoms = evaluate(function, np.array([atom.x for atom in model.atoms]))
    total = float(at_atoms @ [atom.p for atom in model.atoms])
    if not model.weight:
        return total
    try:
        return total + model.weight * expectation(model.form, function)
    except SolveError as error:
        raise SolveError(f"E[{function}] was not found for this model, and may not exist: {error}") from None


def truncated_density(model: Density, support: Support) -> tuple[Density, float]:
    """The model given that X lies in the support, and the probability of that."""
    atoms = [atom for atom in model.atoms if support.lower <= atom.x <= support.upper]
    common = Support(max(support.lower, model.bounds.lower), min(support.upper, model.bounds.upper))
    overlaps = common.lower < common.upper or (model.discrete and common.lower == common.upper)
    cut, smooth_share = None, 0.0
    if model.weight and overlaps:
        cut = replace(model, bounds=common, atoms=())
        smooth_share = model.weight * math.exp(cut.form.log_normaliser - model.form.log_normaliser)
    share = smooth_share + math.fsum(atom.p for atom in atoms)
    if not share > 0:
        raise InputError(f"the model has no probability on {support}. Widen the support.")
    kept = tuple(Atom(atom.x, atom.p / share) for atom in atoms)
    if cut is None:
        return Density.of_atoms(kept), share
    return replace(cut, lambda0=cut.form.log_normaliser).with_atoms(kept), share
