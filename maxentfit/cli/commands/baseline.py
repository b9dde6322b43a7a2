"""baseline: learn a table, and how much its batches vary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn
from maxentfit.core.writing import updating

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.table import Dialect


@click.command(
    "baseline",
    epilog=options.example("maxentfit baseline sample_data/sales_history.csv --batch-by sold_at:day -o baseline.json"),
)
@click.argument("data", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--batch-by",
    metavar="COL[:PERIOD]",
    help="Cut the rows into batches by this column's values, or by the hour, day, week, month, quarter or year. For"
    " dates, the default is the day.",
)
@click.option("--batch-per-file", is_flag=True, help="Each file is a batch. This is the default for a folder.")
@click.option("--ignore", multiple=True, metavar="COL", help="Leave this column out. Repeatable.")
@click.option("--update", type=options.FILE, metavar="BASELINE", help="Add DATA to this baseline. Save it with -o.")
@click.option(
    "--accept",
    multiple=True,
    metavar="KIND:COLUMN|all",
    help="With --update: this finding is normal from now on, and other failures are not learned. Repeatable.",
)
@click.option("--key", metavar="COL[,COL]", help="Rows with the same key are the same thing in every delivery.")
@click.option(
    "--segment",
    multiple=True,
    metavar="COL",
    help="Check each label on its own, as short lists are anyway. Repeatable.",
)
@click.option(
    "--from-git", type=click.IntRange(1), metavar="N", help="The history is the file's last N committed versions."
)
@click.option("--rules", type=options.FILE, metavar="YAML", help="Roles for columns, in place of the learned ones.")
@options.dialect_options
@options.worker_options
@options.output_options()
def command(
    data: tuple[str, ...],
    batch_by: str | None,
    batch_per_file: bool,
    ignore: tuple[str, ...],
    update: str | None,
    accept: tuple[str, ...],
    key: str | None,
    segment: tuple[str, ...],
    from_git: int | None,
    rules: str | None,
    dialect: Dialect,
    workers: Workers,
    out: Output,
) -> None:
    """Learn each column's role from past DATA, and how much everything varies from batch to batch.

    DATA is one or more files, or a folder. The report gives the roles, and how often `check` would have failed on
    this history. The baseline holds no ids and no free text, except that one with a --key holds the keys.
    """
    from maxentfit.api.baseline import BaselineOptions, learn_baseline
    from maxentfit.report.terminal.baseline import show_baseline

    chosen = BaselineOptions(
        batch_by=batch_by,
        batch_per_file=batch_per_file,
        ignore=ignore,
        update=update,
        rules=rules,
        key=[] if key is None else [key],
        segment=segment,
        accept=accept or None,
        from_git=from_git,
        dialect=dialect,
    )
    with updating(update, out.path, lambda: warn(f"Another run is updating {update}, so this one waits for it.")):
        baseline = learn_baseline(data, chosen, workers)
        notes = list(baseline.notes)
        if out.path is None and not out.as_json:
            notes.append(f"The baseline was not saved. Add -o {update or 'baseline.json'} to keep it.")
        out.emit_report(baseline, show_baseline, notes)
