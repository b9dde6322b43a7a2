"""Models that the likelihood leaves plausible, drawn at random: the source of intervals for given functions.

Each draw goes from the maximum in a random direction, until the log-likelihood has fallen as far as a normal draw's
would. So the draws follow the likelihood's skew, which is what a tail's interval depends on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.limits import REPLICATES
from maxentfit.core.samples.runs import running_sums
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells, Neighbourhood
from maxentfit.core.solver.likelihood import blocks, mean_shifts
from maxentfit.core.support import Support
from maxentfit.fitting.named.domain import innermost_ends
from maxentfit.inference.cell_counts import count_in_cells
from maxentfit.inference.cell_family import CellFamily, atom_shares

# The cells' edges, as levels of the model's CDF: so close that a draw is all but proportional to it within a cell.
_TAIL_LEVELS = np.append(np.geomspace(1e-12, 1e-5, 15)[:-1], np.geomspace(1e-5, 0.02, 22)[:-1])
_LEVELS = np.concatenate([_TAIL_LEVELS, np.linspace(0.02, 0.98, 65), 1 - _TAIL_LEVELS])
_GAUSS_ORDER = 3
_RANK_SLACK = 1e-6  # keeps a rank that should be whole from falling short in floating point
_BLOCK = 256  # draws handled together, to keep the arrays in the processor's cache

_MOST_WIDENING = 3.0  # scores that vary more than this come from outliers, for which no interval can make up
_LEAST_CURVATURE = 1e-6  # for one row, where the likelihood is flat
_MOST_TRIES, _STEPS_BACK = 25, 5
_CLOSE_ENOUGH = 0.005  # in the root of the deviance, as a share
_MOST_STRETCH = 2.0  # in one try
# Levels that bound the outermost band of a tail, and the band inside it. A tail that falls has less in the outermost.
_OUTER_BAND, _INNER_BAND = 1e-9, 1e-6
_VISIBLE_MASS = 1e-4
# A draw's mean is taken for infinite when the tail beyond this level gives this share of its mean distance.
_FAR_LEVEL, _FAR_SHARE = 1e-11, 0.1
_SHAPE_PRIOR_SD = 0.35  # of each added direction's tilt: enough to turn an exponential into a Weibull of shape 0.7
_OWN_PRIOR_SD = 3.0  # so wide that it matters only where a smoothed spline's plain likelihood has no maximum


class MeanDraws(NamedTuple):
    """Each draw's mean lies between these. They differ where a tail is too heavy for the mean to be pinned down."""

    least: Array
    most: Array


