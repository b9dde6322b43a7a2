from __future__ import annotations

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output


@click.command(
    "compare", epilog=options.example("maxentfit compare 'gamma(shape=3, scale=4)' 'lognormal(meanlog=2.3, sdlog=0.6)'")
)
@click.argument("first", type=options.FILE, metavar="MODEL")
@click.argument("second", type=options.FILE, metavar="MODEL")
@click.option("--first-name", metavar="NAME", help="The model or column to take from the first MODEL.")
@click.option("--second-name", metavar="NAME", help="The model or column to take from the second MODEL.")
@options.output_options("both densities and both CDFs")
def command(first: str, second: str, first_name: str | None, second_name: str | None, out: Output) -> None:
    """Measure how far apart two models are. Each is a model file, - for stdin, or a named distribution."""
    from maxentfit.api.compare import model_pair
    from maxentfit.inference.comparison import compare_densities
    from maxentfit.report.terminal.compare import show_comparison

    one, other = model_pair(first, second, first_name, second_name)
    result = compare_densities(one, other)
    if out.plot:
        from maxentfit.report.plots.compare import plot_comparison

        labels = (first_name or first, second_name or second)
        plot_comparison(out.plot, (one.density, other.density), labels, widest_gap_at=result["ks_at"])
    out.emit_report(result, show_comparison, result["notes"])
