"""propagate: the distributions of a simulation's outputs."""

from __future__ import annotations

from typing import Any

from maxentfit.api.simulators import Program, as_simulator
from maxentfit.core import limits
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.parallel import Workers
from maxentfit.io.specs import as_spec
from maxentfit.studies.calls import CallStore
from maxentfit.studies.propagate import designs
from maxentfit.studies.propagate.propagation import PropagateOptions, propagate_spec

_FEWEST_CALLS = 3  # the shortest Gauss rule that shows its own error


def propagate(
    spec: Any,
    command: Program | None = None,
    *,
    calls: int | None = None,
    method: str = "auto",
    store: FilePath | None = None,
    fresh: bool = False,
    timeout: float = 3600.0,
    batch_size: int = 64,
    seed: int = 0,
    workers: Workers | None = None,
) -> Bundle:
    """The distribution of each output of a spec (a mapping or a YAML file), within a budget of `calls`.

    `command` is a shell command that reads and writes CSV, or a callable that takes one run's inputs as keyword
    arguments and returns a number or a mapping of numbers. `store` keeps its calls in a file.
    """
    require_choice("method", method, designs.METHODS)
    if calls is not None:
        require_range("--calls", calls, _FEWEST_CALLS, limits.CALLS)
    if command is None and (store is not None or fresh):
        raise InputError("--store and --fresh apply to the calls of a --command. Expressions cost nothing to repeat.")
    parsed = as_spec(spec)
    workers = workers or Workers()
    options = PropagateOptions(method=method, budget=calls, seed=seed, reuse=not fresh)
    if command is None:
        return propagate_spec(parsed, None, options, workers)
    unnamed = [name for name, template in parsed.outputs.items() if template is None] or ["y"]
    simulator = as_simulator(command, timeout, batch_size, unnamed)
    return propagate_spec(parsed, CallStore(simulator, list(parsed.inputs), store, workers), options, workers)
