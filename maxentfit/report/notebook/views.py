"""The HTML view of every result: its command's report, with the charts that need no data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.wording import counted
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.family_regression import FamilyRegression
from maxentfit.joint.moments.moment_density import MomentDensity
from maxentfit.joint.table_density import JointDensity
from maxentfit.report.charts.densities import model_charts
from maxentfit.report.findings import WHOLE_TABLE
from maxentfit.report.html_frame import badge, escape, fragment
from maxentfit.report.notebook.kinds import ALTERED, command_of
from maxentfit.report.notebook.plotting import own_charts
from maxentfit.report.notebook.summaries import brief, notes_of
from maxentfit.report.pages.html_report import HtmlReport
from maxentfit.report.terminal.baseline import show_baseline
from maxentfit.report.terminal.compare import show_comparison
from maxentfit.report.terminal.decide import show_decision, show_plan
from maxentfit.report.terminal.eval import show_values
from maxentfit.report.terminal.family_fit import show_parameters
from maxentfit.report.terminal.formula import show_formula
from maxentfit.report.terminal.gof import show_gof
from maxentfit.report.terminal.joint import show_conditional, show_joint, show_solved
from maxentfit.report.terminal.models import method_facts, model_facts, model_headline, show_bundle, show_quantiles
from maxentfit.report.terminal.moments import show_solved_rows, show_summary
from maxentfit.report.terminal.propagate import show_propagation
from maxentfit.report.terminal.rank import show_ranking
from maxentfit.report.terminal.regress import show_metamodel
from maxentfit.report.terminal.sensitivity import show_sensitivity

_Show = Callable[[HtmlReport, Any], None]

_MOST_ROWS = 40  # of a table, and of the notes
_MOST_JOINT_CHARTS = 4
_MOST_LINES = 8


def html_view(result: Any) -> str:
    report = HtmlReport(_MOST_ROWS)
    if isinstance(result, Document):
        _show_either(report, result, _DOCUMENT_VIEWS.get(command_of(result), _show_keys), _show_keys)
    else:
        _show_model(report, result)
    # The notes go under the heading, unless the command's report has them already.
    body, top = str(report), HtmlReport()
    notes = [note for note in notes_of(result) if escape(note) not in body]
    if notes:
        with top.card("warn"):
            top.notes(notes[:_MOST_ROWS])
            top.line(f"There are {len(notes) - _MOST_ROWS:,} more notes." if len(notes) > _MOST_ROWS else "")
    place = int(body.startswith("<h3"))
    report.pieces[place:place] = top.pieces
    return fragment(str(report))


def _show_either(report: HtmlReport, result: Any, show: _Show, show_plainly: _Show) -> None:
    """The second is for a result that lacks what the first needs."""
    try:
        show(report, result)
    except ALTERED:
        report.pieces.clear()
        show_plainly(report, result)


def _show_model(report: HtmlReport, model: Any) -> None:
    if isinstance(model, Density):
        _show_density(report, model)
    elif isinstance(model, Distribution):
        report.heading(str(model))
        report.charts(model_charts(model))
    elif isinstance(model, Baseline):
        show_baseline(report, model)
    elif isinstance(model, Bundle):
        is_solved = "skipped" in model.extras and "by" not in model.extras
        show = show_solved_rows if is_solved else show_bundle
        _show_either(report, model, show_propagation if "outputs" in model.extras else show, show_bundle)
        report.charts(own_charts(model))
    else:
        if isinstance(model, JointDensity):
            show_joint(report, model)
        elif isinstance(model, MomentDensity):
            show_solved(report, model)
        elif isinstance(model, ConditionalDensity | FamilyRegression):
            show_conditional(report, model)
        report.charts(own_charts(model)[:_MOST_JOINT_CHARTS])


def _show_density(report: HtmlReport, model: Density) -> None:
    report.heading(model_headline(model))
    report.charts(model_charts(model))
    report.facts(model_facts(model))
    show_quantiles(report, model)
    show_parameters(report, model)
    if model.weight:
        with report.folded("How it was found, and its formula"):
            report.facts(method_facts(model))
            show_formula(report, model)


def _show_check(report: HtmlReport, verdict: Document) -> None:
    """From the JSON of `check`, which is all that a result in Python holds."""
    tone, word = ("pass", "Passed") if verdict.passed else ("fail", "FAILED")
    found = counted(len(verdict.findings), "finding") if verdict.findings else "no findings"
    report.pieces.append(f"<h3>{badge(tone, word)} {found} in {counted(verdict.rows, 'row')}</h3>")
    rows = [
        [
            badge("fail" if finding["level"] == "fail" else "warn"),
            escape(", ".join(finding["columns"]) or WHOLE_TABLE),
            escape(f"{finding['file']}: {finding['message']}" if "file" in finding else finding["message"]),
            escape(", ".join(map(str, finding["rows"][:_MOST_LINES])) + ", ..." * (len(finding["rows"]) > _MOST_LINES)),
        ]
        for finding in verdict.findings
    ]
    if rows:
        report.markup_table(["Result", "Column", "Finding", "Lines"], rows, range(4))
    report.facts([("Not checked in full", ", ".join(verdict.unchecked))])


def _show_keys(report: HtmlReport, document: Document) -> None:
    rows = [[str(key), brief(value)] for key, value in document.items() if key != "notes"]
    report.table(["Key", "Value"], rows, (0, 1))


_DOCUMENT_VIEWS: dict[str | None, _Show] = {
    "rank": show_ranking,
    "gof": show_gof,
    "check": _show_check,
    "compare": show_comparison,
    "decide": show_decision,
    "plan": show_plan,
    "eval": show_values,
    "sensitivity": show_sensitivity,
    "regress": show_metamodel,
    "moments": show_summary,
}
