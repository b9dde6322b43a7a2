"""Simulator calls: made in batches, and kept so that none is made twice."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.core.parallel import Workers
from maxentfit.core.writing import FilePath
from maxentfit.studies.callable_digest import CODE, INTERPRETER, Fingerprint, differing_parts, fingerprint_of
from maxentfit.studies.program import Outputs, Simulator
from maxentfit.studies.store_file import DesignRecord, Point, StoreFile

_CLUSTER_WAVE = 16  # batches sent at once to a Dask cluster, whose size --jobs does not give
_REPEATED_CALLS = 3  # to see whether a changed function still gives the stored results
_SAME_RESULT = 1e-9  # relative


class PartialOutputs(NamedTuple):
    """Each output, with NaN at the points that have none. `fault` then says why."""

    columns: dict[str, Array]
    fault: str | None


class CallStore:
    """The calls of one simulator. Without a path, they are kept in memory only."""

    def __init__(self, simulator: Simulator, names: Sequence[str], path: FilePath | None, workers: Workers) -> None:
        self.simulator = simulator
        self.names = list(names)
        self.workers = workers
        self.file = StoreFile(path, simulator, names)
        self.made = 0
        self.notes: list[str] = []
        contents = self.file.open()
        self.known = contents.calls
        self.designs = contents.designs
        self._fingerprint: Fingerprint | None = None
        if path is not None and callable(simulator.program):
            self._fingerprint = fingerprint_of(simulator.program)
            if self.known:
                self._require_same_function(contents.fingerprint, self._fingerprint, contents.ended_well)

    def remember_design(self, design: DesignRecord) -> None:
        if design not in self.designs:
            self.designs.append(design)
            self.file.append([{"design": design}])

    def holds(self, points: Array) -> bool:
        return bool(self.is_known(points).all())

    def is_known(self, points: Array) -> Array:
        return np.array([tuple(point) in self.known for point in points.tolist()])

    def outputs(self, points: Array) -> dict[str, Array]:
        """Each output at these points, one row a point. Only the points that are not yet known cost a call."""
        columns, fault = self.outputs_until_failure(points)
        if fault is not None:
            raise self.failure(fault)
        return columns

    def outputs_until_failure(self, points: Array, order: Array | None = None) -> PartialOutputs:
        """The calls are made in the given order of rows, and the first failure ends them."""
        keys = [tuple(point) for point in points.tolist()]
        queue = keys if order is None else [keys[row] for row in order]
        fault = self._call([key for key in dict.fromkeys(queue) if key not in self.known])
        rows = [self.known.get(key) for key in keys]
        names = next(iter(self.known.values()), {}).keys()
        if any(row is not None and row.keys() != names for row in rows):
            raise InputError(
                "the simulator gave different outputs on different calls. It must always name the same ones."
            )
        columns = {name: np.array([math.nan if row is None else row[name] for row in rows]) for name in names}
        return PartialOutputs(columns, fault)

    def failure(self, fault: str) -> InputError:
        if self.file.path is None:
            return InputError(f"{fault}. Give {option('store')} to keep finished calls.")
        return InputError(
            f"{fault}. {len(self.known)} finished calls are kept in {self.file.path}; run the same command again to"
            " resume."
        )

    def finish(self) -> None:
        """Mark the run as complete. From here on, only the very same function may use these calls."""
        if self.made and callable(self.simulator.program):
            self._record_fingerprint()
            self.file.append([{"finished": True}])

    def _call(self, missing: list[Point]) -> str | None:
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
                    return faults[0]
        return None

    def _keep(self, batch: list[Point], rows: list[Outputs]) -> None:
        self._record_fingerprint()
        self.known.update(zip(batch, rows))
        self.file.append([{"in": point, "out": row} for point, row in zip(batch, rows)])
        self.made += len(rows)

    def _record_fingerprint(self) -> None:
        """Once, after the first batch. What the calls themselves change, such as a counter, is not part of it."""
        before, function = self._fingerprint, self.simulator.program
        if before is None or not callable(function):
            return
        changed = differing_parts(before, fingerprint_of(function))
        self.file.append([{"fingerprint": {part: digest for part, digest in before.items() if part not in changed}}])
        self._fingerprint = None

    def _require_same_function(self, stored: Fingerprint | None, current: Fingerprint, ended_well: bool) -> None:
        if stored is None or stored.get(INTERPRETER) != current[INTERPRETER]:
            if not self.simulator.is_named:
                self._repeat_some_calls("The store does not say which function made its calls")
            return
        changed = differing_parts(stored, current)
        if not changed:
            return
        # A run that failed may be resumed with its function mended, but other code in a lambda is another function.
        if ended_well or (CODE in changed and not self.simulator.is_named):
            raise self._other_function(f"its {changed[0]} is not the same")
        self._repeat_some_calls(f"The function's {changed[0]} has changed since the stored calls were made")

    def _repeat_some_calls(self, doubt: str) -> None:
        stored = list(self.known)
        step = math.ceil(len(stored) / _REPEATED_CALLS)
        points = stored[::step]
        answers = self.simulator(self.names, np.array(points))
        self.made += len(answers.rows)
        if answers.fault:
            raise self.failure(answers.fault)
        for point, row in zip(points, answers.rows):
            if not _same_outputs(self.known[point], row):
                raise self._other_function(f"at {list(point)} it gave {self.known[point]}, and this one gives {row}")
        self.notes.append(f"{doubt}. {len(points)} of them were repeated and agree, so all were used.")

    def _other_function(self, evidence: str) -> InputError:
        return InputError(f"{self.file.path} holds the calls of another function: {evidence}. Name another store.")


def _same_outputs(first: Outputs, second: Outputs) -> bool:
    if first.keys() != second.keys():
        return False
    return all(math.isclose(first[name], second[name], rel_tol=_SAME_RESULT) for name in first)
