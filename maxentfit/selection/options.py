"""What the user has decided about a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.selection.potential import SAMPLE_NAMES, Potential

MOST_KNOTS = 30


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

    def fixed_functions(self) -> list[Expression]:
        """The user's functions that need nothing from the data, so that they can be summed as rows are read."""
        known = {**(self.support.constants() if isinstance(self.support, Support) else {}), **self.constants}
        unknown = {name for name in SAMPLE_NAMES if not math.isfinite(known.get(name, math.inf))}
        templates = self.functions or (self.potential.templates.values() if self.potential else ())
        fixed = [template for template in templates if not template.names() & unknown]
        return [parse(template, known) for template in fixed]

    def describe(self) -> dict[str, Any]:
        """Enough to repeat the selection on other data."""
        potential = self.potential and {
            "max_active": self.potential.max_active,
            "functions": {label: str(template) for label, template in self.potential.templates.items()},
        }
        return {
            "potential": potential,
            "support": self.support,
            "discrete": self.discrete,
            "atoms": self.atoms and list(self.atoms),
            "scale": self.scale,
            "max_knots": None if self.potential else self.max_knots,
            "average": self.average,
            "prior": self.prior and str(self.prior),
            "constants": dict(self.constants),
        }
