"""Simulator calls: made in batches, and kept in an append-only file so that none is made twice."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Workers
from maxentfit.studies.program import Outputs, Simulator

CALLS_FORMAT = "maxentfit.calls"
CALLS_VERSION = 1


class CallStore:
    """JSON Lines: a heading, then designs and calls. Without a path, calls are kept in memory only."""

    def __init__(self, simulator: Simulator, names: Sequence[str], path: FilePath | None, workers: Workers) -> None:
        self.simulator, self.names, self.path, self.workers = simulator, list(names), path, workers
        self.known: dict[tuple[float, ...], Outputs] = {}
        self.designs: list[dict[str, Any]] = []
        self.made = 0
        heading = {
            "format": CALLS_FORMAT,
            "version": CALLS_VERSION,
            "simulator": simulator.identity,
            "inputs": self.names,
        }
        if path is not None and os.path.exists(path) and os.path.getsize(path):
            self._load(path, heading)
        else:
            self._append([heading])

    def _load(self, path: FilePath, heading: dict[str, Any]) -> None:
        number = 1
        try:
            with open(path, "rb") as stream:
                content = stream.read()
            *lines, unfinished = content.split(b"\n")
            found = json.loads(lines[0])
            if found["format"] != CALLS_FORMAT:
                raise KeyError
            for key in ("version", "simulator", "inputs"):
                if found[key] != heading[key]:
                    raise InputError(
                        f"{path} holds calls with {key} {shorten(found[key])}, not {shorten(heading[key])}."
                        " Name another --store."
                    )
            for number, line in enumerate(lines[1:], 2):  # noqa: B007
                record = json.loads(line)
                if "design" in record:
                    self.designs.append(dict(record["design"]))
                else:
                    self.known[tuple(map(float, record["in"]))] = {
                        name: float(value) for name, value in record["out"].items()
                    }
            if unfinished:  # a write that was interrupted
                os.truncate(path, len(content) - len(unfinished))
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{path}, line {number}: this is not a store of calls, or it is damaged. Name another --store."
            ) from None

    def _append(self, records: list[dict[str, Any]]) -> None:
        if self.path is not None:
            try:
                with open(self.path, "a", encoding="utf-8") as stream:
                    stream.write("".join(json.dumps(record) + "\n" for record in records))
            except OSError as error:
                raise InputError(f"{self.path}: cannot write: {error.strerror}.") from None

    def remember_design(self, design: dict[str, Any]) -> None:
        if design not in self.designs:
            self.designs.append(design)
            self._append([{"design": design}])

    def holds(self, points: Array) -> bool:
        return all(tuple(point) in self.known for point in points.tolist())

    def outputs(self, points: Array) -> dict[str, Array]:
        keys = [tuple(point) for point in points.tolist()]
        missing = list(dict.fromkeys(key for key in keys if key not in self.known))
        size, faults = self.simulator.batch_size, list[str]()
        batches = [missing[first : first + size] for first in range(0, len(missing), size)]
        # In waves, so that a failure stops new work but loses none that was under way.
        wave = self.workers.jobs if self.workers.scheduler is None else max(self.workers.jobs, 16)
        with self.workers.pool(len(batches)) as run:
            for first in range(0, len(batches), wave):
                tasks = [(self.names, np.array(batch)) for batch in batches[first : first + wave]]
                for batch, answers in zip(batches[first:], run(self.simulator, tasks)):
                    self.known.update(zip(batch, answers.rows))
                    self._append([{"in": key, "out": row} for key, row in zip(batch, answers.rows)])
                    self.made += len(answers.rows)
                    faults += filter(None, [answers.fault])
                    self.workers.progress("Calling the simulator", self.made, len(missing))
                if faults:
                    raise InputError(f"{faults[0]}. {self._what_is_kept()}")
        rows = [self.known[key] for key in keys]
        if any(row.keys() != rows[0].keys() for row in rows):
            raise InputError(
                "the simulator gave different outputs on different calls. It must always name the same ones."
            )
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _what_is_kept(self) -> str:
        if self.path is None:
            return "Give --store FILE to keep finished calls."
        return f"{len(self.known)} finished calls are kept in {self.path}; run the same command again to resume."
