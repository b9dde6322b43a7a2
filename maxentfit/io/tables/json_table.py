"""JSON Lines, and JSON documents that hold records, rows, columns or bare numbers."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain, islice, zip_longest
from typing import IO, Any, NamedTuple

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.tables.cell_parsing import looks_numeric
from maxentfit.io.tables.comments import is_marked
from maxentfit.io.tables.detection import SAMPLED_ROWS
from maxentfit.io.tables.lines import LineFeed, Row, split_lines
from maxentfit.io.tables.nested_fields import Nesting
from maxentfit.io.tables.row_table import RowTable, no_rows
from maxentfit.io.tables.table import HEAD_ROWS, Chunk, Dialect, name_key
from maxentfit.io.tables.typed_columns import cell_of

_OWN_FORMAT = "maxentfit."
_CONTENT = re.compile(r"[^\s\ufeff]")


class _JsonRecord(NamedTuple):
    """`line` is the record's number from 1 in a document, whose lines mean nothing."""

    line: int
    item: Any


@dataclass
class _KeyPlace:
    """Where the value under a key goes: into these columns, and under `inner` keys if it is an object."""

    name: str
    columns: list[int] = field(default_factory=list)
    inner: dict[str, _KeyPlace] = field(default_factory=dict)
    is_whole: bool = False  # an object that is one column, whatever its keys

    def at(self, key: str) -> _KeyPlace:
        return self.inner.setdefault(key, _KeyPlace(f"{self.name}.{key}" if self.name else key))


