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
from maxentfit.report.html_charts import bars_figure, escape, series_figure

_WORST_FIRST = ("fail", "warn", "pass", "unchecked")
# Past this many cards, those without a finding get no charts, so that a page for a wide table still opens quickly.
_MOST_CHARTED = 150
_MOST_SEGMENTS = 30
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
:root { color-scheme: light dark; --ink: #1c2530; --soft: #5b6875; --page: #f6f7f9; --card: #fff; --line: #dde2e8;
  --old: #8ea3b8; --fail: #c0271d; --warn: #9a6200; --pass: #1d7044; --unchecked: #5b6875; --batch: #1f5fa8; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e9ee; --soft: #9aa7b4; --page: #14181d; --card: #1d232a; --line: #333c46;
    --old: #66798c; --fail: #ff7b72; --warn: #e3b341; --pass: #56d08a; --unchecked: #9aa7b4; --batch: #6cb0ff; } }
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 15px/1.45 system-ui, sans-serif; }
main { max-width: 1000px; margin: 0 auto; padding: 24px 16px 48px; overflow-wrap: anywhere; }
h1 { font-size: 22px; margin: 4px 0 16px; color: var(--tone); }
h2 { font-size: 17px; margin: 28px 0 10px; }
h3 { font-size: 16px; margin: 0; display: inline; }
a { color: inherit; }
p { margin: 6px 0; }
.fail { --tone: var(--fail); --batch: var(--fail); } .warn { --tone: var(--warn); --batch: var(--warn); }
.pass { --tone: var(--pass); } .unchecked { --tone: var(--unchecked); }
.soft, figcaption { color: var(--soft); font-size: 13px; }
.badge { color: var(--tone); border: 1.5px solid; border-radius: 4px; padding: 0 6px; font-size: 12px; font-weight: 700;
  text-transform: uppercase; white-space: nowrap; }
table, .card { background: var(--card); border: 1px solid var(--line); border-radius: 6px; }
table { width: 100%; border-spacing: 0; }
th, td { text-align: left; vertical-align: top; padding: 8px 10px; }
th { font-size: 13px; color: var(--soft); white-space: nowrap; }
td { border-top: 1px solid var(--line); }
.findings td:nth-child(2) { font-weight: 600; min-width: 8em; } .findings td:nth-child(4) { min-width: 7em; }
.keys { width: auto; min-width: min(340px, 100%); margin: 8px 0; font-size: 13px; }
.keys th, .keys td { padding: 3px 10px; } .keys td:last-child { color: var(--tone); font-weight: 600; }
.segments { display: flex; flex-wrap: wrap; gap: 6px; list-style: none; margin: 8px 0; padding: 0; font-size: 13px; }
.segments li { border: 1px solid var(--tone); border-radius: 10px; padding: 0 8px; }
pre { background: var(--card); border: 1px solid var(--line); border-radius: 6px; margin: 0; padding: 8px 10px;
  font-size: 13px; white-space: pre-wrap; }
.card { border-left: 4px solid var(--tone); padding: 12px 14px; margin: 10px 0; }
.card header > * { margin-right: 8px; }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(340px, 100%), 1fr)); gap: 4px 28px; }
figure { margin: 8px 0 0; }
svg { width: 100%; display: block; } svg text { fill: var(--soft); font-size: 11px; }
.old { fill: var(--old); } .new { fill: var(--batch); }
.band { fill: var(--old); opacity: .3; shape-rendering: crispEdges; }
.rule { stroke: var(--line); }
.old.dot { fill: var(--soft); }
details { margin: 14px 0; } summary { cursor: pointer; font-size: 17px; font-weight: 600; color: var(--tone); }
@media (max-width: 600px) { .findings thead { display: none; } .findings tr, .findings td { display: block; }
  .findings td + td { border: 0; padding-top: 0; } .findings td:empty { display: none; }
  .findings td:nth-child(4)::before { content: "Lines "; color: var(--soft); } }
"""


def html_report(result: Verdict | FileVerdicts) -> bytes:
    verdicts = verdicts_in(result)
    title = escape(headline(result))
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="maxentfit">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><main>",
        f'<div class="soft">maxentfit check</div><h1 class="{"pass" if result.passed else "fail"}">{title}</h1>',
        *(f'<p class="soft">Note: {escape(note)}</p>' for note in result.notes),
    ]
    for number, verdict in enumerate(verdicts):
        body = "\n".join(_batch(verdict, f"b{number}", charts_all=number == 0))
        if isinstance(result, FileVerdicts):
            tone, state = ("pass", "") if verdict.passed else ("fail", " open")
            body = f'<details{state}><summary class="{tone}">{escape(headline(verdict))}</summary>{body}</details>'
        parts.append(body)
    parts.append("</main></body></html>\n")
    return "\n".join(parts).encode()


def _badge(result: str) -> str:
    return f'<span class="badge {result}">{result}</span>'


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
        cells = (_badge(finding.level), links, escape(sentence(finding)), lines)
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    headings = "".join(f"<th>{heading}</th>" for heading in ("Result", "Column", "Finding", "Lines"))
    return f'<table class="findings"><thead><tr>{headings}</tr></thead><tbody>{"".join(rows)}</tbody></table>'


def _table_card(verdict: Verdict, findings: Sequence[Finding]) -> str:
    if verdict.row_counts is None:
        return ""
    result = findings[0].level if findings else "pass"
    header = f'{_badge(result)}<h3>{WHOLE_TABLE}</h3><span class="soft">{counted(verdict.rows, "row")}</span>'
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
    header = f'{_badge(result)}<h3>{escape(name)}</h3><span class="soft">{escape(", ".join(facts))}</span>'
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
