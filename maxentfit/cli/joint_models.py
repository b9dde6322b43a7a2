"""What fit, eval, sample and solve do for models of several variables. The work is imported only when it is met."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from maxentfit.cli.draws import emit_json_values, emit_text_pieces, joined_items
from maxentfit.cli.output import Output, warn_all
from maxentfit.core.document import plain
from maxentfit.core.errors import InputError, shorten

if TYPE_CHECKING:
    from maxentfit.api.eval_rows import RowRequest
    from maxentfit.core.arrays import Array
    from maxentfit.core.parallel import Workers
    from maxentfit.fitting.options import FitOptions
    from maxentfit.io.tables.joint_tables import TableChoice
    from maxentfit.io.tables.request import Request
    from maxentfit.io.tables.table import Dialect
    from maxentfit.joint.joint_model import Joint

_FORMULA_FLAGS = ("potential", "family", "estimator", "tail_above", "prior", "constants")
_ROW_FLAGS = ("weights", "lower", "upper", "event", "censored", "entry", "series", "resolution")


def _given_values(_context: click.Context, _option: click.Parameter, texts: Sequence[str]) -> dict[str, str]:
    """A comma starts a new pair only where an = follows it, so a label may hold commas. No value means missing."""
    found: dict[str, str] = {}
    for text in texts:
        name = None
        for piece in text.split(","):
            if "=" in piece:
                name, _, value = piece.partition("=")
                name = name.strip()
                if name in found:
                    raise InputError(f"--given: {shorten(name)} is repeated. Keep one.")
                found[name] = value
            elif name is None:
                raise InputError(f"--given {shorten(text)}: expected NAME=VALUE,NAME=VALUE.")
            else:
                found[name] += f",{piece}"
    return {name: value.strip() for name, value in found.items()}


model_or_column_option = click.option(
    "--name", metavar="NAME", help="The model to take from a bundle, or the column to take from a joint model."
)
given_option = click.option(
    "--given",
    multiple=True,
    callback=_given_values,
    metavar="A=V,B=V",
    help="The inputs of a conditional model, or columns of a joint model to hold fixed.",
)


class Several(NamedTuple):
    """The flags of `fit` that serve a fit of several columns, as typed. A bare --joint is empty."""

    joint: str | None
    given: str | None
    categorical: str | None
    level: float
    bootstrap: int
    seed: int
    report: str | None


def run_fit(
    data: Sequence[str],
    flags: Several,
    others: Mapping[str, Any],
    choices: Mapping[str, Any],
    request: Request,
    workers: Workers,
    out: Output,
) -> None:
    """`choices` are the flags that choose a model of one variable, and `others` the rest that need one."""
    from maxentfit.api.choices import fit_options
    from maxentfit.api.joint import conditional_choice, joint_choice, refuse_beside

    if flags.joint is None and flags.given is None:
        raise InputError("--categorical is for a fit of several variables. Add --given or --joint, or leave it out.")
    if flags.joint is not None and flags.given is not None:
        raise InputError(
            "give --joint or --given, not both. 'eval' and 'sample' can hold a joint model's columns fixed."
        )
    shaping = {key: value for key, value in choices.items() if key not in _FORMULA_FLAGS}
    refused = {**others, **{key: choices[key] for key in _FORMULA_FLAGS}}
    if flags.given is not None:
        family = refused.pop("family")
        refuse_beside("--given", {**refused, "intervals": others["intervals"] and family is None})
        choice = conditional_choice(flags.given, flags.categorical, request)
        _fit_given(data, choice, fit_options(**shaping, family=family), flags, workers, out)
        return
    refused.update({key: getattr(request, key) for key in _ROW_FLAGS})
    shaping["no_average"] = not shaping.pop("average")
    shaping["continuous"] = shaping["discrete"] is False
    refuse_beside("--joint", {**refused, **shaping, "column": request.column})
    _fit_joint(data, joint_choice(flags.joint, flags.categorical, request), flags.report, workers, out)


def _fit_joint(data: Sequence[str], choice: TableChoice, report: str | None, workers: Workers, out: Output) -> None:
    from maxentfit.io.tables.joint_tables import read_rows
    from maxentfit.joint.learning import learn_joint
    from maxentfit.report.terminal.joint import show_joint

    rows = read_rows(data, choice, workers.progress)
    model = learn_joint(rows, workers)
    if out.plot:
        _plot_joint(out.plot, model, [column.cells for column in rows.columns])
    if report is not None:
        from maxentfit.api.joint import write_joint_report

        write_joint_report(report, model, rows)
    out.emit_report(model, show_joint, model.notes)


def _fit_given(
    data: Sequence[str], choice: TableChoice, chosen: FitOptions, flags: Several, workers: Workers, out: Output
) -> None:
    from maxentfit.api.joint import fit_conditional
    from maxentfit.report.terminal.joint import show_conditional

    model, rows = fit_conditional(data, choice, chosen, flags.level, workers)
    if out.plot:
        from maxentfit.report.charts.joint import conditional_charts
        from maxentfit.report.plots.drawing import plot_charts

        plot_charts(out.plot, conditional_charts(model, rows))
    if flags.report is not None:
        from maxentfit.api.conditional_report import write_conditional_report

        write_conditional_report(flags.report, model, rows, choice.request.series, flags.bootstrap, flags.seed)
    out.emit_report(model, show_conditional, model.notes)


def _plot_joint(path: str, model: Joint, cells: Sequence[Array] | None = None) -> None:
    from maxentfit.report.charts.joint import joint_charts
    from maxentfit.report.plots.drawing import plot_charts

    plot_charts(path, joint_charts(model, cells))


def run_solve(settings: Mapping[str, Any], name: str, out: Output) -> None:
    """`settings` are those of a moment file with `variables`, and `name` is that file's."""
    from maxentfit.api.joint import solve_variables
    from maxentfit.report.terminal.joint import show_solved

    model = solve_variables(settings, name)
    if out.plot:
        _plot_joint(out.plot, model)
    out.emit_report(model, show_solved, model.notes)


