"""Test a model against a sample, with p-values that stay valid when the model was fitted to that sample."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import MaxentError, SolveError
from maxentfit.core.parallel import Workers
from maxentfit.core.samples import edf
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.rounding import detect_resolution
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells, blocks
from maxentfit.fitting.maximum import fit_basis
from maxentfit.inference.binning import Binning
from maxentfit.inference.cell_counts import rounded_like
from maxentfit.inference.cell_family import CellFamily, family_of_density
from maxentfit.inference.censoring import CensoredCells
from maxentfit.inference.family_neighbours import FamilyNeighbours
from maxentfit.inference.nearby import neighbourhood
from maxentfit.inference.null_distributions import fixed_model_p_values
from maxentfit.inference.replicates import PointReplicates

Refit = Callable[[Sample], Distribution]

_ROUNDING_MATTERS = 0.02  # the likeliest cell's probability, times sqrt(n): the most that rounding moves sqrt(n) D
_SURVEYED_VALUES = 256  # enough to find the likeliest cell
_REPLICATES_IN_TASK = 20
_GAUSS_ORDER = 3
_TIE = 1e-9  # a replicate that equals the data but for rounding counts as at least as extreme


@dataclass(frozen=True)
class NullPlan:
    """How the statistics' null distribution is found. With `refits`, each replicate is fitted as the data were.

    `procedure` repeats a whole fit on each replicate; without it, a density's multipliers are refitted. A named
    family's `neighbours` stand in for its procedure where the replicates are counts in cells.
    """

    refits: bool
    replicates: int
    seed: int
    procedure: Refit | None = None
    neighbours: FamilyNeighbours | None = None


@dataclass(frozen=True)
class FitTest:
    """`replicates` counts those behind the p-values, and is 0 when these come from formulas."""

    values: dict[str, float]
    p_values: dict[str, float]
    resolution: float
    outside: float = 0.0
    replicates: int = 0
    failed_refits: int = 0


@dataclass(frozen=True)
class _Comparison:
    """A sample beside a model, with the rounding that the test allows for. `is_refitted` by a whole procedure."""

    sample: Sample
    model: Distribution
    resolution: float
    is_refitted: bool

    @property
    def is_plain(self) -> bool:
        """Whether the textbook tests apply: exact values of a continuous model."""
        return not (self.resolution or self.model.discrete or self.model.atoms or self.sample.censored)

    def statistics(self) -> dict[str, float]:
        if self.sample.censored:
            return CensoredCells(self.sample, self.model, self.resolution).observed()
        return edf.of_sample(self._tested_rows(), self.model, self.resolution)

    def _tested_rows(self) -> Sample:
        """A fit may put an end of the support on a value. It would make every A^2 infinite, so it is left out."""
        if not self.is_refitted or self.resolution or self.model.discrete:
            return self.sample
        ends = self.sample.values[[0, -1]]
        on_an_end = (ends == np.array(self.model.bounds)) & (self.model.pmf(ends) == 0)
        if len(self.sample.values) <= on_an_end.sum():
            return self.sample
        return self.sample.without(ends[on_an_end].tolist())


@quiet
def goodness_of_fit(sample: Sample, model: Distribution, plan: NullPlan, workers: Workers) -> FitTest:
    sample.require_rows()
    resolution = _effective_resolution(sample, model)
    comparison = _Comparison(sample, model, resolution, is_refitted=plan.procedure is not None)
    values = comparison.statistics()
    outside = count_outside(sample, model, resolution)
    if outside:
        return FitTest(values, dict.fromkeys(edf.STATISTICS, 0.0), resolution, outside)
    if not plan.refits and _has_formulas(comparison):
        return FitTest(values, fixed_model_p_values(values, sample, model), resolution)
    observed, batches = _simulate(comparison, values, plan, workers)
    p_values, done = _p_values(observed, batches, plan.replicates, workers)
    return FitTest(values, p_values, resolution, replicates=done, failed_refits=plan.replicates - done)


def _has_formulas(comparison: _Comparison) -> bool:
    """Sampling weights are simulated where that is quick; in a large sample their effective size serves."""
    points = PointReplicates(comparison.sample)
    return comparison.is_plain and (points.weights is None or not points.is_affordable)


def _effective_resolution(sample: Sample, model: Distribution) -> float:
    """A detected grid too fine to move the statistics is ignored, which keeps the textbook values."""
    if model.discrete or not len(sample.values):
        return 0.0
    if sample.stated_resolution is not None:
        return sample.stated_resolution
    step = sample.resolution
    if sample.censored and not sample.is_summary:  # the exact values among such rows may be rounded too
        step = detect_resolution(sample.values, sample.ties)
    if not step:
        return 0.0
    x = sample.reduced(_SURVEYED_VALUES).values
    x = x[model.pmf(x) == 0]
    likeliest = (model.cdf(x + step / 2) - model.cdf(x - step / 2)).max(initial=0)
    return 0.0 if likeliest * np.sqrt(sample.n) < _ROUNDING_MATTERS else step


def count_outside(sample: Sample, model: Distribution, resolution: float = 0.0) -> float:
    """The number of rows that are impossible under the model."""
    x = sample.values
    if model.discrete:
        possible = model.bounds.contains(x) & (x == np.floor(x))
    else:
        possible = model.pmf(x) > 0
        if not isinstance(model, Density) or model.weight > 0:
            possible |= (x + resolution / 2 >= model.bounds.lower) & (x - resolution / 2 <= model.bounds.upper)
    least, most = model.support()
    impossible_bins = (sample.intervals.upper < least) | (sample.intervals.lower >= most)
    return float(sample.weights[~possible].sum() + sample.intervals.weights[impossible_bins].sum())


def _simulate(
    comparison: _Comparison, values: dict[str, float], plan: NullPlan, workers: Workers
) -> tuple[dict[str, float], Iterable[edf.Statistics]]:
    """The data's statistics, measured as the replicates' are; and batches of the replicates'."""
    sample, model = comparison.sample, comparison.model
    generator = np.random.default_rng(plan.seed)
    points = PointReplicates(sample)
    needs_cells = not comparison.is_plain or not points.is_affordable
    if (sample.censored and plan.procedure is None) or (needs_cells and plan.neighbours is not None):
        cells = CensoredCells(sample, model, comparison.resolution)
        family = _cell_family(cells, plan) if plan.refits else None
        return cells.observed(family), cells.replicates(family, plan.replicates, generator)
    if plan.procedure is not None:
        tasks = [
            (comparison, plan.procedure, plan.seed, range(block.start, block.stop))
            for block in blocks(plan.replicates, _REPLICATES_IN_TASK)
        ]
        return values, workers.map("Refitting", _one_by_one, tasks)
    tested = _most_likely(sample, model) if plan.refits else model
    if needs_cells:
        binning = Binning(sample, model, comparison.resolution)
        if not plan.refits:
            return binning.observed(model), binning.fixed_replicates(plan.replicates, generator)
        frees_constants = isinstance(model, Density) and model.diagnostics.get("implicit")
        observed = binning.observed_refit() if frees_constants else None
        return observed or binning.observed(tested), binning.refitted_replicates(plan.replicates, generator)
    if not plan.refits:
        return values, points.fixed(plan.replicates, generator)
    assert isinstance(model, Density)
    observed = values if tested is model else edf.of_sample(sample, tested)
    if model.diagnostics.get("implicit"):  # a replicate's refit frees these constants, so the data's must too
        observed = points.observed_refit(sample, model) or observed
    return observed, points.refitted(model, plan.replicates, generator)


