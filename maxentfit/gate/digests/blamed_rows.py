"""A second pass over the data, for the rows that findings blame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.blocks import Block
from maxentfit.gate.verdict import Finding, Place

LINES_LISTED = 20
# Shares a block's rows out among the groups or batches that findings are confined to.
Split = Callable[[Block], dict[str, Array]]


class BlamedRows(NamedTuple):
    """For each finding, in order, the rows of one block that it blames."""

    file: str
    block: Block
    rows: list[Array]


def blamed_rows(
    findings: Sequence[Finding], blocks: Iterable[tuple[str, Block]], split: Split | None
) -> Iterator[BlamedRows]:
    selectors = [None if finding.blame is None else finding.blame.selector() for finding in findings]
    nothing = np.zeros(0, dtype=np.int64)
    for file, block in blocks:
        parts = {} if split is None else split(block)
        rows = []
        for finding, select in zip(findings, selectors):
            if select is None:
                rows.append(nothing)
            elif finding.within is None:
                rows.append(np.flatnonzero(select(block)))
            elif finding.within in parts:
                part = parts[finding.within]
                rows.append(part[select(block)[part]])
            else:
                rows.append(nothing)
        yield BlamedRows(file, block, rows)


def with_places(findings: Sequence[Finding], blocks: Iterable[tuple[str, Block]], split: Split | None) -> list[Finding]:
    """The findings with their first lines. The data is read no further than that takes, and not at all for no blame."""
    places: list[list[Place]] = [[] for _ in findings]
    wanted = [found for found, finding in zip(places, findings) if finding.blame is not None]
    if wanted:
        for file, block, rows in blamed_rows(findings, blocks, split):
            for found, blamed in zip(places, rows):
                found += [Place(file, line) for line in block.lines[blamed[: LINES_LISTED - len(found)]].tolist()]
            if all(len(found) == LINES_LISTED for found in wanted):
                break
    return [replace(finding, places=tuple(found)) for finding, found in zip(findings, places)]
