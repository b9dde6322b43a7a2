"""From a table's rows to modelled columns: which are usable, and what each is like on its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, MaxentError, shorten
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.fit import fit_sample, point_masses
from maxentfit.fitting.options import FitOptions
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.history.roles import FEW_LABELS, ColumnEvidence, infer_role
from maxentfit.joint.factors.margins import WIDEST_INTEGERS, Column, category_column, numeric_column

MOST_LABELS = 500
_TOPS = {1.0: 0.9, 100.0: 99.0}  # with what counts as near each; ages and speeds also reach the nineties
_MOST_IN_GAPS = 5  # rows that a smooth fit may expect at whole numbers which the data skip


class TableColumn(NamedTuple):
    """Numbers, or codes into `labels`. Missing cells are NaN."""

    name: str
    cells: Array
    labels: tuple[str, ...] | None = None

    @property
    def filled(self) -> Array:
        return np.asarray(self.cells[~np.isnan(self.cells)])


def unusable(column: TableColumn) -> str | None:
    """Why no density can describe the column, whoever asks for it."""
    if len(column.filled) < 2:
        return "it has fewer than two values"
    if column.labels is not None and len(column.labels) > MOST_LABELS:
        return f"it has more than {MOST_LABELS} different labels, as an id or free text does"
    return None


def unsuited(column: TableColumn, digest: ColumnDigest) -> str | None:
    """Why the column is left out unless the user names it. Its role is the one that the gate would give it."""
    evidence = ColumnEvidence(column.name, [digest])
    role = infer_role(evidence, names_the_batches=False)
    if column.labels is None:
        if role == "date" or (role == "date part" and evidence.is_sequence):
            return "it is a date"
        return "it is an id" if role == "id" else None
    # The gate takes a few labels for ids or text if their name is personal, only so as not to store them.
    if role not in ("id", "code", "text") or (evidence.is_closed_set and evidence.distinct <= FEW_LABELS):
        return None
    return "it is free text" if role == "text" else "it is an id"


def learn_column(column: TableColumn, options: FitOptions) -> Column:
    if column.labels is not None:
        return category_column(column.name, column.cells, column.labels)
    sample = replace(sample_of(column.cells), name=column.name)
    within = natural_bounds(sample.extent) if options.support is None else Support()
    try:
        return numeric_column(sample, _own_density(sample, options), within)
    except MaxentError as error:
        raise type(error)(f"column {shorten(column.name)}: {error}") from None


def natural_bounds(seen: Support) -> Support:
    """A column keeps the sign that it always had, and a share or percentage that nears its top stays below it."""
    if seen.lower < 0:
        return Support(-math.inf, 0.0 if seen.upper <= 0 else math.inf)
    tops = [top for top, near in _TOPS.items() if near < seen.upper <= top]
    return Support(0.0, tops[0] if tops else math.inf)


def _own_density(sample: Sample, options: FitOptions) -> Density:
    if len(sample.values) == 1:
        return point_masses(sample)
    if sample.extent.upper - sample.extent.lower > WIDEST_INTEGERS:
        if options.discrete:
            raise InputError(
                f"{option('discrete', True)} allows a range of {WIDEST_INTEGERS} here. Leave it out, and draws are"
                " rounded."
            )
        options = replace(options, discrete=False)
    density = fit_sample(sample, options)
    if density.discrete:
        skipped = np.setdiff1d(np.arange(sample.extent.lower, sample.extent.upper), sample.values)
        if sample.n * density.pdf(skipped).sum() > _MOST_IN_GAPS and len(sample.values) <= FEW_LABELS:
            return point_masses(sample)
    return density


def constant_notes(columns: Sequence[Column]) -> list[str]:
    return [
        f"{column.name} is constant: every value is {column.labels[0] if column.labels else f'{column.centre:.12g}'}."
        for column in columns
        if not column.varies
    ]
