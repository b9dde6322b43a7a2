"""Fit a sample: set its point masses aside, choose or take the functions, and verify the result."""

from __future__ import annotations

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.families.recognise import with_family
from maxentfit.fitting.atoms import find_atoms, looks_discrete, may_be_censored_counts
from maxentfit.fitting.automatic.search import choose_density
from maxentfit.fitting.ends import off_the_ends
from maxentfit.fitting.given import fit_given, is_undefined
from maxentfit.fitting.maximum import require_shape_shown
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.potential import Potential, centre_score
from maxentfit.fitting.provenance import with_data, with_implicit
from maxentfit.fitting.rounded import widening_notes
from maxentfit.fitting.supports import evident_support, resolve_support


@quiet
def fit_sample(sample: Sample, options: FitOptions) -> Density:
    if options.functions is None:  # one given function may have a maximum where a free shape has none
        require_shape_shown(sample)
    sample.require_spread()
    discrete = _is_discrete(sample, options)
    atoms = choose_atoms(sample, options, discrete)
    rest = off_the_ends(sample.without_atoms(atoms))
    if len(rest.proxy.values) < 2:
        return point_masses(sample)
    support = resolve_support(rest, options.support, discrete)
    if options.functions is None:
        density = choose_density(rest, options, support or evident_support(sample, atoms), discrete)
    else:
        density = fit_given(rest, options.functions, support, discrete, options.constants, options.prior)
    if options.functions:
        labelled = Potential.of(options.functions)
        density = with_implicit(density, centre_score(labelled, tuple(labelled.templates), options.constants))
    density = with_family(density).with_atoms(atoms)
    return with_data(density.annotated(*_face_value_notes(sample, options, density)), sample)


def point_masses(sample: Sample) -> Density:
    shares = sample.weights / sample.n
    atoms = tuple(Atom(value, share) for value, share in zip(sample.values.tolist(), shares.tolist()))
    note = "The sample has so few different values that each is a point mass."
    return with_data(Density.of_atoms(atoms).annotated(note), sample)


def _is_discrete(sample: Sample, options: FitOptions) -> bool:
    if options.discrete is not None:
        return options.discrete
    if options.functions is not None:
        return False
    return looks_discrete(sample) or (may_be_censored_counts(sample) and 0 in sample.values)


def _face_value_notes(sample: Sample, options: FitOptions, density: Density) -> list[str]:
    """Where a continuous model takes coarse values as exact, and that may not be what the user meant."""
    if density.discrete:
        return []
    if options.discrete is None and options.functions is None and may_be_censored_counts(sample):
        return [
            f"The whole numbers are taken as exact measurements. If they are counts, add {option('discrete', True)}."
        ]
    return widening_notes(sample.without_atoms(density.atoms))


def choose_atoms(sample: Sample, options: FitOptions, discrete: bool) -> tuple[Atom, ...]:
    if options.atoms is not None:
        values = sorted(set(options.atoms))
        _require_possible_atoms(sample, values, discrete)
    elif discrete:
        values = []
    elif options.functions is None:
        values = find_atoms(sample)
    else:  # the user's functions describe every value at which they are defined
        undefined: set[float] = set()
        for function in options.fixed_functions():
            undefined.update(sample.values[is_undefined(function, sample)].tolist())
        values = [value for value in find_atoms(sample) if value in undefined]
    return tuple(Atom(value, float(sample.weights[sample.values == value].sum() / sample.n)) for value in values)


def _require_possible_atoms(sample: Sample, values: list[float], discrete: bool) -> None:
    if not values:
        return
    sample.require_exact(option("atoms"))
    if discrete:
        raise InputError(
            f"{option('atoms')} applies to continuous models. Add {option('discrete', False)}, or a function such as"
            " x==0."
        )
    for value in values:
        if not (sample.is_value & (sample.values == value)).any():
            raise InputError(f"{option('atoms')}: {value:.12g} does not occur in {sample.label}. Remove it.")
