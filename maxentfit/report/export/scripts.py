"""The Python module and the R script around a density's formula and the table of its CDF."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from typing import NamedTuple

from maxentfit.core.distribution import Distribution
from maxentfit.core.formatting import format_number
from maxentfit.report.export.cdf_table import CdfTable
from maxentfit.report.export.languages import PYTHON, Language, R
from maxentfit.report.export.printer import Printer

_WIDTH = 110
_JUMP_SLACK = 1e-9  # of a tail, so that the table's error does not move the quantile of cdf(k) off k


class _Script(NamedTuple):
    template: str
    helpers: Mapping[str, str]  # each is written only if the formula calls it
    indent: str
    truth: tuple[str, str]
    row: str


_TABLE_COMMENT = """\
# The CDF, as polynomials that were checked to {tolerance:g}. A row holds the left edge of a piece, the CDF there, and
# the coefficients of p. With t running from -1 to 1 across the piece, the CDF rises by (t + 1) p(t)."""

_PYTHON = _Script(
    template='''\
{header}

{imports}import numpy as np


def pdf(x):
    """The density. At an atom, or for a model on the integers, the probability."""
    x = np.asarray(x, dtype=float)
    with np.errstate(all="ignore"):
        return (
{formula}
        )[()]


def cdf(x):
    """The probability at or below x."""
    x = np.floor(np.asarray(x, dtype=float)) if _DISCRETE else np.asarray(x, dtype=float)
    piece = np.clip(np.searchsorted(_EDGES, x, side="right") - 1, 0, len(_EDGES) - 1)
    levels = _cdf_of_pieces(piece)(x)
    return np.select([x < _EDGES[0], x == np.inf, x >= _EDGES[-1]], [0.0, 1.0, _LEVELS[-1]], levels)[()]


def quantile(q):
    """The least value with probability q at or below it."""
    q = np.asarray(q, dtype=float)
    level = q - _SLACK * np.minimum(q, 1 - q)
    piece = np.clip(np.searchsorted(_LEVELS, level) - 1, 0, len(_EDGES) - 1)
    low, high, cdf_here = _EDGES[piece], _RIGHT_EDGES[piece], _cdf_of_pieces(piece)
    for _ in range(64):
        middle = np.floor(low / 2 + high / 2) if _DISCRETE else low / 2 + high / 2
        is_short = cdf_here(middle) < level
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    tests = [~((q >= 0) & (q <= 1)), q == 0, (q == 1) | (level > _LEVELS[-1]), level <= _LEVELS[0]]
    return np.select(tests, [np.nan, _LOWER, _UPPER, _EDGES[0]], high)[()]


def sample(n=1, seed=None):
    """n random draws. The seed may be a number or a NumPy generator."""
    return quantile(np.maximum(np.random.default_rng(seed).random(n), 2.0**-54))


def _cdf_of_pieces(piece):
    left, right, coefficients = _EDGES[piece], _RIGHT_EDGES[piece], _TABLE.T[2:, piece]
    is_logarithmic = ((0 < left) & (2 * left < right)) | ((left < 2 * right) & (right < 0))
    least, most = _LEVELS[piece], _RIGHT_LEVELS[piece]

    def at(x):
        with np.errstate(all="ignore"):
            share = np.where(is_logarithmic, np.log(x / left) / np.log(right / left), (x - left) / (right - left))
            t, p = 2 * share - 1, 0.0
            for coefficient in coefficients:
                p = p * t + coefficient
            return np.clip(least + (t + 1) * p, least, most)

    return at


def _cases(*parts):
    """Tests and their values in turn, and then the value otherwise."""
    return np.select(parts[:-1:2], parts[1::2], parts[-1])
{helpers}

_LOWER, _UPPER = {lower}, {upper}
_DISCRETE = {discrete}
_SLACK = {slack}  # keeps rounding from moving a quantile past a jump
{table_comment}
_TABLE = np.array([
{rows}
], dtype=float)
_EDGES, _LEVELS = _TABLE[:, 0], _TABLE[:, 1]
_RIGHT_EDGES, _RIGHT_LEVELS = np.append(_EDGES[1:], _EDGES[-1]), np.append(_LEVELS[1:], _LEVELS[-1])
''',
    helpers={
        "_or_zero": '''

def _or_zero(density):
    """Far out in a tail, terms may overflow."""
    return np.where(np.isnan(density), 0.0, density)
''',
        "_spline": '''

def _spline(u, *rows):
    """Each row is a knot and the coefficients of the cubic that starts there."""
    table = np.array(rows).T
    knot, a, b, c, d = table[:, np.maximum(np.searchsorted(table[0], u) - 1, 0)]
    way = np.maximum(u - knot, 0)
    return a + way * (b + way * (c + way * d))
''',
        "_lgamma": """

def _one_lgamma(u):
    try:
        return math.lgamma(u)
    except (ValueError, OverflowError):
        return math.inf


_lgamma = np.vectorize(_one_lgamma, otypes=[float])
""",
        "_erf": "\n\n_erf = np.vectorize(math.erf, otypes=[float])\n",
        "_erfc": "\n\n_erfc = np.vectorize(math.erfc, otypes=[float])\n",
    },
    indent=" " * 12,
    truth=("False", "True"),
    row="    [{}]",
)

