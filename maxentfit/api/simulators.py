"""Accept a shell command or a callable wherever a simulator is expected."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from maxentfit.core import limits
from maxentfit.core.errors import require_range
from maxentfit.studies.program import Simulator

Program = str | Callable[..., Any]


def as_simulator(command: Program, timeout: float, batch_size: int, unnamed: Sequence[str]) -> Simulator:
    require_range("--timeout", timeout, 0.001, 1_000_000)
    require_range("--batch-size", batch_size, 1, limits.CALLS)
    return Simulator(command, timeout, batch_size, unnamed)
