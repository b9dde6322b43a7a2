from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn_all

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.sample_reading import Request


@click.command(
    "moments",
    epilog=options.example("maxentfit moments sample_data/latency.csv -f x -f 'ln(x)' --support 0,inf -o moments.json"),
)
@click.argument("sources", nargs=-1, required=True, type=options.FILE, metavar="DATA|MOMENTS...|MODEL")
@options.function_option
@options.potential_option
@options.support_options
@options.name_option
@options.data_options("weights")
@options.worker_options
@options.output_options()
def command(
    sources: tuple[str, ...],
    functions: tuple[str, ...],
    name: str | None,
    request: Request,
    workers: Workers,
    out: Output,
    **choices: Any,
) -> None:
    """Summarise data in one pass, as a moment file that solve and select take. Summaries merge exactly.

    A MODEL gives its exact moments instead. The default is the classic set, on the whole line or the model's support.
    """
    from maxentfit.api.moments import ModelSource, SourceOfMoments, SummaryPlan, summarise_file
    from maxentfit.io.saved.models import names_model
    from maxentfit.io.sources import display_name
    from maxentfit.io.tables.sample_reading import map_files
    from maxentfit.report.terminal.moments import show_summary

    plan = SummaryPlan.of(functions or None, **choices)
    parts: dict[str, SourceOfMoments] = {source: ModelSource(source) for source in sources if names_model(source)}
    files = [source for source in sources if source not in parts]
    results = map_files(summarise_file, files, workers, plan, request)
    for position, (file, part) in enumerate(zip(files, results), 1):
        label = display_name(file)
        if label in parts:
            label = f"{label} ({position})"
        parts[label] = part
        warn_all(part.notes)
    document = plan.document(parts, name)
    out.emit_report(document, show_summary, document.get("notes", ()))
