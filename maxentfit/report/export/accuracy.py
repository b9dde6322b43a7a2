"""Hold an exported formula against the model, and choose its shortest spelling that is still right."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.expressions.tree import Expression
from maxentfit.report.export.formula import DensityFormula
from maxentfit.report.export.languages import Language
from maxentfit.report.export.nodes import values_of
from maxentfit.report.export.rewriting import SAFEGUARDS, rewritten, with_digits

PROMISED_ERROR = 1e-10  # relative
_HARMLESS_ERROR = PROMISED_ERROR / 20  # at the probes; between them it may be somewhat greater
_TAIL_LEVELS = np.concatenate([np.geomspace(1e-9, 0.01, 8), np.linspace(0.03, 0.49, 16)])
_FLOATS_OF_DOUBT = 4
_ALL_DIGITS = "digits"  # the safeguard that writes a number in two parts


class Probes:
    """Quantiles far into both tails, and the formula's special points, with the model's density at each."""

    @quiet
    def __init__(self, model: Distribution, formula: DensityFormula) -> None:
        finite = 1 - sum(atom.p for atom in model.atoms if atom.x == np.inf)
        levels = finite * np.append(_TAIL_LEVELS, 1 - _TAIL_LEVELS)
        x = distinct(np.concatenate([model.ppf(levels), list(formula.points), model.bounds]))
        x = x[np.isfinite(x) & ((x == 0) | (np.abs(x) > TINY))]
        truth = model.pdf(x)
        self.x, self.truth = x[np.isfinite(truth)], truth[np.isfinite(truth)]
        # SciPy shifts and scales x first, which near an end rounds away much of the distance to it.
        step = _FLOATS_OF_DOUBT * np.spacing(np.maximum(np.abs(self.x), _size_of_ends(model)))
        moved = model.pdf(self.x + np.where(self.x > np.median(self.x), -step, step))
        self.doubt = 0.0 if model.discrete else np.where(np.isin(self.x, list(formula.points)), 0, self._gaps(moved))
        self.exact = values_of(formula.expression(True, False), self.x, has_infinity=True)

    def _gaps(self, values: Array, truth: Array | None = None) -> Array:
        truth = self.truth if truth is None else truth
        gaps = np.abs(values - truth) / np.maximum(np.maximum(values, truth), TINY / PROMISED_ERROR)
        return np.nan_to_num(gaps, nan=1.0)

    @quiet
    def error_of(self, values: Array) -> float:
        """Relative, against the model."""
        return float(np.max(self._gaps(values) - self.doubt, initial=0))

    @quiet
    def spelling_error(self, spelt: Expression, language: Language, is_jittered: bool = False) -> float:
        """Relative, against the formula before it was rewritten for the language."""
        values = values_of(spelt, self.x, has_infinity=language.infinity is not None, is_jittered=is_jittered)
        return float(np.max(self._gaps(values, self.exact), initial=0))


def _size_of_ends(model: Distribution) -> float:
    return max(map(abs, model.bounds)) if model.bounds.bounded else 0.0


def spelt_for(language: Language, expression: Expression, probes: Probes) -> Expression:
    """With those safeguards that make a difference to this model."""

    def spelt(safeguards: set[str]) -> Expression:
        guarded = rewritten(expression, {op: rule for op, rule in SAFEGUARDS.items() if op in safeguards})
        tree = rewritten(guarded, language.rules)
        return tree if language.digits is None else with_digits(tree, language.digits, _ALL_DIGITS in safeguards)

    best = spelt(set())
    if language.infinity is not None or probes.spelling_error(best, language) <= _HARMLESS_ERROR:
        return best
    kept = {_ALL_DIGITS, *SAFEGUARDS}
    best = spelt(kept)
    allowed = max(_HARMLESS_ERROR, 2 * probes.spelling_error(best, language))
    for safeguard in sorted(kept):
        shorter = spelt(kept - {safeguard})
        if probes.spelling_error(shorter, language) <= allowed:
            best, kept = shorter, kept - {safeguard}
    return best
