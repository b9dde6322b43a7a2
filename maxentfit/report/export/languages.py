"""One table for each language. A new function of the expression language needs a template or a rule in each."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from maxentfit.core.expressions.tree import apply
from maxentfit.core.formatting import format_number
from maxentfit.report.export.rewriting import (
    Rule,
    U,
    V,
    rules_for,
    spline_by_arrays,
    spline_by_cases,
    spline_by_powers,
)


class Language(NamedTuple):
    """In a template, {0} and {1} are arguments, {a} and {b} the same in any brackets they need, and {all} the list.

    `cases` has the templates of a branch, which takes a test and a value, and of the whole. That takes the branches,
    the value otherwise, and a closing bracket for each branch.
    """

    title: str
    templates: Mapping[str, str]
    rules: Mapping[str, Rule]  # for what has no template
    symbols: Mapping[str, str]  # operators, where they are not ours
    truth: str  # a test as 1 or 0
    cases: tuple[str, str]
    number: Callable[[float], str]
    undefined: str
    infinity: str | None = None
    variable: str = "x"
    brackets: str = "({})"
    separator: str = ", "
    digits: int | None = None  # that it reads of a number, where they are fewer than a float's
    most_characters: int | None = None
    most_levels: int | None = None
    long_sum: tuple[str, str] | None = None  # the template of a sum that takes several lines, and the line break


def _calls(names: str, spelling: Callable[[str], str] = str) -> dict[str, str]:
    return {name: spelling(name) + "({all})" for name in names.split()}


def _sql_number(value: float) -> str:
    """With an exponent, so that it is a float, and neither an integer nor a decimal."""
    text = format_number(value)
    return text if "e" in text else f"{text}e0"


def _latex_number(value: float) -> str:
    digits, _, exponent = format_number(value).partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


_COMMON = "exp sqrt abs sign floor sin cos tan sinh cosh tanh log10"
_INVERSES = "asin acos atan asinh acosh atanh"
_SPACED = {op: f" {op} " for op in ("+", "-", "*", "/", "<", "<=", ">", ">=", "==", "!=")}
_NOBODY_HAS = "round legendre chebyshev hinge when whole"

PYTHON = Language(
    title="Python",
    templates={
        **_calls(f"{_COMMON} log2 log1p expm1 ceil mod logaddexp", lambda name: f"np.{name}"),
        **_calls(_INVERSES, lambda name: f"np.arc{name[1:]}"),
        **_calls("erf erfc lgamma spline or_zero", lambda name: f"_{name}"),
        "ln": "np.log({0})",
        "min": "np.minimum({all})",
        "max": "np.maximum({all})",
        "missing": "np.isnan({0})",
        "row": "({all})",
    },
    rules=rules_for(f"{_NOBODY_HAS} log_ndtr"),
    symbols={**_SPACED, "^": "**", "and": " & "},
    truth="np.where({}, 1.0, 0.0)",
    cases=("{}, {}, ", "_cases({}{})"),
    number=repr,
    undefined="np.nan",
    infinity="np.inf",
    most_levels=190,  # of the 200 that its parser takes
)

R = Language(
    title="R",
    templates={
        **_calls(f"{_COMMON} {_INVERSES} log2 log1p expm1 lgamma spline or_zero"),
        "ln": "log({0})",
        "ceil": "ceiling({0})",
        "min": "pmin({all})",
        "max": "pmax({all})",
        "mod": "({a} %% {b})",
        "erfc": "(2 * pnorm(-sqrt(2) * {a}))",
        "log_ndtr": "pnorm({0}, log.p = TRUE)",
        "missing": "is.na({0})",
        "row": "c({all})",
    },
    rules=rules_for(f"{_NOBODY_HAS} logaddexp erf"),
    symbols={**_SPACED, "and": " & "},
    truth="as.numeric({})",
    cases=("{}, {}, ", "cases({}{})"),
    number=format_number,
    undefined="NA_real_",
    infinity="Inf",
    most_levels=45,  # of the 50 that its parser takes
)

SQL = Language(
    title="SQL",
    templates={
        **_calls(f"{_COMMON} {_INVERSES} ln log2 ceil", str.upper),
        "^": "POWER({all})",
        "or_zero": "COALESCE({0}, 0e0)",
        "missing": "{0} IS NULL",
    },
    rules={
        **rules_for(f"{_NOBODY_HAS} log1p expm1 min max mod logaddexp lgamma erf erfc log_ndtr"),
        "spline": spline_by_cases,
        # A column of integers would be divided as integers.
        "/": lambda node: apply("/", U if any(part.is_number for part in node.args) else apply("*", 1, U), V),
    },
    symbols={**_SPACED, "==": " = ", "!=": " <> ", "and": " AND "},  # without spaces, two minus signs start a comment
    truth="CASE WHEN {} THEN 1e0 ELSE 0e0 END",
    cases=("WHEN {} THEN {} ", "CASE {}ELSE {} END"),
    number=_sql_number,
    undefined="NULL",
    most_characters=1_000_000,
)

EXCEL = Language(
    title="Excel",
    templates={
        **_calls(f"{_COMMON} {_INVERSES} ln erf erfc min max mod and", str.upper),
        "^": "POWER({all})",  # its own ^ groups from the left, and binds less tightly than a minus sign
        "log2": "LOG({0},2)",
        "floor": "INT({0})",
        "lgamma": "GAMMALN({0})",
        "or_zero": "IFERROR({0},0)",
        "missing": "NOT(ISNUMBER({0}))",
        "column": "{{{all}}}",
        "total": "SUMPRODUCT({0})",
    },
    rules={**rules_for(f"{_NOBODY_HAS} log1p expm1 ceil logaddexp log_ndtr"), "spline": spline_by_arrays},
    symbols={"==": "=", "!=": "<>"},
    truth="(1*({}))",
    cases=("IF({},{},", "{}{}{}"),
    number=lambda value: format_number(value).upper(),
    undefined="NA()",
    variable="A1",
    separator=",",
    digits=15,
    most_characters=8192,
    most_levels=64,
)

LATEX = Language(
    title="LaTeX",
    templates={
        **{
            op: rf"\{op}\left({{all}}\right)"
            for op in ("ln", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
        },
        **{op: rf"\arc{op[1:]}\left({{0}}\right)" for op in ("asin", "acos", "atan")},
        **{op: rf"\operatorname{{{{ar{op[1:]}}}}}\left({{0}}\right)" for op in ("asinh", "acosh", "atanh")},
        "/": r"\frac{{{0}}}{{{1}}}",
        "^": "{a}^{{{1}}}",
        "log2": r"\log_{{2}}\left({0}\right)",
        "log10": r"\log_{{10}}\left({0}\right)",
        "sqrt": r"\sqrt{{{0}}}",
        "abs": r"\left|{0}\right|",
        "sign": r"\operatorname{{sgn}}\left({0}\right)",
        "floor": r"\left\lfloor {0}\right\rfloor",
        "ceil": r"\left\lceil {0}\right\rceil",
        "mod": r"\left({a} \bmod {b}\right)",
        "erf": r"\operatorname{{erf}}\left({0}\right)",
        "lgamma": r"\ln\left|\Gamma\left({0}\right)\right|",
        "log_ndtr": r"\ln\Phi\left({0}\right)",
        "legendre": r"P_{{{0}}}\left({1}\right)",
        "chebyshev": r"T_{{{0}}}\left({1}\right)",
        "logaddexp": r"\ln\left(e^{{{0}}} + e^{{{1}}}\right)",
        "when": r"{0} \cdot {b}",
        "whole": r"{0} \text{{ is an integer}}",
    },
    rules={
        **rules_for("round hinge log1p expm1 or_zero"),
        "spline": spline_by_powers,
    },
    symbols={**_SPACED, "*": r" \cdot ", "<=": r" \le ", ">=": r" \ge ", "==": " = ", "!=": r" \ne ", "and": r",\ "},
    truth=r"\mathbf{{1}}\left[{}\right]",
    cases=("{1} & \\text{{if }} {0} \\\\\n", "\\begin{{cases}}\n{}{} & \\text{{otherwise}}\n\\end{{cases}}"),
    number=_latex_number,
    undefined=r"\text{undefined}",
    infinity=r"\infty",
    brackets=r"\left({}\right)",
    most_levels=60,  # TeX has 255 groups, and a level may take several
    long_sum=("\\begin{{aligned}}\n& {}\n\\end{{aligned}}", " \\\\\n& "),
)

LANGUAGES = {"python": PYTHON, "r": R, "sql": SQL, "excel": EXCEL, "latex": LATEX}
