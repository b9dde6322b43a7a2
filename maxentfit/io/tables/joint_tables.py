"""Read a table for a model of several variables: a bounded random sample of its rows, in random order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Progress, no_progress
from maxentfit.core.samples.blocks import MISSING_LABEL, Block, Labels
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.core.samples.row_sample import RowSample, own_generator
from maxentfit.core.samples.sample import Sample
from maxentfit.gate.digests.batch_digest import SMALL_CAPACITY
from maxentfit.gate.digests.column_digest import ColumnArrays, ColumnDigest
from maxentfit.gate.history.roles import FEW_LABELS, ColumnEvidence, infer_role
from maxentfit.io.tables.cell_parsing import is_number, looks_numeric
from maxentfit.io.tables.detection import kind_of, telling_cells
from maxentfit.io.tables.number_reader import CellFault
from maxentfit.io.tables.observations import add_rows, allow_observations, read_observations, row_intervals
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.sample_reading import ColumnReading, SampleReading, require_own_columns
from maxentfit.io.tables.scan import Scan, ScannedBlock, open_scan

MOST_ROWS = 50_000  # more would change no fit visibly
MOST_COLUMNS = 500
_MANY_LABELS = 500  # more are refused if they hardly repeat
_ANSWERS = {"none", "nil"}
_NOT_A_DATE = CellFault("is not a date", "Write it as the column's other dates are, such as 2024-03-25")
_PADDED = re.compile(r"0\d{2,}")  # two digits, as in 07, are more often a month or an hour than a code
_ROWS_FOR_PADDING = 200
_LONGEST_LABEL = 1000  # characters; free text is cut here, so that it cannot fill the memory before it is left out


class TableChoice(NamedTuple):
    """`names` is None for every usable column. The `request` may also name a column to predict, and how it was seen.

    With `complete`, a row that lacks any of the `names` is left out.
    """

    names: Sequence[str] | None = None
    categorical: Collection[str] = ()
    request: Request = Request()
    complete: bool = False

    @property
    def response(self) -> str | None:
        return self.request.column or self.request.lower


class TableColumn(NamedTuple):
    """Numbers, codes into `labels`, or days since 1970 if `day_first` is not None. Missing cells are NaN."""

    name: str
    cells: Array
    labels: tuple[str, ...] | None = None
    day_first: bool | None = None


class TableFacts(NamedTuple):
    """`n` rows were read, of which `used` were fitted. `left_out` gives the reason for each column that was not."""

    n: int
    used: int
    left_out: dict[str, str]


class Response(NamedTuple):
    """The column to predict: as a sample, and row by row with the same weights.

    `roles` names the columns that gave its intervals and windows. `positions` gives each row's place in the file.
    """

    sample: Sample
    rows: OrderedRows
    roles: dict[str, str]
    positions: Array


class TableRows(NamedTuple):
    """The columns to fit, with their rows in random order, and what reading them showed.

    If there is a `response`, the last column holds its values, or a point in each of its intervals.
    """

    columns: Sequence[TableColumn]
    facts: TableFacts
    notes: Sequence[str]
    response: Response | None = None


def read_rows(sources: Sequence[Any], choice: TableChoice, progress: Progress = no_progress) -> TableRows:
    """Several sources are taken together, with the columns and types of the first."""
    reader = _RowReader(choice)
    for source in sources:
        with open_scan(
            source, choice.request.dialect, [*(choice.names or ()), *choice.request.names], progress
        ) as scan:
            if not reader.kinds:
                reader.choose_columns(scan, _with_declared_labels(choice, source))
            reader.read(scan)
    return reader.table()


class _RowReader:
    def __init__(self, choice: TableChoice) -> None:
        self.choice, self.sample, self.generator = choice, RowSample(MOST_ROWS), own_generator()
        self.notes: list[str] = []
        self.dropped = self.incomplete = self.rows_read = 0
        self.kinds: dict[str, str] = {}
        self.left_out: dict[str, str] = {}
        self.digests: dict[str, ColumnDigest] = {}  # of the columns that the user has not asked for by name
        self.padded: dict[str, str] = {}
        self.day_first: dict[str, bool] = {}
        self.response = ""
        self.roles: dict[str, str] = {}

    def choose_columns(self, scan: Scan, choice: TableChoice) -> None:
        self.response = "" if choice.response is None else scan.pick(choice.response)
        self.roles = {role: scan.pick(name) for role, name in choice.request.roles.items()}
        require_own_columns(scan, [self.response], self.roles)
        names = scan.names if choice.names is None else [scan.find(name) for name in choice.names]
        taken = [self.response, *(name for role, name in self.roles.items() if role not in ("weights", "entry"))]
        repeated = [name for position, name in enumerate(names) if name in (*names[:position], *taken)]
        if repeated:
            raise InputError(f"column {shorten(repeated[0])} is named twice. Name each column once.")
        if len(names) > MOST_COLUMNS:
            raise InputError(
                f"{len(names)} columns are more than the limit of {MOST_COLUMNS}. Name those that you need."
            )
        categorical = {scan.find(name) for name in choice.categorical}
        classes = {
            name: cell for name in names if name not in categorical and (cell := _class_among_numbers(scan, name))
        }
        self.notes += [
            f"{name} is fitted as labels, since it has few values and {classes[name]} is one." for name in classes
        ]
        kinds = {name: "text" if name in categorical or name in classes else scan.kind(name) for name in names}
        if self.response:
            _require_numbers(scan, self.response, categorical)
        else:
            self.left_out = _dates_left_out(kinds, choice)
        self.kinds = {name: kind for name, kind in kinds.items() if name not in self.left_out}
        unnamed = [name for name in self.kinds if choice.names is None and name not in categorical]
        self.digests = {name: ColumnDigest(SMALL_CAPACITY, SMALL_CAPACITY) for name in unnamed}

    def read(self, scan: Scan) -> None:
        scan.day_first.update(self.day_first)
        response = [scan.find(self.response)] if self.response else []
        roles = {role: scan.find(name) for role, name in self.roles.items()}
        allow_observations(scan, response, roles)
        for block in scan.blocks([*self.kinds, *response, *roles.values()]):
            if not self.sample.seen:
                self.padded = _zero_padded(scan, block, [name for name in self.kinds if self.kinds[name] == "number"])
            cells = [_cells(block, scan.find(name), kind) for name, kind in self.kinds.items()]
            if response:
                rows = read_observations(block, response, roles)[response[0]]
                is_complete = np.all([_is_filled(values) for values in cells], axis=0) | (not self.choice.complete)
                cells += [rows["values"], rows.get("relations", np.zeros(len(block))), *map(rows.__getitem__, roles)]
                is_filled = ~np.isnan(row_intervals(rows).lower)
                is_kept = is_filled & is_complete & (rows.get("weights", 1) > 0)
                cells.append(self.rows_read + np.arange(len(block)))
                self.rows_read += len(block)
                self.incomplete += int(np.count_nonzero(is_filled & ~is_complete))
            else:
                is_kept = is_filled = np.any([_is_filled(values) for values in cells], axis=0)
            self.dropped += int(np.count_nonzero(~is_filled))
            self.sample.add(self.generator.random(np.count_nonzero(is_kept)), [values[is_kept] for values in cells])
            for name, digest in self.digests.items():
                digest.add(ColumnArrays(block.columns[scan.find(name)], dated=False), np.arange(len(block)))
        self.day_first = {
            name: scan.reads_day_first(scan.find(name)) for name in self.kinds if self.kinds[name] == "date"
        }
        self.notes += scan.notes

    def table(self) -> TableRows:
        if not self.sample.seen:
            raise InputError("the table has no rows with values to fit.")
        arrays, columns, response = self.sample.shuffled(), [], None
        for (name, kind), values in zip(self.kinds.items(), arrays):
            column = (
                _coded(name, values) if kind == "text" else TableColumn(name, values, None, self.day_first.get(name))
            )
            reason = _unusable(column) or (_unsuited(column, self.digests[name]) if name in self.digests else None)
            if reason is None:
                columns.append(column)
            elif self.choice.names is None:
                self.left_out[name] = reason
            else:
                raise InputError(f"column {shorten(name)} cannot be fitted: {reason}. Leave it out.")
        if self.response:
            response = self._response(
                dict(zip(("values", "relations", *self.roles), arrays[len(self.kinds) :])), arrays[-1]
            )
            columns.append(TableColumn(self.response, response.rows.places))
        left_out = [f"{name} is left out: {reason}." for name, reason in self.left_out.items()]
        if len(columns) < 2:
            found = " ".join([f"there are {len(columns)}.", *left_out])
            raise InputError(f"a joint density needs at least two usable columns, and {found}")
        facts = TableFacts(self.sample.seen, len(columns[0].cells), self.left_out)
        notes = [*self.notes, *left_out, *self._notes(facts), *(response.sample.notes if response else ())]
        return TableRows(columns, facts, notes, response)

    def _response(self, rows: dict[str, Array], positions: Array) -> Response:
        if not rows["relations"].any():
            del rows["relations"]
        request, name = self.choice.request, self.response
        reading = SampleReading({name: request.collector()}, {}, [], {name: ColumnReading("", [], True)})
        reading.flag_column = self.roles.get("event") or self.roles.get("censored")
        add_rows(reading.collectors[name], rows)
        sample, observed = reading.samples(request)[name], row_intervals(rows)
        if sample.weight_kind == "sampling":
            observed = observed._replace(weights=observed.weights / observed.weights.sum() * sample.n)
        return Response(
            sample, observed, {role: name for role, name in self.roles.items() if role != "weights"}, positions
        )

    def _notes(self, facts: TableFacts) -> list[str]:
        notes = [
            f"{name} is fitted as numbers, so {text} loses its leading zeros. If it holds codes, name it in"
            f" {option('categorical')}."
            for name, text in self.padded.items()
            if name not in self.left_out
        ]
        if self.dropped:
            notes.append(f"Rows that have no {self.response or 'value at all'} are left out: {self.dropped:,}.")
        if self.incomplete:
            notes.append(f"Rows that lack an input are left out: {self.incomplete:,}.")
        if facts.used < facts.n:
            notes.append(f"The fit uses {facts.used:,} of the {facts.n:,} rows, chosen at random.")
        return notes


def _class_among_numbers(scan: Scan, name: str) -> str | None:
    """A cell such as 3+ or 2-10, if the column's few values make that a class. A text that occurs once is a slip."""
    if scan.kind(name) != "number" or scan.holds_durations(name) or len(set(scan.first_cells(name))) > FEW_LABELS:
        return None
    counts = Counter(scan.head(name).cells())
    if len(counts) > FEW_LABELS:
        return None
    texts = [cell for cell in telling_cells(counts, scan.missing) if not is_number(cell)]
    return next((cell.strip() for cell in texts if counts[cell] > 1 or looks_numeric(cell)), None)


