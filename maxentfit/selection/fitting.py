"""Fit a sample: set its point masses aside, choose or take the functions, and verify the result."""

from __future__ import annotations

from maxentfit.core.arrays import quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.families.recognise import named
from maxentfit.selection.atoms import find_atoms, looks_discrete
from maxentfit.selection.automatic.search import (
    choose_density,
)
from maxentfit.selection.automatic.subsets import centre_score
from maxentfit.selection.given import fit_given, undefined_values
from maxentfit.selection.options import FitOptions
from maxentfit.selection.potential import Potential
from maxentfit.selection.provenance import with_data, with_implicit
from maxentfit.selection.supports import resolve_support


@quiet
def fit_sample(sample: Sample, options: FitOptions) -> Density:
    sample.require_spread()
    automatic = options.functions is None
    discrete = (automatic and looks_discrete(sample)) if options.discrete is None else options.discrete
    atoms = _atoms(sample, options, discrete)
    rest = sample.without_atoms(atoms)
    if len(rest.proxy.values) < 2:
        return point_masses(sample)
    support = resolve_support(rest, options.support, discrete)
    if options.functions is None:
        density = choose_density(rest, options, support, discrete)
    else:
        density = fit_given(rest, options.functions, support, discrete, options.constants, options.prior)
        if options.functions:
            labelled = Potential.of(options.functions)
            implicit = centre_score(labelled, tuple(labelled.templates), options.constants)
            density = with_implicit(density, implicit)
    return with_data(named(density).with_atoms(atoms), sample)


def point_masses(sample: Sample) -> Density:
    shares = zip(sample.values.tolist(), (sample.weights / sample.n).tolist())
    note = "The sample has so few different values that each is a point mass."
    return with_data(Density.of_atoms(tuple(Atom(*share) for share in shares)).annotated(note), sample)


def _atoms(sample: Sample, options: FitOptions, discrete: bool) -> tuple[Atom, ...]:
    if options.atoms is not None:
        values = sorted(set(options.atoms))
        if values:
            sample.require_exact("--atoms")
        if values and discrete:
            raise InputError("--atoms applies to continuous models. Add --continuous, or a function such as x==0.")
        for value in values:
            if not (sample.is_value & (sample.values == value)).any():
                raise InputError(f"--atoms: {value:.12g} does not occur in {sample.label}. Remove it.")
    else:
        values = [] if discrete else find_atoms(sample)
        if options.functions is not None:  # the user's functions describe every value at which they are defined
            fixed = options.fixed_functions()
            undefined = {x for _, mask in undefined_values(fixed, sample) for x in sample.values[mask].tolist()}
            values = [value for value in values if value in undefined]
    return tuple(Atom(value, float(sample.weights[sample.values == value].sum() / sample.n)) for value in values)
