"""Natural cubic splines as information functions, with knots added and deleted stepwise."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, normalise_logs
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.functions import hinge
from maxentfit.core.expressions.roots import roots
from maxentfit.core.expressions.tree import apply
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.samples.reduction import gauss_pairs
from maxentfit.core.samples.sample import Sample
from maxentfit.selection.automatic.knots import LEAST_KNOTS, short_numbers
from maxentfit.selection.automatic.scales import Frame
from maxentfit.selection.candidate import Blend, Candidate, edge_price, parameter_price
from maxentfit.selection.likelihood import Grid, Trial, sample_marks

_FIRST_KNOT_LEVELS = (0.02, 0.5, 0.98)
_SPREAD_OUT_KNOTS = 9  # a second start, where three knots are too few to make any progress from
_PATIENCE = 3  # knots added past the best count before deleting starts
_UNDERSHOOT = 2  # knots deleted past the best count
_ROUNDS = 3  # later rounds move a knot or two
_ONE_ROUND_FROM = 1e6  # rows: so large a sample has many knots, and gains nothing from moving them
_SITES_TRIED, _MOST_TRIES = 2, 5  # for each new knot; more only while every fit fails
_NEIGHBOURING_SITES = 3  # on each side of a site that was tried: they would give much the same fit
_DEPENDENT = 1e-11  # the share of a hinge's variance below which the others already span it
_GOAL = 1e-4  # nats over the whole sample
_TENT_SLOPE = 4.0  # over the central 96% of the sample, about as a normal density falls
_MARKS, _MOST_MARKS_IN_A_GAP = 16, 20
_KNOT_DISCOUNT = 0.75  # of BIC's price, which aims at a true model; a spline only aims to predict
# A short formula wins unless a spline is clearly better: by this many nats, plus so many a row up to a cap.
_HANDICAP, _HANDICAP_PER_ROW, _MOST_HANDICAP = 3.0, 0.004, 10.0
_TEMPERATURE = 4.0  # nats: how much worse a spline may score and still count in the average
_CLOSE_ENOUGH = 0.3  # nats over the whole sample, between the average and the formula that stands for it
_MOST_KNOTS_FOR_AVERAGE = 3  # beyond the winner's, to keep the formula short


class _Spline(NamedTuple):
    knots: tuple[int, ...]  # positions among the sites
    values: Array
    trial: Trial


def spline_candidate(
    sample: Sample, frame: Frame, sites: Array, discrete: bool, most_knots: int, heaping: float
) -> Candidate | None:
    search = _Search(sample, frame, sites, discrete, heaping, most_knots)
    if len(search.sites) < LEAST_KNOTS or not search.usable:
        return None
    best = search.run()
    if best is None:
        return None
    free = len(best.knots) - 1
    # Heaping does not raise the price of the first two multipliers, which any short formula has too.
    penalty = search.price * (free - 2 + 2 / heaping) + edge_price(sample.n) * frame.ends.estimated + frame.handicap
    penalty += _small_sample_penalty(sample.n, free + 1) + min(_HANDICAP + _HANDICAP_PER_ROW * sample.n, _MOST_HANDICAP)
    return Candidate(
        description=f"spline, {len(best.knots)} knots",
        basis=search.basis(best),
        support=frame.ends.support,
        trial=best.trial._replace(log_likelihood=best.trial.log_likelihood + search.log_jacobian),
        parameters=free + frame.ends.estimated,
        penalty=penalty,
        scale=frame.scale,
        averaged=lambda: search.average(best),
    )


class _Search:
    """The splines of one frame, all on one grid."""

    def __init__(
        self, sample: Sample, frame: Frame, sites: Array, discrete: bool, heaping: float, most_knots: int
    ) -> None:
        self.frame, self.n, self.most_knots = frame, sample.n, most_knots
        self.price = _KNOT_DISCOUNT * parameter_price(sample.n) * heaping
        self.sites = short_numbers(evaluate(frame.u, sites))
        scale = Basis((frame.u,), frame.jacobian)
        marks = np.concatenate([sites, sample_marks(sample, _MARKS), _even_in_scale(frame, self.sites)])
        self.grid = Grid.over(sample, frame.ends.support, discrete, marks, scale)
        (self.nodes,), self.log_weights = scale.at(self.grid.points, self.grid.log_weights)
        (data,), log_jacobians = scale.at(sample.values)
        self.log_jacobian = float(log_jacobians @ sample.weights / sample.n)
        self.usable = bool(np.isfinite(self.log_jacobian + data.sum() + self.nodes.sum()))
        self._aim_at(*self._summarised(data, sample.weights / sample.n))
        levels = evaluate(frame.u, sample.quantile(np.array(_FIRST_KNOT_LEVELS)))
        self.first_knots = tuple(np.clip(self.sites.searchsorted(levels), 0, len(self.sites) - 1).tolist())
        self.spread = float(np.ptp(levels)) or 1.0

    def _summarised(self, data: Array, shares: Array) -> tuple[Array, Array]:
        """Between two sites every spline is one cubic, so two points a cell carry all that the data can say."""
        if not len(data):
            return data, shares
        starts = distinct(np.append(0, data.searchsorted(self.sites)))
        return gauss_pairs(data, shares, starts[starts < len(data)])

    def _aim_at(self, points: Array, shares: Array) -> None:
        """Make these weighted points the data that splines are fitted to."""
        self.everywhere, self.shares = np.append(self.nodes, points), shares
        self.blocks: dict[tuple[int | None, ...], Array] = {}
        self.fitted: dict[tuple[int, ...], _Spline | None] = {}

    def basis(self, spline: _Spline) -> Basis:
        knots = self.sites[list(spline.knots)].tolist()
        hinges = [apply("hinge", self.frame.u, *three) for three in zip(knots, knots[1:], knots[2:])]
        return Basis((self.frame.u, *hinges), self.frame.jacobian)

    def run(self) -> _Spline | None:
        best = self._start()
        if best is None:
            return None
        for _ in range(_ROUNDS if self.n < _ONE_ROUND_FROM else 1):
            winner = self._add_then_delete(best)
            if winner is best:
                break
            best = winner
        return best

    def _start(self) -> _Spline | None:
        last = len(self.sites) - 1
        knots = self.first_knots if len(set(self.first_knots)) == LEAST_KNOTS else (0, last // 2, last)
        smallest = self._fit(knots, None)
        if self.most_knots == LEAST_KNOTS or (smallest is not None and self._add(smallest) is not None):
            return smallest
        spread_out = distinct(np.linspace(0, last, min(self.most_knots, _SPREAD_OUT_KNOTS)).round().astype(int))
        starts = [smallest, self._fit(tuple(spread_out.tolist()), None)]
        return min((start for start in starts if start is not None), key=self._loss, default=None)

    def _add_then_delete(self, start: _Spline) -> _Spline:
        """The best spline met while knots are added past the best count, and then deleted past it."""
        best, current, since_best = start, start, 0
        while len(current.knots) < self.most_knots and since_best < _PATIENCE:
            larger = self._add(current)
            if larger is None:
                break
            current, since_best = larger, since_best + 1
            if self._loss(current) < self._loss(best):
                best, since_best = current, 0
        while len(current.knots) > max(LEAST_KNOTS, len(best.knots) - _UNDERSHOOT):
            smaller = self._delete(current)
            if smaller is None:
                break
            current = smaller
            best = min(best, current, key=self._loss)
        return best

    def average(self, best: _Spline) -> Blend | None:
        """Average the log-densities of the splines tried, then add knots to the best until it matches that.

        Which knots win is partly chance, so the average predicts better than the winner does.
        """
        tried = [spline for spline in self.fitted.values() if spline is not None]
        shares, _ = normalise_logs(-np.array([self._loss(spline) for spline in tried]) / _TEMPERATURE)
        exponent = sum(share * (spline.trial.multipliers @ spline.values) for share, spline in zip(shares, tried))
        target, log_total = normalise_logs(self.log_weights - exponent)
        perfect = -float(target @ exponent) - log_total
        self._aim_at(self.nodes, target)
        spline = self._fit(best.knots, best)
        if spline is None:
            return None
        most_knots = min(self.most_knots, len(best.knots) + _MOST_KNOTS_FOR_AVERAGE)
        while len(spline.knots) < most_knots and self.n * (perfect - spline.trial.log_likelihood) > _CLOSE_ENOUGH:
            larger = self._add(spline)
            if larger is None:
                break
            spline = larger
        return Blend(self.basis(spline), spline.trial)

    def _loss(self, spline: _Spline) -> float:
        count = len(spline.knots)
        return self.price * count + _small_sample_penalty(self.n, count) - self.n * spline.trial.log_likelihood

    def _split(self, rows: Array) -> tuple[Array, Array]:
        """Functions evaluated everywhere, as their values at the nodes and their means over the data."""
        return rows[:, : len(self.nodes)], rows[:, len(self.nodes) :] @ self.shares

    def _fit(self, knots: tuple[int, ...], parent: _Spline | None) -> _Spline | None:
        if knots in self.fitted:
            return self.fitted[knots]
        t = self.sites[list(knots), None]
        values, means = self._split(np.vstack([self.everywhere, hinge(self.everywhere, t[:-2], t[1:-1], t[2:])]))
        table, trial = BasisValues(values, self.log_weights), None
        if parent is not None:
            trial = self.grid.maximise(table, means, _project(values, parent), _GOAL / self.n)
        if trial is None:  # a tent: the slope goes from -s to +s, so both tails fall
            hinges = len(knots) - 2
            tent = np.append(-_TENT_SLOPE, np.full(hinges, 2 * _TENT_SLOPE / hinges)) / self.spread
            trial = self.grid.maximise(table, means, tent, _GOAL / self.n)
        self.fitted[knots] = None if trial is None else _Spline(knots, values, trial)
        return self.fitted[knots]

    def _add(self, spline: _Spline) -> _Spline | None:
        """Try the sites with the greatest score statistics, and keep the better."""
        free = [site for site in range(len(self.sites)) if site not in spline.knots]
        if not free:
            return None
        order = np.argsort(-self._score_statistics(spline))
        found: list[_Spline] = []
        for attempt in range(_MOST_TRIES):
            if not len(order) or (found and attempt >= _SITES_TRIED):
                break
            larger = self._fit(tuple(sorted((*spline.knots, free[order[0]]))), spline)
            if larger is not None:
                found.append(larger)
            order = order[np.abs(order - order[0]) > _NEIGHBOURING_SITES]
        return min(found, key=self._loss, default=None)

    def _score_statistics(self, spline: _Spline) -> Array:
        """For each free site, Rao's estimate of what a knot there would gain. It needs no refit."""
        knots, probabilities = spline.knots, spline.trial.probabilities
        inner = [(left, None, right) for left, right in pairwise(knots)]
        gaps = [(None, *knots[:2]), *inner, (*knots[-2:], None)]
        rows, means = self._split(np.vstack([self._block(gap) for gap in gaps]))
        model_means = rows @ probabilities
        centred = rows - model_means[:, None]
        score, _ = self.grid.data_gap(centred, probabilities, means - self.grid.exact_share * model_means)
        current = spline.values - (spline.values @ probabilities)[:, None]
        weighted = current * probabilities
        cross = weighted @ centred.T
        variance = (centred * centred) @ probabilities
        unexplained = variance - np.einsum("ij,ij->j", cross, np.linalg.solve(weighted @ current.T, cross))
        return np.nan_to_num(np.where(unexplained > _DEPENDENT * variance, score * score / unexplained, 0))

    def _block(self, gap: tuple[int | None, ...]) -> Array:
        """The hinge that each free site in a gap would add. None marks its place among the three knots."""
        if gap not in self.blocks:
            left, middle, right = gap
            if left is None:
                free = self.sites[:middle]
            elif middle is None:
                free = self.sites[left + 1 : right]
            else:
                free = self.sites[middle + 1 :]
            knots = [free[:, None] if site is None else self.sites[site] for site in gap]
            self.blocks[gap] = hinge(self.everywhere, *knots)
        return self.blocks[gap]

    def _delete(self, spline: _Spline) -> _Spline | None:
        """Drop the knot at which the third derivative's jump has the least Wald statistic."""
        t, count = self.sites[list(spline.knots)], len(spline.knots)
        curvature = np.zeros((count, count - 1))
        curvature[1:-1, 1:] = np.diag(1 / (t[2:] - t[:-2]))
        jumps = np.diff(np.diff(curvature, axis=0) / np.diff(t)[:, None], axis=0, prepend=0, append=0)
        variances = np.einsum("ij,ji->i", jumps, np.linalg.lstsq(spline.trial.information, jumps.T, rcond=1e-15)[0])
        statistics = (jumps @ spline.trial.multipliers) ** 2 / np.abs(variances)
        for weakest in np.argsort(statistics)[:_SITES_TRIED]:
            smaller = self._fit(spline.knots[:weakest] + spline.knots[weakest + 1 :], spline)
            if smaller is not None:
                return smaller
        return None


def _even_in_scale(frame: Frame, sites: Array) -> list[float]:
    """More panel edges where a curved scale stretches the gap between two sites."""
    marks: list[float] = []
    if frame.jacobian is None:
        return marks
    for left, right in pairwise(sites.tolist()):
        if right - left > 1:
            count = min(int(right - left), _MOST_MARKS_IN_A_GAP)
            for level in np.linspace(left, right, count + 2)[1:-1]:
                marks += roots(frame.u, level, frame.ends.support)
    return marks


def _small_sample_penalty(n: float, knots: int) -> float:
    """As in the corrected AIC: it matters only when the knots are a good part of the rows."""
    return knots * (knots - LEAST_KNOTS) / max(n - knots - 1, 1)


def _project(values: Array, parent: _Spline) -> Array:
    """The multipliers of `values` whose exponent is nearest to the parent's."""
    probabilities = parent.trial.probabilities
    centred = values - (values @ probabilities)[:, None]
    weighted = centred * probabilities
    try:
        return np.linalg.solve(weighted @ centred.T, weighted @ (parent.trial.multipliers @ parent.values))
    except np.linalg.LinAlgError:
        return np.full(len(values), np.nan)