def _require_numbers(scan: Scan, response: str, categorical: Collection[str]) -> None:
    if scan.kind(response) == "date":
        raise InputError(f"column {shorten(response)} holds dates. Predict a number instead, such as a duration.")
    if response in categorical or (scan.kind(response) == "text" and kind_of(scan.first_cells(response)) == "text"):
        raise InputError(
            f"column {shorten(response)} is a category, so it has no density. Fit it with {option('joint')}, and"
            f" use {option('given')} when you draw from that model."
        )


def _dates_left_out(kinds: Mapping[str, str], choice: TableChoice) -> dict[str, str]:
    """A joint model draws its columns, and it cannot draw a date."""
    dates = [name for name, kind in kinds.items() if kind == "date"]
    if dates and choice.names is not None:
        raise InputError(
            f"column {shorten(dates[0])} holds dates. Derive a number from it, such as the hour, or name it in"
            f" {option('categorical')}."
        )
    if len(dates) == len(kinds):
        raise InputError("the table has no usable column: it is empty, or holds only dates.")
    return dict.fromkeys(dates, "it is a date")


def _unusable(column: TableColumn) -> str | None:
    """Why no density can describe the column, whoever asks for it."""
    filled = np.count_nonzero(~np.isnan(column.cells))
    if filled < 2:
        return "it has fewer than two values"
    if column.labels is not None and len(column.labels) > max(_MANY_LABELS, filled / 2):
        return f"it has more than {_MANY_LABELS} different labels that hardly repeat, as an id or free text does"
    return None


