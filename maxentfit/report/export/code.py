"""From a model to its code: the formula, its spelling, the checks, and what is said beside it."""

from __future__ import annotations

from typing import Any

from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.report.export.accuracy import PROMISED_ERROR, Probes, spelt_for
from maxentfit.report.export.cdf_table import cdf_table
from maxentfit.report.export.formula import density_formula
from maxentfit.report.export.languages import EXCEL, LANGUAGES, LATEX, Language
from maxentfit.report.export.native import native_call, whole_member
from maxentfit.report.export.printer import Printer, require_within_limits
from maxentfit.report.export.rewriting import with_digits
from maxentfit.report.export.scripts import has_script, script

_USELESS_ERROR = 1e-3


class Code(str):
    """The exported text. `native` is the language's own call, where the model is a family that it knows."""

    language: str
    native: str | None
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {"language": self.language, "code": str(self), "native": self.native, "notes": self.notes}


def code_of(model: Distribution, to: str, column: str | None, digits: int | None = None) -> Code:
    language = LANGUAGES[to]
    formula = density_formula(model)
    probes = Probes(model, formula)
    expression = formula.expression(has_infinity=language.infinity is not None, has_missing=language is not LATEX)
    try:
        tree = spelt_for(language, expression, probes)
        error = max(probes.error_of(probes.exact), probes.spelling_error(tree, language, is_jittered=True))
        text = Printer(language).text(tree if digits is None else with_digits(tree, digits))
    except RecursionError:
        raise InputError(f"the formula is too deep to be written in {language.title}. Use simpler functions.") from None
    if language is EXCEL:
        text = f"={text}"
    require_within_limits(text, language)
    notes = _accuracy_notes(error, language)
    if digits is not None:
        lost = probes.spelling_error(with_digits(tree, digits), language)
        notes.append(
            f"With {option('digits', digits)}, the formula is off by up to {100 * lost:.3g}% of the density, and"
            " perhaps by more in the farthest 1e-9 of each tail."
        )

    member = whole_member(model, probes)
    native = None if member is None else native_call(member, language)
    if has_script(language):
        # Python reads an encoding from a comment in the first two lines, so the user's text comes after them.
        comments = ["A distribution, exported by maxentfit.", ""]
        comments += [] if column is None else [f"It was fitted to the column {column!a}."]
        comments += [] if member is None else [f"It is {member}."]
        comments += [] if native is None else [f"In {language.title}'s own terms: {native}"]
        comments += notes
        text = script(
            language, text, model, cdf_table(model, formula.breaks), comments if comments[2:] else comments[:1]
        )
    elif native is not None:
        notes.append(f"Inside the support, {language.title}'s own function gives the same: {native}")

    code = Code(text.rstrip("\n"))
    code.language, code.native, code.notes = to, native, notes
    return code


def _accuracy_notes(error: float, language: Language) -> list[str]:
    if error > _USELESS_ERROR:
        raise InputError(
            f"in {language.title} the formula would be off by {100 * error:.3g}% of the density, because its terms"
            " cancel or overflow. Shift or rescale the variable, and fit it again."
        )
    if error <= PROMISED_ERROR:
        return []
    return [
        f"The formula's terms are large and cancel, so rounding limits its agreement with the model to about"
        f" {error:.0e} of the density."
    ]
