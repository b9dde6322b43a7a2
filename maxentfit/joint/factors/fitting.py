"""Fit one factor: the curve's frames, mixed by how well each predicts, and then the chances of the states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import TINY, Array, quiet
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.joint.factors.design import FeatureSet
from maxentfit.joint.factors.factor import RARITY, Factor, PlacedFactor, placed_blocks, row_bounds, row_limits
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.frame_fitting import FrameFitter
from maxentfit.joint.factors.lookups import find_lookups
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.screening import candidate_terms
from maxentfit.joint.factors.tilt import StateRows, Tilt, fit_tilt, orthonormal

_FEWEST_ROWS = 12  # with fewer, nothing can be learnt about a dependence
_LEAST_WEIGHT = 0.1
_STACKING_STEPS = 30
_LEAST_GAIN = 2.0  # nats over all the rows; a smaller gain over the column's own density is taken for chance
_STATE_ROUNDS = 3  # the choice of a state can depend on the parents far more than a first estimate shows
_STATE_WAVES = 6
TILTED_LABELS = 30  # the commonest; the rest are tilted as one, and told apart only by lookups
_RANKS = 100  # points of about the same rank are tilted as one
_COMMON = 0.05  # the share that gives a point a tilt of its own, beside that of its value


@quiet
def fit_factor(bare: Factor, rows: Parents, candidates: Sequence[int]) -> Factor:
    """Add to `bare`, which holds a column and its rules, the dependence on the `candidates`.

    The rows must be in random order.
    """
    column = rows.columns[bare.column]
    rows = rows.take(np.flatnonzero(~rows.blanks[bare.column]))
    if len(rows) < _FEWEST_ROWS:
        return bare
    factor = bare
    if column.curve is not None and (candidates or len(column.points)):
        factor = _with_frames(factor, rows, candidates)
    if candidates and len(factor.state_shares(column)) > 1:
        factor = _with_states(factor, rows, candidates)
    return _with_leak(factor, rows) if factor.limits else factor


def _with_leak(factor: Factor, rows: Parents) -> Factor:
    """A limit may have held by chance, and the less the fit would pass it anyway, the likelier that is."""
    placed = next(placed_blocks(replace(factor, limits=()), rows))[1]
    lower, upper = row_limits(factor, placed.rows)
    breaks = float(np.mean(placed.tails(lower)[0] + placed.tails(upper)[2])) * len(rows)
    return replace(factor, leak=max(math.exp(-breaks), RARITY))


def _with_frames(factor: Factor, rows: Parents, candidates: Sequence[int]) -> Factor:
    column, observed = rows.columns[factor.column], rows.observations(factor.column)
    assert column.curve is not None
    # An interval that holds point masses may also lie on the curve, and counts by that chance.
    placed = PlacedFactor(factor, rows)
    on_curve = (placed.state(observed.lower) == len(factor.state_shares(column)) - 1).astype(float)
    if not (observed.lower == observed.upper).all():
        masses = _shares_within(Factor(factor.column), rows, observed.lower, observed.upper).T * column.state_shares
        on_curve = np.where(observed.lower == observed.upper, on_curve, masses[:, -1] / (masses.sum(axis=1) + TINY))
    kept = np.flatnonzero(on_curve)
    if len(kept) < _FEWEST_ROWS:
        return factor
    rows, observed = rows.take(kept), observed._replace(weights=observed.weights * on_curve).take(kept)

    terms, main = candidate_terms(rows, candidates, column.curve.score(rows.values[factor.column])[:, None])
    fitter = FrameFitter(column, observed, _cells(factor, rows, observed), FeatureSet(terms, rows))
    fitted = fitter.frames([rows.filled(index) for index in main if rows.columns[index].is_numeric])
    held_out = np.array([logs for _, logs in fitted])
    weights = _stacked(held_out, observed.weights)
    chosen = np.flatnonzero(weights > _LEAST_WEIGHT)
    weights = _stacked(held_out[chosen], observed.weights)
    top = held_out[chosen].max(axis=0)
    mixed = top + np.log(weights @ np.exp(held_out[chosen] - top))
    alone = column.curve.polygon(column.bounds).log_likelihoods(fitter.rows)
    if not observed.weights @ (mixed - alone) > _LEAST_GAIN:
        return factor
    frames = [replace(fitted[index].frame, weight=float(weight)) for index, weight in zip(chosen, weights)]
    return replace(factor, frames=tuple(frames))


def _cells(factor: Factor, rows: Parents, observed: OrderedRows) -> OrderedRows:
    """Each exact row as the values that round to it, within its bounds and its window."""
    half = np.where(observed.lower == observed.upper, rows.columns[factor.column].resolution / 2, 0)
    lower, upper = row_bounds(factor, rows)
    lower = np.maximum(observed.lower - half, np.maximum(lower, observed.entries))
    upper = np.minimum(observed.upper + half, upper)
    has_room = lower < upper
    return observed._replace(
        lower=np.where(has_room, lower, observed.lower), upper=np.where(has_room, upper, observed.upper)
    )


def _stacked(logs: Array, row_weights: Array) -> Array:
    """The weights of the mixture that gives the greatest likelihood, by EM. `logs` has one row a part."""
    densities = np.exp(logs - logs.max(axis=0))
    weights = np.full(len(logs), 1 / len(logs))
    for _ in range(_STACKING_STEPS):
        weights = weights * (densities @ (row_weights / (weights @ densities))) / row_weights.sum()
    return weights


def _with_states(factor: Factor, rows: Parents, candidates: Sequence[int]) -> Factor:
    column, observed = rows.columns[factor.column], rows.observations(factor.column)
    shares, known = factor.state_shares(column), observed.lower == observed.upper
    values = rows.values[factor.column]
    # The point in an interval only helps to choose the features, so any state near it will do.
    nearest = np.minimum(column.points.searchsorted(values), len(shares) - 1)
    states = nearest if column.curve is None else PlacedFactor(factor, rows).state(values)
    chances = shares[states]
    basis, priors = _state_functions(column, shares)
    if len(priors):
        # States that share a row of the basis, such as rare labels, are fitted as one.
        different, groups = np.unique(basis, axis=0, return_inverse=True)
        base = np.bincount(groups.ravel(), shares)

        def within(lower: Array, upper: Array) -> Array:
            members = (groups.ravel() == np.arange(len(base))[:, None]) * shares / base[:, None]
            return np.asarray(members @ _shares_within(factor, rows, lower, upper))

        seen = StateRows(
            values=basis[states],
            weights=observed.weights,
            known=known,
            intervals=None if known.all() else within(observed.lower, observed.upper),
            windows=within(observed.entries, np.full(len(rows), np.inf)) if observed.is_windowed else None,
        )
        leading = np.argsort(-priors, kind="stable")[:_STATE_WAVES]
        design = FeatureSet(candidate_terms(rows, candidates, seen.values[:, leading])[0], rows)
        fitted = fit_tilt(design, seen, base, different, priors, _STATE_ROUNDS)
        if fitted is not None:
            factor = replace(factor, tilt=Tilt(fitted.tilt.predictor, basis))
            chances = np.clip(chances * np.exp(fitted.gains), TINY, 1)
    if rows.observed is not None:  # a lookup counts rows, so it needs plain ones
        return factor
    return replace(factor, lookups=find_lookups(rows, states, chances, candidates))


def _shares_within(factor: Factor, rows: Parents, lower: Array, upper: Array) -> Array:
    """For each state and each row, the share of the state's probability that lies above `lower` and up to `upper`."""
    parts = []
    for block, placed in placed_blocks(factor, rows):
        inside = (placed.places > lower[block, None]) & (placed.places <= upper[block, None])
        curve = [] if placed.column.curve is None else [placed.polygons.between(lower[block], upper[block])]
        parts.append(np.vstack([inside.T, *curve]))
    return np.hstack(parts).astype(float)


