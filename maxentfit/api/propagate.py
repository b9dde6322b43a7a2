"""propagate: the distributions of a simulation's outputs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from maxentfit.core import limits
from maxentfit.core.caller import option, with_own_options
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.parallel import Workers
from maxentfit.core.writing import FilePath
from maxentfit.io.configs.potentials import as_potential
from maxentfit.io.configs.simulation_specs import as_spec
from maxentfit.studies.calls import CallStore
from maxentfit.studies.program import Program, Simulator
from maxentfit.studies.propagate.call_planner import METHODS, CallOptions
from maxentfit.studies.propagate.output_fit import ShortSetOptions
from maxentfit.studies.propagate.propagation import propagate_spec

_FEWEST_CALLS = 3  # the shortest Gauss rule that shows its own error
_USUAL_ACTIVE = 4  # functions; enough for two modes, and still short enough to read


@with_own_options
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
    potential: Any = None,
    max_active: int | None = None,
) -> Bundle:
    """The distribution of each output of a spec (a mapping or a YAML file), within a budget of `calls`.

    `command` is a shell command that reads and writes CSV, or a callable that takes one run's inputs as keyword
    arguments and returns a number or a mapping of numbers. `store` keeps its calls in a file.

    Each output also gets a short formula, of at most `max_active` functions selected from `potential`. If either is
    given, that formula is the output's model. `max_active=0` leaves it out, which saves time.
    """
    require_choice("method", method, METHODS)
    if calls is not None:
        require_range(option("calls"), calls, _FEWEST_CALLS, limits.CALLS)
    if command is None and (store is not None or fresh):
        raise InputError(
            f"{option('store')} and {option('fresh', True)} apply to the calls of a {option('command')}. Expressions"
            " cost nothing to repeat."
        )
    parsed = as_spec(spec)
    workers = workers or Workers()
    options = CallOptions(method=method, budget=calls, seed=seed, reuse=not fresh)
    short_sets = _short_set_options(potential, max_active)
    if command is None:
        return propagate_spec(parsed, None, options, short_sets, workers)
    unnamed = [name for name, template in parsed.outputs.items() if template is None] or ["y"]
    simulator = Simulator(command, timeout, batch_size, unnamed, parsed.inputs.labels)
    kept = CallStore(simulator, parsed.inputs.names, store, workers)
    return propagate_spec(parsed, kept, options, short_sets, workers)


def _short_set_options(source: Any, max_active: int | None) -> ShortSetOptions:
    potential = as_potential("classic" if source is None else source)
    potential.require_known_names({})  # before any costly call
    if max_active is not None:
        require_range(option("max_active"), max_active, 0 if source is None else 1, limits.FUNCTIONS)
        return ShortSetOptions(replace(potential, max_active=max_active), as_model=max_active > 0)
    if source is None:
        return ShortSetOptions(replace(potential, max_active=_USUAL_ACTIVE))
    return ShortSetOptions(potential, as_model=True)