def emit_rows(out: Output, names: Sequence[str], make_blocks: Callable[[], Iterable[Mapping[str, Array]]]) -> None:
    """Drawn rows as CSV, or as JSON objects. `make_blocks` must give the same rows each time."""
    from maxentfit.report.csv_rows import csv_pieces

    if _wants_json(out):
        emit_json_values(out, lambda: map(_row_objects, make_blocks()))
    else:
        emit_text_pieces(out, csv_pieces(make_blocks(), names))


def _row_objects(block: Mapping[str, Array]) -> str:
    return joined_items(json.dumps(dict(zip(block, row))) for row in zip(*map(plain, block.values())))


def run_eval_rows(model: Any, rows: str, request: RowRequest, dialect: Dialect, out: Output) -> None:
    from maxentfit.api.eval_rows import eval_rows, scored_blocks
    from maxentfit.report.csv_rows import csv_pieces

    if _wants_json(out):
        document = eval_rows(model, rows, request, dialect)
        out.emit_text(document, lambda: "", document.notes)
        return
    notes: list[str] = []
    blocks = scored_blocks(model, rows, request._replace(echo=True), dialect, notes)
    emit_text_pieces(out, csv_pieces(_side_by_side(*block) for block in blocks))
    warn_all(notes)


def _side_by_side(cells: Mapping[str, Array], scores: Mapping[str, Array]) -> dict[str, Array]:
    """The scores keep their headings, so that scripts can rely on them."""
    own = {f"{name} (data)" if name in scores else name: values for name, values in cells.items()}
    return {"line": scores["line"], **own, **scores}


def _wants_json(out: Output) -> bool:
    return out.prints_json or (out.path is not None and not out.path.lower().endswith(".csv"))
