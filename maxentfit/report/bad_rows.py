"""The rows that failed a check, as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from maxentfit.core.samples.blocks import ColumnCells
from maxentfit.gate.digests.blamed_rows import BlamedRows
from maxentfit.gate.verdict import Finding
from maxentfit.report.findings import subject

_OWN_COLUMNS = ("file", "line", "problem")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def bad_rows_header(names: Sequence[str]) -> bytes:
    own = []
    for name in _OWN_COLUMNS:
        while name in names:
            name = f"_{name}"
        own.append(name)
    return _csv([[*own, *map(_inert, names)]])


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
                _inert(file),
                block.lines[row],
                "; ".join(dict.fromkeys(found[row])),
                *(_cell(cells, row) for cells in columns),
            ]
            for row in sorted(found)
        )


def _cell(cells: ColumnCells, row: int) -> str:
    text = cells.text(row)
    is_harmless = not text.lstrip(" ").startswith(_FORMULA_STARTS) or cells.missing[row]
    return text if is_harmless or (text.lstrip(" ")[0] in "+-" and not np.isnan(cells.numbers[row])) else _inert(text)


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue().encode("utf-8", "backslashreplace")
