"""Point masses beside a density: which values they are, and how the rows are shared between them and it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.tree import X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.intervals import Intervals
from maxentfit.core.samples.reduction import merge_ties
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

_SHARE_ROUNDS = 300
_ON_AN_EDGE, _NO_ROWS = 1e-3, 1e-4  # of a cell, and of a row
_NEIGHBOURING = 1.5  # cells: a point mass further than this from the other values has its cell to itself


def require_occurring(sample: Sample, values: Sequence[float]) -> list[float]:
    for value in values:
        if not (sample.is_value & (sample.values == value)).any():
            raise InputError(f"{option('atoms')}: {value:.12g} does not occur in {sample.label}. Remove it.")
    return sorted(set(values))


def weights_at(sample: Sample, places: Sequence[float]) -> Array:
    return np.array([sample.weights[sample.values == place].sum() for place in places])


def shares_a_cell(rest: Sample, places: Sequence[float], grid: RoundingGrid) -> Array:
    """For each atom, whether other values were rounded to it too. Its rows are then only known to lie in its cell."""
    if not len(rest.values):
        return np.zeros(len(places), dtype=bool)
    positions = grid.position(np.array(places, dtype=float))
    first, last = grid.position(rest.values[[0, -1]])
    is_on_grid = np.abs(positions - np.rint(positions)) < 0.25
    return np.asarray(is_on_grid & (positions > first - _NEIGHBOURING) & (positions < last + _NEIGHBOURING))


def fit_beside_atoms(
    fit: Callable[[Sample], Density],
    rest: Sample,
    places: Sequence[float],
    weights: Array,
    cells: Intervals,
    tolerance: float,
) -> Density:
    """`fit` makes a density from the `rest` of the rows, and `weights` are those of the rows at each atom.

    An interval or a window may hold an atom, and so do the `cells` of any atoms that share theirs. Such rows are
    divided between the atoms and the density, and that is fitted again, until the division moves by less than
    `tolerance` standard errors. This is EM, so it ends at the maximum of the likelihood. The density has the windows of
    its own rows only: those of the atoms' rows would add a little information, but EM need not settle with them.
    """
    is_shared, n = cells.holds(places).any(axis=1), weights.sum() + rest.n
    if not is_shared.any() and not rest.intervals.holds(places).any() and not rest.windows.holds(places).any():
        return beside(fit(rest), _atoms(places, weights / n, n))

    shared, others = np.array(places)[is_shared], _other_rows_in(cells, rest)
    doubtful = Intervals(*map(np.concatenate, zip(cells._replace(weights=cells.weights + others), rest.intervals)))
    exact = np.append(np.where(is_shared, 0, weights), rest.weights.sum() - others.sum())
    neighbours = np.minimum(np.interp(shared, rest.values, rest.weights), cells.weights / 2) if len(shared) else others
    kept, model = np.append(neighbours + others, rest.intervals.weights), None
    for _ in range(math.ceil(1 / tolerance)):
        intervals = Intervals.joined(rest.intervals._replace(weights=kept[len(shared) :]))
        rows, returned = replace(rest, intervals=intervals), np.maximum(kept[: len(shared)] - others, TINY)
        if len(shared):
            points = merge_ties(np.append(rest.values, shared), np.append(rest.weights, returned))
            rows = replace(rows, values=points.values, weights=points.weights, is_value=points.is_value, totals={})
        if rest.is_windowed:
            left = dict.fromkeys(places, 0.0) | dict(zip(shared.tolist(), returned / weights[is_shared]))
            rows = replace(rows, windows=_own_windows(rows, left, model))
        smooth = fit(rows)
        shares, now_kept = _divided(smooth, places, exact, doubtful, rest.windows)
        model = smooth.with_atoms(_atoms(places, shares, n)) if rest.is_windowed else None
        moved, kept = np.abs(now_kept - kept).sum(), now_kept
        if moved < tolerance * math.sqrt(weights.min()) / 2:
            break
    if smooth.discrete and rest.is_plain:
        shares = weights / n
    elif smooth.discrete:
        shares = shares + (1 - shares.sum()) * smooth.pmf(np.array(places))
    return beside(smooth, _atoms(places, shares, n))


def _own_windows(rows: Sample, left: Mapping[float, float], model: Density | None) -> Intervals:
    """Of the density's rows. It is `left` a share of those at each atom, and the `model` divides the intervals."""
    assert rows.ordered is not None
    lower, upper, weights, entries = rows.ordered
    shares, is_exact = np.ones(len(lower)), lower == upper
    for place, share in left.items():
        shares[is_exact & (lower == place)] = share
    if model is not None and not is_exact.all():
        shares[~is_exact] = _density_shares(Intervals(lower, upper, weights).take(~is_exact), model)
    windows = Intervals.joined(Intervals(entries, np.full(len(entries), np.inf), weights * shares))
    return windows.times(rows.n / windows.weights.sum())


