"""Reports of densities and bundles."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from maxentfit.core.caller import in_shell
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.extrapolation import is_extrapolated
from maxentfit.core.density.model import Density
from maxentfit.core.formatting import format_number
from maxentfit.core.support import Support
from maxentfit.report.shape import percentiles, shape_text
from maxentfit.report.terminal.family_fit import (
    member_verified_text,
    mixture_text,
    show_parameters,
    tail_text,
    tail_verified_text,
)
from maxentfit.report.terminal.formula import is_long, show_formula
from maxentfit.report.terminal.select import candidate_text, show_steps
from maxentfit.report.terminal.sketch import show_sketch
from maxentfit.report.terminal.style import USUAL_DIGITS, Report, digits_for, number, parameters, span

_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BUNDLE_LEVELS = (0.05, 0.5, 0.95)
_ATOM_DIGITS = 12  # an atom's place is a value of the data, and is shown as it was typed
_ROUNDING = 1e-14  # a mean below this share of the sd is 0
_RIVALS_NAMED = 2
_LABEL_WIDTH = 10  # of the quantile table's first column


def show_model(report: Report, model: Density, steps: bool = False) -> None:
    """What was found comes first, and the formula last."""
    report.heading(model_headline(model))
    report.facts([*model_facts(model), ("Notes", _notes_text(model))])
    show_quantiles(report, model)
    if is_named_fit(model):
        show_parameters(report, model)
    if model.weight:
        show_sketch(report, model)
    report.line()
    is_formula_shown = report.whole_formulas or not (is_named_fit(model) or is_long(model))
    hint = None if is_formula_shown or not model.weight else "--formula prints it, and --json has every digit"
    report.facts([*method_facts(model), ("Formula", hint)])
    if steps and model.selection:
        show_steps(report, model.selection)
    if model.weight and is_formula_shown:
        show_formula(report, model)


def model_headline(model: Density) -> str:
    """The family if there is one, or else the shape."""
    if not model.weight:
        return "Point masses only"
    if "tail" in model.extras:
        return f"{shape_text(model)}, with a generalised Pareto tail above {number(model.extras['tail']['threshold'])}"
    if is_named_fit(model):
        method = "L-moments" if "lmoments" in (model.family or {}) else "maximum likelihood"
        return f"{family_text(model)}, {f'fitted by {method}' if _has_estimates(model) else 'as given'}"
    found = family_text(model) or shape_text(model)
    if not model.atoms:
        return found
    return f"{found}, beside {'a point mass' if len(model.atoms) == 1 else f'{len(model.atoms)} point masses'}"


def model_facts(model: Density) -> list[tuple[str, str | None]]:
    """What the model says, and of which data."""
    return [
        ("Atoms", _atoms_text(model, digits=4)),
        ("Tail", tail_text(model)),
        ("Data", data_text(model)),
        ("Support", _support_text(model)),
        ("Moments", _moments_text(model)),
        ("Intervals", _intervals_text(model)),
        ("Misfit", _misfit_text(model)),
    ]


def method_facts(model: Density) -> list[tuple[str, str | None]]:
    """How the model was found."""
    return [("Chosen", _choice_text(model)), ("Verified", _verified_text(model))]


def _notes_text(model: Density) -> str | None:
    """The opening clause of each, so that a report which is read apart from standard error still shows its doubts."""
    if not model.notes:
        return None
    clauses = [re.split(r"[.:;] |, so |\.$", note, maxsplit=1)[0] for note in model.notes]
    return f"{'. '.join(clauses)}. (In full on standard error.)"


def show_bundle(report: Report, bundle: Bundle) -> None:
    by = bundle.extras.get("by")
    title = "1 model" if len(bundle) == 1 else f"{len(bundle)} models"
    report.heading(f"{title} of {bundle.column}, by {by}" if by else title)
    show_bundle_table(report, bundle)
    _show_bundle_intervals(report, bundle)
    show_formulas(report, bundle)


def show_bundle_table(report: Report, bundle: Bundle) -> None:
    by = bundle.extras.get("by")
    rows = []
    for name, model in bundle.items():
        quantiles = model.ppf(_BUNDLE_LEVELS).tolist()
        digits = digits_for(quantiles) - 2
        counts = [model.data.get("n"), model.data.get("dropped")] if model.data else [None, None]
        rows.append([name, *counts, kind_text(model), *(number(value, digits) for value in quantiles)])
    headers = ["Group" if by else "Column", "n", "Missing", "Model", *(f"{level:.0%}" for level in _BUNDLE_LEVELS)]
    report.table(headers, rows, text_columns=(0, 3))


def show_formulas(report: Report, bundle: Bundle) -> None:
    """Nothing, unless they were asked for."""
    for name, model in bundle.items():
        if report.whole_formulas and model.weight:
            report.heading(name)
            show_formula(report, model)


def _show_bundle_intervals(report: Report, bundle: Bundle) -> None:
    rows = []
    title = ""
    for name, model in bundle.items():
        intervals = model.extras.get("intervals")
        if not intervals or "mean" not in intervals:
            continue
        title = f"{100 * intervals['level']:g}% intervals"
        by_level = {row["p"]: row["interval"] for row in intervals["quantiles"]}
        all_ends = [intervals["mean"]["interval"], *(by_level[level] for level in _BUNDLE_LEVELS)]
        digits = digits_for(model.ppf(_BUNDLE_LEVELS).tolist()) - 2
        rows.append([name, *(span(ends, digits) for ends in all_ends)])
    if rows:
        report.table([title, "Mean", *(f"{level:.0%}" for level in _BUNDLE_LEVELS)], rows)


def family_text(model: Density) -> str | None:
    if not model.family:
        return None
    if "parts" in model.family:
        text = mixture_text(model.family["parts"])
        return f"{text}, truncated to {model.bounds}" if model.family.get("truncated") else text
    values = dict(model.family["parameters"])
    if not model.family.get("truncated"):
        return f"{model.family['name']}({parameters(values)})"
    ends = zip(("from", "to"), model.bounds)
    cuts = [f"{name}={format_number(end)}" for name, end in ends if math.isfinite(end)]
    return f"truncated {model.family['name']}({', '.join([parameters(values), *cuts])})"


def is_named_fit(model: Density) -> bool:
    """Its parameters were estimated by name, and say more than its multipliers do."""
    return "tail" in model.extras or "spec" in (model.family or {})


def _has_estimates(model: Density) -> bool:
    """False for a family whose parameters were all fixed."""
    return model.family is not None and bool(model.family.get("standard_errors"))


def kind_text(model: Density) -> str:
    """A model in a few words, for one cell of a table."""
    parts = []
    if model.family:
        parts.append(family_text(model))
    elif model.selection and model.selection.get("chosen"):
        parts.append(model.selection["chosen"]["model"])
    elif "tail" not in model.extras:
        parts.append(", ".join(model.functions))
    if "tail" in model.extras:
        parts.append(f"a Pareto tail above {number(model.extras['tail']['threshold'])}")
    parts.append(_atoms_text(model, digits=3))
    return "; ".join(part for part in parts if part)


def _support_text(model: Density) -> str | None:
    if not model.weight:
        return None
    bounds = model.bounds
    if is_named_fit(model):  # its ends may be estimates, whose last digits mean nothing
        digits = digits_for(shown_quantiles(model, _BUNDLE_LEVELS))
        bounds = Support(*(float(number(end, digits)) for end in bounds))
    return f"integers in {bounds}" if model.discrete else str(bounds)


def _atoms_text(model: Density, digits: int) -> str:
    return ", ".join(f"P({number(atom.x, _ATOM_DIGITS)}) = {atom.p:.{digits}g}" for atom in model.atoms)


def data_text(model: Density) -> str | None:
    data = model.data
    if not data or "n" not in data:
        return None
    size = f"{data.get('rows', data['n']):,} values"
    column = data.get("column")
    # A column without a header is named by its position, and bare numbers are column 1.
    if column and column != "1" and not data.get("censored"):
        size += f" in column {column}" if column.isdigit() else f" of {column}"
    parts = [size]
    if data.get("weight_kind") == "sampling":
        parts.append(f"with sampling weights that make them worth {data['n']:,.0f}")
    if data.get("dropped"):
        parts.append(f"{number(data['dropped'])} missing and left out")
    for count, words in (
        (data.get("censored"), "binned or censored"),
        (data.get("entered"), "seen only above an entry"),
    ):
        if count and data.get("weight_kind") == "sampling":
            parts.append(f"{count / data['n']:.0%} of the weight {words}")
        elif count:
            parts.append(f"{count:,.0f} {words}")
    if data.get("resolution"):
        parts.append(f"rounded to {data['resolution']:.4g}")
    return ", ".join(parts)


def _choice_text(model: Density) -> str | None:
    selection = model.selection
    if not selection:
        return None
    if selection["method"] != "auto":
        active = " + ".join(selection["active"]) or "no function"
        return f"{active}, by the {selection['method']} method"

    chosen = selection["chosen"]
    text = candidate_text(chosen)
    if selection.get("averaged"):
        text += ", averaged with its near rivals"
    text += f", the best of {selection['candidates']} candidates"
    rivals = [
        f"{candidate_text(rival)}, {rival['score'] - chosen['score']:.1f} points behind"
        for rival in selection["steps"][1 : 1 + _RIVALS_NAMED]
    ]
    if rivals:
        text += f". Next: {'; '.join(rivals)}"
    return text


def _moments_text(model: Density) -> str:
    mean, sd = model.mean(), model.std()
    mean_text = "0" if abs(mean) < _ROUNDING * sd < math.inf else number(mean, digits_for([mean, mean + sd]))
    return f"mean {mean_text}, sd {number(sd)}, entropy {number(model.entropy())} nats"


def _intervals_text(model: Density) -> str | None:
    intervals = model.extras.get("intervals")
    if not intervals or "mean" not in intervals:
        return None
    if not math.isfinite(model.mean()):
        return f"the mean has none, since it is not finite. Method: {intervals['method']}"
    ends = intervals["mean"]["interval"]
    mean = f"the mean is in {span(ends, USUAL_DIGITS if None in ends else digits_for(ends) - 1)}"
    return f"with {100 * intervals['level']:g}% confidence, {mean}. Method: {intervals['method']}"


def _verified_text(model: Density) -> str | None:
    if not model.weight:
        return None
    if "tail" in model.extras:
        return tail_verified_text(model)
    if model.family and model.family.get("lmoments"):
        return f"the L-moments are the sample's: {parameters(model.family['lmoments'])}"
    if "member" in model.extras:
        return member_verified_text(model)
    if is_named_fit(model):
        return "the estimates are at a maximum of the likelihood" if _has_estimates(model) else None
    return f"each function's expected value is met to a relative error of {model.diagnostics['max_residual']:.0e}"


def _misfit_text(model: Density) -> str | None:
    misfit = model.data.get("misfit") if model.data else None
    if not misfit:
        return None
    tester = "'maxentfit gof'" if in_shell() else "`gof`"
    return f"the CDF is within {misfit:.3f} of the sample's; {tester} tests whether that is chance"


def shown_quantiles(model: Density, levels: Sequence[float]) -> list[float]:
    """At whole percents, without the rounding error that would print a symmetric density's median as -2e-16."""
    values = model.ppf(levels) if model.atoms else np.array([percentiles(model)[level] for level in levels])
    noise = _ROUNDING * min(-values[0], values[-1])
    return np.where((np.abs(values) < noise) & (noise < math.inf), 0.0, values).tolist()


def show_quantiles(report: Report, model: Density) -> None:
    values = shown_quantiles(model, _LEVELS)
    digits = digits_for(values) - 1
    rows = {"Quantile": values}
    intervals = model.extras.get("intervals")
    if intervals:
        rows[f"{100 * intervals['level']:g}% from"] = [row["interval"][0] for row in intervals["quantiles"]]
        rows["to"] = [row["interval"][1] for row in intervals["quantiles"]]
    cells = {label: [number(value, digits) for value in row] for label, row in rows.items()}
    beyond = is_extrapolated(model, values)
    for index in np.flatnonzero(beyond):
        cells["Quantile"][index] += "*"

    levels = [f"{level:.0%}" for level in _LEVELS]
    column_width = 2 + max(len(cell) for row in cells.values() for cell in row)
    if report.width >= _LABEL_WIDTH + len(levels) * column_width:
        report.table(["", *levels], [[label, *row] for label, row in cells.items()])
    else:
        report.table(["", *cells], zip(levels, *cells.values()))
    if beyond.any():
        report.line("* An extrapolation: it lies beyond the data.", "dim")