class PlausibleModels:
    """With `reshaped`, the draws may also leave the model's family: both tails and the middle can bend.

    `marks` are further edges for the cells. Beyond `seen` the rows give only a count, and no bend reaches every
    shape that it might have. So the inner end of an interval must allow that all of it lies right at the edge.
    """

    def __init__(self, model: Density, around: Neighbourhood, sample: Sample, marks: Array, *, reshaped: bool) -> None:
        self.model = model
        self.seen = _seen_range(sample) if reshaped else Support()
        x = np.append(model.with_atoms(()).ppf(_LEVELS), marks)
        # Cells finer than the grid, so that a draw may slope across each of its values.
        self.counted = count_in_cells(sample.in_cells, model, x, None)
        self.edges, self.base = self.counted.edges, self.counted.base
        self.cells = Cells(around, self.edges, _GAUSS_ORDER)
        self.below = np.cumsum(self.base)
        self.above = np.cumsum(self.base[::-1])[::-1]
        family = CellFamily.of_density(self.counted, model, self.cells)
        self.family = self._with_shapes(family) if reshaped else family
        self.likelihood = self.family.likelihood(self.counted.records.weights)

    def _with_shapes(self, family: CellFamily) -> CellFamily:
        """For each tail, the scores of a gamma's and a Weibull's shape; and two waves across the middle."""
        middle = self.below - self.base / 2
        shapes = [np.cos(2 * np.pi * middle), np.cos(3 * np.pi * middle)]
        for beyond in (self.below, self.above):
            hazard = np.maximum(-np.log(beyond - self.base / 2), self.base / 2)
            shapes += [np.log(hazard), hazard * np.log(hazard)]
        centred = np.array(shapes) - (np.array(shapes) @ self.base)[:, None]
        scaled = centred / (np.sqrt(centred**2 @ self.base)[:, None] + TINY)
        precisions = np.repeat([_OWN_PRIOR_SD**-2, _SHAPE_PRIOR_SD**-2], [family.size, len(scaled)])
        return CellFamily(self.counted, np.vstack([family.scores, scaled]), precisions)

    def draw(self, count: int, generator: np.random.Generator, *, model_is_maximum: bool) -> Array:
        """The tilts of `count` plausible models.

        If the model maximises this likelihood they surround it, since the cells' maximum is only near to it.
        """
        if not self.family.size:
            return np.zeros((count, 0))
        maximum = self.family.refit(self.counted.records.weights)
        if not maximum.converged[0]:
            raise SolveError("the likelihood has no clear maximum, so there are no intervals. Fit a simpler model.")
        # Where no row sees a tail, the maximum may turn it up. The nearest density on the way to the model serves then.
        on_the_way = maximum.points * np.linspace(1, 0, _STEPS_BACK)[:, None]
        peak = on_the_way[np.isfinite(self._heights(on_the_way)).argmax()]
        probabilities = self.family.probabilities(peak[None])
        penalty = 0.0 if self.likelihood.penalty is None else self.likelihood.penalty
        curvatures, directions = np.linalg.eigh(self.likelihood.curvature(probabilities).information(penalty)[0])
        curvatures = self.counted.n * np.maximum(curvatures, _LEAST_CURVATURE)
        # The symmetric root, since the directions of equal curvatures are arbitrary and differ between processors.
        root = (directions / np.sqrt(curvatures)) @ directions.T
        # Opposite draws come in pairs, which steadies the ends of an interval.
        normals = generator.standard_normal(((count + 1) // 2, self.family.size))
        normals = np.vstack([normals, -normals])[:count] @ self._widening(probabilities, root)
        steps = normals @ root.T
        distances = np.linalg.norm(normals, axis=1)
        for block in blocks(count, _BLOCK):
            steps[block] *= self._stretches(peak, steps[block], distances[block])[:, None]
        return steps if model_is_maximum else peak + steps

    def _widening(self, probabilities: Array, root: Array) -> Array:
        """Where the rows' scores vary more than the model expects, the draws do too.

        That happens under wrong functions, and where the rows with large sampling weights lie far out.
        """
        records, squares = self.counted.records, self.counted.squares
        scores = root.T @ mean_shifts(self.family.scores, probabilities, records)[0]
        spread = (scores * squares) @ scores.T
        if self.counted.windows is not None:  # a row's score is measured from the mean within its window
            scores = root.T @ mean_shifts(self.family.scores, probabilities, self.counted.windows)[0]
            spread -= (scores * self.counted.windows.weights) @ scores.T
        variances, directions = np.linalg.eigh(spread)
        return (directions * np.sqrt(np.clip(variances, 1, _MOST_WIDENING**2))) @ directions.T

    def _stretches(self, peak: Array, steps: Array, distances: Array) -> Array:
        """The multiple of each step at which the root of the deviance reaches its distance."""
        top = self._heights(peak[None])
        stretches, short, long = np.ones(len(steps)), np.zeros(len(steps)), np.full(len(steps), np.inf)
        rows = np.arange(len(steps))
        for _ in range(_MOST_TRIES):
            here = stretches[rows]
            falls = top - self._heights(peak + here[:, None] * steps[rows])
            reached = np.sqrt(2 * np.maximum(falls, 0)) / distances[rows]
            short[rows] = np.where(reached < 1, here, short[rows])
            long[rows] = np.where(reached < 1, long[rows], here)
            # The root of the deviance is nearly in proportion to the stretch. Where it is not, bisect.
            proposed = here * np.minimum(1 / reached, _MOST_STRETCH)
            inside = (proposed > short[rows]) & (proposed <= long[rows]) & (reached < _MOST_STRETCH)
            stretches[rows] = np.where(inside, proposed, (short[rows] + long[rows]) / 2)
            at_a_wall = short[rows] > (1 - _CLOSE_ENOUGH) * long[rows]
            stretches[rows[at_a_wall]] = short[rows[at_a_wall]]
            rows = rows[~at_a_wall & ~(np.abs(reached - 1) < _CLOSE_ENOUGH)]
            if not len(rows):
                break
        return stretches

    def _heights(self, tilts: Array) -> Array:
        """The log-likelihoods; minus infinity where a tail turns up, since such a tilt is no density."""
        heights, probabilities = self.likelihood.heights(tilts)
        heights *= self.counted.n
        for beyond, end in zip((self.below, self.above), self.model.bounds):
            if np.isinf(end):
                outer = probabilities @ (beyond <= _OUTER_BAND)
                inner = probabilities @ (beyond <= _INNER_BAND) - outer
                heights[outer > np.maximum(inner, _VISIBLE_MASS)] = -np.inf
        return heights

    def quantile_levels(self, probabilities: Array, levels: Array) -> Array:
        """For each draw and each level: the model's CDF at the draw's quantile. 0 or 1 where it is out of reach."""
        own = np.append(0, self.below)
        rows = zip(np.broadcast_to(levels, (len(probabilities), levels.shape[-1])), running_sums(probabilities))
        found = np.array([np.interp(wanted, cdf, own) for wanted, cdf in rows])
        found[found < _OUTER_BAND] = 0.0
        found[found > 1 - _OUTER_BAND] = 1.0
        return found

    def means(self, probabilities: Array) -> MeanDraws:
        centre = np.clip(self.model.median(), *self.seen)
        at_atoms = atom_shares(self.model, self.counted)
        offsets = self.cells.averages(self.cells.x - centre) * (1 - at_atoms.sum(axis=0))
        offsets += np.array([atom.x - centre for atom in self.model.atoms]) @ at_atoms
        far_below = (self.below <= _FAR_LEVEL) & np.isinf(self.model.bounds.lower)
        far_above = (self.above <= _FAR_LEVEL) & np.isinf(self.model.bounds.upper)
        near = ~far_below & ~far_above
        least_seen, most_seen = (end - centre for end in self.seen)
        least = centre + probabilities[:, near] @ np.minimum(offsets[near], most_seen)
        most = centre + probabilities[:, near] @ np.maximum(offsets[near], least_seen)
        distance = probabilities @ np.abs(offsets)
        pull_down = probabilities[:, far_below] @ offsets[far_below]
        pull_up = probabilities[:, far_above] @ offsets[far_above]
        return MeanDraws(
            least=np.where(-pull_down > _FAR_SHARE * distance, -np.inf, least + pull_down),
            most=np.where(pull_up > _FAR_SHARE * distance, np.inf, most + pull_up),
        )

    def density_ratios(self, probabilities: Array, x: Array) -> Array:
        """Each draw's density over the model's, in the cell of each x."""
        cell = self.edges.searchsorted(x)
        return probabilities[:, cell] / self.base[cell]


class DrawnModels:
    """Draws of plausible models. Within a cell each is in proportion to the fitted model."""

    def __init__(self, plausible: PlausibleModels, tilts: Array) -> None:
        self.plausible, self.model = plausible, plausible.model
        self.probabilities = plausible.family.probabilities(tilts)

    def tail(self, x: float, is_upper: bool) -> Array:
        plausible = self.plausible
        own, reached = (self.model.sf(x), plausible.above) if is_upper else (self.model.cdf(x), plausible.below)
        return np.asarray(self.probabilities @ np.clip((own - (reached - plausible.base)) / plausible.base, 0, 1))

    def pdf(self, x: float) -> Array:
        return np.asarray(self.plausible.density_ratios(self.probabilities, np.array([x]))[:, 0] * self.model.pdf(x))

    def isf(self, tails: Array, near: float) -> Array:
        levels = np.broadcast_to(1 - tails[:, None], (len(self.probabilities), 1))
        return np.asarray(self.model.ppf(self.plausible.quantile_levels(self.probabilities, levels)[:, 0]))

    def integral(self, function: Expression, above: float) -> Array:
        """Infinite where the far tail gives much of it."""
        plausible, places = self.plausible, np.array([atom.x for atom in self.model.atoms])
        at_atoms = atom_shares(self.model, plausible.counted)
        at_nodes, at_places = (np.where(x > above, evaluate(function, x), 0) for x in (plausible.cells.x, places))
        values = plausible.cells.averages(at_nodes) * (1 - at_atoms.sum(axis=0)) + at_places @ at_atoms
        is_far = np.minimum(plausible.below, plausible.above) <= _FAR_LEVEL
        pull = self.probabilities[:, is_far] @ values[is_far]
        diverges = np.abs(pull) > _FAR_SHARE * (self.probabilities @ np.abs(values))
        return np.where(diverges, np.sign(pull) * np.inf, self.probabilities @ values)


def fewest_draws(level: float) -> int:
    """With fewer, even the outermost two draws would hold a new one less often than `level`."""
    count = math.ceil(2 / (1 - level) - _RANK_SLACK) - 1
    if count > REPLICATES:
        raise InputError(f"{option('level', level)} would need more than the limit of {REPLICATES:,} draws. Lower it.")
    return count


def outer_draws(least: Array, most: Array, level: float) -> tuple[Array, Array]:
    """The draws, along the first axis, that leave at most (1 - level) / 2 of a new draw's chance on each side."""
    rank = max(math.floor((1 - level) / 2 * (len(least) + 1) + _RANK_SLACK), 1)
    return np.sort(least, axis=0)[rank - 1], np.sort(most, axis=0)[-rank]


def marks_around(x: Array) -> Array:
    """Edges that give each of these increasing places a narrow cell of its own."""
    margins = np.diff(x) / 8
    return distinct(np.append(x[:-1] + margins, x[1:] - margins))


def _seen_range(sample: Sample) -> Support:
    """Infinite at an end that no censored row reaches beyond."""
    least, most = innermost_ends(sample)
    lower, upper, _ = sample.intervals
    return Support(least if (lower < least).any() else -np.inf, most if (upper > most).any() else np.inf)
