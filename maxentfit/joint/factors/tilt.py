"""The conditional maximum-entropy step: p(k | x) is proportional to base(k) * exp(sum of t_jl * g_j(k) * h_l(x)).

The states k are a category's labels, a count's values or a residual's knots. The multipliers t match the moments
of g_j * h_l as closely as a Gaussian prior on them allows, and the prior's size is chosen by the evidence.
"""

from __future__ import annotations

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.joint.factors.design import FeatureSet
from maxentfit.joint.factors.features import Parents, Predictor

_PRIOR_SIZES = np.geomspace(0.03, 3e5, 22)  # the leading multiplier's prior variance, over its sampling variance
_LEAST_EVIDENCE = 1.5  # nats in favour of a tilt
_SCORE_TEST = 1.5  # standard deviations beyond chance, for a group of features to be tried
_MOST_FEATURES = 40
_SETTLED = {"gtol": 0.4, "maxiter": 80}  # the gradient is in standard errors
_LEAST_NEW_PART = 1e-2  # of a function; with less, it only repeats those before it
_NEGLIGIBLE = 1e-6  # of the strongest direction, or of one row's information


class Tilt(NamedTuple):
    """The change in each state's log-probability is predictor(x) @ basis.T."""

    predictor: Predictor
    basis: Array

    def at(self, rows: Parents) -> Array:
        return np.asarray(self.predictor.at(rows) @ self.basis.T)


class StateRows(NamedTuple):
    """`values` holds the functions g at each row's state. Rows that are not `known` lie in intervals instead.

    `intervals` and `windows` have a row for each state, with the share of its probability that lies in each of them.
    """

    values: Array
    weights: Array
    known: Array
    intervals: Array | None = None
    windows: Array | None = None


class FittedTilt(NamedTuple):
    """`gains` estimates what each row's log-probability would gain from the tilt if the row were held out."""

    tilt: Tilt
    gains: Array


def orthonormal(functions: Array, base: Array) -> Array:
    """The functions of the states (one a column), made orthonormal under `base` in their order. Repeats are dropped."""
    kept = [np.ones(len(base))]
    for function in functions.T:
        size = np.sqrt(base @ function**2)
        done = np.array(kept)
        rest = function - (done @ (base * function)) @ done
        norm = np.sqrt(base @ rest**2)
        if norm > _LEAST_NEW_PART * size:
            kept.append(rest / norm)
    return np.array(kept).T[:, 1:]


def fit_tilt(
    design: FeatureSet, rows: StateRows, base: Array, basis: Array, priors: Array, rounds: int
) -> FittedTilt | None:
    """None when the features say nothing about the state.

    `basis` holds the functions g at the states, with unit variance under `base`. `priors` gives the relative prior
    variance of each function's multipliers.
    """
    from scipy.optimize import minimize

    weights = rows.weights[:, None]
    untilted, residuals, spreads = _likelihood(rows, base, basis, None)
    directions = _Directions(design, residuals * weights, priors)
    if not len(directions.strengths):
        return None
    features, squares = directions.features, directions.features * directions.features

    def objective(scaled: Array) -> tuple[float, Array]:
        multipliers = scales * scaled.reshape(scales.shape)
        logs, residuals, _ = _likelihood(rows, base, basis, features @ multipliers, with_spreads=False)
        pull = multipliers / variances
        gradient = scales * (pull - features.T @ (residuals * weights))
        return float(np.vdot(multipliers, pull) / 2 - rows.weights @ logs), gradient.ravel()

    multipliers = np.zeros((features.shape[1], len(priors)))
    information = squares.T @ (spreads * weights) + _NEGLIGIBLE
    for round_number in range(rounds):
        estimates = multipliers + features.T @ (residuals * weights) / information
        variances, evidence = _prior_variances(estimates[1:], information[1:], directions.strengths, priors)
        if round_number == 0 and evidence < _LEAST_EVIDENCE:
            return None
        variances = np.vstack([np.full(len(priors), variances.max()), variances])
        scales = 1 / np.sqrt(information + 1 / variances)
        found = minimize(objective, (multipliers / scales).ravel(), jac=True, method="L-BFGS-B", options=_SETTLED)
        multipliers = scales * found.x.reshape(scales.shape)
        logs, residuals, spreads = _likelihood(rows, base, basis, features @ multipliers)
        information = squares.T @ (spreads * weights) + _NEGLIGIBLE
    optimism = ((squares @ (1 / (information + 1 / variances))) * residuals**2 * weights).sum(axis=1)
    predictor = design.predictor(directions.coefficients(multipliers))
    return FittedTilt(Tilt(predictor, basis), logs - untilted - optimism)