def _unsuited(column: TableColumn, digest: ColumnDigest) -> str | None:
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


def _with_declared_labels(choice: TableChoice, source: Any) -> TableChoice:
    """A pandas column of the type `category` holds labels, even if they look like numbers."""
    types = getattr(source, "dtypes", None)
    if types is None or not hasattr(types, "items"):
        return choice
    declared = [name for name, kind in types.items() if str(kind) == "category" and isinstance(name, str)]
    wanted = [name for name in declared if choice.names is None or name in choice.names]
    return choice._replace(categorical=[*choice.categorical, *wanted])


def _zero_padded(scan: Scan, block: Block, names: Sequence[str]) -> dict[str, str]:
    """A cell such as 02134, for each of these numeric columns that has one among its first rows."""
    found = {}
    for name in names:
        cells = block.columns[scan.find(name)]
        first = cells.numbers[:_ROWS_FOR_PADDING]
        for row in np.flatnonzero(first == np.round(first)).tolist():
            if _PADDED.fullmatch(cells.text(row)):
                found[name] = cells.text(row)
                break
    return found


def days_of(block: ScannedBlock, name: str) -> Array:
    """Since 1970. A cell that is neither missing nor a date is refused."""
    cells = block.columns[name]
    strays = np.flatnonzero(np.isnat(cells.dates) & ~cells.missing)
    if len(strays):
        raise block.scan.table.cell_error(int(block.lines[strays[0]]), name, cells.text(strays[0]), _NOT_A_DATE)
    return np.asarray((cells.dates - np.datetime64(0, "us")) / np.timedelta64(1, "D"))


