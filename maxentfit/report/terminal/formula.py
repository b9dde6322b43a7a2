"""A model's formula, and the table of its functions."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.density.model import Density
from maxentfit.report.terminal.style import ALL_DIGITS, USUAL_DIGITS, Report, number

_FORMULA_DIGITS = 5  # left after the terms cancel, so that the printed formula is good to about 1e-4
_TARGET_DIGITS = 8
_LONG = 160  # characters: two lines of a terminal


def is_long(model: Density) -> bool:
    return bool(model.hinges) or len(_formula_text(model)) > _LONG


def show_formula(report: Report, model: Density) -> None:
    report.line()
    report.unbroken(_formula_text(model))
    _show_constraints(report, model)


def _formula_text(model: Density) -> str:
    size_of_terms = float(np.abs(model.lambdas * model.moments).sum()) + 1
    digits = _FORMULA_DIGITS + math.ceil(math.log10(size_of_terms))
    formula = model.formula(min(ALL_DIGITS, max(USUAL_DIGITS, digits)))
    if not model.hinges or f"hinge({model.functions[0]}," not in formula:
        return f"p(x) = {formula}"

    # Every term of a spline repeats its scale, which is written once as u.
    scale = model.functions[0]
    prior, _, exponent = formula.rpartition("exp(")
    exponent = exponent.replace(f"*({scale})", "*u").replace(scale, "u")
    return f"p(x) = {prior}exp({exponent}, where u = {scale}"


def _show_constraints(report: Report, model: Density) -> None:
    errors = (model.extras.get("intervals") or {}).get("standard_errors")
    rows = []
    for index, constraint in enumerate(model.diagnostics["constraints"]):
        row = [_function_text(model, index), float(model.lambdas[index])]
        if errors is not None:
            row.append(number(errors[index], 3))
        rows.append([*row, _target_text(constraint["target"]), f"{constraint['residual']:.0e}"])
    if not rows:
        return
    headers = ["Function", "Multiplier"]
    if errors is not None:
        headers.append("Std. error")
    report.table([*headers, "Expected value", "Residual"], rows)


def _function_text(model: Density, index: int) -> str:
    function = model.functions[index]
    text = function.replace(model.functions[0], "u") if model.hinges else function
    if function in model.diagnostics["redundant"] and not model.lambdas[index]:
        text += " (redundant)"
    return text


def _target_text(target: float | list[float]) -> str:
    if isinstance(target, list):
        return f"{number(target[0])} to {number(target[1])}"
    return number(target, _TARGET_DIGITS)
