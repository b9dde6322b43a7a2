"""Record in a fitted model what later commands need to know of its data."""

from __future__ import annotations

from collections.abc import Sequence

from maxentfit.core.density.history import DataRecord
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.edf import cdf_gap
from maxentfit.core.samples.sample import Sample, as_count
from maxentfit.fitting.ends import off_the_ends
from maxentfit.fitting.witness import misfit_notes, witness_notes


def with_implicit(density: Density, scores: Sequence[Expression]) -> Density:
    """Record the score functions of constants estimated inside the formula, which a refit must free too."""
    return density.annotated(diagnostics={**density.diagnostics, "implicit": [str(score) for score in scores]})


def with_data(density: Density, sample: Sample) -> Density:
    """Record what later commands need to know of the data, and note wherever the model and the data disagree."""
    rest = sample.without_atoms(density.atoms)
    gap = misfit(density, rest)
    data: DataRecord = {
        **sample.describe(),
        "loglik": off_the_ends(sample, density.atoms).log_likelihood(density),
        "misfit": gap,
        "largest_tie": as_count(rest.ties.max(initial=0)),
    }
    notes = list(sample.notes)
    if sample.is_summary:
        notes.append("This many distinct values are held as a summary of every row; see docs/data.md.")
    if gap is not None:
        notes += misfit_notes(gap, rest.n)
    return density.annotated(*notes, *witness_notes(density, sample), data=data)


def misfit(density: Density, rest: Sample) -> float | None:
    """The greatest gap between the model's CDF and that of the rows which are not at an atom."""
    if rest.censored:
        return None
    if not density.weight or not rest.n:
        return 0.0
    return cdf_gap(density.with_atoms(()), rest, rest.resolution)
