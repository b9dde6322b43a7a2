from __future__ import annotations

from typing import Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output


@click.command("propagate", epilog=options.example("maxentfit propagate sample_data/takeoff.yaml"))
@click.argument("spec", type=options.FILE)
@click.option(
    "--calls",
    type=int,
    metavar="N",
    help="The budget: by default 512 up to three inputs, 1296 for four, 4096 for Sobol.",
)
@click.option(
    "--method",
    default="auto",
    metavar="NAME",
    help="gauss or sobol. auto is gauss up to four light-tailed inputs.",
)
@options.program_options
@click.option("--fresh", is_flag=True, help="Make new calls for changed inputs, instead of reweighting stored ones.")
@options.seed_option
@options.worker_options
@options.output_options("each output's density")
def command(spec: str, out: Output, **settings: Any) -> None:
    """Find the distribution of each output of the simulation in the YAML file SPEC, from few calls."""
    from maxentfit.api.propagate import propagate
    from maxentfit.report.terminal.propagate import show_propagation

    bundle = propagate(spec, **settings)
    if out.plot:
        from maxentfit.report.plots.densities import plot_many

        plot_many(out.plot, bundle, {})
    out.emit_report(bundle, show_propagation, bundle.notes)
