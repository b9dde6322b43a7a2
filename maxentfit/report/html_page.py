"""The result of `check` as one HTML page, with no scripts and nothing fetched from elsewhere."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from maxentfit.gate.verdict import ColumnPicture, FileVerdicts, Finding, Verdict
from maxentfit.gate.wording import counted, percent
from maxentfit.report.findings import (
    ACCEPTING,
    WHOLE_TABLE,
    column_result,
    headline,
    lines_text,
    sentence,
    verdicts_in,
    with_lines,
)
from maxentfit.report.html_charts import bars_figure, series_figure
from maxentfit.report.html_frame import badge, escape, whole_page

_WORST_FIRST = ("fail", "warn", "pass", "unchecked")
# Past this many cards, those without a finding get no charts, so that a page for a wide table still opens quickly.
_MOST_CHARTED = 150
_MOST_SEGMENTS = 30


def html_report(result: Verdict | FileVerdicts) -> bytes:
    verdicts = verdicts_in(result)
    parts = [
        f'<h1 class="{"pass" if result.passed else "fail"}">{escape(headline(result))}</h1>',
        *(f'<p class="soft">Note: {escape(note)}</p>' for note in result.notes),
    ]
    for number, verdict in enumerate(verdicts):
        body = "\n".join(_batch(verdict, f"b{number}", charts_all=number == 0))
        if isinstance(result, FileVerdicts):
            tone, state = ("pass", "") if verdict.passed else ("fail", " open")
            body = f'<details{state}><summary class="{tone}">{escape(headline(verdict))}</summary>{body}</details>'
        parts.append(body)
    return whole_page("check", headline(result), parts)


def _batch(verdict: Verdict, prefix: str, charts_all: bool) -> Iterator[str]:
    names = list(dict.fromkeys([*(name for finding in verdict.findings for name in finding.columns), *verdict.columns]))
    names = list(dict.fromkeys([*names, *verdict.unchecked]))
    names.sort(key=lambda name: _WORST_FIRST.index(column_result(verdict, name)))
    anchors = {name: f"{prefix}c{number}" for number, name in enumerate(names)}
    if verdict.findings:
        yield _findings_table(verdict, anchors)
    if verdict.accept_command:
        yield f'<p class="soft">{ACCEPTING}</p><pre>{escape(verdict.accept_command)}</pre>'
    if not names:
        return
    yield "<h2>Columns, worst first</h2>"
    yield '<p class="soft">Grey is the baseline and its past batches. Colour is this batch.</p>'
    yield '<p class="soft">The shaded band is where each batch was expected. A plain fault may lie inside it.</p>'
    of_the_table = [finding for finding in verdict.findings if not finding.columns]
    table_card = _table_card(verdict, of_the_table)
    if of_the_table:
        yield table_card
    for number, name in enumerate(names):
        is_charted = bool(verdict.about(name)) or (charts_all and number < _MOST_CHARTED)
        yield _column_card(verdict, name, anchors[name], is_charted)
    if not of_the_table:
        yield table_card


def _findings_table(verdict: Verdict, anchors: Mapping[str, str]) -> str:
    rows = []
    for finding in verdict.findings:
        links = ", ".join(f'<a href="#{anchors[name]}">{escape(name)}</a>' for name in finding.columns) or WHOLE_TABLE
        lines = escape(lines_text(finding, len(verdict.files) > 1))
        cells = (badge(finding.level), links, escape(sentence(finding)), lines)
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    headings = "".join(f"<th>{heading}</th>" for heading in ("Result", "Column", "Finding", "Lines"))
    return f'<table class="findings"><thead><tr>{headings}</tr></thead><tbody>{"".join(rows)}</tbody></table>'


def _table_card(verdict: Verdict, findings: Sequence[Finding]) -> str:
    if verdict.row_counts is None:
        return ""
    result = findings[0].level if findings else "pass"
    header = f'{badge(result)}<h3>{WHOLE_TABLE}</h3><span class="soft">{counted(verdict.rows, "row")}</span>'
    texts = [with_lines(finding, verdict) for finding in findings]
    return _card(f'class="card {result}"', header, texts, ColumnPicture(series=verdict.row_counts))


def _column_card(verdict: Verdict, name: str, anchor: str, is_charted: bool) -> str:
    result = column_result(verdict, name)
    facts = []
    if name in verdict.columns:
        column = verdict.columns[name]
        facts += [column.role] if column.role else []
        if "n" in column.measures:
            facts.append(counted(column.measures["n"]))
        if column.measures.get("missing_rate"):
            facts.append(f"{percent(column.measures['missing_rate'])} missing")
    header = f'{badge(result)}<h3>{escape(name)}</h3><span class="soft">{escape(", ".join(facts))}</span>'
    texts = [with_lines(finding, verdict) for finding in verdict.about(name)]
    if name in verdict.unchecked:
        texts.append(f"Not checked in full: {verdict.unchecked[name]}.")
    picture = verdict.pictures.get(name) if is_charted else None
    return _card(
        f'class="card {result}" id="{anchor}"',
        header,
        texts,
        picture or ColumnPicture(),
        "".join(map(_culprits, verdict.about(name))),
    )


def _culprits(finding: Finding) -> str:
    """The segments and the first keys that a finding blames."""
    chips = "".join(
        f"<li>{escape(column)}: <b>{escape(label)}</b></li>" for column, label in finding.segments[:_MOST_SEGMENTS]
    )
    segments = f'<ul class="segments">{chips}</ul>' if chips else ""
    if not finding.keys:
        return segments
    shown = [place for place in range(3) if any(key[place] is not None for key in finding.keys)]
    if len(shown) == 1:
        items = "".join(f"<li>{escape(one.key)}</li>" for one in finding.keys)
        return f'{segments}<ul class="segments">{items}</ul>'
    headings = "".join(f"<th>{('Key', 'Was', 'Is now')[place]}</th>" for place in shown)
    cells = ("".join(f"<td>{_cell_text(key[place])}</td>" for place in shown) for key in finding.keys)
    rows = "".join(f"<tr>{row}</tr>" for row in cells)
    return f'{segments}<table class="keys"><thead><tr>{headings}</tr></thead><tbody>{rows}</tbody></table>'


def _cell_text(text: str | None) -> str:
    return escape(text) if text else f'<span class="soft">{"not kept" if text is None else "empty"}</span>'


def _card(attributes: str, header: str, texts: Sequence[str], picture: ColumnPicture, culprits: str = "") -> str:
    paragraphs = "".join(f"<p>{escape(text)}</p>" for text in texts)
    charts = "" if picture.bars is None else bars_figure(picture.bars)
    charts += "" if picture.series is None else series_figure(picture.series)
    body = f'{paragraphs}{culprits}<div class="charts">{charts}</div>'
    return f"<section {attributes}><header>{header}</header>{body}</section>"