_R = _Script(
    template="""\
{header}

# The density. At an atom, or for a model on the integers, the probability.
dmodel <- function(x) {{
  # Tests and their values in turn, and then the value otherwise.
  cases <- function(...) {{
    parts <- list(...)
    result <- parts[[length(parts)]]
    for (i in seq(length(parts) - 2, 1, by = -2)) result <- ifelse(parts[[i]], parts[[i + 1]], result)
    result
  }}
{helpers}  storage.mode(x) <- "double"
  suppressWarnings(
{formula}
  )
}}

# The probability at or below q.
pmodel <- function(q) {{
  x <- if (.model$discrete) floor(q) else q
  edges <- .model$table[, 1]
  last <- length(edges)
  levels <- .model_cdf_of_pieces(pmax(findInterval(x, edges), 1))(x)
  ifelse(x < edges[1], 0, ifelse(x == Inf, 1, ifelse(x >= edges[last], .model$table[last, 2], levels)))
}}

# The least value with probability p at or below it.
qmodel <- function(p) {{
  edges <- .model$table[, 1]
  levels <- .model$table[, 2]
  level <- p - .model$slack * pmin(p, 1 - p)
  piece <- pmax(findInterval(level, levels, left.open = TRUE), 1)
  cdf_here <- .model_cdf_of_pieces(piece)
  low <- edges[piece]
  high <- edges[pmin(piece + 1, length(edges))]
  for (halving in 1:64) {{
    middle <- if (.model$discrete) floor(low / 2 + high / 2) else low / 2 + high / 2
    is_short <- cdf_here(middle) < level
    low[which(is_short)] <- middle[which(is_short)]
    high[which(!is_short)] <- middle[which(!is_short)]
  }}
  high[which(level <= levels[1])] <- edges[1]
  high[which(p == 1 | level > levels[length(levels)])] <- .model$upper
  high[which(p == 0)] <- .model$lower
  ifelse(p >= 0 & p <= 1, high, NaN)
}}

# n random draws. One uniform has only 32 bits, so a second fills in the tails.
rmodel <- function(n) qmodel((floor(runif(n) * 2^20) + runif(n)) / 2^20)

.model_cdf_of_pieces <- function(piece) {{
  here <- .model$table[piece, , drop = FALSE]
  after <- .model$table[pmin(piece + 1, nrow(.model$table)), 1:2, drop = FALSE]
  left <- here[, 1]
  right <- after[, 1]
  wide <- which((0 < left & 2 * left < right) | (left < 2 * right & right < 0))
  function(x) {{
    share <- (x - left) / (right - left)
    share[wide] <- log(abs(x[wide] / left[wide])) / log(right[wide] / left[wide])
    t <- 2 * share - 1
    p <- 0
    for (column in 3:ncol(here)) p <- p * t + here[, column]
    pmin(pmax(here[, 2] + (t + 1) * p, here[, 2]), after[, 2])
  }}
}}

# The slack keeps rounding from moving a quantile past a jump.
.model <- list(lower = {lower}, upper = {upper}, discrete = {discrete}, slack = {slack})
{table_comment}
.model$table <- rbind(
{rows}
)
""",
    helpers={
        "or_zero": """\
  # Far out in a tail, terms may overflow.
  or_zero <- function(density) ifelse(is.na(density), 0, density)
""",
        "spline": """\
  # Each row is a knot and the coefficients of the cubic that starts there.
  spline <- function(u, ...) {
    rows <- rbind(...)
    row <- rows[pmax(findInterval(u, rows[, 1]), 1), , drop = FALSE]
    way <- pmax(u - row[, 1], 0)
    row[, 2] + way * (row[, 3] + way * (row[, 4] + way * row[, 5]))
  }
""",
    },
    indent=" " * 4,
    truth=("FALSE", "TRUE"),
    row="  c({})",
)

_SCRIPTS = {PYTHON.title: _PYTHON, R.title: _R}


def has_script(language: Language) -> bool:
    return language.title in _SCRIPTS


def script(language: Language, formula: str, model: Distribution, table: CdfTable, comments: list[str]) -> str:
    """Each comment must be one line of ASCII."""
    parts, printer = _SCRIPTS[language.title], Printer(language)
    helpers = "".join(code for name, code in parts.helpers.items() if re.search(rf"\b{name}\(", formula))
    lower, upper = map(printer.number, model.support())
    lines = textwrap.wrap(formula, _WIDTH - len(parts.indent), break_long_words=False, break_on_hyphens=False)
    return parts.template.format(
        header="\n".join(f"# {comment}".rstrip() for comment in comments),
        imports="import math\n\n" if "math." in helpers else "",
        formula="\n".join(parts.indent + line for line in lines),
        helpers=helpers,
        lower=lower,
        upper=upper,
        discrete=parts.truth[model.discrete],
        slack=_JUMP_SLACK if model.discrete or model.atoms else 0,
        table_comment=_TABLE_COMMENT.format(tolerance=table.tolerance),
        rows=",\n".join(parts.row.format(", ".join(map(format_number, row))) for row in table.rows),
    )
