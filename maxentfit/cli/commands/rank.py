from __future__ import annotations

from typing import TYPE_CHECKING

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.sample_reading import Request


_PLOTTED = 5


@click.command("rank", epilog=options.example("maxentfit rank sample_data/latency.csv --criterion aic"))
@click.argument("data", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--families",
    metavar="A,B",
    help="The families to fit, spelt as for fit --family; or all. By default the usual ones.",
)
@click.option(
    "--criterion",
    "--by",
    "by",
    cls=options.Renamed,
    default="bic",
    metavar="NAME",
    help="What to rank by: bic, aic, ks, kuiper, cvm, ad, watson or chi2.",
)
@click.option(
    "--estimator",
    default="mle",
    metavar="NAME",
    help="mle, lmoments to match L-moments, or unbiased for Rumuly's rules where he gives one.",
)
@click.option("--save", metavar="FILE", type=click.Path(dir_okay=False), help="Write the winner as a model file.")
@options.data_options()
@options.worker_options
@options.output_options("the best five over a histogram")
def command(
    data: tuple[str, ...],
    families: str | None,
    by: str,
    estimator: str,
    save: str | None,
    request: Request,
    workers: Workers,
    out: Output,
) -> None:
    """Fit named families to DATA, and rank them beside the maximum-entropy fit."""
    from maxentfit.api.rank import rank_sample, ranking_document
    from maxentfit.inference.ranking import winning_model
    from maxentfit.report.terminal.rank import show_ranking

    if save == "-":
        raise click.UsageError("--save needs a file name, because the ranking itself goes to stdout.")
    ranking = rank_sample(options.read_sample(data, request, workers), families, by, estimator)
    winner = None if save is None else winning_model(ranking)
    if out.plot and ranking.models:
        from maxentfit.report.plots.densities import plot_ranking

        plot_ranking(out.plot, {entry.label: entry.model for entry in ranking.models[:_PLOTTED]}, ranking.sample)
    if save is not None and winner is not None:
        winner.save(save)
    # The report shows the notes itself.
    notes = ranking.notes if out.prints_json else ()
    out.emit_report(ranking_document(ranking, by, estimator), show_ranking, notes)
