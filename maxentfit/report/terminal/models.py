"""Reports of densities and bundles."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.report.axes import choose_axis
from maxentfit.report.terminal.select import candidate_text, show_steps
from maxentfit.report.terminal.style import Report, digits_for, number, parameters

_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BARS, _ASCII_BARS = " ▁▂▃▄▅▆▇█", " ...::::#"
_PLOT_ROWS = 5


def family_text(model: Density) -> str | None:
    if not model.family:
        return None
    name = f"truncated {model.family['name']}" if model.family.get("truncated") else model.family["name"]
    return f"{name}({parameters(model.family['parameters'])})"


def kind_text(model: Density) -> str:
    chosen = (model.selection or {}).get("chosen")
    atoms = ", ".join(f"P({number(atom.x, 12)}) = {atom.p:.3g}" for atom in model.atoms)
    smooth = family_text(model) or (chosen and chosen["model"]) or ", ".join(model.functions)
    return "; ".join(filter(None, [smooth if model.weight else "", atoms]))


def _formula(model: Density) -> str:
    """Digits are added where the terms cancel, so that the printed formula is good to about 1e-4."""
    cancelling = float(np.abs(model.lambdas * model.moments).sum()) + 1
    formula = model.formula(min(17, max(6, 5 + math.ceil(math.log10(cancelling)))))
    scale = model.basis.functions[0] if model.hinges else None
    if scale is None or not formula.count(f"hinge({scale},"):
        return f"p(x) = {formula}"
    prior, _, exponent = formula.rpartition("exp(")
    return f"p(x) = {prior}exp({exponent.replace(f'*({scale})', '*u').replace(str(scale), 'u')}, where u = {scale}"


def show_model(report: Report, model: Density, steps: bool = False) -> None:
    data = model.data or {}
    report.heading(_formula(model) if model.weight else "Point masses only")
    centre = [model.mean(), model.mean() + model.std()]
    report.facts(
        [
            ("Family", family_text(model)),
            ("Support", f"{'integers in ' * model.discrete}{model.bounds}" if model.weight else None),
            ("Atoms", ", ".join(f"P({number(atom.x, 12)}) = {atom.p:.4g}" for atom in model.atoms)),
            ("Data", _data_text(data)),
            ("Chosen", _choice_text(model)),
            (
                "Moments",
                f"mean {number(centre[0], digits_for(centre))}, sd {number(model.std())}, entropy"
                f" {number(model.entropy())} nats",
            ),
            (
                "Verified",
                f"largest residual {model.diagnostics['max_residual']:.0e} of a function's size"
                if model.weight
                else None,
            ),
            (
                "Misfit",
                data.get("misfit") and f"CDF within {data['misfit']:.3f} of the sample's; 'maxentfit gof' tests that",
            ),
        ]
    )
    if steps and model.selection:
        show_steps(report, model.selection)
    _show_constraints(report, model)
    _show_quantiles(report, model)
    if model.weight:
        _show_plot(report, model)


def _data_text(data: dict[str, Any]) -> str | None:
    if "n" not in data:
        return None
    parts = [
        f"{data['n']:,} values" + (f" of {data['column']}" if data.get("column") and not data.get("censored") else ""),
        data.get("dropped") and f"{data['dropped']:,} missing dropped",
        data.get("censored") and f"{data['censored']:,} binned or censored",
        data.get("resolution") and f"rounded to {data['resolution']:.4g}",
    ]
    return ", ".join(filter(None, parts))


def _choice_text(model: Density) -> str | None:
    selection = model.selection
    if not selection:
        return None
    if selection["method"] != "auto":
        return f"{' + '.join(selection['active']) or 'no function'}, by the {selection['method']} method"
    chosen, *others = selection["steps"]
    rivals = "; ".join(f"{candidate_text(other)} (+{other['score'] - chosen['score']:.1f})" for other in others[:2])
    averaged = ", averaged with its near rivals" * bool(selection.get("averaged"))
    return f"{candidate_text(chosen)}{averaged}. Best of {selection['candidates']}" + (
        f"; next: {rivals}" if rivals else ""
    )


def _show_constraints(report: Report, model: Density) -> None:
    errors = (model.extras.get("intervals") or {}).get("standard_errors")
    rows = []
    for index, (function, found) in enumerate(zip(model.functions, model.diagnostics["constraints"])):
        target = found["target"]
        shown = f"{number(target[0])} to {number(target[1])}" if isinstance(target, list) else number(target, 8)
        name = function.replace(model.functions[0], "u") if model.hinges else function
        name += " (redundant)" * (function in model.diagnostics["redundant"] and not model.lambdas[index])
        spread = [] if errors is None else [number(errors[index], 3)]
        rows.append([name, float(model.lambdas[index]), *spread, shown, f"{found['residual']:.0e}"])
    if rows:
        report.table(
            ["Function", "Multiplier", *["Std. error"] * (errors is not None), "Expected value", "Residual"],
            rows,
        )


def _show_quantiles(report: Report, model: Density) -> None:
    values = model.ppf(_LEVELS).tolist()
    digits = digits_for(values) - 1
    rows = [["Quantile", *(number(value, digits) for value in values)]]
    if intervals := model.extras.get("intervals"):
        for end, word in enumerate(("from", "to")):
            label = f"{intervals['level']:.0%} {word}" if not end else word
            rows.append([label, *(number(row["interval"][end], digits) for row in intervals["quantiles"])])
    headers = ["", *(f"{level:.0%}" for level in _LEVELS)]
    if report.console.width < 10 + 7 * (2 + max(len(cell) for row in rows for cell in row[1:])):
        report.table(["", *(row[0] for row in rows)], zip(headers[1:], *(row[1:] for row in rows)))
    else:
        report.table(headers, rows)


def _show_plot(report: Report, model: Density) -> None:
    smooth, width = model.with_atoms(()), max(min(report.console.width - 2, 64), 8)
    lower, upper = smooth.ppf([0.002, 0.998]).tolist()
    axis = choose_axis(smooth, lower, upper)
    if model.discrete and upper - lower < width:
        heights = np.repeat(smooth.pdf(np.arange(lower, upper + 1)), min(width // int(upper - lower + 1), 6))
    else:
        edges = axis.spaced(lower, upper, width + 1)
        heights = np.diff(smooth.cdf(edges)) / (np.maximum(np.diff(np.floor(edges)), 1) if model.discrete else 1)
    if not heights.max() > 0:
        return
    bars, eighths = (
        _ASCII_BARS if report.console.options.ascii_only else _BARS,
        np.ceil(heights / heights.max() * 8 * _PLOT_ROWS - 0.05),
    )
    report.line()
    for row in reversed(range(_PLOT_ROWS)):
        report.line("".join(bars[int(level)] for level in np.clip(eighths - 8 * row, 0, 8)), "cyan")
    left, right = (number(end, digits_for([lower, upper]) - 2) for end in (lower, upper))
    middle = f"({axis.name} scale)" * (axis.name != "linear")
    report.line(left + middle.center(max(len(heights) - len(left) - len(right), 1)) + right, "dim")


def show_bundle(report: Report, bundle: Bundle) -> None:
    by = bundle.extras.get("by")
    report.heading(f"{len(bundle)} models" + (f" of {bundle.column}, by {by}" if by else ""))
    rows = []
    for name, model in bundle.items():
        data, quantiles = model.data or {}, model.ppf([0.05, 0.5, 0.95]).tolist()
        rows.append(
            [
                name,
                data.get("n"),
                data.get("dropped"),
                kind_text(model),
                *(number(value, digits_for(quantiles) - 2) for value in quantiles),
            ]
        )
    report.table(["Group" if by else "Column", "n", "Missing", "Model", "5%", "50%", "95%"], rows, (0, 3))
