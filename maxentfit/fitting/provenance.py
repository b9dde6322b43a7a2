"""Record in a fitted model what later commands need to know of its data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from maxentfit.core.density.history import DataRecord
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.account import Account, cap_note
from maxentfit.core.samples.edf import cdf_gap
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.core.samples.series import series_notes
from maxentfit.fitting.ends import off_the_ends
from maxentfit.fitting.witness import misfit_notes, witness_notes


def with_implicit(density: Density, scores: Sequence[Expression]) -> Density:
    """Record the score functions of constants estimated inside the formula, which a refit must free too."""
    return density.annotated(diagnostics={**density.diagnostics, "implicit": [str(score) for score in scores]})


def with_data(density: Density, account: Account, grid: RoundingGrid | None = None) -> Density:
    """Record what later commands need to know of the data, and note wherever the model and the data disagree.

    With a `grid`, the log-likelihood is that of its cells.
    """
    sample = account.sample
    rest = sample.without_atoms(density.atoms)
    gap = misfit(density, sample, account.grid)
    loglik = off_the_ends(replace(sample, grid=grid), density.atoms).log_likelihood(density)
    if not math.isfinite(loglik):  # a rounded value may lie where the density is 0 or unbounded
        loglik = replace(sample, grid=account.grid).log_likelihood(density)
    data: DataRecord = {
        **sample.describe(),
        "loglik": loglik,
        "misfit": gap,
        "largest_tie": as_count(rest.ties.max(initial=0)),
    }
    notes = list(sample.notes)
    if account.cap is not None:
        data["cap"] = account.cap
        notes.append(cap_note(account.cap))
    if sample.is_series:
        notes += series_notes(sample.series)
    if sample.is_summary:
        notes.append("This many distinct values are held as a summary of every row; see docs/data.md.")
    if gap is not None:
        notes += misfit_notes(gap, rest.n / sample.independent.inflation)
    return density.annotated(*notes, *witness_notes(density, account), data=data)


def misfit(density: Density, sample: Sample, grid: RoundingGrid | None) -> float | None:
    """The greatest gap between the model's CDF and the sample's, as a share of the mass that is not in atoms."""
    if sample.censored or sample.is_windowed:
        return None
    return min(cdf_gap(density, sample, grid) / density.weight, 1.0) if density.weight else 0.0
