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
    help="The most calls to make, checks included. By default, up to 1,568 if smooth, and 5,408 if not.",
)
@click.option(
    "--method",
    default="auto",
    metavar="NAME",
    help="gauss or sobol. auto tries gauss for up to four light-tailed inputs, and turns to sobol if its check fails.",
)
@options.program_options
@click.option(
    "--fresh", is_flag=True, help="Make the calls that these inputs ask for, instead of making do with stored ones."
)
@click.option(
    "--potential",
    metavar="NAME|FILE",
    help="Make each model a short formula, selected from this set of functions, such as classic.",
)
@click.option(
    "--max-active",
    type=int,
    metavar="K",
    help="Make each model a formula of at most this many functions. 0 leaves out the short formulas.",
)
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
