"""Options that several commands share, so that each is spelt and explained the same everywhere."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli.output import Output, progress_bar, warn_all, warnings_as_notes
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.writing import is_stdout, require_stdout

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.core.samples.sample import Sample
    from maxentfit.io.tables.request import Request
    from maxentfit.io.tables.table import Dialect

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path(allow_dash=True, readable=False)
_OWN_FORMAT, _OPENING_BYTES = b'"format": "maxentfit.', 100  # a saved result names its format first
_MOST_SKIPPED_LINES = 1000  # the header must still lie within the first lines, from which the layout is worked out


def _stack(*decorators: Decorator) -> Decorator:
    """Several decorators as one, as if they were written one above the other."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _bundled(name: str, keys: Sequence[str], build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Hand several options to the command as the one argument `name`, which `build` makes from their `keys`."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def wrapper(**arguments: Any) -> Any:
            given = {key: arguments.pop(key) for key in keys if key in arguments}
            arguments[name] = build(**given)
            return function(**arguments)

        return _stack(*options)(wrapper)

    return decorate


class Renamed(click.Option):
    """An option whose last spelling is an earlier name: it still works, and the help leaves it out."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        record = super().get_help_record(ctx)
        return record and (record[0].replace(f", {self.opts[-1]}", ""), record[1])


def example(*lines: str) -> str:
    """The end of a command's help. The backspace tells click not to rewrap it."""
    if any("sample_data/" in line for line in lines):  # which only a checkout has to begin with
        lines = ("maxentfit examples", *lines)
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def pairs(texts: Iterable[str], flag: str, form: str) -> dict[str, str]:
    """NAME=VALUE options. The last = divides them, so that the name may hold a comparison."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise InputError(f"{flag} {shorten(text)}: expected {form}.")
        if name in found:
            raise InputError(f"{flag}: {shorten(name)} is repeated. Keep one.")
        found[name] = value
    return found


def numbers(text: str | None, flag: str) -> list[float] | None:
    from maxentfit.core.expressions.parser import read_number

    if text is None:
        return None
    return [read_number(part, flag) for part in text.split(",")]


def _output(as_json: bool, output: str | None, plot: str | None = None, formula: bool = False) -> Output:
    require_stdout()
    click.get_current_context().with_resource(warnings_as_notes())
    if output is not None:
        _refuse_to_replace_input(output)
    if plot is not None:
        from maxentfit.report.plots.figures import require_plotting

        require_plotting(plot)
    return Output(as_json=as_json, path=output, plot=plot, whole_formulas=formula)


def _refuse_to_replace_input(output: str) -> None:
    """A result may replace an earlier result that it was made from, as when summaries are merged, but not the data."""
    if not os.path.isfile(output) or is_stdout(output):
        return
    context = click.get_current_context()
    given = [context.params[str(item.name)] for item in context.command.params if isinstance(item, click.Argument)]
    paths = [path for value in given for path in (value if isinstance(value, tuple) else [value])]
    if not any(isinstance(path, str) and os.path.isfile(path) and os.path.samefile(path, output) for path in paths):
        return
    with contextlib.suppress(OSError), open(output, "rb") as stream:  # the reader will say why it cannot be opened
        if _OWN_FORMAT not in stream.read(_OPENING_BYTES):
            raise InputError(f"-o {output} would replace the file that is being read. Give another name.")


def output_options(plot: str | None = None, formula: bool = False) -> Decorator:
    """`plot` says what the picture shows, for a command that has one. `formula` is for one that reports a model."""
    options: list[Decorator] = [
        click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the report."),
        click.option("-o", "--output", type=FILE, metavar="FILE", help="Write the JSON to this file."),
    ]
    if plot is not None:
        options.append(click.option("--plot", type=FILE, metavar="FILE", help=f"Draw {plot} (PNG, SVG or PDF)."))
    if formula:
        text = "Print the formula and the table of its functions, however long."
        options.append(click.option("--formula", is_flag=True, help=text))
    return _bundled("out", ("as_json", "output", "plot", "formula"), _output, *options)


def _dialect(**given: Any) -> Dialect:
    from maxentfit.io.tables.table import Dialect

    return Dialect(**given)


dialect_options = _bundled(
    "dialect",
    ("delimiter", "decimal", "encoding", "header", "skip_lines", "missing", "sheet"),
    _dialect,
    click.option("--delimiter", metavar="CHAR", help="Cell separator, or tab, space or none. Detected by default."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark, where a file is ambiguous (1,234)."),
    click.option("--encoding", metavar="NAME", help="Text encoding. Detected by default."),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row names the columns. Detected by default."
    ),
    click.option(
        "--skip-lines",
        type=click.IntRange(0, _MOST_SKIPPED_LINES),
        default=0,
        metavar="N",
        show_default=False,
        help="Ignore this many lines at the top.",
    ),
    click.option("--missing", multiple=True, metavar="TEXT", help="Another spelling of a missing value. Repeatable."),
    click.option("--sheet", metavar="NAME", help="The sheet of an xlsx file. The first by default."),
)

column_option = click.option(
    "-c",
    "--column",
    metavar="NAME",
    help="The column, by name or position. Not needed if only one is numeric.",
)
_ROW_OPTIONS: dict[str, Decorator] = {
    "weights": _stack(
        click.option("--weights", metavar="COL", help="A column of weights."),
        click.option(
            "--weight-kind",
            metavar="frequency|sampling",
            help="Whether weights count rows. By default whole numbers do, and others are sampling weights.",
        ),
    ),
    "lower": click.option("--lower", metavar="COL", help="Lower ends of binned or censored rows; empty is open."),
    "upper": click.option("--upper", metavar="COL", help="Their upper ends. Equal ends are an exact value."),
    "event": click.option(
        "--event", metavar="COL", help="Beside a column of times: 1 or true if observed, 0 or false if still running."
    ),
    "censored": click.option("--censored", metavar="COL", help="The opposite of --event: 1 or true if still running."),
    "entry": click.option(
        "--entry", metavar="COL", help="Each row could only have been seen above this: late entry, or a deductible."
    ),
    "series": click.option("--series", is_flag=True, help="The rows are in time order and depend on one another."),
    "resolution": click.option(
        "--resolution",
        type=float,
        metavar="H",
        help="Values are rounded to H; 0 is exact. Detected by default.",
    ),
}


def _request(**given: Any) -> Request:
    from maxentfit.io.tables.request import Request

    return Request(**given)


def data_options(*rows: str) -> Decorator:
    """--column, these of the options for rows (by default all), and the dialect: as the argument `request`."""
    chosen = [_ROW_OPTIONS[name] for name in rows or _ROW_OPTIONS]
    request = _bundled("request", ("column", *_ROW_OPTIONS, "weight_kind", "dialect"), _request)
    return _stack(column_option, *chosen, dialect_options, request)


def _workers(jobs: int = 1, scheduler: str | None = None) -> Workers:
    from maxentfit.core.parallel import Workers

    progress = click.get_current_context().with_resource(progress_bar())
    return Workers(jobs=jobs, scheduler=scheduler, progress=progress)


worker_options = _bundled(
    "workers",
    ("jobs", "scheduler"),
    _workers,
    click.option("-j", "--jobs", type=int, default=1, metavar="N", help="Run independent work in this many processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Run it on this Dask cluster instead."),
)


def _constants(constants: Sequence[str]) -> dict[str, str] | None:
    if not constants:
        return None
    return pairs(constants, "--constant", "NAME=VALUE")


def _atoms(atoms: str | None) -> list[float] | None:
    """None asks for the atoms to be detected, and an empty list for there to be none."""
    if atoms == "auto":
        return None
    if atoms == "none":
        return []
    return numbers(atoms, "--atoms")


seed_option = click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Seed of the random numbers.")
name_option = click.option("--name", metavar="NAME", help="The model to take, when MODEL is a bundle.")
bootstrap_option = click.option("--bootstrap", type=int, default=999, metavar="B", help="Number of replicates.")
level_option = click.option("--level", type=float, default=0.95, metavar="P", help="Confidence level of the intervals.")
function_option = click.option(
    "-f",
    "--function",
    "functions",
    multiple=True,
    metavar="EXPR",
    help="A function of x for the formula, such as ln(x). Repeatable.",
)
potential_option = click.option(
    "--potential", metavar="NAME|FILE", help="A set of functions: classic, powers, or a YAML file."
)
prior_option = click.option("--prior", metavar="EXPR|MODEL", help="A density to stay close to.")
size_option = click.option("--n", type=float, metavar="N", help="The size of the sample behind the moments.")
support_options = _stack(
    click.option("--support", metavar="A,B", help="The interval; inf is allowed. For a sample, also auto or sample."),
    click.option("--discrete/--continuous", default=None, help="Whether the support is the integers."),
    _bundled(
        "constants",
        ("constants",),
        _constants,
        click.option(
            "--constant",
            "constants",
            multiple=True,
            metavar="NAME=VALUE",
            help="A value for a name in the expressions.",
        ),
    ),
)
auto_options = _stack(
    _bundled(
        "atoms",
        ("atoms",),
        _atoms,
        click.option("--atoms", metavar="V,V|none", help="Values that are point masses. Detected by default."),
    ),
    click.option("--scale", metavar="x|log|asinh|logit", help="Fit a spline in this scale."),
    click.option("--max-knots", type=int, metavar="K", help="Most knots of a spline; 0 allows short formulas only."),
    click.option("--average/--no-average", default=True, help="Average the best spline with its near rivals."),
)
program_options = _stack(
    click.option(
        "--command",
        "command",
        metavar="SHELL",
        help="A simulator: CSV of inputs on stdin, CSV of outputs on stdout.",
    ),
    click.option("--store", type=FILE, metavar="FILE", help="Keep the calls here, to resume or reuse them."),
    click.option("--timeout", type=float, default=3600, metavar="SECONDS", help="Stop a batch that takes longer."),
    click.option("--batch-size", type=int, default=64, metavar="N", help="Rows sent to each run of the command."),
)


def read_samples(paths: Sequence[str], request: Request, workers: Workers) -> tuple[dict[str, Sample], dict[str, str]]:
    """The samples by name, and the reason for each column that is skipped."""
    from maxentfit.io.tables.sample_reading import read_files

    reading = read_files(paths, request, workers)
    warn_all(reading.notes)
    return reading.samples(request), reading.skipped


def read_sample(paths: Sequence[str], request: Request, workers: Workers | None = None) -> Sample:
    from dataclasses import replace

    from maxentfit.io.sources import display_name

    samples, _ = read_samples(paths, request, workers or _workers())
    sample = next(iter(samples.values()))
    if len(paths) > 1:
        return sample
    return replace(sample, source=display_name(paths[0]))
