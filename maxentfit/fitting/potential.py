"""A potential set: the functions from which a selection method may choose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import quiet
from maxentfit.core.density.history import PotentialRecord
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse, parse_template
from maxentfit.core.expressions.tree import Expression, X
from maxentfit.core.quadrature.first_mesh import plan_first_mesh
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

SAMPLE_NAMES = ("a", "b", "mu", "sigma")
DEFAULT_MAX_ACTIVE = 6  # Miller's limit


@dataclass(frozen=True)
class Potential:
    """Labelled expressions, whose names are not yet resolved."""

    templates: Mapping[str, Expression]
    max_active: int = DEFAULT_MAX_ACTIVE

    @classmethod
    def of(cls, functions: Mapping[str, object] | Sequence[object], max_active: int = DEFAULT_MAX_ACTIVE) -> Potential:
        labelled = functions if isinstance(functions, Mapping) else {str(text): text for text in functions}
        if not 0 < len(labelled) <= limits.FUNCTIONS:
            raise InputError(f"a potential set needs 1 to {limits.FUNCTIONS} functions, not {len(labelled)}.")
        return cls({str(label): parse_template(text) for label, text in labelled.items()}, max_active)

    def require_known_names(self, constants: Mapping[str, float]) -> None:
        """A misspelling must not pass for a function that is merely undefined on some support."""
        from_sample = [name for name in SAMPLE_NAMES if name not in constants]
        for template in self.templates.values():
            if template.names().isdisjoint(from_sample):
                parse(template, constants)
            for name in template.names():
                parse(Expression("name", name=name), constants, ["x", *from_sample])

    def describe(self) -> PotentialRecord:
        functions = {label: str(template) for label, template in self.templates.items()}
        return {"max_active": self.max_active, "functions": functions}

    @quiet
    def on(
        self,
        support: Support,
        constants: Mapping[str, float],
        sample: Sample | None = None,
        discrete: bool = False,
    ) -> tuple[dict[str, Expression], dict[str, str]]:
        """The functions that can be used here; and, for each of the others, the reason why not."""
        usable: dict[str, Expression] = {}
        skipped: dict[str, str] = {}
        for label, template in self.templates.items():
            try:
                function = parse(template, constants)
                Basis((function,)).trimmed(plan_first_mesh(support, discrete, [function]).mesh())
            except InputError:
                skipped[label] = f"undefined on {support}"
                continue
            same = [other for other, known in usable.items() if known == function]
            if same:
                skipped[label] = f"the same as {same[0]}"
            elif sample is not None and len(sample.in_cells.values) and not np.isfinite(sample.expect([function])[0]):
                skipped[label] = "undefined at a sample value"
            else:
                usable[label] = function
        return usable, skipped


def centre_score(
    potential: Potential, labels: tuple[str, ...], constants: Mapping[str, float]
) -> tuple[Expression, ...]:
    """A function centred on the sample's mean has spent a parameter on it, which a refit must spend too."""
    if "mu" not in constants and any("mu" in potential.templates[label].names() for label in labels):
        return (X,)
    return ()
