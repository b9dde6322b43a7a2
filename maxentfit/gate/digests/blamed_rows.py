"""A second pass over the data, for the rows that findings blame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.blocks import Block
from maxentfit.gate.verdict import Finding, KeyChange, Place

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


def with_places(
    findings: Sequence[Finding], blocks: Iterable[tuple[str, Block]], split: Split | None, key: Sequence[str] = ()
) -> list[Finding]:
    """The findings with their first lines, and those rows' keys. The data is read no further than that takes."""
    places: list[list[Place]] = [[] for _ in findings]
    keys: list[list[KeyChange]] = [[] for _ in findings]
    wanted = [found for found, finding in zip(places, findings) if finding.blame is not None]
    if wanted:
        for file, block, rows in blamed_rows(findings, blocks, split):
            for finding, found, named, blamed in zip(findings, places, keys, rows):
                blamed = blamed[: LINES_LISTED - len(found)]
                found += [Place(file, line) for line in block.lines[blamed].tolist()]
                for row in blamed.tolist() if key else ():
                    cell = next((block.columns[name].text(row) for name in finding.columns if name not in key), None)
                    named.append(KeyChange(", ".join(block.columns[name].text(row) for name in key), None, cell))
            if all(len(found) == LINES_LISTED for found in wanted):
                break
    return [
        replace(finding, places=tuple(found), keys=finding.keys or tuple(named))
        for finding, found, named in zip(findings, places, keys)
    ]
