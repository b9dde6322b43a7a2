"""Test a model against a sample, with p-values that stay valid when the model was fitted to that sample."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, MaxentError, SolveError
from maxentfit.core.parallel import Workers
from maxentfit.core.samples import edf
from maxentfit.core.samples.collector import Collector
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.inference.binning import Binning
from maxentfit.inference.null_distributions import fixed_model_p_values
from maxentfit.inference.replicates import MOST_POINTS, point_replicates
from maxentfit.selection.candidate import fit_basis

Refit = Callable[[Sample], Distribution]

_ROUNDING_MATTERS = 0.02  # the likeliest cell's probability, times sqrt(n)
_REPLICATES_IN_TASK = 20


@quiet
def goodness_of_fit(
    sample: Sample, model: Distribution, *, bootstrap: bool, replicates: int, seed: int,
    refit: Refit | None = None, workers: Workers | None = None,
) -> Document:  # fmt: skip
    """`refit` repeats a whole fitting procedure on each replicate; without it, a density's multipliers are refitted."""
    sample.require_rows()
    _require_testable(sample)
    workers, notes = workers or Workers(), []
    resolution = _effective_resolution(sample, model)
    outside = count_outside(sample, model, resolution)
    plain = not (resolution or model.discrete or model.atoms or sample.censored)
    by_formula = plain and not bootstrap
    by_points = plain and sample.n <= MOST_POINTS
    binning = None if by_formula or (by_points and refit is None) else Binning(sample, model, resolution)
    values = _statistics(sample, model, resolution, binning if sample.censored else None)
    done = 0
    if outside:
        p_values = dict.fromkeys(edf.STATISTICS, 0.0)
        notes.append(
            f"{outside:g} of {sample.n:g} values are impossible under the model (outside its support), so it is"
            " rejected."
        )
    elif by_formula:
        p_values = fixed_model_p_values(values, sample, model)
    else:
        generator, observed = np.random.default_rng(seed), values
        if refit is not None:
            tasks = [(sample, model, resolution, refit, seed, first, min(first + _REPLICATES_IN_TASK, replicates))
                     for first in range(0, replicates, _REPLICATES_IN_TASK)]  # fmt: skip
            batches: Iterable[edf.Statistics] = workers.map("Refitting", _one_by_one, tasks)
        else:
            tested = _most_likely(sample, model) if bootstrap else model
            observed = _statistics(sample, tested, resolution, binning) if binning or tested is not model else values
            if binning is None:
                assert isinstance(model, Density)
                batches = point_replicates(model, round(sample.n), replicates, generator)
            else:
                batches = (binning.refitted_replicates if bootstrap else binning.fixed_replicates)(
                    replicates, generator
                )
        p_values, done = _p_values(observed, batches, replicates, workers)
    if bootstrap and 0 < done < replicates:
        notes.append(f"{replicates - done} of {replicates} refits failed, and are left out of the p-values.")
    statistics = {name: {"value": values[name], "p_value": p_values[name]} for name in edf.STATISTICS}
    statistics["ks"].update(d_plus=values["d_plus"], d_minus=values["d_minus"])
    statistics["chi2"]["bins"] = edf.chi2_bins(sample.n)
    return Document(
        null="bootstrap" if bootstrap else "specified", statistics=statistics, n=as_count(sample.n),
        dropped=as_count(sample.dropped), outside=as_count(outside), resolution=resolution, replicates=done,
        failed_refits=replicates - done if done else 0, notes=notes,
    )  # fmt: skip


def _require_testable(sample: Sample) -> None:
    if sample.censored and not sample.is_binned:
        raise InputError(
            "gof supports bins that do not overlap, but not censored rows or bins mixed with exact values: their"
            " statistics would depend on how the censoring arose. Compare models with 'maxentfit rank' instead."
        )


