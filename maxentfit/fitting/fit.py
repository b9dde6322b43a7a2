"""Fit a sample: set its point masses aside, choose or take the functions, and verify the result."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.samples.account import Account, cell_notes, told_apart
from maxentfit.core.samples.atoms import may_be_counts
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.runs import Runs, turnbull_masses
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.recognise import with_family
from maxentfit.fitting.automatic.search import choose_density
from maxentfit.fitting.ends import off_the_ends
from maxentfit.fitting.given import fit_given, is_undefined
from maxentfit.fitting.maximum import require_shape_shown
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.point_masses import fit_beside_atoms, require_occurring, shares_a_cell, weights_at
from maxentfit.fitting.potential import Potential, centre_score
from maxentfit.fitting.provenance import with_data, with_implicit
from maxentfit.fitting.supports import evident_support, resolve_support

# In standard errors. Given functions promise the sample's own moments, so they put up with more bias for that.
_NEGLIGIBLE_BIAS, _BIAS_OF_MOMENTS = 0.1, 0.5
_FULL_CELL = 0.05  # of the rows: a free shape could peak on such a value, unless it stands for its cell
# In standard errors. Each round of the default fit is a whole search.
_SETTLED_CHOICE, _SETTLED_MULTIPLIERS = 0.25, 0.01


@quiet
def fit_sample(sample: Sample, options: FitOptions) -> Density:
    is_chosen = options.functions is None
    if is_chosen:  # one given function may have a maximum where a free shape has none
        require_shape_shown(sample)
    sample.require_spread()
    account = Account(sample, options.atoms)
    discrete = is_chosen and account.is_counts if options.discrete is None else options.discrete
    grid = None if discrete else _grid_that_matters(account, options)
    places = _atom_places(account, options, discrete)
    rest = off_the_ends(account.rows(places, grid))
    if len(rest.proxy.values) < 2 or (places and not len(rest.values) and not sample.is_incomplete):
        return point_masses(sample)
    support = resolve_support(rest, options.support, discrete)
    if discrete and places and places[0] < rest.extent.lower:
        above_atoms = Support(lower=max(place for place in places if place < rest.extent.lower) + 1)
        support = above_atoms.intersect(support or Support())

    def fit_rest(rows: Sample) -> Density:
        if options.functions is None:
            return with_family(choose_density(rows, options, support or evident_support(sample, places), discrete))
        density = fit_given(rows, options.functions, support, discrete, options.constants, options.prior)
        if options.functions:
            labelled = Potential.of(options.functions)
            density = with_implicit(density, centre_score(labelled, tuple(labelled.templates), options.constants))
        return with_family(density)

    weights, cells = weights_at(sample.independent, places), Intervals()
    cell_grid = RoundingGrid.even(0.0, 1.0) if discrete else grid
    if cell_grid is not None and places:
        is_shared = shares_a_cell(rest, places, cell_grid)
        if is_chosen or discrete:  # at an end, a free shape could take all of an atom's rows
            is_shared = (rest.extent.lower < np.array(places)) & (np.array(places) < rest.extent.upper)
        cells = Intervals(*cell_grid.cells(np.array(places)[is_shared]), weights[is_shared])
    density = fit_beside_atoms(
        fit_rest, rest, places, weights, cells, _SETTLED_CHOICE if is_chosen else _SETTLED_MULTIPLIERS
    )

    notes = [] if is_chosen else cell_notes(sample, grid)
    if is_chosen and options.discrete is None and not discrete and may_be_counts(sample):
        notes.append(
            f"The whole numbers are taken as measurements. If they are counts, add {option('discrete', True)}."
        )
    if not sample.is_plain or sample.squared is not None:
        from maxentfit.fitting.condensed_rows import with_rows_kept

        density = with_rows_kept(density, told_apart(sample.independent, places))
    return with_data(density.annotated(*notes), account, None if is_chosen else grid)


def point_masses(sample: Sample) -> Density:
    intervals = Runs.over(sample.values, *sample.intervals)
    shares = turnbull_masses(sample.weights, sample.weights, intervals, None, rounds=1 if intervals is None else 50)
    atoms = tuple(Atom(value, share) for value, share in zip(sample.values.tolist(), shares.tolist()))
    note = "The sample has so few different values that each is a point mass."
    return with_data(Density.of_atoms(atoms).annotated(note), Account(sample))


def _grid_that_matters(account: Account, options: FitOptions) -> RoundingGrid | None:
    """None where taking each value as exact is a harmless short cut."""
    sample, is_chosen = account.sample, options.functions is None
    if account.fine_grid is None:
        return None
    has_rounded_zero = account.has_rounded_zero or (options.discrete is False and account.is_counts)
    if has_rounded_zero and any(is_undefined(function, sample)[0] for function in options.fixed_functions()):
        return account.grid
    is_biased = account.rounding_bias > (_NEGLIGIBLE_BIAS if is_chosen else _BIAS_OF_MOMENTS)
    if sample.stated_resolution or is_biased or (is_chosen and account.heap):  # a free shape would follow each heap
        return account.grid
    ties = sample.without(account.atoms).ties
    return account.fine_grid if is_chosen and ties.max(initial=0) >= max(_FULL_CELL * ties.sum(), 2) else None


def _atom_places(account: Account, options: FitOptions, discrete: bool) -> list[float]:
    sample = account.sample
    if options.atoms is not None:
        return require_occurring(sample, options.atoms)
    if discrete:
        return []
    if options.functions is None:
        return account.atoms
    undefined: set[float] = set()  # the user's functions describe every value at which they are defined
    for function in options.fixed_functions():
        undefined.update(sample.values[is_undefined(function, sample)].tolist())
    return [value for value in account.atoms if value in undefined] if undefined else []
