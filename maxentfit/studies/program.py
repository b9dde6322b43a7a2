"""Call the user's simulator: a shell command that reads and writes CSV, or a Python callable."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import require_range, shorten
from maxentfit.studies.shell import Finished, run_shell

Program = str | Callable[..., Any]
Outputs = dict[str, float]

_TIMEOUT_RANGE = (0.001, 1_000_000)  # seconds; the system's wait overflows not far above it
_LONGEST_LINE = 100_000  # under the csv module's limit on a field; no row of numbers is as long
_QUOTED_CHARACTERS = 300  # of a failed command's last line on stderr


class Answers(NamedTuple):
    """The outputs of the first rows of a batch. `fault` says why the others have none."""

    rows: list[Outputs]
    fault: str | None = None


@dataclass(frozen=True)
class Simulator:
    """A callable gets one run's inputs as keyword arguments, and returns a number or a mapping of numbers.

    `unnamed` gives the names for outputs that come without any. `labels` lists the values of each categorical input;
    in a point, such an input is a position in its list.
    """

    program: Program
    timeout: float = 3600.0
    batch_size: int = 64
    unnamed: Sequence[str] = ("y",)
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_range(option("timeout"), self.timeout, *_TIMEOUT_RANGE)
        require_range(option("batch_size"), self.batch_size, 1, limits.CALLS)

    @property
    def identity(self) -> str:
        if isinstance(self.program, str):
            return self.program
        return getattr(self.program, "__qualname__", "callable")

    @property
    def is_named(self) -> bool:
        """Whether `identity` picks out one program. Every lambda has the same name, and a callable object has none."""
        return hasattr(self.program, "__qualname__") and not self.identity.endswith("<lambda>")

    def __call__(self, names: Sequence[str], points: Array) -> Answers:
        if isinstance(self.program, str):
            return self._run_command(self.program, names, points)
        return self._call_function(self.program, names, points)

    def _inputs(self, names: Sequence[str], point: Sequence[float]) -> dict[str, float | str]:
        inputs: dict[str, float | str] = dict(zip(names, point))
        for name, labels in self.labels.items():
            inputs[name] = labels[int(inputs[name])]
        return inputs

    def _call_function(self, function: Callable[..., Any], names: Sequence[str], points: Array) -> Answers:
        rows: list[Outputs] = []
        for point in points.tolist():
            inputs = self._inputs(names, point)
            try:
                result = function(**inputs)
                values = result if isinstance(result, Mapping) else {self.unnamed[0]: result}
                rows.append({str(name): _finite(value) for name, value in values.items()})
            except Exception as error:
                return Answers(rows, f"the simulator failed at {inputs}: {type(error).__name__}: {error}")
        return Answers(rows)

    def _run_command(self, command: str, names: Sequence[str], points: Array) -> Answers:
        table = io.StringIO()
        writer = csv.writer(table, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(self._inputs(names, point).values() for point in points.tolist())
        finished = run_shell(command, table.getvalue().encode(), self.timeout)
        fault = self._failure(finished, len(points))
        text = finished.output.decode("utf-8-sig", "replace")
        if fault:  # the last line may have been cut short
            text = text[: text.rfind("\n") + 1]
        rows, unreadable = self._parse(text)
        fault = fault or unreadable
        if len(rows) > len(points) or (len(rows) < len(points) and not fault):
            fault = (
                f"wrote {len(rows)} rows for {len(points)} rows of inputs."
                " It must write a header, then one row for each"
            )
            rows = []  # nothing says which rows were skipped or added, so none can be trusted
        if fault:
            return Answers(rows, f"the command {shorten(command)} {fault}")
        return Answers(rows)

    def _failure(self, finished: Finished, rows: int) -> str | None:
        if finished.status is None:
            return (
                f"did not finish a batch of {rows} rows in {self.timeout:g} s, and was stopped."
                f" Raise {option('timeout')}, or lower {option('batch_size')}"
            )
        if finished.status == 0:
            return None
        complaints = finished.errors.decode(errors="replace").strip().splitlines()
        if not complaints:
            return f"exited with status {finished.status}"
        return f"exited with status {finished.status}, saying {shorten(complaints[-1], _QUOTED_CHARACTERS)}"

    def _parse(self, text: str) -> Answers:
        lines = [line for line in text.replace("\0", "").splitlines() if line.strip() and len(line) < _LONGEST_LINE]
        header = list(self.unnamed)
        rows: list[Outputs] = []
        for number, written in enumerate(csv.reader(lines), 1):
            cells = [cell.strip() for cell in written]
            if number == 1 and not any(map(_is_float, cells)):
                header = cells
                continue
            try:
                rows.append(dict(zip(header, map(_finite, cells), strict=True)))
            except ValueError:
                found, wanted = shorten(",".join(cells)), ", ".join(header)
                return Answers(rows, f"wrote {found} on line {number}, where finite numbers for {wanted} belong")
        return Answers(rows)


def _is_float(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _finite(value: Any) -> float:
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{number} is not a finite output")
    return number
