"""Moment files: YAML, JSON, or a table with the columns function and value."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from maxentfit.constraints.knowledge import Knowledge
from maxentfit.constraints.sample_moments import MOMENTS_FORMAT, MOMENTS_VERSION, Summary
from maxentfit.constraints.statements import Bounds, CumulativeValue, Moment
from maxentfit.core import limits
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.parser import parse_template
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.sample import as_count
from maxentfit.io.configs.settings import as_constants, as_ends, as_flag, as_mapping, as_number, settings
from maxentfit.io.documents import located, parse_config
from maxentfit.io.saved.loading import load_saved
from maxentfit.io.saved.models import as_prior, beside
from maxentfit.io.sources import Source, guess_encoding, read_text
from maxentfit.io.tables.table import Dialect

if TYPE_CHECKING:
    from maxentfit.families.spelling import FamilySpec

# A moment file's keys with their values as the user typed them. `knowledge_from` checks and types them.
MomentSettings = Mapping[str, Any]

_KEYS = (
    "support",
    "moments",
    "cdf",
    "prior",
    "constants",
    "discrete",
    "smooth",
    "family",
    "variables",
    "n",
    "format",
    "version",
    "dropped",
    "summary",
    "notes",
)
# The line that opens a YAML or JSON moment file, and the header of a table of moments.
_CONFIG_START = re.compile(
    r"""(?im)^(?:\s*["']?(?:moments|cdf|support)["']?\s*:\s*(?:$|[\[{#&])|\s*\{.*"?(?:moments|cdf)"?\s*:\s*\{)"""
)
_TABLE_START = re.compile(r"""(?im)^[ "]*(?:function["\s]*[,;\t| ]["\s]*value|value["\s]*[,;\t| ]["\s]*function)\b""")
_WHOLE_PAIR = re.compile(r"([1-9][0-9]{0,14}),([1-9][0-9]{0,14})")
_TELLING_CHARACTERS = 20_000  # a moment file shows what it is well within these
_BINARY_TABLES = (b"PK", b"PAR1")  # the first bytes of xlsx and of Parquet
_ANY_NUMBER = Bounds(-math.inf, math.inf)
_ANY_PROBABILITY = Bounds(0, 1)


def _opening(source: Source) -> str:
    return source.start.decode(guess_encoding(source.start), "ignore").replace("\r", "\n").lstrip("\ufeff")


def is_moment_file(source: Source) -> bool:
    opening = _opening(source)[:_TELLING_CHARACTERS]
    return bool(_CONFIG_START.search(opening) or _TABLE_START.search(opening))


def read_moment_file(source: Source, dialect: Dialect) -> MomentSettings:
    """The file's settings, with a relative prior's path resolved."""
    if _TABLE_START.search(_opening(source)) or source.start.startswith(_BINARY_TABLES):
        return {"moments": _from_table(source, dialect)}
    document = parse_config(read_text(source, limits.CONFIG_BYTES, dialect.encoding), source.name)
    with located(source.name):
        if not isinstance(document, dict):
            raise InputError(
                "this is not a moment file: it needs 'moments:', or the columns function and value."
                " To fit data, use 'maxentfit fit'."
            )
        if "format" in document:
            load_saved(document, [MOMENTS_FORMAT], source.name)
        found = settings(document, _KEYS, source.name)
    if "prior" in found:
        found["prior"] = beside(found["prior"], os.path.dirname(source.name))
    return found


def _from_table(source: Source, dialect: Dialect) -> dict[str, float]:
    from maxentfit.io.configs.moment_tables import read_named_values

    moments: dict[str, float] = {}
    for line, function, value in read_named_values(source, dialect):
        where = f"{source.name}, line {line}"
        if function in moments:
            raise InputError(f"{where}: {shorten(function)} is repeated.")
        if len(moments) >= limits.FUNCTIONS:
            raise InputError(f"{where}: more than the limit of {limits.FUNCTIONS} functions.")
        moments[function] = as_number(value, where)
    if not moments:
        raise InputError(f"{source.name} has a header but no moments.")
    return moments


def as_bounds(value: Any, where: str, widest: Bounds = _ANY_NUMBER) -> Bounds:
    """A number, or a pair in which None leaves that side as wide as it can be."""
    if isinstance(value, str) or not hasattr(value, "__len__"):
        exact = as_number(value, where)
        pair = _WHOLE_PAIR.fullmatch(value) if isinstance(value, str) else None
        if pair and int(pair[1]) < int(pair[2]):  # as a flag, the same text would be bounds
            warnings.warn(
                f"{where}: {value} is read as {exact:g}. For bounds, write [{pair[1]}, {pair[2]}].", stacklevel=1
            )
        return Bounds(exact, exact)
    if isinstance(value, Mapping) or len(value) != 2:
        raise InputError(f"{where}: {shorten(value)} is neither a number nor a pair [lower, upper].")
    lower, upper = value
    bounds = Bounds(
        widest.lower if lower is None else as_number(lower, where, infinite=True),
        widest.upper if upper is None else as_number(upper, where, infinite=True),
    )
    if bounds.lower == math.inf or bounds.upper == -math.inf:
        raise InputError(f"{where}: no expected value lies within {shorten(value)}.")
    return bounds


def knowledge_from(found: MomentSettings, labels: Mapping[str, Expression] | None = None) -> Knowledge:
    """`labels` lets a potential set's labels, such as F1, stand for its functions."""
    if found.get("variables"):
        raise InputError("moments of several variables serve only a single solve. Leave out the variables here.")
    labels = labels or {}
    moments, cdf = as_mapping(found.get("moments"), "moments"), as_mapping(found.get("cdf"), "cdf")
    count = len(moments) + len(cdf)
    if count > limits.FUNCTIONS:
        raise InputError(f"{count} constraints are more than the limit of {limits.FUNCTIONS}. Use fewer.")
    return Knowledge(
        n=_sample_size(found.get("n")),
        moments=[
            Moment(parse_template(labels.get(text, text)), as_bounds(value, f"moments: {shorten(text)}"))
            for text, value in moments.items()
        ],
        cdf=[
            CumulativeValue(as_number(x, "cdf"), as_bounds(value, f"cdf: {x}", _ANY_PROBABILITY))
            for x, value in cdf.items()
        ],
        support=as_ends(found.get("support")),
        prior=as_prior(found.get("prior")),
        constants=as_constants(found.get("constants")),
        discrete=as_flag(found.get("discrete", False), "discrete"),
        smooth=as_flag(found.get("smooth", False), "smooth"),
        family=_family(found.get("family")),
    )


def _family(text: Any) -> FamilySpec | None:
    if text is None:
        return None
    from maxentfit.families.spelling import parse_spec

    return parse_spec(text)


def _sample_size(value: Any) -> float | None:
    if value is None:
        return None
    n = as_count(as_number(value, "n"))
    if n < 1:
        raise InputError(f"n must be the size of a sample, at least 1, not {n}.")
    return n


def summary_from(found: MomentSettings) -> Summary:
    known = knowledge_from(found)
    if (
        known.n is None
        or known.cdf
        or known.prior
        or known.family
        or not all(moment.bounds.is_exact for moment in known.moments)
    ):
        raise InputError("only sample averages can be merged: the file needs n, and no bounds, cdf, prior or family.")
    if known.statistics:
        raise InputError("moments by name, such as sd, cannot be merged. Write them as averages, such as x and x^2.")
    inner = settings(found.get("summary"), ("origin", "central", "from_data"), "summary")
    central, from_data = inner.get("central", []), inner.get("from_data", [])
    are_lists = isinstance(central, list) and isinstance(from_data, list)
    if not are_lists or ((central or from_data) and len(central) < 2):  # mu and sigma come from the first two
        raise InputError("its 'summary' entry is damaged. Summarise the data again.")
    return Summary(
        moments={moment.function: moment.bounds.lower for moment in known.moments},
        support=known.support,
        n=known.n,
        dropped=as_number(found.get("dropped", 0), "dropped"),
        discrete=known.discrete,
        constants={name: value for name, value in known.constants.items() if name not in from_data},
        origin=as_number(inner.get("origin", 0), "origin"),
        central=[as_number(value, "central") for value in central],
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
            "from_data": [name for name in names if name not in summary.constants],
        },
    )
