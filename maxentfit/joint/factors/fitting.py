"""Fit one factor: choose the parents that may matter, try each description, and mix those that predict best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.joint.factors.branches import Branches, fit_branches
from maxentfit.joint.factors.factor import Factor, row_bounds
from maxentfit.joint.factors.features import FeatureSet, Parents
from maxentfit.joint.factors.frame_fitting import fit_frames
from maxentfit.joint.factors.frames import ResidualFrame
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.noise import own_generator
from maxentfit.joint.factors.screening import candidate_terms, screen
from maxentfit.joint.factors.tilt import Tilt, fit_tilt, orthonormal

_FEWEST_ROWS = 12  # with fewer, nothing can be learnt about a dependence
_MOST_PARTS = 3  # frames and branches together: each adds knots to every row's polygon
_LEAST_WEIGHT = 0.1
_STACKING_STEPS = 30
_LEAST_GAIN = 2.0  # nats over all the rows; a smaller gain over the column's own density is taken for chance
_STATE_ROUNDS = 3  # the choice of a state can depend on the parents far more than a first estimate shows
_STATE_WAVES = 6
# Beyond the commonest few, labels share their multipliers if they are rare, or if the table is too long for more.
_FEWEST_TILTED, _FEWEST_ROWS_OF_LABEL, _MOST_TILTED_CELLS = 30, 4, 1_000_000


@quiet
def fit_factor(bare: Factor, rows: Parents, candidates: Sequence[int]) -> Factor:
    """Add to `bare`, which holds a column and its rules, the dependence on the `candidates`.

    The rows must be in random order.
    """
    column = rows.columns[bare.column]
    rows = rows.take(np.flatnonzero(~rows.blanks[bare.column]))
    if not candidates or len(rows) < _FEWEST_ROWS:
        return bare
    states = column.state(rows.values[bare.column])
    factor = bare
    if len(column.state_shares) > 1:
        factor = replace(factor, tilt=_fit_states(column, states, rows, candidates))
    on_curve = np.flatnonzero(states == len(column.points))
    if column.curve is not None and len(on_curve) >= _FEWEST_ROWS:
        factor = _with_curve(factor, rows.take(on_curve), candidates)
    return factor


def _fit_states(column: Column, states: Array, rows: Parents, candidates: Sequence[int]) -> Tilt | None:
    basis, priors = _state_functions(column, len(rows))
    if not len(priors):
        return None
    observed = basis[states]
    leading = np.argsort(-priors, kind="stable")[:_STATE_WAVES]
    terms = candidate_terms(rows, *screen(rows, candidates, observed[:, leading]))
    # Rare labels share one row of the basis, as do the integers beyond the range seen, so they are fitted as one state.
    different, groups = np.unique(basis, axis=0, return_inverse=True)
    base = np.bincount(groups.ravel(), column.state_shares)
    fitted = fit_tilt(FeatureSet(terms, rows), observed, base, different, priors, _STATE_ROUNDS)
    return None if fitted is None else Tilt(fitted.tilt.predictor, basis)


def _state_functions(column: Column, count: int) -> tuple[Array, Array]:
    """The functions g(k) of the states, and their relative prior variances, for a fit to `count` rows."""
    shares = column.state_shares
    if not column.is_numeric or column.curve is not None:
        most = max(_MOST_TILTED_CELLS // count, _FEWEST_TILTED)
        ranks = np.argsort(np.argsort(-shares, kind="stable"))
        is_rare = (ranks >= _FEWEST_TILTED) & ((ranks >= most) | (shares * count < _FEWEST_ROWS_OF_LABEL))
        members = np.eye(len(shares))[:, ~is_rare]
        if is_rare.any():
            members = np.column_stack([members, is_rare])
        return members / np.sqrt(shares @ members), shares @ members
    values, scores = np.clip(column.points, *column.seen), column.score(column.points)
    ranks = (1 + np.tanh(scores)) / 2
    waves = np.cos(np.pi * ranks[:, None] * np.arange(1, _STATE_WAVES + 1))
    functions = [(values - column.centre) / column.spread, scores * scores, scores, values == column.seen.lower]
    basis = orthonormal(np.column_stack([*functions, waves]), shares)
    return basis, 1 / np.arange(1, basis.shape[1] + 1) ** 2


def _with_curve(factor: Factor, rows: Parents, candidates: Sequence[int]) -> Factor:
    column = rows.columns[factor.column]
    assert column.curve is not None
    values = _unrounded(factor, rows)
    main, others = screen(rows, candidates, column.curve.score(values)[:, None])
    design = FeatureSet(candidate_terms(rows, main, others), rows)
    numeric = tuple(index for index in main if rows.columns[index].is_numeric)
    twins = [rows.filled(index) for index in numeric]
    fitted: list[tuple[ResidualFrame | Branches, Array]] = list(fit_frames(column, values, design, twins))
    branches = fit_branches(column, values, rows, numeric)
    if branches is not None:
        fitted.append(branches)

    held_out = np.array([logs for _, logs in fitted])
    weights = _stacked(held_out)
    chosen = [index for index in np.argsort(-weights, kind="stable")[:_MOST_PARTS] if weights[index] > _LEAST_WEIGHT]
    weights = _stacked(held_out[chosen])
    top = held_out[chosen].max(axis=0)
    mixed = top + np.log(weights @ np.exp(held_out[chosen] - top))
    alone = column.curve.log_density(values).sum()
    if not mixed.sum() - alone > _LEAST_GAIN:
        return factor
    parts = [replace(fitted[index][0], weight=float(weight)) for index, weight in zip(chosen, weights)]
    return replace(
        factor,
        frames=tuple(part for part in parts if isinstance(part, ResidualFrame)),
        branches=next((part for part in parts if isinstance(part, Branches)), None),
    )


def _unrounded(factor: Factor, rows: Parents) -> Array:
    """Spread each rounded value evenly over the values that it stands for, so that ties grow no spikes."""
    values, step = rows.values[factor.column], rows.columns[factor.column].resolution
    lower, upper = row_bounds(factor, rows)
    least, most = np.maximum(values - step / 2, lower), np.minimum(values + step / 2, upper)
    noise = own_generator(factor.column).random(len(values))
    return np.where(least < most, least + (most - least) * noise, values)


def _stacked(logs: Array) -> Array:
    """The weights of the mixture that gives the greatest likelihood, by EM. `logs` has one row a part."""
    densities = np.exp(logs - logs.max(axis=0))
    weights = np.full(len(logs), 1 / len(logs))
    for _ in range(_STACKING_STEPS):
        weights = weights * (densities @ (1 / (weights @ densities))) / logs.shape[1]
    return weights
