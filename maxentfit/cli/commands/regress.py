from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn_all
from maxentfit.core.errors import InputError

if TYPE_CHECKING:
    from maxentfit.io.saved.metamodels import Metamodel
    from maxentfit.io.tables.table import Dialect

_FITTING_OPTIONS = ("terms", "transforms", "contrasts", "command")


@click.command(
    "regress",
    epilog=options.example(
        "maxentfit regress sample_data/runs.csv --response y --transform 'ln(y)' --term x1 --term x2"
    ),
)
@click.argument("data", required=False, type=options.FILE)
@click.option("--response", default="y", metavar="COL", help="The output column.")
@click.option(
    "--transform",
    "transforms",
    multiple=True,
    metavar="EXPR",
    help="A function of the response, for the left side. Repeatable.",
)
@click.option(
    "--term",
    "terms",
    multiple=True,
    metavar="EXPR",
    help="A function of the inputs, for the right side. Repeatable.",
)
@click.option("--method", default="likelihood", metavar="NAME", help="likelihood, least-squares or median.")
@options.level_option
@click.option(
    "--contrast",
    "contrasts",
    multiple=True,
    metavar="EXPR",
    help="A linear combination of coefficients, such as 'x1 - 2*`x2^2`'.",
)
@click.option("--classes", type=int, default=9, metavar="U", help="Classes of the median method: odd, at least 5.")
@click.option("--goal", metavar="max|min", help="Find the inputs with the greatest or least response.")
@click.option(
    "--metamodel",
    type=options.FILE,
    metavar="FILE",
    help="Use this saved metamodel instead of fitting; DATA is then rows to predict.",
)
@click.option("--predict", type=options.FILE, metavar="DATA", help="Rows to predict.")
@click.option("--quantiles", default="0.05,0.5,0.95", metavar="P,P", help="Quantiles of each prediction.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the predictions as CSV.")
@options.program_options
@click.option(
    "--region",
    multiple=True,
    metavar="NAME=LO,HI",
    help="An input's range, for the staged search. Repeatable.",
)
@click.option("--stages", type=int, default=4, metavar="N", help="Stages of the search.")
@click.option("--runs", type=int, default=40, metavar="N", help="Runs in each stage.")
@click.option(
    "--shrink",
    type=float,
    default=0.5,
    metavar="F",
    help="Each region's width, as a share of the one before.",
)
@options.seed_option
@options.dialect_options
@options.worker_options
@options.output_options("each input's effect, and the runs against their predictions")
def command(
    data: str | None,
    metamodel: str | None,
    predict: str | None,
    quantiles: str,
    as_csv: bool,
    region: tuple[str, ...],
    dialect: Dialect,
    out: Output,
    **settings: Any,
) -> None:
    """Fit y + sum of A*transform(y) = A0 + sum of A*term(inputs) to the runs in DATA.

    The JSON is a metamodel that predicts new rows. With --command, --region and --goal, the runs are made here,
    in stages over shrinking regions.
    """
    from maxentfit.api.regress import read_runs, regress
    from maxentfit.report.terminal.regress import predictions_csv, show_metamodel

    runs = None
    if metamodel is not None:
        if any(settings[name] for name in _FITTING_OPTIONS) or (data and predict):
            raise InputError("--metamodel is already fitted: give only rows to predict, or a --goal.")
        model = _saved_metamodel(metamodel, settings["goal"])
        predict = predict or data
    else:
        if data is not None:
            runs, notes = read_runs(data, settings["response"], settings["terms"], dialect)
            warn_all(notes)
        model = regress(runs, region=options.pairs(region, "--region", "NAME=LO,HI"), **settings)
    if predict is not None:
        _add_predictions(model, predict, quantiles, dialect)
    elif as_csv:
        raise InputError("--csv prints predictions. Give --predict DATA.")
    if out.plot:
        from maxentfit.report.plots.regress import plot_metamodel

        plot_metamodel(out.plot, model, runs)
    if as_csv:
        out.emit_text(model, lambda: predictions_csv(model), model.notes)
    else:
        out.emit_report(model, show_metamodel, model.notes)


def _saved_metamodel(path: str, goal: str | None) -> Metamodel:
    from maxentfit.io.saved.loading import load_saved
    from maxentfit.studies.regress.metamodel import METAMODEL_FORMAT

    model: Metamodel = load_saved(path, [METAMODEL_FORMAT])
    if goal:
        model["optimum"] = model.optimise(goal)
    return model


def _add_predictions(model: Metamodel, path: str, quantiles: str, dialect: Dialect) -> None:
    from maxentfit.io.tables.scan import read_numbers

    rows, notes = read_numbers(path, list(model.inputs), dialect)
    warn_all(notes)
    found = model.predict_columns(rows, options.numbers(quantiles, "--quantiles") or ())
    model.update(predictions=found.predictions, notes=[*model.notes, *found.notes])
