"""Maximum-entropy densities from a sample or a few known moments: a verified answer or a clear failure."""

from __future__ import annotations

TYPE_CHECKING = False  # importing typing would slow --help

__version__ = "0.1.0"

if TYPE_CHECKING:
    from typing import Any

    from maxentfit.api.checking import check
    from maxentfit.api.deciding import decide, plan
    from maxentfit.api.fitting import fit, fit_columns, fit_groups
    from maxentfit.api.models import distribution, eval, load, sample
    from maxentfit.api.perturbing import sensitivity
    from maxentfit.api.ranking import rank
    from maxentfit.api.selecting import select
    from maxentfit.api.simulating import busy_period, propagate, regress
    from maxentfit.api.solving import solve
    from maxentfit.api.summarising import moments
    from maxentfit.api.testing import gof
    from maxentfit.core.bundle import Bundle
    from maxentfit.core.density import Density
    from maxentfit.core.document import Document
    from maxentfit.core.errors import InfeasibleError, InputError, MaxentError, NoMaximiserError, SolveError
    from maxentfit.core.parallel import Workers
    from maxentfit.simulation.metamodel import Metamodel

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "api.fitting": ("fit", "fit_columns", "fit_groups"),
    "api.selecting": ("select",),
    "api.solving": ("solve",),
    "api.summarising": ("moments",),
    "api.models": ("distribution", "eval", "load", "sample"),
    "api.simulating": ("busy_period", "propagate", "regress"),
    "api.testing": ("gof",),
    "api.ranking": ("rank",),
    "api.perturbing": ("sensitivity",),
    "api.checking": ("check",),
    "api.deciding": ("decide", "plan"),
    "core.bundle": ("Bundle",),
    "core.density": ("Density",),
    "core.document": ("Document",),
    "core.errors": ("InfeasibleError", "InputError", "MaxentError", "NoMaximiserError", "SolveError"),
    "core.parallel": ("Workers",),
    "simulation.metamodel": ("Metamodel",),
}

__all__ = [
    "Bundle",
    "Density",
    "Document",
    "InfeasibleError",
    "InputError",
    "MaxentError",
    "Metamodel",
    "NoMaximiserError",
    "SolveError",
    "Workers",
    "busy_period",
    "check",
    "decide",
    "distribution",
    "eval",
    "fit",
    "fit_columns",
    "fit_groups",
    "gof",
    "load",
    "moments",
    "plan",
    "propagate",
    "rank",
    "regress",
    "sample",
    "select",
    "sensitivity",
    "solve",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(__import__(f"maxentfit.{home}", fromlist=[name]), name)
            return value
    raise AttributeError(f"module 'maxentfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
