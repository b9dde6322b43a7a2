from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn
from maxentfit.core.errors import InputError

if TYPE_CHECKING:
    from maxentfit.io.configs.moment_files import MomentSettings
    from maxentfit.io.tables.table import Dialect

_Written = str | list[str | None]  # an exact value, or bounds with None for an open side
_LOWER, _UPPER = 0, 1
_MAY_BE_ONE_NUMBER = re.compile(r"-?([1-9][0-9]{0,2},[0-9]{3}|[0-9]+,0[0-9]+)")  # such as 1,500 or 0,05


@click.command("solve", epilog=options.example("maxentfit solve --support 0,1 -m 'ln(x)=-0.45' -m 'ln(1-x)=-77/60'"))
@click.argument("moments", required=False, type=options.FILE)
@click.option(
    "-m",
    "--moment",
    "given",
    multiple=True,
    metavar="EXPR=VALUE",
    help="An expected value, or the mean, median, sd, variance, skewness, kurtosis or excess_kurtosis, as in sd=4."
    " Bounds: EXPR=LO,HI or EXPR<=HI or EXPR>=LO. Repeatable.",
)
@click.option("--cdf", multiple=True, metavar="X=P", help="A known cumulative value, such as a median. Repeatable.")
@click.option(
    "--smooth", is_flag=True, default=None, help="A smooth density through the --cdf values, in place of a staircase."
)
@click.option(
    "--family",
    metavar="NAME",
    help="Find the member of this family, such as gamma or 'weibull(shape=2)', that meets the constraints. Where"
    " several do, that of greatest entropy. --support truncates it.",
)
@click.option(
    "--each", is_flag=True, help="MOMENTS is a table, with functions as headers: solve every row, into a bundle."
)
@click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME=A,B",
    help="A variable of a joint density, with its ends, which may be linear in the others: y=0,1-x. Up to three.",
)
@options.support_options
@options.prior_option
@options.size_option
@options.dialect_options
@options.output_options("the density and the CDF", formula=True)
def command(
    moments: str | None,
    given: tuple[str, ...],
    cdf: tuple[str, ...],
    variables: tuple[str, ...],
    each: bool,
    dialect: Dialect,
    out: Output,
    **flags: Any,
) -> None:
    """Find the density of greatest entropy that has the moments in the file MOMENTS, or those given by flags.

    Flags add to the file, and override its support. With --each they apply to every row.
    """
    if not (moments or given or cdf or variables or flags["support"] or flags["prior"] or flags["family"]):
        raise InputError(
            "give a moment file, or --support with -m EXPR=VALUE or --cdf X=P. See 'maxentfit solve --help'."
        )
    flags.update(
        moments=_constraints(given, "-m", "EXPR=VALUE"),
        cdf=_constraints(cdf, "--cdf", "X=P"),
        variables=options.pairs(variables, "--variable", "NAME=A,B") or None,
    )
    if each:
        _solve_each(moments, dialect, flags, out)
    else:
        _solve_one(moments, dialect, flags, out)


def _solve_one(file: str | None, dialect: Dialect, flags: MomentSettings, out: Output) -> None:
    from maxentfit.api.solve import moment_settings, overridden, solve_settings

    found, name = moment_settings(file, dialect)
    merged = overridden(found, flags)
    if merged.get("variables"):
        from maxentfit.cli.joint_models import run_solve

        run_solve(merged, name, out)
    else:
        out.emit_model(solve_settings(merged, name))


def _solve_each(table: str | None, dialect: Dialect, flags: MomentSettings, out: Output) -> None:
    from maxentfit.api.solve import overridden, solve_table
    from maxentfit.report.terminal.moments import show_solved_rows

    if table is None:
        raise InputError("--each needs a table, with functions as headers and one problem in each row.")
    bundle = solve_table(table, dialect, overridden({}, flags))
    if out.plot:
        from maxentfit.report.plots.densities import plot_many

        plot_many(out.plot, bundle, samples={})
    out.emit_report(bundle, show_solved_rows, bundle.notes)


def _constraints(texts: tuple[str, ...], flag: str, form: str) -> dict[str, _Written]:
    """NAME=VALUE, NAME=LO,HI, NAME<=HI and NAME>=LO as a moment file has them. The last two may share a name."""
    found: dict[str, _Written] = {}
    for written, value in options.pairs(texts, flag, form).items():
        name = written.rstrip("<>").strip()
        if name == written:
            if name in found:
                raise InputError(f"{flag}: {name} is repeated. Keep one.")
            found[name] = _value_or_pair(value)
            continue
        ends = found.setdefault(name, [None, None])
        side = _UPPER if written.endswith("<") else _LOWER
        if isinstance(ends, str) or ends[side] is not None:
            raise InputError(f"{flag}: {name} is repeated. Keep one.")
        ends[side] = value
    return found


def _value_or_pair(value: str) -> _Written:
    if "," not in value:
        return value
    if _MAY_BE_ONE_NUMBER.fullmatch(value):
        warn(f"{value} is read as the bounds [{value}]. If it is one number, write it without a comma.")
    return [end.strip() or None for end in value.strip("[]").split(",")]
