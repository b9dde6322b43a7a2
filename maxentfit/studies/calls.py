"""Simulator calls: made in batches, and kept in an append-only file so that none is made twice."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Workers
from maxentfit.studies.program import Outputs, Simulator

CALLS_FORMAT = "maxentfit.calls"
CALLS_VERSION = 1

_CLUSTER_WAVE = 16  # batches sent at once to a Dask cluster, whose size --jobs does not give
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError)  # what reading a bad line raises

Point = tuple[float, ...]


class DesignRecord(TypedDict):
    """A set of points as the store holds it: each input's nodes and weights, or else the points themselves."""

    axes: list[list[list[float]]] | None
    points: list[list[float]] | None
    log_density: list[float]
    signature: list[list[float]]


class CallStore:
    """JSON Lines: a heading, then designs and calls. Without a path, calls are kept in memory only."""

    def __init__(self, simulator: Simulator, names: Sequence[str], path: FilePath | None, workers: Workers) -> None:
        self.simulator = simulator
        self.names = list(names)
        self.path = path
        self.workers = workers
        self.known: dict[Point, Outputs] = {}
        self.designs: list[DesignRecord] = []
        self.made = 0
        if path is not None and os.path.exists(path) and os.path.getsize(path):
            self._load(path)
        else:
            self._append([self._heading()])

    def remember_design(self, design: DesignRecord) -> None:
        if design not in self.designs:
            self.designs.append(design)
            self._append([{"design": design}])

    def holds(self, points: Array) -> bool:
        return all(tuple(point) in self.known for point in points.tolist())

    def outputs(self, points: Array) -> dict[str, Array]:
        """Each output at these points, one row a point. Only the points that are not yet known cost a call."""
        keys = [tuple(point) for point in points.tolist()]
        self._call([key for key in dict.fromkeys(keys) if key not in self.known])
        rows = [self.known[key] for key in keys]
        if any(row.keys() != rows[0].keys() for row in rows):
            raise InputError(
                "the simulator gave different outputs on different calls. It must always name the same ones."
            )
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _call(self, missing: list[Point]) -> None:
        """In waves of batches, so that a failure stops new work but loses none that was under way."""
        size = self.simulator.batch_size
        batches = [missing[first : first + size] for first in range(0, len(missing), size)]
        wave_size = self.workers.jobs
        if self.workers.scheduler is not None:
            wave_size = max(wave_size, _CLUSTER_WAVE)
        made_before = self.made
        with self.workers.pool(len(batches)) as run:
            for first in range(0, len(batches), wave_size):
                wave = batches[first : first + wave_size]
                tasks = [(self.names, np.array(batch)) for batch in wave]
                faults = []
                for batch, answers in zip(wave, run(self.simulator, tasks)):
                    self._keep(batch, answers.rows)
                    self.workers.progress("Calling the simulator", self.made - made_before, len(missing))
                    if answers.fault:
                        faults.append(answers.fault)
                if faults:
                    raise InputError(f"{faults[0]}. {self._what_is_kept()}")

    def _keep(self, batch: list[Point], rows: list[Outputs]) -> None:
        self.known.update(zip(batch, rows))
        self._append([{"in": point, "out": row} for point, row in zip(batch, rows)])
        self.made += len(rows)

    def _what_is_kept(self) -> str:
        if self.path is None:
            return "Give --store FILE to keep finished calls."
        return f"{len(self.known)} finished calls are kept in {self.path}; run the same command again to resume."

    def _heading(self) -> dict[str, object]:
        return {
            "format": CALLS_FORMAT,
            "version": CALLS_VERSION,
            "simulator": self.simulator.identity,
            "inputs": self.names,
        }

    def _load(self, path: FilePath) -> None:
        try:
            with open(path, "rb") as stream:
                content = stream.read()
            *lines, unfinished = content.split(b"\n")
            if not lines:
                raise self._damaged(1)
            for number, line in enumerate(lines, 1):
                self._read_line(number, line)
            if unfinished:  # a write that was interrupted
                os.truncate(path, len(content) - len(unfinished))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None

    def _read_line(self, number: int, line: bytes) -> None:
        try:
            record = json.loads(line)
            if number == 1:
                self._require_heading(record)
            elif "design" in record:
                self.designs.append(record["design"])
            else:
                point = tuple(map(float, record["in"]))
                self.known[point] = {name: float(value) for name, value in record["out"].items()}
        except InputError:
            raise
        except _DAMAGE:
            raise self._damaged(number) from None

    def _require_heading(self, found: Mapping[str, object]) -> None:
        if found["format"] != CALLS_FORMAT:
            raise self._damaged(1)
        for key, wanted in self._heading().items():
            if found[key] != wanted:
                raise InputError(
                    f"{self.path} holds calls with {key} {shorten(found[key])}, not {shorten(wanted)}."
                    " Name another --store."
                )

    def _damaged(self, line: int) -> InputError:
        return InputError(
            f"{self.path}, line {line}: this is not a store of calls, or it is damaged. Name another --store."
        )

    def _append(self, records: Sequence[Mapping[str, object]]) -> None:
        if self.path is None:
            return
        try:
            with open(self.path, "a", encoding="utf-8") as stream:
                stream.write("".join(json.dumps(record) + "\n" for record in records))
        except OSError as error:
            raise InputError(f"{self.path}: cannot write: {error.strerror}.") from None