def _state_functions(column: Column, shares: Array) -> tuple[Array, Array]:
    """The functions g(k) of the states, and their relative prior variances."""
    states = np.arange(len(shares))
    if not column.is_numeric:
        commonest = np.argsort(-shares, kind="stable")[:TILTED_LABELS]
        members = states[:, None] == commonest
        if len(shares) > TILTED_LABELS:
            members = np.column_stack([members, ~members.any(axis=1)])
        return members / np.sqrt(shares @ members), shares @ members

    points = np.clip(column.points, *column.seen)
    if len(column.levels) > _RANKS:
        running = np.cumsum(column.shares) - column.shares / 2
        ranks = (running / column.shares.sum() * _RANKS).astype(int)
        points = (np.bincount(ranks, points) / (np.bincount(ranks) + TINY))[ranks]
    scores = column.score(points)
    waves = np.cos(np.pi * (1 + np.tanh(scores[:, None])) / 2 * np.arange(1, _STATE_WAVES + 1))
    smooth = np.column_stack([(points - column.centre) / column.spread, scores**2, scores, waves])
    smooth = np.pad(smooth, ((0, len(shares) - len(points)), (0, 0)))
    others = states[:, None] == states[: len(points) - 1 if len(points) else 0 : -1]  # the curve, and any twins
    common = states[:, None] == np.flatnonzero(shares[: len(points)] > _COMMON)
    basis = orthonormal(np.column_stack([others, smooth[:, :3], common[:, :1], smooth[:, 3:], common[:, 1:]]), shares)
    return basis, 1 / np.maximum(np.arange(1, basis.shape[1] + 1) - others.shape[1], 1) ** 2