def labels_of(block: ScannedBlock, name: str) -> Labels:
    """Among labels, `none` is an answer, as to the question of a religion, and no missing value."""
    (codes, labels), (cell_of_row, cells) = block.columns[name].labels, block.columns[name].raw.distinct
    declared = {text.strip().lower() for text in block.scan.table.dialect.missing}
    for position in np.unique(cell_of_row[codes == MISSING_LABEL]).tolist():
        if cells[position].strip().lower() in _ANSWERS - declared:
            codes, labels = np.where(cell_of_row == position, len(labels), codes), [*labels, cells[position].strip()]
    return Labels(codes, [label[:_LONGEST_LABEL] for label in labels])


def _cells(block: ScannedBlock, name: str, kind: str) -> Array:
    if kind != "text":
        return days_of(block, name) if kind == "date" else block.numbers([name])[name]
    codes, labels = labels_of(block, name)
    return np.asarray(np.array([*labels, None], dtype=object)[codes])


def _is_filled(cells: Array) -> Array:
    return np.array([label is not None for label in cells], dtype=bool) if cells.dtype == object else ~np.isnan(cells)


def _coded(name: str, values: Array) -> TableColumn:
    labels = sorted(set(values.tolist()) - {None})
    codes: Mapping[str | None, float] = {None: np.nan, **{label: float(code) for code, label in enumerate(labels)}}
    return TableColumn(name, np.array([codes[value] for value in values.tolist()]), tuple(labels))
