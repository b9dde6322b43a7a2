"""The page of `fit --report`, for a joint or a conditional model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.caller import option
from maxentfit.core.document import Document
from maxentfit.core.formatting import format_list
from maxentfit.io.tables.joint_tables import TableRows
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.family_regression import FamilyRegression
from maxentfit.joint.fit_records import HeldOutColumn
from maxentfit.joint.table_density import JointDensity
from maxentfit.report.charts.joint import conditional_charts, joint_charts
from maxentfit.report.html_frame import whole_page
from maxentfit.report.pages.fit_page import show_test_results, show_verdict
from maxentfit.report.pages.html_report import HtmlReport
from maxentfit.report.pages.review import REJECTED, PlainVerdict, passing_verdict, tested_verdict
from maxentfit.report.pages.trends import Trend
from maxentfit.report.terminal.joint import show_conditional, show_joint
from maxentfit.report.terminal.style import digits_for, number

_CLEAR_GAIN = 2.0  # standard errors
_FEW_ROWS = 100  # held out; with fewer, a band's share is known only to within a tenth
_MOST_NAMED = 6
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_INPUTS, _MOST_LABELS = 8, 4  # in the table of quantiles
_CHARTS_NOTE = "Grey dots are rows of the data, 2,000 at most, and red is the model. The {} are drawn, eight at most."


def joint_page(model: JointDensity, table: TableRows) -> bytes:
    judged = model.held_out.columns
    related = [column.name for column in judged if column.gain > _CLEAR_GAIN * column.gain_error]
    finding = "No column is clearly predicted by the others, so they might as well be independent."
    if related:
        finding = f"Other columns clearly help to predict {_some(related)}."
    verdict = _held_out_verdict(f"The joint model of {len(model.columns)} columns", judged, finding, model.notes)
    report = HtmlReport()
    show_verdict(report, verdict, model.notes)
    report.section("The model over the data")
    report.charts(joint_charts(model, [column.cells for column in table.columns]))
    report.line(_CHARTS_NOTE.format("most strongly related pairs"), "dim")
    report.section("The columns, and how well each is predicted")
    show_joint(report, model)
    return whole_page("fit", verdict.headline, report.pieces)


def conditional_page(model: ConditionalDensity, table: TableRows) -> bytes:
    effects = sorted(model.effects, key=lambda effect: -effect.loss)
    matter = [effect.name for effect in effects if effect.matters]
    finding = f"No input clearly helps to predict {model.column}."
    if matter:
        finding = f"{model.column} depends on {_some(matter)}" + (", in that order." if len(matter) > 1 else ".")
    verdict = _held_out_verdict(f"The model of {model.column}", model.held_out.columns, finding, model.notes)
    return whole_page("fit", verdict.headline, _conditional_report(model, table, verdict).pieces)


def regression_page(model: FamilyRegression, table: TableRows, tests: Document | str, trend: Trend | None) -> bytes:
    """`tests` are those of `gof`, or the reason why there are none."""
    subject, name = f"The {model.spec} model", f"{model.column} given {_some(model.inputs)}"
    intervals = {term.name: model.coefficients[term.name]["interval"] for term in model.terms}
    clear = [term for term, (lower, upper) in intervals.items() if not lower <= 0 <= upper]
    finding = "No coefficient of an input is clearly different from 0."
    if clear:
        finding = f"If the model is right, the rows show an effect of {_some(clear)}."
    if isinstance(tests, str):
        verdict = PlainVerdict("unchecked", "untested", f"{subject} of {name} could not be tested", [tests, finding])
    else:
        verdict = tested_verdict(tests, subject, name, [finding], model.notes)
    if trend is not None:
        verdict = _with_trend(verdict, trend, subject, model.column)
    report = _conditional_report(model, table, verdict)
    if not isinstance(tests, str):
        report.section("Tests of fit")
        show_test_results(report, tests, model.notes)
    return whole_page("fit", verdict.headline, report.pieces)


def _with_trend(verdict: PlainVerdict, trend: Trend, subject: str, column: str) -> PlainVerdict:
    if trend.p_value >= REJECTED:
        reason = "Along each input on its own, the residuals show no clear change in level or spread."
        return verdict._replace(reasons=[*verdict.reasons, reason])
    reason = (
        f"The {trend.feature} of the residuals changes with {trend.input} by more than chance explains (p under"
        f" {REJECTED:g}), which tests that pool all rows may miss. Without {option('family')}, the whole shape follows"
        " the inputs."
    )
    if verdict.tone == "fail":
        return verdict._replace(reasons=[*verdict.reasons, reason])
    headline = f"{subject} misses some of how {column} changes with {trend.input}"
    return PlainVerdict("warn", "doubtful", headline, [reason, *verdict.reasons])


def _held_out_verdict(
    subject: str, judged: Sequence[HeldOutColumn], finding: str, notes: Sequence[str]
) -> PlainVerdict:
    if not judged:
        return PlainVerdict("unchecked", "untested", f"{subject} has nothing to predict", [finding])
    least, most = (f"{end(column.coverage_90 for column in judged):.0%}" for end in (min, max))
    shares = least if least == most else f"from {least} to {most}"
    reasons = [f"Bands that should hold 90% of new rows held {shares} of rows that the fit had not seen.", finding]
    poor = [column.name for column in judged if not column.calibrated]
    if len(poor) == len(judged):
        return PlainVerdict("fail", "poor", f"{subject} misjudges how likely new rows are", reasons)
    if poor:
        return PlainVerdict("warn", "doubtful", f"{subject} misjudges new values of {_some(poor)}", reasons)
    if max(column.rows for column in judged) < _FEW_ROWS:
        return PlainVerdict("warn", "few rows", f"{subject} shows no fault, but has too few rows to be sure", reasons)
    return passing_verdict(f"{subject} holds up on rows that it had not seen", reasons, notes)


def _some(names: Sequence[str]) -> str:
    if len(names) <= _MOST_NAMED:
        return format_list(names)
    return format_list([*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"])


def _conditional_report(
    model: ConditionalDensity | FamilyRegression, table: TableRows, verdict: PlainVerdict
) -> HtmlReport:
    report = HtmlReport()
    show_verdict(report, verdict, model.notes)
    report.section("The model over the data")
    report.charts(conditional_charts(model, table))
    report.line(_CHARTS_NOTE.format("inputs"), "dim")
    if table.response is not None and not table.response.rows.is_plain:
        report.line("Some rows are censored or entered late, so the dots need not fill the bands evenly.", "dim")
    report.section("What the inputs do")
    show_conditional(report, model)
    report.section("Quantiles")
    _show_quantiles(report, model, table)
    return report


def _show_quantiles(report: HtmlReport, model: ConditionalModel, table: TableRows) -> None:
    """At typical inputs, and with one at a time moved to a low and a high value, or to its commonest labels."""
    inputs = model.columns[:-1]
    typical = [column.centre for column in inputs]
    cases = {"All typical": typical}
    for index, column in enumerate(inputs[:_MOST_INPUTS]):
        cells = table.columns[index].cells
        values, counts = np.unique(cells[np.isfinite(cells)], return_counts=True)
        if column.labels:
            values = values[np.argsort(-counts, kind="stable")[:_MOST_LABELS]]
        elif len(values):
            values = np.nanquantile(cells, [0.1, 0.9], method="nearest")
        for value in values[values != column.centre].tolist():
            cases[f"{column.name} = {column.text(value, 6)}"] = [*typical[:index], value, *typical[index + 1 :]]
    quantiles = model.quantiles_of_cells(np.array(list(cases.values())).T, _LEVELS).tolist()
    digits = digits_for(quantiles[0]) - 2
    rows = [[case, *(number(value, digits) for value in row)] for case, row in zip(cases, quantiles)]
    report.table(["Inputs", *(f"{level:.0%}" for level in _LEVELS)], rows)
    moved = "one input" if len(inputs) <= _MOST_INPUTS else f"one of the first {_MOST_INPUTS} inputs"
    report.line(
        f"These are quantiles of {model.column}. Typical inputs are {model.example_inputs()}. Each other row moves"
        f" {moved} to its 10% or 90% point, or to one of its commonest labels.",
        "dim",
    )