def _effective_resolution(sample: Sample, model: Distribution) -> float:
    """A detected grid too fine to move the statistics is ignored, which keeps the textbook values."""
    step = 0.0 if model.discrete or sample.censored else sample.resolution
    if step and sample.stated_resolution is None:
        x = sample.reduced(256).values
        x = x[model.pmf(x) == 0]
        if (model.cdf(x + step / 2) - model.cdf(x - step / 2)).max(initial=0) * np.sqrt(sample.n) < _ROUNDING_MATTERS:
            return 0.0
    return step


def count_outside(sample: Sample, model: Distribution, resolution: float = 0.0) -> float:
    x, (lower, upper) = sample.values, model.bounds
    if model.discrete:
        possible = model.bounds.contains(x) & (x == np.floor(x))
    else:
        has_density = not isinstance(model, Density) or model.weight > 0
        possible = (x + resolution / 2 >= lower) & (x - resolution / 2 <= upper) & has_density | (model.pmf(x) > 0)
    least, most = model.support()
    bins = (sample.intervals.upper < least) | (sample.intervals.lower >= most)
    return float(sample.weights[~possible].sum() + sample.intervals.weights[bins].sum())


def _statistics(sample: Sample, model: Distribution, resolution: float, binning: Binning | None) -> dict[str, float]:
    if binning is None:
        return edf.of_sample(sample, model, resolution)
    found = binning.statistics(binning.observed_counts(), binning.cell_probabilities(model))
    return {name: float(value) for name, value in found.items()}


def _most_likely(sample: Sample, model: Distribution) -> Distribution:
    """Replicates are fitted by maximum likelihood, so an averaged spline is refitted that way for the comparison."""
    if not isinstance(model, Density) or not (model.selection or {}).get("averaged"):
        return model
    rest = sample.without_atoms(model.atoms)
    try:
        return fit_basis(rest, model.basis, model.bounds, model.discrete).with_atoms(model.atoms)
    except SolveError:
        return model


def _p_values(
    observed: dict[str, float], batches: Iterable[edf.Statistics], wanted: int, workers: Workers
) -> tuple[dict[str, float], int]:
    exceeded, done = dict.fromkeys(edf.STATISTICS, 0), 0
    for batch in batches:
        done += len(batch["ks"])
        workers.progress("Simulating", done, wanted)
        for name in exceeded:
            exceeded[name] += int((~(batch[name] < observed[name] * (1 - 1e-9) - 1e-9)).sum())
    if done < wanted / 2:
        raise SolveError(
            f"only {done} of {wanted} replicates could be refitted, too few for a p-value."
            " Use fewer functions, or more data."
        )
    return {name: (count + 1) / (done + 1) for name, count in exceeded.items()}, done


@quiet
def _one_by_one(
    sample: Sample, model: Distribution, resolution: float, refit: Refit, seed: int, first: int, last: int
) -> edf.Statistics:
    rows = []
    for replicate in _draw(sample, model, resolution, seed, range(first, last)):
        try:
            fitted = refit(replicate)
        except MaxentError:
            continue
        rows.append(
            _statistics(replicate, fitted, resolution, Binning(replicate, fitted, 0) if sample.censored else None)
        )
    return {name: np.array([row[name] for row in rows]) for name in edf.STATISTICS}


def _draw(sample: Sample, model: Distribution, resolution: float, seed: int, indexes: range) -> Iterator[Sample]:
    """Samples recorded as the data were. Each has its own seed, so the division into tasks changes nothing."""
    edges = np.concatenate([[-np.inf], Binning(sample, model, 0).edges, [np.inf]]) if sample.censored else None
    for index in indexes:
        x, collector = model.rvs(round(sample.n), np.random.default_rng([seed, index])), Collector()
        if edges is not None:
            cell = edges.searchsorted(x)
            collector.add_intervals(edges[cell - 1], edges[cell])
        elif resolution:
            origin = sample.values[sample.weights.argmax()]
            collector.add(np.where(model.pmf(x) > 0, x, origin + resolution * np.round((x - origin) / resolution)))
        else:
            collector.add(x)
        yield replace(collector.sample(), stated_resolution=sample.stated_resolution)
