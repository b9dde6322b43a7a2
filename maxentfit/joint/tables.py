"""From a table's rows to modelled columns: which are usable, and what each is like on its own."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, distinct
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, MaxentError, shorten
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.fit import fit_sample, point_masses
from maxentfit.fitting.options import FitOptions
from maxentfit.joint.factors.margins import WIDEST_INTEGERS, Column, category_column, numeric_column

MOST_LABELS = 500
_FEW_LABELS = 20  # so few different values are a category or a count, whatever the column is called
_MOST_SINGLES = 0.2  # the share of cells whose label occurs once, which is about the chance that a new one is unseen
_NEARLY_ALL = 0.95
_SENTENCE_LENGTH = 40
_ID_WORDS = {"id", "uuid", "guid", "key", "pk", "serial"}  # as the last word of a name
_ID_NAMES = {"index", "rownames", "unnamed", "seq"}  # as its only word
_DATE_WORDS = {"date", "timestamp", "datetime", "epoch", "ts"}
_NUMBERED_DATES = ((19000101, 21001231), (3e8, 4e9), (3e11, 4e12))  # yyyymmdd, and seconds or milliseconds from 1970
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


def unsuited(column: TableColumn) -> str | None:
    """Why the column is left out unless the user names it."""
    reason = unusable(column)
    if reason is not None:
        return reason
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).casefold())
    is_named_id = _is_named_id(column.name, words)
    if column.labels is None:
        return _unsuited_numbers(column.filled, is_named_id, bool(_DATE_WORDS.intersection(words)))
    counts = np.bincount(column.filled.astype(int))
    is_open = np.count_nonzero(counts == 1) > _MOST_SINGLES * len(column.filled)
    is_long = np.mean([len(label) for label in column.labels]) > _SENTENCE_LENGTH
    if is_open or (len(counts) > _FEW_LABELS and (is_long or is_named_id)):
        has_spaces = 2 * sum(" " in label for label in column.labels) > len(column.labels)
        return "it is free text" if has_spaces else "it is an id"
    return None


def _is_named_id(name: str, words: list[str]) -> bool:
    """A price index is a measurement, and so is a column headed 2019."""
    if not words:
        return not any(character.isdigit() for character in name)
    return words[-1] in _ID_WORDS or (len(words) == 1 and words[0] in _ID_NAMES)


def _unsuited_numbers(values: Array, is_named_id: bool, is_named_date: bool) -> str | None:
    different = distinct(values)
    if is_named_date and any(least <= different[0] and different[-1] <= most for least, most in _NUMBERED_DATES):
        return "it is a date"
    if (different != np.round(different)).any():
        return None
    is_unique = len(different) >= _NEARLY_ALL * len(values)
    is_sequence = len(different) > _FEW_LABELS and is_unique and different[-1] - different[0] < 2 * len(values)
    if is_sequence or (is_named_id and (is_unique or len(different) > _FEW_LABELS)):
        return "it is an id"
    return None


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
        if sample.n * density.pdf(skipped).sum() > _MOST_IN_GAPS and len(sample.values) <= _FEW_LABELS:
            return point_masses(sample)
    return density


def constant_notes(columns: Sequence[Column]) -> list[str]:
    return [
        f"{column.name} is constant: every value is {column.labels[0] if column.labels else f'{column.centre:.12g}'}."
        for column in columns
        if not column.varies
    ]
