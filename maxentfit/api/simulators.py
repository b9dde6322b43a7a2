"""Accept a shell command or a callable wherever a simulator is expected."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.errors import require_range
from maxentfit.studies.program import Simulator

Program = str | Callable[..., Any]

_TIMEOUT_RANGE = (0.001, 1_000_000)  # seconds; the system's wait overflows not far above it


def as_simulator(
    command: Program,
    timeout: float,
    batch_size: int,
    unnamed: Sequence[str],
    labels: Mapping[str, Sequence[str]] | None = None,
) -> Simulator:
    require_range(option("timeout"), timeout, *_TIMEOUT_RANGE)
    require_range(option("batch_size"), batch_size, 1, limits.CALLS)
    return Simulator(command, timeout=timeout, batch_size=batch_size, unnamed=unnamed, labels=labels or {})
