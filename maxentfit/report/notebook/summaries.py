"""The short `repr` of every result: what was found, and then its notes."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import visible
from maxentfit.report.notebook.kinds import ALTERED, command_of
from maxentfit.report.terminal.models import data_text, model_headline, shown_quantiles
from maxentfit.report.terminal.style import digits_for, number

_LONGEST_OPENING, _LONGEST_VALUE = 480, 90  # characters
_MOST_ITEMS = 8
_MOST_LINES = 6  # of findings, and again of notes


def summary(result: Any) -> str:
    findings: list[str] = []
    if isinstance(result, Document):
        entries = (f"{key}={brief(value)}" for key, value in result.items() if key != "notes")
        opening = f"{type(result).__name__}({_listing(list(entries))})"
        with contextlib.suppress(*ALTERED):
            findings = _findings(result)
    elif isinstance(result, Density):
        opening = f"<Density: {_density_text(result)}>"
    elif isinstance(result, Bundle):
        opening = f"<Bundle of {len(result):,} models: {_listing(list(result))}>"
    else:
        opening = _shortened(str(result), _LONGEST_OPENING)
    notes = [f"Note: {note}" for note in notes_of(result)]
    return "\n".join(map(visible, [opening, *_first(findings, "findings"), *_first(notes, "notes")]))


def notes_of(result: Any) -> list[str]:
    """With those of the models that it holds."""
    notes = getattr(result, "notes", None) or ()
    found = [str(note) for note in (notes if isinstance(notes, list | tuple) else [notes])]
    if isinstance(result, Bundle):
        found += [f"{name}: {note}" for name, model in result.items() for note in model.notes]
        if "notes" not in result.extras:  # which would tell of these already
            found += [f"{name} is skipped: {why}." for name, why in (result.extras.get("skipped") or {}).items()]
    elif isinstance(result, Document) and isinstance(result.get("model"), Density):
        found += result["model"].notes
    return list(dict.fromkeys(found))


def brief(value: Any) -> str:
    """A small value as it is, and a large one by its size."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size <= _MOST_ITEMS):
        value = value.tolist()
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Density):
        return f"<{model_headline(value)}>"
    if isinstance(value, Mapping):
        text = ", ".join(f"{key!r}: {brief(item)}" for key, item in islice(value.items(), _MOST_ITEMS))
        return (
            f"{{{text}}}" if len(value) <= _MOST_ITEMS and len(text) <= _LONGEST_VALUE else f"{{{len(value):,} keys}}"
        )
    if isinstance(value, list | tuple | np.ndarray):
        text = ", ".join(map(brief, value[:_MOST_ITEMS]))
        return f"[{text}]" if len(value) <= _MOST_ITEMS and len(text) <= _LONGEST_VALUE else f"[{len(value):,} items]"
    return _shortened(repr(value), _LONGEST_VALUE)


def _density_text(model: Density) -> str:
    quantiles = shown_quantiles(model, [0.05, 0.5, 0.95])
    low, median, high = (number(value, digits_for(quantiles) - 2) for value in quantiles)
    parts = [model_headline(model), data_text(model), f"median {median}, and 90% from {low} to {high}"]
    return "; ".join(part for part in parts if part)


def _findings(document: Document) -> list[str]:
    """What the opening line has no room for."""
    match command_of(document):
        case "rank":
            best = [f"{row.get('spec', row['name'])} {row[document.by]:.6g}" for row in document.ranking[:3]]
            return [f"Best by {document.by}: {', '.join(best)}"]
        case "gof":
            p_values = [f"{name} {test['p_value']:.3g}" for name, test in document.statistics.items()]
            return [f"p-values: {', '.join(p_values)}"]
        case "check":
            return [
                f"{finding['level']}: {', '.join(finding['columns']) or 'the table'}: {finding['message']}"
                for finding in document.findings
            ]
        case "regress":
            estimates = [f"{term}: {entry['estimate']:.5g}" for term, entry in document.coefficients.items()]
            return [f"Coefficients: {_listing(estimates)}"]
    return []


def _listing(items: Sequence[str]) -> str:
    lengths = np.cumsum([len(item) + 2 for item in items])
    count = int((lengths <= _LONGEST_OPENING).sum())
    return ", ".join([*items[:count], *([f"and {len(items) - count:,} more"] if count < len(items) else [])])


def _first(lines: Sequence[str], what: str) -> Sequence[str]:
    if len(lines) <= _MOST_LINES + 1:
        return lines
    return [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES:,} more {what}."]


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."
