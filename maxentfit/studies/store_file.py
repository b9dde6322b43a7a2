"""The file behind `--store`: JSON Lines, only ever appended to, so that an interrupted write loses one line at most."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.records import Finite, read_key, require_version
from maxentfit.core.writing import FilePath
from maxentfit.studies.callable_digest import Fingerprint
from maxentfit.studies.program import Outputs, Simulator

CALLS_FORMAT = "maxentfit.calls"
CALLS_VERSION = 2  # version 1 had no fingerprint, no mark of a finished run, and no weights in a design

Point = tuple[float, ...]
_SavedPoint = tuple[Finite, ...]
_SavedOutputs = dict[str, Finite]


class _DesignKeysOfVersion1(TypedDict):
    axes: list[list[list[float]]] | None
    points: list[list[float]] | None
    log_density: list[float]
    signature: list[list[float]]


class DesignRecord(_DesignKeysOfVersion1, total=False):
    """A set of points as the store holds it: each input's nodes and weights, or else the points and theirs."""

    weights: list[float] | None


@dataclass
class StoreContents:
    calls: dict[Point, Outputs] = field(default_factory=dict)
    designs: list[DesignRecord] = field(default_factory=list)
    fingerprint: Fingerprint | None = None  # of the callable that made the calls
    ended_well: bool = False  # whether the last run that made calls came to its end


class StoreFile:
    """Without a path, nothing is written."""

    def __init__(self, path: FilePath | None, simulator: Simulator, names: Sequence[str]) -> None:
        self.path = path
        self.subject: dict[str, object] = {"simulator": simulator.identity, "inputs": list(names)}
        if simulator.labels:
            self.subject["labels"] = {name: list(labels) for name, labels in simulator.labels.items()}

    def open(self) -> StoreContents:
        """Read the file, or begin it."""
        contents = StoreContents()
        if self.path is None or not os.path.exists(self.path) or not os.path.getsize(self.path):
            self.append([{"format": CALLS_FORMAT, "version": CALLS_VERSION, **self.subject}])
            return contents
        try:
            with open(self.path, "rb") as stream:
                written = stream.read()
            *lines, unfinished = written.split(b"\n")
            if not lines:
                raise self._damaged(1)
            for number, line in enumerate(lines, 1):
                self._read_line(number, line, contents)
            if unfinished:  # a write that was interrupted
                os.truncate(self.path, len(written) - len(unfinished))
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}.") from None
        return contents

    def append(self, records: Sequence[Mapping[str, object]]) -> None:
        if self.path is None:
            return
        try:
            with open(self.path, "a", encoding="utf-8") as stream:
                stream.write("".join(json.dumps(record) + "\n" for record in records))
        except OSError as error:
            raise InputError(f"{self.path}: cannot write: {error.strerror}.") from None

    def _read_line(self, number: int, line: bytes, contents: StoreContents) -> None:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            raise self._damaged(number) from None
        if not isinstance(record, dict) or (number == 1 and record.get("format") != CALLS_FORMAT):
            raise self._damaged(number)
        if number == 1:
            self._require_heading(record)
            return
        try:
            _add_record(record, contents)
        except InputError:
            raise self._damaged(number) from None

    def _require_heading(self, found: Mapping[str, Any]) -> None:
        try:
            require_version(found, CALLS_VERSION)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        for key in ("simulator", "inputs", "labels"):
            if found.get(key) != self.subject.get(key):
                raise InputError(
                    f"{self.path} holds calls with {key} {shorten(found.get(key))}, not"
                    f" {shorten(self.subject.get(key))}. Name another {option('store')}."
                )

    def _damaged(self, line: int) -> InputError:
        return InputError(
            f"{self.path}, line {line}: this is not a store of calls, or it is damaged. Name another {option('store')}."
        )


def _add_record(record: Mapping[str, Any], contents: StoreContents) -> None:
    if "design" in record:
        contents.designs.append(read_key(record, "design", DesignRecord))
    elif "fingerprint" in record:
        contents.fingerprint = read_key(record, "fingerprint", Fingerprint)
    elif "finished" in record:
        contents.ended_well = True
    else:
        contents.calls[read_key(record, "in", _SavedPoint)] = read_key(record, "out", _SavedOutputs)
        contents.ended_well = False
