"""Maximum-entropy densities from a sample or a few known moments: a verified answer or a clear failure."""

from __future__ import annotations

TYPE_CHECKING = False  # importing typing would slow --help

__version__ = "0.1.0"

if TYPE_CHECKING:
    from typing import Any

    from maxentfit.api.baseline import baseline
    from maxentfit.api.busy_period import busy_period
    from maxentfit.api.check import check
    from maxentfit.api.compare import compare
    from maxentfit.api.decide import decide, plan
    from maxentfit.api.eval import eval
    from maxentfit.api.examples import examples
    from maxentfit.api.export import export
    from maxentfit.api.fit import fit, fit_columns, fit_groups
    from maxentfit.api.gof import gof
    from maxentfit.api.joint import fit_joint
    from maxentfit.api.load import distribution, load
    from maxentfit.api.moments import moments
    from maxentfit.api.propagate import propagate
    from maxentfit.api.rank import rank
    from maxentfit.api.regress import regress
    from maxentfit.api.sample import sample
    from maxentfit.api.select import select
    from maxentfit.api.sensitivity import sensitivity
    from maxentfit.api.solve import solve, solve_each
    from maxentfit.core.density.bundle import Bundle
    from maxentfit.core.density.model import Density
    from maxentfit.core.document import Document
    from maxentfit.core.errors import InfeasibleError, InputError, MaxentError, NoMaximiserError, SolveError
    from maxentfit.core.parallel import Workers
    from maxentfit.gate.history.baseline import Baseline
    from maxentfit.io.saved.metamodels import Metamodel
    from maxentfit.joint.conditional import ConditionalDensity
    from maxentfit.joint.family_regression import FamilyRegression
    from maxentfit.joint.moments.moment_density import MomentDensity
    from maxentfit.joint.table_density import JointDensity

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "api.baseline": ("baseline",),
    "api.busy_period": ("busy_period",),
    "api.check": ("check",),
    "api.compare": ("compare",),
    "api.decide": ("decide", "plan"),
    "api.eval": ("eval",),
    "api.examples": ("examples",),
    "api.export": ("export",),
    "api.fit": ("fit", "fit_columns", "fit_groups"),
    "api.gof": ("gof",),
    "api.joint": ("fit_joint",),
    "api.load": ("distribution", "load"),
    "api.moments": ("moments",),
    "api.propagate": ("propagate",),
    "api.rank": ("rank",),
    "api.regress": ("regress",),
    "api.sample": ("sample",),
    "api.select": ("select",),
    "api.sensitivity": ("sensitivity",),
    "api.solve": ("solve", "solve_each"),
    "core.density.bundle": ("Bundle",),
    "core.density.model": ("Density",),
    "core.document": ("Document",),
    "core.errors": ("InfeasibleError", "InputError", "MaxentError", "NoMaximiserError", "SolveError"),
    "core.parallel": ("Workers",),
    "gate.history.baseline": ("Baseline",),
    "joint.conditional": ("ConditionalDensity",),
    "joint.family_regression": ("FamilyRegression",),
    "joint.table_density": ("JointDensity",),
    "joint.moments.moment_density": ("MomentDensity",),
    "io.saved.metamodels": ("Metamodel",),
}

__all__ = [
    "Baseline",
    "Bundle",
    "ConditionalDensity",
    "Density",
    "Document",
    "FamilyRegression",
    "InfeasibleError",
    "InputError",
    "JointDensity",
    "MaxentError",
    "Metamodel",
    "MomentDensity",
    "NoMaximiserError",
    "SolveError",
    "Workers",
    "baseline",
    "busy_period",
    "check",
    "compare",
    "decide",
    "distribution",
    "eval",
    "examples",
    "export",
    "fit",
    "fit_columns",
    "fit_groups",
    "fit_joint",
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
    "solve_each",
]


def _imported(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            module = __import__(f"maxentfit.{home}", fromlist=[name])
            globals()[name] = getattr(module, name)
            return globals()[name]
    raise AttributeError(f"module 'maxentfit' has no attribute {name!r}")


if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name
    __getattr__ = _imported


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