def _density_shares(rows: Intervals, model: Density) -> Array:
    """The part of each interval's probability that no atom explains."""
    return np.asarray(
        np.nan_to_num(model.weight * rows.probabilities(model.with_atoms(())) / rows.probabilities(model))
    )


def _other_rows_in(cells: Intervals, rest: Sample) -> Array:
    """A cell between heaps holds other values beside its atom. One on its edge counts half."""
    margins = _ON_AN_EDGE * (cells.upper - cells.lower)
    halves = [Intervals(cells.lower + lean, cells.upper + lean).holds(rest.values) for lean in (-margins, margins)]
    return np.asarray(rest.weights @ halves[0] + rest.weights @ halves[1]) / 2


def _atoms(places: Sequence[float], shares: Array, n: float) -> tuple[Atom, ...]:
    """One whose rows the density has taken is left out."""
    return tuple(Atom(float(place), share) for place, share in zip(places, shares.tolist()) if share * n > _NO_ROWS)


def _divided(
    smooth: Density, places: Sequence[float], exact: Array, intervals: Intervals, windows: Intervals
) -> tuple[Array, Array]:
    """The atoms' likeliest shares beside this density, and the weight that it keeps of each interval."""
    inside, visible = (np.vstack([rows.holds(places), rows.probabilities(smooth)]) for rows in (intervals, windows))
    shares = np.full(len(exact), 1 / len(exact))
    for _ in range(_SHARE_ROUNDS):
        seen = exact + shares * (inside @ (intervals.weights / (shares @ inside + TINY)))
        if len(windows.weights):
            seen /= visible @ (windows.weights / (shares @ visible + TINY)) + TINY
        shares = seen / seen.sum()
    return shares[:-1], intervals.weights * shares[-1] * inside[-1] / (shares @ inside + TINY)


def beside(density: Density, atoms: tuple[Atom, ...]) -> Density:
    """The model with these atoms. On the integers it gives up their values, and the others keep their proportions."""
    holes = [atom.x for atom in atoms if density.discrete and density.bounds.lower <= atom.x <= density.bounds.upper]
    if not holes:
        return density.with_atoms(atoms)
    from maxentfit.families.maximum_entropy import ExpectedShape, verified_density

    places = np.array(density.interval(0.5))
    taken = density.pmf(np.array(holes))
    levels = (density.cdf(places) - (np.array(holes) <= places[:, None]) @ taken) / (1 - taken.sum())

    lower, upper = density.bounds
    while lower in holes:
        lower += 1
    while upper in holes:
        upper -= 1
    prior = density.prior
    for hole in (hole for hole in holes if lower < hole < upper):
        gap = apply("-", 1, apply("==", X, hole))
        prior = gap if prior is None else apply("*", prior, gap)
    expected = ExpectedShape("the model of the counts", Support(lower, upper), True, places, levels)
    hollow = verified_density(Basis(density.basis.functions, prior), density.lambdas, expected)
    diagnostics = {**hollow.diagnostics, "implicit": density.diagnostics["implicit"]}
    family = density.family and {**density.family, "truncated": True}
    described = {"family": family, "selection": density.selection, "diagnostics": diagnostics, "extras": density.extras}
    return hollow.annotated(*density.notes, **described).with_atoms(atoms)


def without_atoms(sample: Sample, model: Density) -> Sample:
    """The rows of the model's density: each interval and window keeps the part of its weight that no atom explains."""
    if not model.atoms:
        return sample
    intervals, windows = (
        Intervals.joined(rows.times(_density_shares(rows, model))) for rows in (sample.intervals, sample.windows)
    )
    return replace(sample.without_atoms(model.atoms), intervals=intervals, windows=windows)
