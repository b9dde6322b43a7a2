from __future__ import annotations

from typing import Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output


@click.command(
    "busy-period",
    epilog=options.example("maxentfit busy-period --arrival-rate 0.5 --service 'exponential(scale=1)'"),
)
@click.option("--arrival-rate", type=float, required=True, metavar="L", help="Arrivals per unit of time.")
@click.option(
    "--service",
    type=options.FILE,
    metavar="MODEL",
    help="The service time: a named distribution or a model file.",
)
@click.option("--name", metavar="NAME", help="The model to take, if --service is a bundle.")
@click.option("--service-moments", metavar="S1,S2", help="Or its moments E S, E S^2, ...")
@click.option("--moments", type=int, metavar="K", help="Fit K power moments, in place of the transform constraints.")
@click.option(
    "--transforms",
    type=int,
    metavar="K",
    help="Fit the mean and K transform values alone. By default they are chosen, and the tail is given its exact form.",
)
@click.option(
    "--cutoff",
    "--upper",
    "cutoff",
    cls=options.Renamed,
    type=float,
    metavar="T",
    help="An upper end for the support. With two or more power moments, one is chosen by default.",
)
@options.output_options("the density, and for M/M/1 its error", formula=True)
def command(service_moments: str | None, out: Output, **settings: Any) -> None:
    """Find the density of the busy period of an M/G/1 queue."""
    from maxentfit.api.busy_period import busy_period
    from maxentfit.report.terminal.busy_period import show_busy_period

    model = busy_period(service_moments=options.numbers(service_moments, "--service-moments"), **settings)
    if out.plot:
        from maxentfit.report.plots.busy_period import plot_busy_period

        plot_busy_period(out.plot, model)
    out.emit_report(model, show_busy_period, model.notes)
