from __future__ import annotations

import contextlib
import sys
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn
from maxentfit.core.errors import InputError

if TYPE_CHECKING:
    from maxentfit.io.tables.table import Dialect
    from maxentfit.studies.decide.sequential import DecisionStep


@click.command(
    "decide",
    epilog=options.example(
        "maxentfit decide sample_data/arrivals.csv --candidate 'poisson(mean=6)' --candidate 'poisson(mean=8)'"
    ),
)
@click.argument("data", required=False, type=options.FILE)
@click.option(
    "--candidate",
    "candidates",
    multiple=True,
    required=True,
    metavar="MODEL",
    help="A named distribution or a model file. Give two or more.",
)
@click.option("--max-observations", type=int, metavar="N", help="Take the leader after this many. No limit by default.")
@click.option("--rule", default="em", metavar="NAME", help="em (Eshragh-Modarres), or posterior for a plain threshold.")
@click.option(
    "--discount",
    type=float,
    default=1.0,
    metavar="ALPHA",
    help="em: the discount on each further observation.",
)
@click.option(
    "--final-value",
    type=float,
    default=0.95,
    metavar="V",
    help="em: V(N), the chance of a correct choice at N.",
)
@click.option(
    "--phases",
    type=int,
    default=3,
    metavar="1|2|3",
    help="em: 1 waits until N; 2 stops at the waiting value; 3 also needs d*.",
)
@click.option("--threshold", type=float, default=0.95, metavar="P", help="posterior: the belief at which to stop.")
@click.option("--priors", metavar="P,P", help="Prior weights, in the candidates' order. Equal by default.")
@click.option(
    "--plan",
    "planning",
    is_flag=True,
    help="Instead of reading DATA, estimate N and the error rates by simulation.",
)
@click.option("--runs", type=int, default=2000, metavar="N", help="Simulated runs of each candidate, for --plan.")
@options.seed_option
@options.column_option
@options.dialect_options
@options.output_options("the beliefs and thresholds")
def command(
    data: str | None,
    priors: str | None,
    planning: bool,
    runs: int,
    seed: int,
    column: str | None,
    dialect: Dialect,
    out: Output,
    **settings: Any,
) -> int:
    """Read DATA one observation at a time, from a live pipe too, and stop as soon as one candidate has won.

    Exits 1 if the input ends first.
    """
    settings["priors"] = options.numbers(priors, "--priors")
    if planning:
        if data is not None:
            warn("--plan simulates its own observations, so DATA is not read.")
        _plan(out, runs=runs, seed=seed, **settings)
        return 0
    if data is None:
        raise InputError("give DATA (- for stdin), or --plan.")
    return _decide(out, data, column, dialect, **settings)


def _plan(out: Output, **settings: Any) -> None:
    from maxentfit.api.decide import plan
    from maxentfit.report.terminal.decide import show_plan

    result = plan(**settings)
    if out.plot:
        from maxentfit.report.plots.decide import plot_plan

        plot_plan(out.plot, result)
    out.emit_report(result, show_plan, result.notes)


def _decide(out: Output, data: str, column: str | None, dialect: Dialect, **settings: Any) -> int:
    from maxentfit.api.decide import decide
    from maxentfit.io.tables.streaming import stream_values
    from maxentfit.report.terminal.decide import show_decision

    is_watched = data == "-" and sys.stderr.isatty()
    with contextlib.closing(stream_values(data, column, dialect, warn)) as values:
        result = decide(values, on_step=_show_step if is_watched else None, **settings)
    if out.plot:
        from maxentfit.report.plots.decide import plot_decision

        plot_decision(out.plot, result)
    out.emit_report(result, show_decision, result.notes)
    return 1 if result.decision is None else 0


def _show_step(step: DecisionStep) -> None:
    warn(f"{step['x']:g}; {step['leader']} leads with {max(step['beliefs']):.3f}", f"Step {step['step']}")
