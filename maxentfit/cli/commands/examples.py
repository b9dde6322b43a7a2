from __future__ import annotations

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output


@click.command("examples", epilog=options.example("maxentfit examples"))
@click.argument("folder", type=click.Path(), default="sample_data")
@options.output_options()
def command(folder: str, out: Output) -> None:
    """Write the sample files that the examples read into FOLDER, which is sample_data by default.

    A file that is already there is never replaced.
    """
    from maxentfit.api.examples import examples
    from maxentfit.report.terminal.examples import show_examples

    result = examples(folder)
    out.emit_report(result, show_examples, result.notes)