class JsonTable(RowTable):
    """The columns are the keys of the first records, at any depth, or the positions within them."""

    has_header = False
    stores_numbers = True

    def __init__(self, file: str, stream: IO[str], dialect: Dialect, wanted: Sequence[str]) -> None:
        super().__init__(file, dialect)
        self.wanted = set(map(name_key, wanted))
        records = self._records_in(stream)
        first = list(islice(records, HEAD_ROWS))
        if len(first) == HEAD_ROWS:
            self.advice = f" Only the keys of the first {HEAD_ROWS:,} records are columns."
        self.headings: list[str] = []  # of the positions in records that are lists
        if first and dialect.header is not False and _is_header(first[0].item):
            self.headings = first.pop(0).item
        named = [self._by_name(record.item) for record in first]
        keys = list(dict.fromkeys(chain(self.headings, *named)))
        if not keys:
            raise no_rows(file)
        nesting = Nesting([(key, [values.get(key) for values in named]) for key in keys], wanted)
        self.objects, self.outer_names = nesting.objects, nesting.outer_names
        self.names = [column.name for column in nesting.fields]
        self.places = _KeyPlace("")
        for index, column in enumerate(nesting.fields):
            place = reduce(_KeyPlace.at, column.keys, self.places.at(keys[column.outer]))
            place.columns.append(index)
            place.is_whole = column.name not in self.objects
        self.head = list(map(self._row, first))
        self.rest = map(self._row, records)

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        return self.chunks_of(chain(self.head, self.rest), wanted)

    def rows_of(self, lines: list[str], first_line: int) -> Iterator[Row]:
        return map(self._row, self._line_records(lines, first_line))

    def _by_name(self, item: Any) -> dict[str, Any]:
        if isinstance(item, dict):
            return item
        values = item if isinstance(item, list) else [item]
        positions = map(str, range(len(self.headings) + 1, len(values) + 1))
        return dict(zip(chain(self.headings, positions), values))

    def _row(self, record: _JsonRecord) -> Row:
        row = Row(record.line, [""] * len(self.names))
        self._fill(row, self._by_name(record.item), self.places)
        return row

    def _fill(self, row: Row, values: dict[str, Any], parent: _KeyPlace) -> None:
        for key, value in values.items():
            place = parent.inner.get(key)
            if place is None:
                if not parent.is_whole:
                    self._leave_out(parent.at(key), f"first appears on line {row.line}, too late to be a column")
                continue
            for index in place.columns:
                row.cells[index] = cell_of(value)
            if place.inner and isinstance(value, dict):
                self._fill(row, value, place)
            elif not place.columns and value is not None and place.name not in self.left_out:
                self._leave_out(place, f"holds no object on line {row.line}, too late to be a column")

    def _leave_out(self, place: _KeyPlace, reason: str) -> None:
        self.left_out[place.name] = f"it {reason}"
        self.note(f"the key {shorten(place.name)} {reason}")

    def _records_in(self, stream: IO[str]) -> Iterator[_JsonRecord]:
        """JSON Lines has a whole value on its first line, and more lines after it."""
        start = _read_through_content(stream).lstrip("\ufeff")
        if not is_whole_json(_without_comments(start)):
            return self._document_records(start + stream.read(limits.MODEL_BYTES))
        more = _read_through_content(stream)
        if not _without_comments(more).strip():
            return self._document_records(start)
        return self._line_records(LineFeed(stream, self.file, start + more).lines(), 1)

    def _line_records(self, lines: Iterable[str], first_line: int) -> Iterator[_JsonRecord]:
        for line, text in enumerate(lines, first_line):
            if text.strip() and not is_marked(text):
                yield _JsonRecord(line, self._decode(text.rstrip("\n"), line))

    def _document_records(self, text: str) -> Iterator[_JsonRecord]:
        if len(text) > limits.MODEL_BYTES:
            raise InputError(
                f"{self.file}: a JSON document is limited to {limits.MODEL_BYTES:,} characters. Use JSON Lines."
            )
        documents = self._decode_all(_without_comments(text))
        document = documents[0] if len(documents) == 1 else documents
        items = self._items_of_object(document) if isinstance(document, dict) else document
        if len(items) == 1 and isinstance(items[0], list) and not _is_header(items[0]):  # as in [[1, 2, 3]]
            items = items[0]
        first_row = 0 if items and _is_header(items[0]) else 1
        return (_JsonRecord(row, item) for row, item in enumerate(items, first_row))

    def _items_of_object(self, document: dict[str, Any]) -> list[Any]:
        """The shapes that pandas, Polars, R and web services write."""
        if str(document.get("format")).startswith(_OWN_FORMAT):
            raise InputError(f"{self.file} is a file that maxentfit wrote, not a table of data.")
        if self.wanted and self._is_wanted_as_one_record(document):
            return [document]
        if (wrapped := self._deeply_wrapped_records(document)) is not None:
            return wrapped
        if not holds_columns(document):
            return [document]
        if _is_header(document.get("columns")) and isinstance(document.get("data"), list):
            return [document["columns"], *document["data"]]
        lists = {key: value for key, value in document.items() if isinstance(value, list)}
        if not lists:  # each column maps the labels of the rows to its values
            labels = dict.fromkeys(chain.from_iterable(document.values()))
            if list(document) == list(map(str, range(len(document)))) and not any(map(str.isdigit, labels)):
                return list(document.values())  # or each row's number maps to its record
            return [{key: column.get(label) for key, column in document.items()} for label in labels]

        nested = [key for key, value in lists.items() if value and isinstance(value[0], dict | list)]
        read = nested if len(nested) == 1 else list(lists)
        self._leave_outside([key for key in document if key not in read])
        if len(nested) == 1:
            return list(lists[nested[0]])
        if len(set(map(len, lists.values()))) > 1:
            self.note("its lists differ in length; the absent values count as missing")
        return [dict(zip(lists, values)) for values in zip_longest(*lists.values())]

    def _is_wanted_as_one_record(self, document: dict[str, Any]) -> bool:
        """One record with objects in it can look like a whole table. Then the names that are wanted tell."""
        leaves = dict(_leaves(document))
        own = self.wanted.intersection(name_key(name) for name in leaves if not isinstance(leaves[name], list))
        lists = list(filter(_are_objects, leaves.values()))
        if len(lists) != 1:
            return bool(own) and not any(isinstance(value, list) for value in document.values())
        records = (record for record in lists[0][:SAMPLED_ROWS] if isinstance(record, dict))
        inner = {name for record in records for name, _ in _leaves(record)}
        return len(own) > len(self.wanted.intersection(map(name_key, inner)))

    def _deeply_wrapped_records(self, document: dict[str, Any]) -> list[Any] | None:
        """As in {"data": {"items": [...]}}, unless the outer keys themselves are the wanted columns."""
        labels = {tuple(value) if isinstance(value, dict) else None for value in document.values()}
        if len(document) > 1 and len(labels) == 1:  # columns that share the labels of their rows
            return None
        leaves = dict(_leaves(document))
        found = [name for name, value in leaves.items() if _are_objects(value)]
        if len(found) != 1 or any(isinstance(value, list) and value for value in document.values()):
            return None
        outer = set(map(name_key, document))
        if outer <= self.wanted and not outer <= set(map(name_key, leaves[found[0]][0])):
            return None
        self._leave_outside([name for name in leaves if name != found[0]])
        return list(leaves[found[0]])

    def _leave_outside(self, keys: Sequence[str]) -> None:
        if keys:
            self.note(f"{len(keys)} key(s) that are no columns, from {shorten(keys[0])}, are left out")
            self.left_out.update(dict.fromkeys(keys, "it lies outside the records"))

    def _decode(self, text: str, line: int) -> Any:
        try:
            return json.loads(text.lstrip("\ufeff"))
        except (ValueError, RecursionError) as error:
            raise self._not_json(error, line) from None

    def _decode_all(self, text: str) -> list[Any]:
        """One document, or objects that follow one another over several lines each, as jq prints them."""
        decoder = json.JSONDecoder()
        documents: list[Any] = []
        position = 0
        try:
            while start := _CONTENT.search(text, position):
                if documents and not (isinstance(documents[-1], dict) and start[0] == "{"):
                    raise json.JSONDecodeError("Extra data", text, start.start())
                document, position = decoder.raw_decode(text, start.start())
                documents.append(document)
        except (ValueError, RecursionError) as error:
            raise self._not_json(error, 1) from None
        return documents

    def _not_json(self, error: Exception, line: int) -> InputError:
        reason = "too deep or too long"
        if isinstance(error, json.JSONDecodeError):
            line, reason = line + error.lineno - 1, error.msg
        return InputError(
            f"{self.file}, line {line}: not valid JSON ({reason}). Give one whole document, or one object on each line."
        )