def _likelihood(
    rows: StateRows, base: Array, basis: Array, tilts: Array | None, with_spreads: bool = True
) -> tuple[Array, Array, Array]:
    """For each row: ln P(interval) - ln P(window), its gradient in the row's tilts, and the information on each."""
    masses, logs = base[:, None], np.zeros(len(rows.values))
    if tilts is not None:
        masses = basis @ tilts.T
        top = masses.max(axis=0)
        masses = np.exp(np.subtract(masses, top, out=masses), out=masses)
        masses *= base[:, None]
        logs = np.where(rows.known, np.einsum("ij,ij->i", tilts, rows.values) - top, 0)

    def within(masses: Array) -> tuple[Array, Array, Array]:
        totals = masses.sum(axis=0)[:, None] + TINY
        means = masses.T @ basis / totals
        return np.log(totals[:, 0]), means, masses.T @ basis**2 / totals - means**2 if with_spreads else means

    log_totals, means, spreads = within(masses if rows.windows is None else masses * rows.windows)
    logs, residuals = logs - log_totals, rows.values * rows.known[:, None] - means
    spreads = np.broadcast_to(spreads, residuals.shape)
    if rows.intervals is not None:
        log_totals, means, lost = within(masses * rows.intervals)
        unknown = ~rows.known[:, None]
        logs, residuals = logs + log_totals * ~rows.known, residuals + means * unknown
        spreads = np.maximum(spreads - lost * unknown, 0)
    return logs, residuals, spreads


class _Directions:
    """A constant, and about orthonormal combinations of the features whose groups pass a score test.

    `strengths` are the relative prior variances of the combinations.
    """

    def __init__(self, design: FeatureSet, residuals: Array, priors: Array) -> None:
        groups, gram, width = design.groups, design.gram, len(design.means)
        residuals = residuals - residuals.mean(axis=0)
        noises = priors * (residuals * residuals).mean(axis=0)
        scores, sizes = design.matrix.T @ residuals, gram.diagonal()
        overlaps = np.where(groups[:width, None] == groups[:width], gram * gram, 0).sum(axis=1)
        if design.sparse is not None:
            own = (design.sparse * design.sparse).sum(axis=0)
            scores = np.vstack([scores, design.sparse.T @ residuals])
            sizes, overlaps = np.append(sizes, own), np.append(overlaps, own * own)
        excess, overlap = np.bincount(groups, scores**2 @ priors - sizes * noises.sum()), np.bincount(groups, overlaps)
        passes = (excess > _SCORE_TEST * np.sqrt(2 * overlap * (noises @ noises))) & (overlap > _NEGLIGIBLE)
        scales = np.sqrt(np.where(passes, excess / (overlap + TINY), 0))[groups] * (sizes > 0)

        dense, self.wide = np.flatnonzero(scales[:width]), width + np.flatnonzero(scales[width:])
        strengths, directions = np.linalg.eigh(gram[dense][:, dense] * scales[dense] * scales[dense, None])
        leading = np.flatnonzero(strengths > _NEGLIGIBLE * strengths.max(initial=0))[::-1][:_MOST_FEATURES]
        self.rotation = np.zeros((width, len(leading) + 1))
        self.rotation[0, 0] = len(residuals) ** -0.5
        self.rotation[dense, 1:] = scales[dense, None] * directions[:, leading] / np.sqrt(strengths[leading])
        self.features: Any = design.matrix @ self.rotation
        self.count, self.norms = len(groups), np.sqrt(sizes[self.wide])
        if len(self.wide):
            from scipy import sparse

            wide = design.sparse[:, self.wide - width] / self.norms
            self.features = sparse.hstack([sparse.csr_array(self.features), wide], format="csr")
        strengths = np.append(strengths[leading], (scales[self.wide] * self.norms) ** 2)
        self.strengths = strengths / strengths.max(initial=TINY)

    def coefficients(self, multipliers: Array) -> Array:
        """Of the design's own features."""
        width, count = self.rotation.shape
        coefficients = np.zeros((self.count, multipliers.shape[1]))
        coefficients[:width] = self.rotation @ multipliers[:count]
        coefficients[self.wide] = multipliers[count:] / self.norms[:, None]
        return coefficients


def _prior_variances(estimates: Array, information: Array, strengths: Array, priors: Array) -> tuple[Array, float]:
    """The variances of greatest evidence on a grid, taking the estimates as independent, and that log-evidence."""
    best = (np.zeros(0), -np.inf)
    for along, across in product((0.5, 1), (0, 0.5, 1, 2)):
        pattern = np.outer(strengths**along, (priors / priors.max()) ** across)
        ratios = _PRIOR_SIZES[:, None] * (pattern * information).ravel()
        evidence = (ratios / (1 + ratios) @ (estimates**2 * information).ravel() - np.log1p(ratios).sum(axis=1)) / 2
        if evidence.max() > best[1]:
            best = _PRIOR_SIZES[evidence.argmax()] * pattern + 1e-12, float(evidence.max())
    return best
