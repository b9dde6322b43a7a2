"""Record in a fitted model what later commands need to know of its data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

from maxentfit.core.density.history import DataRecord
from maxentfit.core.density.model import Density
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.edf import cdf_gap
from maxentfit.core.samples.sample import Sample, as_count

_POOR_FIT = 0.05  # in the CDF, beyond sampling noise
_NOISE = 2.0  # over the root of n: Kolmogorov's distance passes this once in 1,500 samples


def with_implicit(density: Density, scores: Sequence[Expression]) -> Density:
    """Record the score functions of constants estimated inside the formula, which a refit must free too."""
    return density.annotated(diagnostics={**density.diagnostics, "implicit": [str(score) for score in scores]})


def with_data(density: Density, sample: Sample) -> Density:
    """Record what later commands need to know of the data: its size, fingerprint, range and the misfit."""
    rest = sample.without_atoms(density.atoms)
    gap = misfit(density, rest)
    data: DataRecord = {
        **cast(DataRecord, sample.describe()),
        "loglik": sample.log_likelihood(density),
        "misfit": gap,
        "largest_tie": as_count(rest.ties.max(initial=0)),
    }
    notes = []
    if sample.is_summary:
        notes.append("This many distinct values are held as a summary of every row; see docs/methods.md.")
    if density.selection and gap is not None and gap > _POOR_FIT + _NOISE / math.sqrt(max(rest.n, 1)):
        notes.append(
            f"The fit is poor: its CDF is up to {gap:.2f} from the sample's. Look at --plot before relying on it."
        )
    return density.annotated(*notes, data=data)


def misfit(density: Density, rest: Sample) -> float | None:
    """The greatest gap between the model's CDF and that of the rows which are not at an atom."""
    if rest.censored:
        return None
    if not density.weight or not rest.n:
        return 0.0
    return cdf_gap(density.with_atoms(()), rest, rest.resolution)
