"""Call the user's simulator: a shell command that reads and writes CSV, or a Python callable."""

from __future__ import annotations

import contextlib
import csv
import io
import math
import os
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from maxentfit.core.arrays import Array
from maxentfit.core.errors import shorten

Outputs = dict[str, float]


class Answers(NamedTuple):
    """The outputs of the first rows. `fault` says why the others have none."""

    rows: list[Outputs]
    fault: str | None = None


@dataclass(frozen=True)
class Simulator:
    """A callable gets one run's inputs as keyword arguments, and returns a number or a mapping of numbers.

    `unnamed` gives the names for outputs that come without any.
    """

    program: str | Callable[..., Any]
    timeout: float = 3600.0
    batch_size: int = 64
    unnamed: Sequence[str] = ("y",)

    @property
    def identity(self) -> str:
        return self.program if isinstance(self.program, str) else getattr(self.program, "__qualname__", "callable")

    def __call__(self, names: Sequence[str], points: Array) -> Answers:
        if isinstance(self.program, str):
            return self._run(self.program, names, points)
        rows: list[Outputs] = []
        for point in points.tolist():
            inputs = dict(zip(names, point))
            try:
                result = self.program(**inputs)
                values = result if isinstance(result, Mapping) else {self.unnamed[0]: result}
                rows.append({str(name): _finite(value) for name, value in values.items()})
            except Exception as error:
                return Answers(rows, f"the simulator failed at {inputs}: {type(error).__name__}: {error}")
        return Answers(rows)

    def _run(self, command: str, names: Sequence[str], points: Array) -> Answers:
        table = io.StringIO()
        csv.writer(table, lineterminator="\n").writerows([names, *points.tolist()])
        pipe, fault = subprocess.PIPE, None
        with subprocess.Popen(
            command, shell=True, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        ) as process:
            try:
                output, errors = process.communicate(table.getvalue().encode(), self.timeout)
            except subprocess.TimeoutExpired as expired:
                output, errors = expired.stdout or b"", expired.stderr or b""
                fault = (
                    f"did not finish a batch of {len(points)} rows in {self.timeout:g} s, and was stopped."
                    " Raise --timeout, or lower --batch-size"
                )
            finally:
                if process.poll() is None or fault:
                    _kill(process)
        if fault is None and process.returncode:
            last_words = errors.decode(errors="replace").strip().splitlines()[-1:]
            fault = f"exited with status {process.returncode}" + "".join(
                f", saying {shorten(line, 300)}" for line in last_words
            )
        text = output.decode("utf-8-sig", "replace")
        rows, unreadable = self._parse(text[: text.rfind("\n") + 1] if fault else text)
        if len(rows) > len(points) or (len(rows) < len(points) and not (fault or unreadable)):
            # Nothing says which rows were skipped or added, so none can be trusted.
            rows, fault = (
                [],
                f"wrote {len(rows)} rows for {len(points)} rows of inputs."
                " It must write a header, then one row for each",
            )
        fault = fault or unreadable
        return Answers(rows, fault and f"the command {shorten(command)} {fault}")

    def _parse(self, text: str) -> tuple[list[Outputs], str | None]:
        lines = [
            [cell.strip() for cell in cells]
            for cells in csv.reader(
                line for line in text.replace("\0", "").splitlines() if line.strip() and len(line) < 100_000
            )
        ]
        header, rows = list(self.unnamed), list[Outputs]()
        for number, cells in enumerate(lines, 1):
            try:
                if number == 1 and not any(map(_is_float, cells)):
                    header = cells
                else:
                    rows.append(dict(zip(header, map(_finite, cells), strict=True)))
            except ValueError:
                return (
                    rows,
                    f"wrote {shorten(','.join(cells))} on line {number}, where finite numbers for {', '.join(header)}"
                    " belong",
                )
        return rows, None


def _is_float(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{number} is not a finite output")
    return number


def _kill(process: subprocess.Popen[bytes]) -> None:
    """The whole group, since the shell's children would otherwise live on."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
