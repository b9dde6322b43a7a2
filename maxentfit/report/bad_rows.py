"""The rows that failed a check, as CSV."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from maxentfit.core.samples.blocks import ColumnCells
from maxentfit.gate.digests.blamed_rows import BlamedRows
from maxentfit.gate.verdict import Finding
from maxentfit.report.csv_rows import csv_lines, inert
from maxentfit.report.findings import subject

_OWN_COLUMNS = ("file", "line", "problem")


def bad_rows_header(names: Sequence[str]) -> bytes:
    own = []
    for name in _OWN_COLUMNS:
        while name in names:
            name = f"_{name}"
        own.append(name)
    return _csv([[*own, *map(inert, names)]])


def bad_rows_csv(findings: Sequence[Finding], blamed: Iterable[BlamedRows], names: Sequence[str]) -> Iterator[bytes]:
    """Each row once, with every problem that it has, and then its cells as they were written."""
    problems = [f"{finding.kind}: {subject(finding)}" for finding in findings]
    for file, block, rows in blamed:
        found: dict[int, list[str]] = {}
        for problem, selected in zip(problems, rows):
            for row in selected.tolist():
                found.setdefault(row, []).append(problem)
        columns = [block.columns[name] for name in names]
        yield _csv(
            [
                inert(file),
                block.lines[row],
                inert("; ".join(dict.fromkeys(found[row]))),
                *(_cell(cells, row) for cells in columns),
            ]
            for row in sorted(found)
        )


def _cell(cells: ColumnCells, row: int) -> str:
    """A number such as -$5, or a dash for a missing one, must read the same when the repaired rows are sent again."""
    text = cells.text(row)
    return inert(
        text, is_value=text.strip().startswith(("+", "-")) and (cells.missing[row] or not np.isnan(cells.numbers[row]))
    )


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    return csv_lines(rows).encode()
