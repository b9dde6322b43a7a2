from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.joint_models import given_option, model_or_column_option, run_eval_rows
from maxentfit.cli.output import Output

if TYPE_CHECKING:
    from maxentfit.io.tables.table import Dialect

_GRID_BESIDE_PLOT = 11  # when only a picture is asked for, a short table goes with it


def _values(name: str, what: str) -> options.Decorator:
    return click.option(f"--{name}", multiple=True, metavar="V,V", help=what)


@click.command("eval", epilog=options.example("maxentfit eval 'gamma(shape=3, scale=4)' --cdf 10,20 --quantile 0.99"))
@click.argument("model", type=options.FILE)
@_values("pdf", "The density at these values; at an atom or an integer, the probability.")
@_values("logpdf", "Its logarithm.")
@_values("cdf", "The probability at or below these values.")
@_values("sf", "The probability above these values.")
@_values("quantile", "The values with these probabilities at or below them.")
@_values("return-period", "The return levels: the values that are passed once in so many observations.")
@_values("hazard", "The rate of failure at these values, among those that reach them.")
@click.option("--expect", multiple=True, metavar="EXPR", help="The expected value of an expression in x. Repeatable.")
@click.option("--above", type=float, metavar="V", help="Make every answer conditional on X > V.")
@click.option(
    "--level", type=float, metavar="P", help="Add intervals at this confidence. For return levels the default is 0.95."
)
@click.option("--grid", type=int, metavar="N", help="The density and CDF at N even points.")
@model_or_column_option
@given_option
@click.option("--rows", type=options.FILE, metavar="DATA", help="Score each row of this table, as CSV.")
@click.option("--oddest", type=int, metavar="N", help="With --rows, list only the N oddest rows.")
@click.option("-c", "--column", metavar="NAME", help="With --rows, the column for a model of one variable.")
@options.dialect_options
@options.output_options("the density and the CDF")
def command(
    model: str,
    grid: int | None,
    level: float | None,
    expect: tuple[str, ...],
    above: float | None,
    name: str | None,
    given: dict[str, str],
    rows: str | None,
    oddest: int | None,
    column: str | None,
    dialect: Dialect,
    out: Output,
    **asked: tuple[str, ...],
) -> None:
    """Values of MODEL: a model file, - for stdin, or a named distribution.

    A model from 'fit --given' needs --given or --rows. For one from 'fit --joint', --name picks a column.
    """
    from maxentfit.api.eval import add_notes_on_inputs, eval, given_above, row_request
    from maxentfit.api.load import distribution
    from maxentfit.io.saved.densities import mass_notes
    from maxentfit.report.terminal.eval import show_values

    points: dict[str, Any] = {key: ",".join(values) for key, values in asked.items() if values}
    points.update({"expect": expect} if expect else {})
    if rows is not None:
        request = row_request(
            {**points, "grid": grid, "plot": out.plot, "above": above, "level": level}, name, given, oddest, column
        )
        run_eval_rows(model, rows, request, dialect, out)
        return

    chosen = distribution(model, name, given=given)
    if out.plot and not points and grid is None:
        grid = _GRID_BESIDE_PLOT
    result = eval(chosen, grid=grid, level=level, above=above, oddest=oddest, column=column, **points)
    if given:
        add_notes_on_inputs(result, chosen)
    out.plot_model(chosen if above is None else given_above(chosen, above))
    said_on_loading = mass_notes(chosen)
    out.emit_report(result, show_values, [note for note in result.notes if note not in said_on_loading])
