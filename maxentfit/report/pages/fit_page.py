"""The page of `fit --report`, for one sample or for each column or group."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.extrapolation import is_extrapolated
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.samples.sample import Sample
from maxentfit.inference.intervals import QUANTILES
from maxentfit.report.charts.chart import Chart
from maxentfit.report.charts.densities import bundle_charts, model_charts, ranking_charts
from maxentfit.report.charts.paper import paper_chart
from maxentfit.report.charts.samples import upper_tail_chart, variable_name
from maxentfit.report.charts.tail import tail_charts
from maxentfit.report.html_frame import badge, escape, whole_page
from maxentfit.report.pages.html_report import HtmlReport
from maxentfit.report.pages.review import FitReview, PlainVerdict, own_row, verdict_on
from maxentfit.report.shape import shape_text
from maxentfit.report.terminal.family_fit import show_parameters
from maxentfit.report.terminal.formula import show_formula
from maxentfit.report.terminal.gof import show_tests
from maxentfit.report.terminal.models import (
    data_text,
    kind_text,
    method_facts,
    model_facts,
    model_headline,
    show_bundle_table,
    shown_quantiles,
)
from maxentfit.report.terminal.rank import described, show_left_out
from maxentfit.report.terminal.style import digits_for, number, span

_WORST_FIRST = ("fail", "warn", "unchecked", "pass")
_NEAREST = 6  # rows of the ranking that are shown unfolded
_DRAWN = 4
_FAR_LEVEL = 0.99
_SHOWN_ELSEWHERE = ("Data", "Misfit", "Intervals")


def fit_page(review: FitReview) -> bytes:
    name = variable_name(review.sample)
    is_named = name == review.sample.name and not review.sample.is_binned  # bins take their name from one end
    verdict = verdict_on(review, f"the values of {name}" if is_named else "the data")
    report = HtmlReport()
    show_verdict(report, verdict, review.notes)
    _show_review(report, review)
    return whole_page("fit", verdict.headline, report.pieces)


def show_verdict(report: HtmlReport, verdict: PlainVerdict, notes: Sequence[str]) -> None:
    report.pieces.append(f'<h1 class="{verdict.tone}">{escape(verdict.headline)}</h1>')
    _show_reasons(report, verdict, notes)


def _show_reasons(report: HtmlReport, verdict: PlainVerdict, notes: Sequence[str]) -> None:
    with report.card(verdict.tone):
        for reason in verdict.reasons:
            report.line(reason)
        report.notes(notes)


def review_section(review: FitReview, name: str) -> tuple[PlainVerdict, str]:
    """The verdict on one member of a bundle, and its part of the page."""
    verdict = verdict_on(review, name)
    report = HtmlReport()
    _show_reasons(report, verdict, review.notes)
    _show_review(report, review)
    return verdict, str(report)


def bundle_page(bundle: Bundle, sections: Mapping[str, tuple[PlainVerdict, str]]) -> bytes:
    """`sections` may leave out some of the models, which are then only listed."""
    names = sorted(sections, key=lambda name: _WORST_FIRST.index(sections[name][0].tone))
    verdict = _bundle_verdict(bundle, [sections[name][0] for name in names])
    notes = [f"{name} is skipped: {reason}." for name, reason in bundle.skipped.items()]
    notes += [f"{name}: {note}" for name, model in bundle.items() if name not in sections for note in model.notes]
    report = HtmlReport()
    show_verdict(report, verdict, notes)
    rows = []
    for index, name in enumerate(names):
        own, _ = sections[name]
        link = f'<a href="#m{index}">{escape(name)}</a>'
        rows.append([badge(own.tone, own.word), link, escape(kind_text(bundle[name]))])
    report.markup_table(["Verdict", "Group" if bundle.by else "Column", "Model"], rows, range(3))
    report.section("Sizes and quantiles")
    if bundle.by:
        report.charts(bundle_charts(bundle))
    show_bundle_table(report, bundle)
    report.section("Each model, worst first")
    for index, name in enumerate(names):
        own, body = sections[name]
        summary = f'<summary class="{own.tone}">{escape(own.headline)}</summary>'
        # A link to something inside a closed fold opens it.
        report.pieces.append(f'<details{"" if index else " open"}>{summary}<div id="m{index}">{body}</div></details>')
    return whole_page("fit", verdict.headline, report.pieces)


def _bundle_verdict(bundle: Bundle, verdicts: Sequence[PlainVerdict]) -> PlainVerdict:
    counts = Counter[str](verdict.tone for verdict in verdicts)
    words = {
        "pass": ("fits", "fit"),
        "warn": ("needs a look", "need a look"),
        "fail": ("does not fit", "do not fit"),
        "unchecked": ("is untested", "are untested"),
    }
    tally = ", ".join(f"{counts[tone]} {forms[counts[tone] > 1]}" for tone, forms in words.items() if counts[tone])
    models = "1 model" if len(bundle) == 1 else f"{len(bundle):,} models"
    subject = f"{models} of {bundle.column} by {bundle.by}" if bundle.by else f"{models}, one for each column"
    reasons = ["Each model is tested on its own, so about one sound model in twenty is doubted by chance."]
    if len(verdicts) < len(bundle):
        reasons.append(
            f"Only the {len(verdicts)} with the most rows are tested and drawn. The other"
            f" {len(bundle) - len(verdicts):,} are listed with their quantiles; fit one alone for its own page."
        )
    return PlainVerdict(verdicts[0].tone, verdicts[0].word, f"{subject}: {tally}", reasons)


def _show_review(report: HtmlReport, review: FitReview) -> None:
    model = review.model
    report.section("The model over the data")
    report.heading(model_headline(model))
    report.charts(_charts(model, review.sample))
    shape = shape_text(model) if model.weight and model.family else None
    facts = [fact for fact in model_facts(model) if fact[0] not in _SHOWN_ELSEWHERE]
    report.facts([("Shape", shape), *facts, *method_facts(model)])
    show_parameters(report, model)
    report.section("The data, and how they were recorded")
    report.facts(_data_facts(model, review.sample))
    if not model.weight:
        return
    report.section("Quantiles")
    _show_quantiles(report, model)
    report.line(review.missing.get("intervals", ""))
    report.section("Tests of fit")
    if review.tests is not None:
        show_test_results(report, review.tests, review.notes)
    report.line(review.missing.get("tests", ""))
    report.section("The nearest families and mixtures")
    if review.ranking is not None:
        _show_ranking(report, review, review.ranking)
    report.line(review.missing.get("ranking", ""))
    with report.folded("The formula and its functions"):
        show_formula(report, model)


def _charts(model: Density, sample: Sample) -> list[Chart]:
    charts = model_charts(model, sample)
    if not model.weight:
        return charts[:1]
    if "tail" not in model.extras:
        density, difference, quantiles = charts
        paper = paper_chart(model, sample)
        return [density, difference, quantiles, paper or upper_tail_chart(model, sample, density.x_axis)]
    density, *of_the_tail = tail_charts(model, sample)
    return [density, *charts[1:], *of_the_tail]


def _data_facts(model: Density, sample: Sample) -> list[tuple[str, str | None]]:
    data = model.data or {}
    ends = [end for end in (data.get("min"), data.get("max")) if end is not None]
    digits = digits_for(ends) if ends else 0
    is_complete = not data.get("censored") and not data.get("entered")
    moments = f"mean {number(data.get('mean'), digits)}, sd {number(data.get('sd'))}"
    recording, series = data.get("recording") or {}, data.get("series")
    written = [f"in steps of {recording['step']:g}"] if "step" in recording else []
    written += [f"to at most {recording['digits']} significant digits"] if "digits" in recording else []
    is_open = np.isinf(sample.intervals.upper - sample.intervals.lower).any()
    extent = " to ".join(number(end, digits) for end in ends)
    order = None
    if series is not None and series["allowed_for"]:
        order = f"a series, in which {series['inflation']:.3g} rows are worth one independent row"
    return [
        ("Rows", data_text(model)),
        ("Range", f"{extent} as written, and censored rows may lie beyond" if is_open else extent),
        ("Moments", moments if is_complete else None),
        ("Unit", data.get("unit")),
        ("Written", ", ".join(written)),
        ("Order", order or "taken as independent rows"),
    ]


def _show_quantiles(report: HtmlReport, model: Density) -> None:
    values = shown_quantiles(model, QUANTILES)
    digits = digits_for(values) - 1
    beyond = is_extrapolated(model, values)
    rows = [
        [f"{p:.0%}", number(x, digits) + "*" * bool(is_beyond)] for p, x, is_beyond in zip(QUANTILES, values, beyond)
    ]
    rows.append(["Mean", number(model.mean(), digits)])
    intervals = model.extras.get("intervals")
    headers = ["", "Estimate"]
    if intervals:
        headers.append(f"{100 * intervals['level']:g}% interval")
        for row, entry in zip(rows, [*intervals["quantiles"], intervals["mean"]]):
            row.append(span(entry["interval"], digits))
    report.table(headers, rows)
    if beyond.any():
        report.line("* An extrapolation: it lies beyond the data.", "dim")
    if intervals:
        report.line(f"The intervals come from this method: {intervals['method']}.", "dim")


def show_test_results(report: HtmlReport, tests: Document, said: Sequence[str]) -> None:
    """`said` are the notes that the page has already."""
    show_tests(report, tests)
    report.line(
        "A p-value is the chance of so large a misfit if the model were true. A small one counts against it.", "dim"
    )
    report.notes(note for note in tests.notes if note not in said)


def _show_ranking(report: HtmlReport, review: FitReview, ranking: Document) -> None:
    own = own_row(review.model, ranking)
    far = [float(model.ppf(_FAR_LEVEL)) for model in review.ranked]
    rows = []
    for row, quantile in zip(ranking.ranking, far):
        name, values = described(row)
        behind = max(row["bic"] - ranking.ranking[0]["bic"], 0.0)  # rounding may put a tied row ahead
        label = f"{name} (this model)" if row is own else name
        rows.append([label, f"{behind:.1f}", number(quantile, digits_for(far[:_NEAREST]) - 1), values])
    headers = ["Family", "BIC behind", f"{_FAR_LEVEL:.0%} point", "Parameters"]
    is_near = [index < _NEAREST or row is own for index, row in enumerate(ranking.ranking)]
    report.table(headers, [row for row, near in zip(rows, is_near) if near], (0, 3))
    report.line(
        "BIC scores the likelihood, less a charge for each parameter. A lead of 2 points means little, and one of 10"
        " is clear. maxent is the default fit. Mixtures are tried when no single family fits.",
        "dim",
    )
    said = [*review.notes, *(review.tests.notes if review.tests is not None else ())]
    report.notes(note for note in ranking.notes if note not in said)
    if review.ranked and review.ranked_rows is not None:
        drawn = {described(row)[0]: model for row, model in zip(ranking.ranking[:_DRAWN], review.ranked)}
        report.charts(ranking_charts(drawn, review.ranked_rows))
    others = [row for row, near in zip(rows, is_near) if not near]
    if others or ranking.not_applicable:
        with report.folded("The other families"):
            if others:
                report.table(headers, others, (0, 3))
            show_left_out(report, ranking)
