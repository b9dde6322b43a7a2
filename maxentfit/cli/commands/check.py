"""check: gate new data against a baseline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import check_outputs, options
from maxentfit.cli.output import Output
from maxentfit.core.errors import InputError, UnreadableError

if TYPE_CHECKING:
    from maxentfit.api.check import Gate
    from maxentfit.core.parallel import Workers
    from maxentfit.gate.verdict import FileVerdicts, Verdict
    from maxentfit.io.tables.request import Request

_OUTPUT_FLAGS = ("--junit", "--report", "--bad-rows")


class CheckCommand(click.Command):
    """Removes old reports before anything can fail, a misspelt flag included, and again if the run fails part way."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing and not {"-h", "--help"} & set(args):
            ctx.meta["check_files"] = _outputs_and_others(args)
            check_outputs.remove_stale(*ctx.meta["check_files"])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BaseException as error:
            check_outputs.remove_stale(*ctx.meta.get("check_files", ((), ())))
            if isinstance(error, UnreadableError):
                check_outputs.report_unreadable(error, ctx.params["junit"], ctx.params["reports"])
            raise


def _outputs_and_others(args: Sequence[str]) -> tuple[list[str], list[str]]:
    """The values of the output flags, and every other word, which may name an input."""
    words = [word for arg in args for word in (arg.split("=", 1) if arg.startswith("--") else [arg])]
    outputs, others = [], []
    for before, word in zip(["", *words], words):
        if before in _OUTPUT_FLAGS:
            outputs.append(word)
        else:
            others.append(word)
    return outputs, others


@click.command(
    "check",
    cls=CheckCommand,
    epilog=options.example(
        "maxentfit baseline sample_data/sales_history.csv --batch-by sold_at:day -o baseline.json",
        "maxentfit check sample_data/sales_today.csv --baseline baseline.json --report report.html",
    ),
)
@click.argument("data", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--baseline",
    required=True,
    type=options.FILE,
    metavar="BASELINE|BUNDLE|MODEL",
    help="What the data should look like.",
)
@click.option("--rules", type=options.FILE, metavar="YAML", help="Roles, limits and requirements of your own.")
@click.option("--each", is_flag=True, help="Check each file on its own. By default the files are one batch.")
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@click.option("--junit", type=options.FILE, metavar="FILE", help="Also write the result as JUnit XML.")
@click.option(
    "--report",
    "reports",
    multiple=True,
    type=options.FILE,
    metavar="FILE.html|FILE.md",
    help="Also write a self-contained page, or Markdown. Repeatable.",
)
@click.option("--bad-rows", type=options.FILE, metavar="FILE", help="Write the rows that failures blame, as CSV.")
@options.data_options("weights", "resolution")
@options.worker_options
@options.output_options("each column's new data against its baseline")
def command(
    data: tuple[str, ...],
    baseline: str,
    rules: str | None,
    each: bool,
    strict: bool,
    junit: str | None,
    reports: tuple[str, ...],
    bad_rows: str | None,
    request: Request,
    workers: Workers,
    out: Output,
) -> int:
    """Test DATA against a baseline. Broken data fails, with exit 1; data that has only drifted warns.

    A baseline from `maxentfit baseline` covers the whole table: its columns, rows, duplicates, missing values,
    categories, ids, dates, text, measurements and their relations. A bundle or a model covers its own columns.
    """
    from maxentfit.api.check import CheckOptions, load_any_baseline, make_gate
    from maxentfit.core.writing import write_atomically
    from maxentfit.io.tables.table_sources import open_sources
    from maxentfit.report.terminal.check import show_check

    outputs = [path for path in (junit, *reports, bad_rows) if path is not None]
    _require_usable(outputs, [*data, baseline, *filter(None, [rules])], out, each)
    pages = [path for path in reports if check_outputs.is_html(path)]
    chosen = CheckOptions(
        rules=rules,
        each=each,
        strict=strict,
        column=request.column,
        weights=request.weights,
        resolution=request.resolution,
        dialect=request.dialect,
        pictured=bool(pages or out.plot),
    )
    known = load_any_baseline(baseline)
    with open_sources(data, request.dialect, files_apart=each) as sources:
        gate = make_gate(known, sources.first_readable(), chosen)
        result = gate.run(sources, workers)
        result = check_outputs.with_accept_commands(result, data, baseline, rules, request.dialect)
        if out.plot:
            _plot(out.plot, result, gate)
        if bad_rows:
            write_atomically(bad_rows, check_outputs.bad_rows_bytes(result, gate, sources.tables))
    check_outputs.write_reports(result, junit, reports)
    if "-" in outputs:
        out.emit_text(result, lambda: "", result.notes)
    else:
        out.emit_report(result, show_check, result.notes)
    return 0 if result.passed else 1


def _require_usable(outputs: Sequence[str], inputs: Sequence[str], out: Output, each: bool) -> None:
    if list(inputs).count("-") > 1:
        raise InputError("stdin can be read only once. Give - once.")
    if list(outputs).count("-") > (0 if out.prints_json else 1):
        raise InputError("only one result can go to stdout. Give the others a file name.")
    if each and out.plot:
        raise InputError("--plot draws one batch, so it does not go with --each. Use --report FILE.html.")
    check_outputs.require_apart([*outputs, *filter(None, [out.path])], inputs)


def _plot(path: str, result: Verdict | FileVerdicts, gate: Gate) -> None:
    from maxentfit.gate.history.baseline import Baseline
    from maxentfit.gate.verdict import Verdict
    from maxentfit.report.plots.check import plot_check
    from maxentfit.report.plots.densities import plot_many

    assert isinstance(result, Verdict)
    if isinstance(gate.baseline, Baseline):
        plot_check(path, result)
        return
    titles = {name: f"{name}: {'FAIL' if result.level_of(name) == 'fail' else 'pass'}" for name in result.columns}
    plot_many(path, gate.baseline, result.samples, titles)