def _cell_family(cells: CensoredCells, plan: NullPlan) -> CellFamily:
    model = cells.model
    if plan.neighbours is not None:
        return plan.neighbours.cell_family(model, cells.edges)
    assert isinstance(model, Density)
    nodes = Cells(neighbourhood(model), cells.edges, _GAUSS_ORDER) if model.weight else None
    return family_of_density(model, cells.edges, nodes)


def _most_likely(sample: Sample, model: Distribution) -> Distribution:
    """Replicates are fitted by maximum likelihood, so an averaged spline is refitted that way for the comparison."""
    if not isinstance(model, Density) or model.selection is None or not model.selection.get("averaged"):
        return model
    rest = sample.without_atoms(model.atoms)
    try:
        return fit_basis(rest, model.basis, model.bounds, model.discrete).with_atoms(model.atoms)
    except SolveError:
        return model


def _p_values(
    observed: dict[str, float], batches: Iterable[edf.Statistics], wanted: int, workers: Workers
) -> tuple[dict[str, float], int]:
    """The p-values, and the number of replicates behind them."""
    exceeded = dict.fromkeys(edf.STATISTICS, 0)
    done = 0
    for batch in batches:
        done += len(batch["ks"])
        workers.progress("Simulating", done, wanted)
        for name in edf.STATISTICS:
            smaller = batch[name] < observed[name] * (1 - _TIE) - _TIE
            exceeded[name] += int((~smaller).sum())
    if done < wanted / 2:
        raise SolveError(
            f"only {done} of {wanted} replicates could be refitted, too few for a p-value."
            " Use fewer functions, or more data."
        )
    return {name: (count + 1) / (done + 1) for name, count in exceeded.items()}, done


@quiet
def _one_by_one(comparison: _Comparison, procedure: Refit, seed: int, indexes: range) -> edf.Statistics:
    rows = []
    for replicate in _draw(comparison, seed, indexes):
        try:
            fitted = procedure(replicate)
        except MaxentError:
            continue
        rows.append(replace(comparison, sample=replicate, model=fitted).statistics())
    return {name: np.array([row[name] for row in rows]) for name in edf.STATISTICS}


def _draw(comparison: _Comparison, seed: int, indexes: range) -> Iterator[Sample]:
    """Samples recorded as the data were. Each has its own seed, so the division into tasks changes nothing."""
    sample, model, resolution = comparison.sample, comparison.model, comparison.resolution
    cells = CensoredCells(sample, model, resolution) if sample.censored else None
    points = PointReplicates(sample)
    for index in indexes:
        generator = np.random.default_rng([seed, index])
        if cells is not None:
            yield cells.draw_sample(generator)
        elif comparison.is_plain and points.weights is not None and points.is_affordable:
            yield replace(sample, values=model.ppf(points.draw_levels(1, generator)[0]), totals={}, power_sums=())
        else:
            x = rounded_like(model.rvs(round(sample.n), generator), sample, model, resolution)
            yield sample_of(x, resolution=sample.stated_resolution)
