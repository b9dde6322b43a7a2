from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn_all

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.samples import Request


@click.command(
    "moments",
    epilog=options.example("maxentfit moments sample_data/latency.csv -f x -f 'ln(x)' --support 0,inf -o moments.json"),
)
@click.argument("sources", nargs=-1, required=True, type=options.FILE, metavar="DATA|MOMENTS...")
@options.function_option
@options.potential_option
@options.support_options
@options.data_options("weights")
@options.worker_options
@options.output_options()
def command(
    sources: tuple[str, ...],
    functions: tuple[str, ...],
    request: Request,
    workers: Workers,
    out: Output,
    **choices: Any,
) -> None:
    """Summarise data in one pass, as a moment file that solve and select take. Summaries merge exactly.

    The default is the classic set on the whole line.
    """
    from maxentfit.api.moments import SummarisedSource, SummaryPlan, summarise_file
    from maxentfit.io.tables.samples import map_files
    from maxentfit.io.text import display_name
    from maxentfit.report.terminal.moments import show_summary

    plan = SummaryPlan.of(functions or None, **choices)
    parts: dict[str, SummarisedSource] = {}
    results = map_files(summarise_file, sources, workers, plan, request)
    for position, (source, part) in enumerate(zip(sources, results), 1):
        name = display_name(source)
        if name in parts:
            name = f"{name} ({position})"
        parts[name] = part
        warn_all(part.notes)
    out.emit_report(plan.merge(parts), show_summary)
