"""check: gate new data against a baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.samples import Request


@click.command(
    "check",
    epilog=options.example(
        "maxentfit fit sample_data/orders.csv --all-columns -o baseline.json",
        "maxentfit check sample_data/orders_next.csv --baseline baseline.json",
    ),
)
@click.argument("data", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--baseline",
    required=True,
    type=options.FILE,
    metavar="BUNDLE|MODEL",
    help="What the data should look like.",
)
@click.option("--rules", type=options.FILE, metavar="YAML", help="Limits, for all columns or for each.")
@click.option("--junit", type=options.FILE, metavar="FILE", help="Also write the result as JUnit XML.")
@options.data_options("weights", "resolution")
@options.worker_options
@options.output_options("each column's new data against its baseline")
def command(
    data: tuple[str, ...],
    baseline: str,
    rules: str | None,
    junit: str | None,
    request: Request,
    workers: Workers,
    out: Output,
) -> int:
    """Test DATA against a baseline, and exit 1 on a change that is both large and beyond sampling noise.

    It looks for a shifted distribution, values out of range, more missing values, changed point masses and
    absent columns.
    """
    from maxentfit.api.check import baseline_request, check_against, models_by_name
    from maxentfit.core.document import write_atomically
    from maxentfit.io.models import as_baseline

    known = as_baseline(baseline)
    samples, _ = options.read_samples(data, baseline_request(known, request), workers)
    verdict = check_against(samples, known, rules)
    if out.plot:
        from maxentfit.report.plots.densities import plot_many

        titles = {name: f"{name}: {'pass' if column.passed else 'FAIL'}" for name, column in verdict.columns.items()}
        plot_many(out.plot, models_by_name(known, samples), samples, titles)
    if junit:
        from maxentfit.report.junit import junit_xml

        write_atomically(junit, junit_xml(verdict))
    out.emit(verdict, "check.show_check", verdict.notes)
    return 0 if verdict.passed else 1
