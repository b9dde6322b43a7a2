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
from maxentfit.core.errors import InputError, require_range
from maxentfit.core.samples.blocks import Block
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.io.saved.models import open_model
from maxentfit.io.tables.number_reader import Allowed
from maxentfit.io.tables.observations import allow_observations, read_observations, row_intervals
from maxentfit.io.tables.scan import Scan, ScannedBlock, open_scan
from maxentfit.io.tables.table import Dialect
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.encoding import block_cells
from maxentfit.joint.moments.moment_density import MomentDensity, solved_scores
from maxentfit.joint.saving import Saved
from maxentfit.joint.scoring import Scores, conditional_scores, density_scores, joint_scores, oddest_first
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
        kept = [both.take(oddest_first(both.scores)[: request.oddest])]
    yield from kept


def joined(blocks: Sequence[ScoredRows]) -> ScoredRows:
    return ScoredRows(
        *({name: np.concatenate([part[name] for part in parts]) for name in parts[0]} for parts in zip(*blocks))
    )


def _every_block(
    model: Any, rows: Data, request: RowRequest, dialect: Dialect, notes: list[str]
) -> Iterator[ScoredRows]:
    if request.levels and not isinstance(model, ConditionalModel):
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
            f"Rows with a value outside the range seen, or an unseen category or blank, are marked: {outside:,} of"
            f" {count:,}."
        )


def _scores(model: Any, scan: Scan, block: ScannedBlock, request: RowRequest) -> Scores:
    if isinstance(model, JointDensity):
        return joint_scores(model, block_cells(block, model.columns), with_oddness=request.oddest is not None)
    if isinstance(model, ConditionalModel):
        observed = _observed(scan, block, model) if scan.has(model.column) else None
        levels = request.levels or (_USUAL_LEVELS if observed is None else ())
        cells = block_cells(block, model.columns[:-1])
        return conditional_scores(model, cells, observed, levels, with_oddness=request.oddest is not None)
    if isinstance(model, MomentDensity):
        return solved_scores(model, block_cells(block, model.columns))
    name = _only_column(scan, model, request.column)
    scan.allowed[name] = Allowed()
    return density_scores(model, block.numbers([name])[name])


def _observed(scan: Scan, block: ScannedBlock, model: ConditionalModel) -> OrderedRows:
    """The predicted column, read as it was for the fit, with those of its roles that the rows have."""
    name, roles = scan.find(model.column), {role: scan.find(own) for role, own in model.roles.items() if scan.has(own)}
    allow_observations(scan, [name], roles)
    return row_intervals(read_observations(block, [name], roles)[name])


def _only_column(scan: Scan, model: Any, column: str | None) -> str:
    fitted = fitted_column(model)
    if column is not None or (fitted and scan.has(fitted)):
        return scan.find(str(column or fitted))
    numeric = [name for name, kind in scan.kinds().items() if kind == "number"]
    return numeric[0] if len(numeric) == 1 else scan.only_numeric_column()


def _texts(block: Block) -> dict[str, Array]:
    rows = range(len(block))
    return {name: np.array([cells.text(row) for row in rows], dtype=object) for name, cells in block.columns.items()}
