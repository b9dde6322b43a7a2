from __future__ import annotations

import click

from maxentfit.cli import options
from maxentfit.cli.joint_models import given_option, model_or_column_option
from maxentfit.cli.output import Output, warn_all, write_data

_LANGUAGES = ("python", "r", "sql", "excel", "latex")
_CODE_FILES = (".py", ".r", ".sql", ".tex", ".txt")


@click.command("export", epilog=options.example("maxentfit export 'gamma(shape=3, scale=4)' --to sql"))
@click.argument("model", type=options.FILE)
@click.option("--to", required=True, type=click.Choice(_LANGUAGES, case_sensitive=False), help="The language.")
@click.option("--digits", type=int, metavar="N", help="Round the numbers of LaTeX to N digits.")
@model_or_column_option
@given_option
@options.output_options()
def command(model: str, to: str, digits: int | None, name: str | None, given: dict[str, str], out: Output) -> None:
    """MODEL as code that needs no maxentfit.

    Python defines pdf, cdf, quantile and sample with NumPy alone. R defines dmodel, pmodel, qmodel and rmodel. The
    others are one expression for the density at x, or at cell A1.

    -o writes the code instead of JSON if the file's name ends in .py, .R, .sql, .tex or .txt.
    """
    from maxentfit.api.export import export

    code = export(model, to, name=name, given=given, digits=digits)
    if out.path is not None and out.path.lower().endswith(_CODE_FILES):
        write_data([f"{code}\n"], out.path)
        out = Output(out.as_json, None)
    out.emit_text(code, lambda: f"{code}\n")
    warn_all(code.notes)
