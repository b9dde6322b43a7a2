from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output

if TYPE_CHECKING:
    from maxentfit.io.tables.sample_reading import Request


@click.command(
    "sensitivity",
    epilog=options.example("maxentfit sensitivity 'beta(alpha=4, beta=2)' --alpha 0.1 --threshold 0.05"),
)
@click.argument("model", type=options.FILE)
@options.name_option
@click.option(
    "--alpha",
    type=float,
    metavar="A",
    help="The size of the errors: 0.1 by default, or 1 standard error for sampling.",
)
@click.option(
    "--errors",
    metavar="KIND",
    help="relative (the default) or absolute, both uniform; normal; or sampling, the default for a spline without"
    " --alpha.",
)
@click.option("--draws", type=int, default=2000, metavar="N", help="Number of perturbed sets of moments.")
@click.option(
    "--threshold",
    type=float,
    multiple=True,
    metavar="J",
    help="State the probability below this; 0.05 by default. Repeatable.",
)
@click.option(
    "--find-alpha",
    type=float,
    metavar="P",
    help="Find the largest alpha with this probability below the threshold.",
)
@click.option("--only", metavar="EXPR", help="Vary this function's moment alone.")
@click.option(
    "--data",
    type=options.FILE,
    metavar="DATA",
    help="Measure Kolmogorov's D against this sample; thresholds then apply to D.",
)
@click.option("--points", type=int, default=50, metavar="M", help="Points along the bands.")
@options.size_option
@options.seed_option
@options.data_options("weights")
@options.output_options("the bands and the distribution of the divergence")
def command(model: str, name: str | None, data: str | None, request: Request, out: Output, **settings: Any) -> None:
    """Show how errors in the moments of MODEL would move its density."""
    from maxentfit.api.load import fitted_column
    from maxentfit.api.sensitivity import sensitivity
    from maxentfit.io.saved.models import as_model
    from maxentfit.report.terminal.sensitivity import show_sensitivity

    chosen = as_model(model, name, "--name")
    sample = None
    if data is not None:
        sample = options.read_sample([data], replace(request, preferred=fitted_column(chosen)))
    result = sensitivity(chosen, data=sample, **settings)
    if out.plot:
        from maxentfit.report.plots.sensitivity import plot_sensitivity

        plot_sensitivity(out.plot, result)
    out.emit_report(result, show_sensitivity, result.notes)