def _leaves(item: dict[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each value that is no object, under its dotted name."""
    for key, value in item.items():
        if isinstance(value, dict) and depth < limits.CONFIG_DEPTH:
            yield from _leaves(value, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, value


def _are_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def holds_columns(document: dict[str, Any]) -> bool:
    """Whether an object is a whole table, and not one record that may have a list of tags or a nested object."""
    values = document.values()
    if any(isinstance(value, list) and not all(isinstance(item, str) for item in value) for value in values):
        return True
    return bool(values) and ({type(value) for value in values} in ({list}, {dict}))


def is_whole_json(text: str) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _is_header(item: Any) -> bool:
    if not isinstance(item, list) or not all(isinstance(cell, str) for cell in item):
        return False
    return len(set(item)) == len(item) > 0 and not any(map(looks_numeric, item))


def _read_through_content(stream: IO[str]) -> str:
    """The next line that is neither blank nor a comment, with those before it."""
    lines = []
    while line := stream.readline(limits.MODEL_BYTES + 1):
        lines.append(line)
        if line.strip() and not is_marked(line):
            break
    return "".join(lines)


def _without_comments(text: str) -> str:
    """The lines keep their numbers."""
    return "".join("\n" if is_marked(line) else line for line in split_lines(text.rstrip("\x1a\0")))
