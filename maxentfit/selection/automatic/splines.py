"""Natural cubic splines as information functions, with knots added and deleted stepwise."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct, normalise_logs
from maxentfit.core.expressions.analysis import roots
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.functions import hinge
from maxentfit.core.expressions.tree import apply
from maxentfit.core.quadrature.integration import Basis, BasisValues
from maxentfit.core.samples.reduction import gauss_pairs
from maxentfit.core.samples.sample import Sample
from maxentfit.selection.automatic.knots import short_numbers
from maxentfit.selection.automatic.scales import Frame
from maxentfit.selection.candidate import Candidate, edge_price, parameter_price
from maxentfit.selection.likelihood import Grid, Trial, sample_marks

_PATIENCE = 3  # knots added past the best count before deleting starts
_ROUNDS = 3
_MOST_TRIES = 5
_KNOT_DISCOUNT = 0.75  # of BIC's price, which aims at a true model; a spline only aims to predict
# A short formula wins unless a spline is clearly better: by this many nats, plus so many a row up to a cap.
_HANDICAP, _HANDICAP_PER_ROW, _MOST_HANDICAP = 3.0, 0.004, 10.0
_TEMPERATURE = 4.0  # nats: how much worse a spline may score and still count in the average
_CLOSE_ENOUGH = 0.3  # nats over the whole sample, between the average and the formula that stands for it


class _Spline(NamedTuple):
    knots: tuple[int, ...]  # positions among the sites
    values: Array
    trial: Trial


def spline_candidate(
    sample: Sample, frame: Frame, sites: Array, discrete: bool, most_knots: int, heaping: float
) -> Candidate | None:
    search = _Search(sample, frame, sites, discrete, heaping)
    best = search.run(most_knots) if len(search.sites) >= 3 and search.usable else None
    if best is None:
        return None

    def basis(spline: _Spline) -> Basis:
        knots = search.sites[list(spline.knots)].tolist()
        hinges = [apply("hinge", frame.u, *three) for three in zip(knots, knots[1:], knots[2:])]
        return Basis((frame.u, *hinges), frame.jacobian)

    def averaged() -> tuple[Basis, Trial] | None:
        blend = search.average(best, most_knots)
        return blend and (basis(blend), blend.trial)

    trial = best.trial._replace(log_likelihood=best.trial.log_likelihood + search.log_jacobian)
    free = len(best.knots) - 1
    penalty = search.price * (free - 2 + 2 / heaping) + edge_price(sample.n) * frame.estimated + frame.handicap
    penalty += _small_sample_penalty(sample.n, free + 1) + min(_HANDICAP + _HANDICAP_PER_ROW * sample.n, _MOST_HANDICAP)
    return Candidate(
        f"spline, {len(best.knots)} knots", basis(best), frame.support, trial, free + frame.estimated, penalty,
        scale=frame.scale, averaged=averaged,
    )  # fmt: skip


class _Search:
    def __init__(self, sample: Sample, frame: Frame, sites: Array, discrete: bool, heaping: float) -> None:
        self.n, self.price = sample.n, _KNOT_DISCOUNT * parameter_price(sample.n) * heaping
        self.sites = short_numbers(evaluate(frame.u, sites))
        basis = Basis((frame.u,), frame.jacobian)
        marks = np.concatenate([sites, sample_marks(sample, 16), _even_in_scale(frame, self.sites)])
        self.grid = grid = Grid.over(sample, frame.support, discrete, marks, basis)
        (self.u,), self.log_weights = basis.at(grid.points, grid.log_weights)
        (data,), log_jacobians = basis.at(sample.values)
        self.log_jacobian = float(log_jacobians @ sample.weights / sample.n)
        self.usable = bool(np.isfinite(self.log_jacobian + data.sum() + self.u.sum()))
        # Between two sites every spline is one cubic, so two points a cell carry all that the data can say.
        starts = distinct(np.append(0, data.searchsorted(self.sites)))
        starts = starts[starts < len(data)]
        pairs, shares = gauss_pairs(data, sample.weights / sample.n, starts) if len(data) else (data, data)
        self.everywhere, self.shares = np.append(self.u, pairs), shares
        self.blocks: dict[tuple[int, ...], Array] = {}
        self.fitted: dict[tuple[int, ...], _Spline | None] = {}
        levels = evaluate(frame.u, sample.quantile(np.array([0.02, 0.5, 0.98])))
        self.first_knots = tuple(np.clip(self.sites.searchsorted(levels), 0, len(self.sites) - 1).tolist())
        self.spread = float(np.ptp(levels)) or 1.0

    def run(self, most_knots: int) -> _Spline | None:
        last = len(self.sites) - 1
        start = self.first_knots if len(set(self.first_knots)) == 3 else (0, last // 2, last)
        best = self._fit(start, None)
        if most_knots > 3 and not (best and self._add(best)):  # three knots may be too few to make any progress from
            spread_out = distinct(np.linspace(0, last, min(most_knots, 9)).round().astype(int))
            best = min(filter(None, [best, self._fit(tuple(spread_out.tolist()), None)]), key=self._loss, default=None)
        # Later rounds move a knot or two, which a very large sample, having many, does not need.
        for _ in range((_ROUNDS if self.n < 1e6 else 1) if best else 0):
            assert best is not None
            path = [best]
            while len(path[-1].knots) < most_knots and len(path) - path.index(min(path, key=self._loss)) <= _PATIENCE:
                if (larger := self._add(path[-1])) is None:
                    break
                path.append(larger)
            while len(path[-1].knots) > max(3, len(min(path, key=self._loss).knots) - 2):
                if (smaller := self._delete(path[-1])) is None:
                    break
                path.append(smaller)
            if (winner := min(path, key=self._loss)) is best:
                break
            best = winner
        return best

    def average(self, best: _Spline, most_knots: int) -> _Spline | None:
        """Average the log-densities of the splines tried, then add knots to the best until it matches that.

        Which knots win is partly chance, so the average predicts better than the winner does.
        """
        tried = [spline for spline in self.fitted.values() if spline]
        shares, _ = normalise_logs(-np.array([self._loss(spline) for spline in tried]) / _TEMPERATURE)
        exponent = sum(share * (spline.trial.multipliers @ spline.values) for share, spline in zip(shares, tried))
        target, log_total = normalise_logs(self.log_weights - exponent)
        perfect = -float(target @ exponent) - log_total
        # The average now takes the place of the data.
        self.everywhere, self.shares, self.fitted, self.blocks = np.tile(self.u, 2), target, {}, {}
        spline = self._fit(best.knots, best)
        while spline and self.n * (perfect - spline.trial.log_likelihood) > _CLOSE_ENOUGH:
            if len(spline.knots) >= min(most_knots, len(best.knots) + 3) or (larger := self._add(spline)) is None:
                break
            spline = larger
        return spline

    def _loss(self, spline: _Spline) -> float:
        return (
            self.price * len(spline.knots)
            + _small_sample_penalty(self.n, len(spline.knots))
            - self.n * spline.trial.log_likelihood
        )

    def _split(self, rows: Array) -> tuple[Array, Array]:
        return rows[:, : len(self.u)], rows[:, len(self.u) :] @ self.shares

    def _fit(self, knots: tuple[int, ...], parent: _Spline | None) -> _Spline | None:
        if knots not in self.fitted:
            t = self.sites[list(knots), None]
            values, means = self._split(np.vstack([self.everywhere, hinge(self.everywhere, t[:-2], t[1:-1], t[2:])]))
            table, trial = BasisValues(values, self.log_weights), None
            if parent is not None:
                trial = self.grid.maximise(table, means, _project(values, parent), 1e-4 / self.n)
            if trial is None:  # a tent: the slope goes from -s to +s, so both tails fall
                tent = np.append(-4.0, np.full(len(knots) - 2, 8 / (len(knots) - 2))) / self.spread
                trial = self.grid.maximise(table, means, tent, 1e-4 / self.n)
            self.fitted[knots] = trial and _Spline(knots, values, trial)
        return self.fitted[knots]

    def _add(self, spline: _Spline) -> _Spline | None:
        """Try the sites with the greatest score statistics, which need no refit."""
        knots, probabilities = spline.knots, spline.trial.probabilities
        free = [site for site in range(len(self.sites)) if site not in knots]
        if not free:
            return None
        gaps = [
            (-1, knots[0], knots[1]),
            *((left, -1, right) for left, right in pairwise(knots)),
            (*knots[-2:], -1),
        ]
        rows, means = self._split(np.vstack([self._block(gap) for gap in gaps]))
        model_means = rows @ probabilities
        centred = rows - model_means[:, None]
        score, _ = self.grid.data_gap(centred, probabilities, means - self.grid.exact_share * model_means)
        current = spline.values - (spline.values @ probabilities)[:, None]
        weighted = current * probabilities
        cross = weighted @ centred.T
        variance = (centred * centred) @ probabilities
        left = variance - np.einsum("ij,ij->j", cross, np.linalg.solve(weighted @ current.T, cross))
        statistic = np.where(left > 1e-11 * variance, score * score / left, 0)
        order = np.argsort(-np.nan_to_num(statistic))
        larger: list[_Spline] = []
        for attempt in range(_MOST_TRIES):  # the best two sites that lie apart; more only while every fit fails
            if not len(order) or (larger and attempt > 1):
                break
            larger += filter(None, [self._fit(tuple(sorted((*knots, free[order[0]]))), spline)])
            order = order[np.abs(order - order[0]) > 3]
        return min(larger, key=self._loss, default=None)

    def _block(self, gap: tuple[int, ...]) -> Array:
        """The hinge that each free site would add; -1 marks its place among the three knots."""
        if gap not in self.blocks:
            place = gap.index(-1)
            free = self.sites[(slice(gap[1]), slice(gap[0] + 1, gap[2]), slice(gap[1] + 1, None))[place], None]
            self.blocks[gap] = hinge(self.everywhere, *(free if site < 0 else self.sites[site] for site in gap))
        return self.blocks[gap]

    def _delete(self, spline: _Spline) -> _Spline | None:
        """Drop the knot at which the third derivative's jump has the least Wald statistic."""
        t, count = self.sites[list(spline.knots)], len(spline.knots)
        curvature = np.zeros((count, count - 1))
        curvature[1:-1, 1:] = np.diag(1 / (t[2:] - t[:-2]))
        jumps = np.diff(np.diff(curvature, axis=0) / np.diff(t)[:, None], axis=0, prepend=0, append=0)
        variances = np.einsum("ij,ji->i", jumps, np.linalg.lstsq(spline.trial.information, jumps.T, rcond=1e-15)[0])
        for weakest in np.argsort((jumps @ spline.trial.multipliers) ** 2 / np.abs(variances))[:2]:
            if smaller := self._fit(spline.knots[:weakest] + spline.knots[weakest + 1 :], spline):
                return smaller
        return None


def _even_in_scale(frame: Frame, sites: Array) -> list[float]:
    """More panel edges where a curved scale stretches the gap between two sites."""
    wide = [(left, right) for left, right in pairwise(sites.tolist()) if right - left > 1 and frame.jacobian]
    levels = [level for left, right in wide for level in np.linspace(left, right, min(int(right - left), 20) + 2)[1:-1]]
    return [x for level in levels for x in roots(frame.u, level, frame.support)]


def _small_sample_penalty(n: float, knots: int) -> float:
    """As in the corrected AIC: it matters only when the knots are a good part of the rows."""
    return knots * (knots - 3) / max(n - knots - 1, 1)


def _project(values: Array, parent: _Spline) -> Array:
    """The multipliers of `values` whose exponent is nearest to the parent's."""
    probabilities = parent.trial.probabilities
    centred = values - (values @ probabilities)[:, None]
    weighted = centred * probabilities
    try:
        return np.linalg.solve(weighted @ centred.T, weighted @ (parent.trial.multipliers @ parent.values))
    except np.linalg.LinAlgError:
        return np.full(len(values), np.nan)
