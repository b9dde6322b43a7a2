"""What the user has decided about a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from maxentfit.core.density.history import OptionsRecord
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.fitting.potential import SAMPLE_NAMES, Potential

if TYPE_CHECKING:
    from maxentfit.families.spelling import FamilySpec

MOST_KNOTS = 30
MLE, LMOMENTS = "mle", "lmoments"  # the estimators of a named family


@dataclass(frozen=True)
class FitOptions:
    """None leaves a choice to the data. `support` may also be "sample"."""

    functions: Sequence[Expression] | None = None
    potential: Potential | None = None
    support: Support | str | None = None
    discrete: bool | None = None
    atoms: Sequence[float] | None = None
    scale: str | None = None
    max_knots: int = MOST_KNOTS
    average: bool = True
    prior: Expression | None = None
    constants: Mapping[str, float] = field(default_factory=dict)
    family: FamilySpec | None = None
    tail_above: float | Literal["auto"] | None = None
    estimator: str = MLE

    def fixed_functions(self) -> list[Expression]:
        """The user's functions that need nothing from the data, so that they can be summed as rows are read."""
        known = dict(self.constants)
        if isinstance(self.support, Support):
            known = {**self.support.constants(), **known}
        unknown = {name for name in SAMPLE_NAMES if not math.isfinite(known.get(name, math.inf))}
        return [parse(template, known) for template in self._templates() if not template.names() & unknown]

    def _templates(self) -> list[Expression]:
        if self.functions:
            return list(self.functions)
        if self.potential is not None:
            return list(self.potential.templates.values())
        return []

    def describe(self) -> OptionsRecord:
        """Enough to repeat the selection on other data."""
        return {
            "potential": None if self.potential is None else self.potential.describe(),
            "support": self.support,
            "discrete": self.discrete,
            "atoms": None if self.atoms is None else list(self.atoms),
            "scale": self.scale,
            "max_knots": self.max_knots if self.potential is None else None,
            "average": self.average,
            "prior": None if self.prior is None else str(self.prior),
            "constants": dict(self.constants),
        }
