from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.sample_reading import Request


# Each section of the help, by the option that begins it.
_SECTIONS = {
    "functions": "The model",
    "scale": "Splines of the default fit",
    "all_columns": "Several columns or groups",
    "intervals": "Intervals",
    "column": "The rows",
    "delimiter": "Reading the file",
    "jobs": "Running and output",
}


class _FitCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: list[tuple[str, list[tuple[str, str]]]] = []
        for parameter in self.get_params(ctx):
            if parameter.name in _SECTIONS:
                sections.append((_SECTIONS[parameter.name], []))
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[-1][1].append(record)
        for title, records in sections:
            with formatter.section(title):
                formatter.write_dl(records)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A file that follows a bare --joint is DATA, and not its list of columns."""
        is_bare = [
            arg == "--joint" and (after == "-" or os.path.exists(after)) for arg, after in zip(args, [*args[1:], ""])
        ]
        return super().parse_args(ctx, ["--joint=" if bare else arg for arg, bare in zip(args, is_bare)])


def _was_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not click.core.ParameterSource.DEFAULT


@click.command("fit", cls=_FitCommand, epilog=options.example("maxentfit fit sample_data/latency.csv -o latency.json"))
@click.argument("data", nargs=-1, required=True, type=options.FILE)
@options.function_option
@options.potential_option
@click.option(
    "--family",
    metavar="NAME",
    help="Fit this named family, such as gamma, 'gamma(shape=3)' or 'weibull(loc=free)'. --support truncates it.",
)
@click.option("--estimator", metavar="NAME", help="For --family: mle, the default, or lmoments to match L-moments.")
@click.option("--tail-above", metavar="U|auto", help="Beyond this value, fit a generalised Pareto tail.")
@options.support_options
@options.prior_option
@options.auto_options
@click.option("--all-columns", is_flag=True, help="Fit every numeric column, into a bundle.")
@click.option("--by", metavar="COL", help="Fit each group of this column, into a bundle.")
@click.option(
    "--joint",
    is_flag=False,
    flag_value="",
    metavar="[A,B,C]",
    help="Fit one density to these columns together, or to all that are not ids, dates or free text.",
)
@click.option(
    "--given",
    metavar="A,B",
    help="Fit the density of --column for any values of these other columns. With --family, give their coefficients.",
)
@click.option("--categorical", metavar="A,B", help="With --joint or --given, columns whose numbers are only labels.")
@click.option(
    "--intervals", is_flag=True, help="Add standard errors, and intervals for the mean, quantiles and the density."
)
@options.level_option
@options.bootstrap_option
@options.seed_option
@options.data_options()
@options.worker_options
@click.option(
    "--report",
    type=options.FILE,
    metavar="FILE.html",
    help="Write one page with a verdict, charts, intervals, tests and the nearest families.",
)
@options.output_options("the density, the CDF difference and a Q-Q or probability plot", formula=True)
def command(
    data: tuple[str, ...],
    functions: tuple[str, ...],
    all_columns: bool,
    by: str | None,
    joint: str | None,
    given: str | None,
    categorical: str | None,
    intervals: bool,
    level: float,
    bootstrap: int,
    seed: int,
    report: str | None,
    request: Request,
    workers: Workers,
    out: Output,
    **choices: Any,
) -> None:
    """Fit a density to DATA: a table, bare numbers, or - for stdin. Several files are taken together.

    With -f the functions are yours, and with --potential some of that set are chosen by BIC. --family fits
    a named distribution. Otherwise the support, scale and functions are all chosen from the data.
    """
    if report is not None:
        from maxentfit.api.choices import require_page_name
        from maxentfit.cli.check_outputs import require_apart

        require_page_name(report)
        require_apart([report], [*data, out.path or "-"])
    has_coefficients = given is not None and choices["family"] is not None
    has_page = report is not None and (has_coefficients or (given is None and joint is None))
    if has_coefficients and not has_page and _was_given("bootstrap"):
        warn("The intervals of coefficients need no replicates, so --bootstrap changes nothing.")
    elif not (intervals or has_coefficients or has_page) and (_was_given("level") or _was_given("bootstrap")):
        if given is not None or joint is not None:
            warn("This model is judged on held-out rows, so --level and --bootstrap change nothing.")
        else:
            warn("--level and --bootstrap apply to --intervals, which was not given.")
    if joint is not None or given is not None or categorical is not None:
        from maxentfit.cli.joint_models import Several, run_fit

        others = {"functions": functions or None, "all_columns": all_columns, "by": by, "intervals": intervals}
        others["formula"] = out.whole_formulas
        run_fit(
            data,
            Several(joint, given, categorical, level, bootstrap, seed, report),
            others,
            choices,
            request,
            workers,
            out,
        )
        return

    from maxentfit.api.choices import fit_options
    from maxentfit.api.fit import IntervalRequest, fit_many, fit_one, report_many, report_one
    from maxentfit.report.terminal.models import show_bundle, show_model

    chosen = fit_options(functions=functions or None, **choices)
    # The tests on a page need every row, as those of gof do, and not a summary of them.
    request = replace(request, all_columns=all_columns, by=by, bounded=report is None, tracked=chosen.fixed_functions())
    asked = IntervalRequest(level, bootstrap, seed)
    resampling = asked if intervals else None
    if all_columns or by is not None:
        samples, skipped = options.read_samples(data, request, workers)
        bundle = fit_many(samples, chosen, workers, skipped, by, resampling)
        if out.plot:
            from maxentfit.report.plots.densities import plot_many

            plot_many(out.plot, bundle, samples)
        if report is not None:
            report_many(report, bundle, samples, chosen, asked, workers)
        notes = [f"{name} is skipped: {reason}." for name, reason in bundle.skipped.items()]
        for name, model in bundle.items():
            notes += [f"{name}: {note}" for note in model.notes]
        out.emit_report(bundle, show_bundle, notes)
    else:
        sample = options.read_sample(data, request, workers)
        model = fit_one(sample, chosen, resampling)
        out.plot_model(model, sample)
        if report is not None:
            report_one(report, model, sample, chosen, asked, workers)
        out.emit_report(model, show_model, model.notes)
