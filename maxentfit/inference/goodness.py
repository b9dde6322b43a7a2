"""Test a model against a sample, with p-values that stay valid when the model was fitted to that sample."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import MaxentError, SolveError
from maxentfit.core.parallel import Workers
from maxentfit.core.samples import edf
from maxentfit.core.samples.account import Account, told_apart
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.batch import Cells
from maxentfit.core.solver.likelihood import blocks
from maxentfit.inference.cell_counts import CellCounts
from maxentfit.inference.cell_family import CellFamily
from maxentfit.inference.nearby import neighbourhood
from maxentfit.inference.null_distributions import fixed_model_p_values
from maxentfit.inference.replicates import Replicates, is_textbook

Refit = Callable[[Sample], Distribution]

_ROUNDING_MATTERS = 0.02  # the likeliest cell's probability, times sqrt(n): the most that rounding moves sqrt(n) D
_SURVEYED_VALUES = 256  # enough to find the likeliest cell
_REPLICATES_IN_TASK = 20
_GAUSS_ORDER = 3
_TIE = 1e-9  # a replicate that equals the data but for rounding counts as at least as extreme


@dataclass(frozen=True)
class NullPlan:
    """How the statistics' null distribution is found. With `refits`, each replicate is fitted as the data were.

    `procedure` repeats a whole fit on each. Without it, a named family's `members` show how its parameters move it, or
    else a density's multipliers are refitted. With `refits_data`, so are the data, in just the same way.
    Where the procedure `may_exclude_rows` from its own support, as L-moments do, such rows do not reject it outright.
    """

    refits: bool
    replicates: int
    seed: int
    refits_data: bool = False
    procedure: Refit | None = None
    members: Sequence[Distribution] | None = None
    may_exclude_rows: bool = False


@dataclass(frozen=True)
class FitTest:
    """`replicates` counts those behind the p-values, and is 0 when these come from formulas."""

    values: dict[str, float]
    p_values: dict[str, float]
    resolution: float
    outside: float = 0.0
    replicates: int = 0
    failed_refits: int = 0


@quiet
def goodness_of_fit(account: Account, model: Distribution, plan: NullPlan, workers: Workers) -> FitTest:
    sample = account.sample
    sample.require_rows()
    grid, has_procedure = _tested_grid(account, model), plan.procedure is not None
    values = _statistics(sample, model, grid, has_procedure)
    test = FitTest(
        values, dict.fromkeys(edf.STATISTICS, 0.0), grid.step if grid else 0.0, count_outside(sample, model, grid)
    )
    if test.outside and not plan.may_exclude_rows:
        return test

    rows = told_apart(sample.independent, [atom.x for atom in model.atoms])
    observed = values if rows.inflation == 1 else _statistics(rows, model, grid, has_procedure)
    if is_textbook(rows, model, grid) and not plan.refits:
        return replace(test, p_values=fixed_model_p_values(observed, rows, model))

    replicates = Replicates(rows, model, grid)
    if plan.procedure is not None:
        parts = blocks(plan.replicates, _REPLICATES_IN_TASK)
        tasks = [(replicates, plan.procedure, plan.seed, range(part.start, part.stop)) for part in parts]
        batches = workers.map("Refitting", _refitted_whole, tasks)
    else:
        family = _cell_family(replicates.counted, model, plan) if plan.refits else None
        found = replicates.observed(family if plan.refits_data else None)
        if not len(found["ks"]):
            raise SolveError(f"the model cannot be refitted to these rows. Use {option('null', 'specified')}.")
        observed = {name: float(found[name][0]) for name in edf.STATISTICS}
        batches = replicates.simulate(plan.replicates, family, np.random.default_rng(plan.seed))
    p_values, done = _p_values(observed, batches, plan.replicates, workers)
    return replace(test, p_values=p_values, replicates=done, failed_refits=plan.replicates - done)


def _statistics(
    sample: Sample, model: Distribution, grid: RoundingGrid | None, has_fitted_ends: bool
) -> dict[str, float]:
    if sample.censored or sample.is_windowed:
        return {name: float(value[0]) for name, value in Replicates(sample, model, grid).observed(None).items()}
    ends = sample.values[[0, -1]]
    on_an_end = (ends == np.array(model.bounds)) & (model.pmf(ends) == 0)
    if has_fitted_ends and grid is None and len(sample.values) > on_an_end.sum():
        sample = sample.without(ends[on_an_end].tolist())  # such a value would make every A^2 infinite
    return edf.of_sample(sample, model, grid)


def _tested_grid(account: Account, model: Distribution) -> RoundingGrid | None:
    """A detected grid too fine to move the statistics is ignored, which keeps the textbook values."""
    sample, grid = account.sample, account.grid
    if model.discrete or grid is None or sample.stated_resolution is not None:
        return None if model.discrete else grid
    x = sample.reduced(_SURVEYED_VALUES).values
    lower, upper = grid.cells(x[model.pmf(x) == 0])
    likeliest = (model.cdf(upper) - model.cdf(lower)).max(initial=0)
    return None if likeliest * np.sqrt(sample.n) < _ROUNDING_MATTERS else grid


def count_outside(sample: Sample, model: Distribution, grid: RoundingGrid | None = None) -> float:
    """The number of rows that are impossible under the model."""
    x = sample.values
    possible = model.pmf(x) > 0
    if model.discrete:
        possible |= model.bounds.contains(x) & (x == np.floor(x))
    elif not isinstance(model, Density) or model.weight > 0:
        lower, upper = edf.value_cells(x, model, grid)
        possible |= (upper >= model.bounds.lower) & (lower <= model.bounds.upper)
    least, most = model.support()
    impossible_bins = (sample.intervals.upper < least) | (sample.intervals.lower >= most)
    return float(sample.weights[~possible].sum() + sample.intervals.weights[impossible_bins].sum())


def _cell_family(counted: CellCounts, model: Distribution, plan: NullPlan) -> CellFamily:
    if plan.members is not None:
        return CellFamily.of_members(counted, model, plan.members)
    assert isinstance(model, Density)
    nodes = Cells(neighbourhood(model), counted.edges, _GAUSS_ORDER) if model.weight else None
    return CellFamily.of_density(counted, model, nodes)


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
def _refitted_whole(replicates: Replicates, procedure: Refit, seed: int, indexes: range) -> edf.Statistics:
    """Each replicate has its own seed, so the division into tasks changes nothing."""
    rows = []
    for index in indexes:
        replicate = replicates.draw_sample(np.random.default_rng([seed, index]))
        try:
            rows.append(_statistics(replicate, procedure(replicate), replicates.grid, has_fitted_ends=True))
        except MaxentError:
            continue
    return {name: np.array([row[name] for row in rows]) for name in edf.STATISTICS}
