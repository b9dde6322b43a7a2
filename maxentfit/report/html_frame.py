"""What every piece of HTML shares: one style sheet, and a frame with no scripts and nothing fetched from elsewhere."""

from __future__ import annotations

import html
from collections.abc import Iterable

from maxentfit.core.errors import visible

FIGURE_WIDTH = 420
CHARACTER_WIDTH = 6.4  # of a chart's labels, at their size in the style sheet

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
# Every rule is confined to our own element, written &, so that a notebook around it keeps its looks.
_STYLE = """
& { color-scheme: light dark; --ink: #1c2530; --soft: #5b6875; --page: #f6f7f9; --card: #fff; --line: #dde2e8;
  --old: #8ea3b8; --fail: #c0271d; --warn: #9a6200; --pass: #1d7044; --unchecked: #5b6875; --batch: #1f5fa8;
  --model: #c0392b; --violet: #8347b5; }
@media (prefers-color-scheme: dark) {
  & { --ink: #e4e9ee; --soft: #9aa7b4; --page: #14181d; --card: #1d232a; --line: #333c46;
    --old: #66798c; --fail: #ff7b72; --warn: #e3b341; --pass: #56d08a; --unchecked: #9aa7b4; --batch: #6cb0ff;
    --model: #ff8a7a; --violet: #c9a0f0; } }
& * { box-sizing: border-box; }
& { margin: 0; background: var(--page); color: var(--ink); font: 15px/1.45 system-ui, sans-serif;
  overflow-wrap: anywhere; }
div& { max-width: 1000px; padding: 12px 14px; border-radius: 6px; } div& > h3:first-child { margin-top: 0; }
& main { max-width: 1000px; margin: 0 auto; padding: 24px 16px 48px; }
& h1 { font-size: 22px; margin: 4px 0 16px; color: var(--tone); }
& h2 { font-size: 17px; margin: 28px 0 10px; }
& h3 { font-size: 16px; margin: 14px 0 6px; } & header h3 { margin: 0; display: inline; }
& a { color: inherit; }
& p { margin: 6px 0; }
& .fail { --tone: var(--fail); --batch: var(--fail); } & .warn { --tone: var(--warn); --batch: var(--warn); }
& .pass { --tone: var(--pass); } & .unchecked { --tone: var(--unchecked); }
& .soft, & figcaption { color: var(--soft); font-size: 13px; }
& .badge { color: var(--tone); border: 1.5px solid; border-radius: 4px; padding: 0 6px; font-size: 12px;
  font-weight: 700; text-transform: uppercase; white-space: nowrap; }
& table, & .card { background: var(--card); border: 1px solid var(--line); border-radius: 6px; }
& table { width: 100%; border-spacing: 0; }
& th, & td { text-align: left; vertical-align: top; padding: 8px 10px; }
& th { font-size: 13px; color: var(--soft); white-space: nowrap; }
& td { border-top: 1px solid var(--line); }
& .findings td:nth-child(2) { font-weight: 600; min-width: 8em; } & .findings td:nth-child(4) { min-width: 7em; }
& .keys { width: auto; min-width: min(340px, 100%); margin: 8px 0; font-size: 13px; }
& .keys th, & .keys td { padding: 3px 10px; } & .keys td:last-child { color: var(--tone); font-weight: 600; }
& .segments { display: flex; flex-wrap: wrap; gap: 6px; list-style: none; margin: 8px 0; padding: 0; font-size: 13px; }
& .segments li { border: 1px solid var(--tone); border-radius: 10px; padding: 0 8px; }
& pre { background: var(--card); border: 1px solid var(--line); border-radius: 6px; margin: 0; padding: 8px 10px;
  font-size: 13px; white-space: pre-wrap; color: inherit; }
& .card { border-left: 4px solid var(--tone); padding: 12px 14px; margin: 10px 0; }
& .card header > * { margin-right: 8px; }
& .notes { margin: 6px 0; padding-left: 20px; }
& dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 2px 14px; margin: 8px 0; }
& dl > dt, & dl > dd { float: none; width: auto; margin: 0; padding: 0; font-weight: normal; }
& dl > dt { color: var(--soft); }
& .grid { overflow-x: auto; margin: 10px 0; font-variant-numeric: tabular-nums; }
& .grid table { width: auto; margin: 0; table-layout: auto; font-size: 14px; color: inherit; }
& .grid tr { background: none; }
& .grid th, & .grid td { padding: 4px 10px; text-align: left; max-width: 32em; overflow-wrap: break-word; }
& .grid .number { text-align: right; white-space: nowrap; }
& .charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(340px, 100%), 1fr)); gap: 4px 28px; }
& figure { margin: 8px 0 0; }
& figure > svg { width: 100%; display: block; } & svg text { fill: var(--soft); font-size: 11px; }
& .old { fill: var(--old); } & .new { fill: var(--batch); }
& .band { fill: var(--old); opacity: .3; shape-rendering: crispEdges; }
& .rule { stroke: var(--line); }
& .old.dot { fill: var(--soft); }
& .model, & .next0 { color: var(--model); } & .second, & .next1 { color: var(--batch); } & .data { color: var(--old); }
& .guide, & .next5 { color: var(--soft); }
& .next2 { color: var(--pass); } & .next3 { color: var(--warn); } & .next4 { color: var(--violet); }
& .legend { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 14px; color: var(--soft); font-size: 12px; }
& .legend svg { margin-right: 4px; }
& details { margin: 14px 0; } & summary { cursor: pointer; font-size: 17px; font-weight: 600; color: var(--tone); }
& .aside > summary { font-size: 15px; color: var(--soft); }
@media (max-width: 600px) { & .findings thead { display: none; } & .findings tr, & .findings td { display: block; }
  & .findings td + td { border: 0; padding-top: 0; } & .findings td:empty { display: none; }
  & .findings td:nth-child(4)::before { content: "Lines "; color: var(--soft); }
  & .grid th, & .grid td { padding: 4px 6px; font-size: 13px; } & .grid th { white-space: normal; } }
""".replace("&", ".maxentfit")


def escape(text: object) -> str:
    return html.escape(visible(text))


def whole_page(command: str, title: str, parts: Iterable[str]) -> bytes:
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="maxentfit">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><meta name="color-scheme"'
        ' content="light dark">',
        f'<title>{escape(title)}</title><style>{_STYLE}</style></head><body class="maxentfit"><main>',
        f'<div class="soft">maxentfit {command}</div>',
        *parts,
        "</main></body></html>\n",
    ]
    return "\n".join(lines).encode()


def fragment(body: str) -> str:
    """For a notebook. The other two classes keep MathJax from reading dollar signs in users' text as mathematics."""
    return f'<style>{_STYLE}</style><div class="maxentfit tex2jax_ignore mathjax_ignore">{body}</div>'


def badge(tone: str, text: str | None = None) -> str:
    return f'<span class="badge {tone}">{text or tone}</span>'


def svg_figure(title: str, height: float, shapes: Iterable[str], below: str = "") -> str:
    view = f'viewBox="0 0 {FIGURE_WIDTH} {height}"'
    svg = f'<svg {view} role="img" aria-label="{escape(title)}">{"".join(shapes)}</svg>'
    return f"<figure><figcaption>{escape(title)}</figcaption>{svg}{below}</figure>"


def svg_text(text: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
