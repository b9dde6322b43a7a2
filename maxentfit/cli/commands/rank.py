from __future__ import annotations

from typing import TYPE_CHECKING

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.samples import Request


_PLOTTED = 5


@click.command("rank", epilog=options.example("maxentfit rank sample_data/latency.csv --by aic"))
@click.argument("data", nargs=-1, required=True, type=options.FILE)
@click.option("--families", metavar="A,B", help="The families to fit. All by default.")
@click.option("--by", default="bic", metavar="NAME", help="bic, aic, ks, kuiper, cvm, ad, watson or chi2.")
@click.option(
    "--estimator",
    default="mle",
    metavar="NAME",
    help="mle, or unbiased for Rumuly's rules where he gives one.",
)
@options.data_options()
@options.worker_options
@options.output_options("the best five over a histogram")
def command(
    data: tuple[str, ...],
    families: str | None,
    by: str,
    estimator: str,
    request: Request,
    workers: Workers,
    out: Output,
) -> None:
    """Fit named families to DATA, and rank them beside the maximum-entropy fit."""
    from maxentfit.api.rank import rank_sample, ranking_document

    ranking = rank_sample(options.read_sample(data, request, workers), families, by, estimator)
    if out.plot:
        from maxentfit.report.plots.densities import plot_ranking

        plot_ranking(out.plot, {entry.name: entry.model for entry in ranking.models[:_PLOTTED]}, ranking.sample)
    # The report shows the notes itself.
    notes = ranking.notes if out.prints_json else ()
    out.emit(ranking_document(ranking, by, estimator), "rank.show_ranking", notes)
