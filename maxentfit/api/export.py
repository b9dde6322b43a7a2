"""export: a model as code in another language."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from maxentfit.api.load import distribution, fitted_column
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.report.export.code import Code, code_of
from maxentfit.report.export.languages import LANGUAGES

_DIGITS_OF_A_FLOAT = 17


def export(
    model: Any,
    to: str,
    *,
    name: str | None = None,
    given: Mapping[str, Any] | None = None,
    digits: int | None = None,
) -> Code:
    """The model as text in "python", "r", "sql", "excel" or "latex". `name` and `given` are those of `distribution`.

    The text is a string that also has `.notes`, and `.native`: the language's own call for a named family, or None.
    `digits` rounds the numbers of LaTeX.
    """
    to = str(to).lower()
    require_choice("language", to, LANGUAGES)
    if digits is not None:
        if to != "latex":
            raise InputError(f"{option('digits')} is for LaTeX alone, since code needs every digit. Leave it out.")
        require_range(option("digits"), digits, 1, _DIGITS_OF_A_FLOAT)
        digits = int(digits)
    chosen = distribution(model, name, given=given)
    code = code_of(chosen, to, fitted_column(chosen), digits)
    if given:  # these name the inputs that lie outside the range seen
        code.notes = [*getattr(chosen, "notes", ()), *code.notes]
    return code
