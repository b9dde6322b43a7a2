"""Moment files: YAML, JSON, or a table with the columns function and value."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import Any

from maxentfit.core import limits
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse_template
from maxentfit.core.samples.sample import as_count
from maxentfit.io.config import located, parse_config
from maxentfit.io.models import as_prior, beside, require_format
from maxentfit.io.tables.table import Dialect
from maxentfit.io.text import Source, guess_encoding, read_text
from maxentfit.io.values import as_constants, as_ends, as_flag, as_mapping, as_number, settings
from maxentfit.selection.moments.knowledge import Bounds, Knowledge
from maxentfit.selection.moments.summary import MOMENTS_FORMAT, MOMENTS_VERSION, Summary

_KEYS = (
    "support",
    "moments",
    "cdf",
    "prior",
    "constants",
    "discrete",
    "n",
    "format",
    "version",
    "dropped",
    "summary",
)
_CONFIG_START = re.compile(
    r"""(?im)^(?:\s*["']?(?:moments|cdf|support)["']?\s*:\s*(?:$|[\[{#&])|\s*\{.*"?(?:moments|cdf)"?\s*:\s*\{)"""
)
_TABLE_START = re.compile(r"""(?im)^[ "]*(?:function["\s]*[,;\t| ]["\s]*value|value["\s]*[,;\t| ]["\s]*function)\b""")


def _opening(source: Source) -> str:
    return source.start.decode(guess_encoding(source.start), "ignore").replace("\r", "\n").lstrip("\ufeff")


def is_moment_file(source: Source) -> bool:
    opening = _opening(source)[:20_000]
    return bool(_CONFIG_START.search(opening) or _TABLE_START.search(opening))


def read_moment_file(source: Source, dialect: Dialect) -> dict[str, Any]:
    """The file's settings, with a relative prior's path resolved."""
    if _TABLE_START.search(_opening(source)) or source.start.startswith((b"PK", b"PAR1")):
        return {"moments": _from_table(source, dialect)}
    document = parse_config(read_text(source, limits.CONFIG_BYTES, dialect.encoding), source.name)
    with located(source.name):
        if not isinstance(document, dict):
            raise InputError(
                "this is not a moment file: it needs 'moments:', or the columns function and value."
                " To fit data, use 'maxentfit fit'."
            )
        if "format" in document:
            require_format(document, MOMENTS_FORMAT, MOMENTS_VERSION)
        found = settings(document, _KEYS, source.name)
    if "prior" in found:
        found["prior"] = beside(found["prior"], os.path.dirname(source.name))
    return found


def _from_table(source: Source, dialect: Dialect) -> dict[str, float]:
    from maxentfit.io.tables.formats import open_table

    table = open_table(source, dialect, ["function", "value"])
    function, value = table.find("function"), table.find("value")
    column, moments = table.number_column(value), dict[str, float]()
    for chunk in table.chunks({}, [function, value]):
        for line, text, cell in zip(chunk.lines, chunk.columns[function], chunk.columns[value]):
            where, text = f"{source.name}, line {line}", text.strip()
            if not text and not cell.strip():
                continue
            if text in moments or len(moments) >= limits.FUNCTIONS:
                fault = (
                    f"{shorten(text)} is repeated"
                    if text in moments
                    else f"more than the limit of {limits.FUNCTIONS} functions"
                )
                raise InputError(f"{where}: {fault}.")
            is_formula = re.search(r"[/^]|[a-z]\(|%|^\s*$", cell)
            moments[text] = (
                as_number(cell, where) if is_formula else as_number(float(column.convert([cell], [line])[0]), where)
            )
    if not moments:
        raise InputError(f"{source.name} has a header but no moments.")
    return moments


def as_bounds(value: Any, where: str, widest: Bounds = (-math.inf, math.inf)) -> Bounds:
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return (as_number(value, where),) * 2
    if isinstance(value, Mapping) or len(value) != 2:
        raise InputError(f"{where}: {shorten(value)} is neither a number nor a pair [lower, upper].")
    lower, upper = (edge if end is None else as_number(end, where, infinite=True) for end, edge in zip(value, widest))
    if lower == math.inf or upper == -math.inf:
        raise InputError(f"{where}: no expected value lies within {shorten(value)}.")
    return lower, upper


def knowledge_from(found: Mapping[str, Any], labels: Mapping[str, Any] | None = None) -> Knowledge:
    """`labels` lets a potential set's labels, such as F1, stand for its functions."""
    moments, cdf = (as_mapping(found.get(key), key) for key in ("moments", "cdf"))
    if len(moments) + len(cdf) > limits.FUNCTIONS:
        raise InputError(
            f"{len(moments) + len(cdf)} constraints are more than the limit of {limits.FUNCTIONS}. Use fewer."
        )
    n = None if found.get("n") is None else as_count(as_number(found["n"], "n"))
    if n is not None and n < 1:
        raise InputError(f"n must be the size of a sample, at least 1, not {n}.")
    return Knowledge(
        [
            (parse_template((labels or {}).get(text, text)), as_bounds(value, f"moments: {shorten(text)}"))
            for text, value in moments.items()
        ],
        [(as_number(x, "cdf"), as_bounds(value, f"cdf: {x}", (0, 1))) for x, value in cdf.items()],
        as_ends(found.get("support")),
        as_prior(found.get("prior")),
        as_constants(found.get("constants")),
        as_flag(found.get("discrete", False), "discrete"),
        n,
    )


def summary_from(found: Mapping[str, Any]) -> Summary:
    known = knowledge_from(found)
    if known.n is None or known.cdf or known.prior or any(lower != upper for _, (lower, upper) in known.moments):
        raise InputError("only sample averages can be merged: the file needs n, and no bounds, cdf or prior.")
    inner = settings(found.get("summary"), ("origin", "central", "from_data"), "summary")
    central, from_data = inner.get("central", []), inner.get("from_data", [])
    if (
        not isinstance(central, list)
        or not isinstance(from_data, list)
        or len(central) == 1
        or (from_data and not central)
    ):
        raise InputError("its 'summary' entry is damaged. Summarise the data again.")
    return Summary(
        {template: lower for template, (lower, _) in known.moments},
        known.support,
        known.n,
        as_number(found.get("dropped", 0), "dropped"),
        known.discrete,
        {name: value for name, value in known.constants.items() if name not in from_data},
        as_number(inner.get("origin", 0), "origin"),
        [as_number(value, "central") for value in central],
    )


def summary_document(summary: Summary) -> Document:
    names = summary.names()
    return Document(
        format=MOMENTS_FORMAT,
        version=MOMENTS_VERSION,
        support=[end if math.isfinite(end) else None for end in summary.support],
        discrete=summary.discrete,
        n=as_count(summary.n),
        dropped=as_count(summary.dropped),
        constants=names,
        moments={str(template): value for template, value in summary.moments.items()},
        summary={
            "origin": summary.origin,
            "central": list(summary.central),
            "from_data": [name for name in names if name not in (summary.constants or {})],
        },
    )
