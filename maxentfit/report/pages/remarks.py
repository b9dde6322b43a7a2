"""Tell the notes that only say how the rows were taken from those that cast doubt on a model."""

from __future__ import annotations

from collections.abc import Iterable

# A note is plain text, in saved files too, so it is known by its words. One that is not listed counts as a doubt.
REMARKS = (
    "so the likelihood is that of the cells which round to them.",
    "The values are heaped on multiples of ",
    "The whole numbers are taken as ",
    "Cells written as limits are taken as censored rows: ",
    ", and likewise any cell that ends in +",
    "The weights are not whole numbers, so they are taken as sampling weights",
    "The rows are taken as a series, in which ",
    "The rows are sorted, or their order shows little dependence",
    "No row is still running, so ",
    "Every entry is empty, so ",
    " comment line(s), from line ",
    " is skipped as ",
    " repeats the header, and is skipped",
    " values on its one line are read as one column",
    "durations are read in seconds",
    "percent signs are dropped",
    "This many distinct values are held as a summary of every row",
    " rows, chosen at random.",
    " before rounding, so the tail starts there.",
    "The rows above the threshold come in ",
    "The powers of x are written about their centre",
    " is constant: every value is ",
    ", so it is computed and has no density.",
)


def doubts_among(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if not any(words in note for words in REMARKS)]
