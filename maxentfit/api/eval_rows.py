"""eval --rows: score each row of a table under a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxentfit.api.inputs import Data
from maxentfit.api.load import distribution, fitted_column
from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, list_names, require_range, shorten
from maxentfit.core.samples.blocks import Block
from maxentfit.io.saved.models import open_model
from maxentfit.io.tables.number_reader import Allowed
from maxentfit.io.tables.scan import Scan, ScannedBlock, open_scan
from maxentfit.io.tables.table import Dialect
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.encoding import label_codes
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.moments.moment_density import MomentDensity, solved_scores
from maxentfit.joint.saving import Saved
from maxentfit.joint.scoring import Scores, conditional_scores, density_scores, joint_scores
from maxentfit.joint.table_density import JointDensity

_USUAL_LEVELS = (0.05, 0.5, 0.95)


class RowRequest(NamedTuple):
    """`levels` asks for quantiles, `oddest` keeps only so many rows, and `echo` keeps their cells.

    `column` serves a model of one variable, which `name` and `given` may take from a larger one.
    """

    levels: Sequence[float] = ()
    oddest: int | None = None
    column: str | None = None
    name: str | None = None
    given: Mapping[str, Any] | None = None
    echo: bool = False
    notes: Sequence[str] = ()


class ScoredRows(NamedTuple):
    """Some rows' own cells as text, if they were asked for, and their line numbers and scores."""

    cells: dict[str, Array]
    scores: Scores

    def take(self, rows: Array) -> ScoredRows:
        return ScoredRows(*({name: values[rows] for name, values in part.items()} for part in self))


def eval_rows(model: Any, rows: Data, request: RowRequest, dialect: Dialect | None = None) -> Document:
    """One array for each score, with one entry for each row."""
    notes: list[str] = []
    return Document(
        **joined(list(scored_blocks(model, rows, request, dialect or Dialect(), notes))).scores, notes=notes
    )


def scored_blocks(
    model: Any, rows: Data, request: RowRequest, dialect: Dialect, notes: list[str]
) -> Iterator[ScoredRows]:
    """The rows in their order, or only the oddest, from the oddest on. `notes` is filled in as they are read."""
    notes += request.notes
    found = open_model(model)
    if request.name is not None or request.given or not isinstance(found, Saved):
        found = distribution(found, request.name, given=request.given)
    elif request.column is not None:
        raise InputError(
            f"{option('column')} serves a model of one variable. This one finds its columns by their names."
        )
    blocks = _every_block(found, rows, request, dialect, notes)
    if request.oddest is None:
        yield from blocks
        return
    require_range(option("oddest"), request.oddest, 1, limits.GRID_POINTS)
    kept: list[ScoredRows] = []
    for block in blocks:
        if "tail_probability" not in block.scores:
            raise InputError(
                f"{option('oddest')} needs the column that the model predicts, and the rows do not have it."
            )
        both = joined([*kept, block])
        kept = [both.take(np.lexsort((both.scores["logpdf"], both.scores["tail_probability"]))[: request.oddest])]
    yield from kept


def joined(blocks: Sequence[ScoredRows]) -> ScoredRows:
    return ScoredRows(
        *({name: np.concatenate([part[name] for part in parts]) for name in parts[0]} for parts in zip(*blocks))
    )


def _every_block(
    model: Any, rows: Data, request: RowRequest, dialect: Dialect, notes: list[str]
) -> Iterator[ScoredRows]:
    if request.levels and not isinstance(model, ConditionalDensity):
        raise InputError(
            f"{option('quantile')} with {option('rows')} needs a model fitted with {option('given')}. Leave one of"
            " them out."
        )
    count, outside = 0, 0
    with open_scan(rows, dialect) as scan:
        for block in scan.blocks():
            scores = {"line": block.lines, **_scores(model, scan, block, request)}
            count, outside = count + len(block), outside + int(np.count_nonzero(scores.get("outside", False)))
            yield ScoredRows(_texts(block) if request.echo else {}, scores)
        if not count:
            raise InputError(f"{scan.file} has no rows to score.")
        notes += scan.notes
    if outside:
        notes.append(
            f"Rows with a value outside the range seen, or an unseen category, are marked: {outside:,} of {count:,}."
        )


def _scores(model: Any, scan: Scan, block: ScannedBlock, request: RowRequest) -> Scores:
    if isinstance(model, JointDensity):
        return joint_scores(model, _cells(scan, block, model.columns))
    if isinstance(model, ConditionalDensity):
        has_values = scan.has(model.column)
        cells = _cells(scan, block, model.columns if has_values else model.columns[:-1])
        return conditional_scores(model, cells, request.levels or (() if has_values else _USUAL_LEVELS))
    if isinstance(model, MomentDensity):
        return solved_scores(model, np.array([_numbers(block, _needed(scan, name)) for name in model.names]))
    return density_scores(model, _numbers(block, _only_column(scan, model, request.column)))


def _cells(scan: Scan, block: ScannedBlock, columns: Sequence[Column]) -> Array:
    found = []
    for column in columns:
        name = _needed(scan, column.name)
        if column.is_numeric:
            found.append(_numbers(block, name))
        else:
            codes, labels = block.columns[name].labels
            found.append(np.append(label_codes(column, labels), np.nan)[codes])
    return np.array(found)


def _numbers(block: ScannedBlock, name: str) -> Array:
    block.scan.allowed[name] = Allowed()
    return block.numbers([name])[name]


def _needed(scan: Scan, name: str) -> str:
    """A heading that `sample` guarded with an apostrophe is the same column."""
    for spelling in (name, f"'{name}"):
        if scan.has(spelling):
            return scan.find(spelling)
    raise InputError(
        f"{scan.file} has no column {shorten(name)}, which the model needs. It has: {list_names(scan.names)}."
    )


def _only_column(scan: Scan, model: Any, column: str | None) -> str:
    fitted = fitted_column(model)
    if column is not None or (fitted and scan.has(fitted)):
        return scan.find(str(column or fitted))
    numeric = [name for name, kind in scan.kinds().items() if kind == "number"]
    return numeric[0] if len(numeric) == 1 else scan.only_numeric_column()


def _texts(block: Block) -> dict[str, Array]:
    rows = range(len(block))
    return {name: np.array([cells.text(row) for row in rows], dtype=object) for name, cells in block.columns.items()}
