from __future__ import annotations

from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn_all
from maxentfit.core.errors import InputError

if TYPE_CHECKING:
    from maxentfit.api.select import Evidence
    from maxentfit.core.samples.sample import Sample
    from maxentfit.fitting.options import FitOptions
    from maxentfit.io.sources import Source
    from maxentfit.io.tables.sample_reading import Request


@click.command(
    "select",
    epilog=options.example("maxentfit select sample_data/yield.csv --method divergence --support 0,1"),
)
@click.argument("data", type=options.FILE, metavar="DATA|MOMENTS")
@click.argument("moments", type=options.FILE, required=False)
@click.option("--method", default="auto", metavar="NAME", help="auto, regression, divergence or expected.")
@options.potential_option
@click.option(
    "--max-active",
    type=int,
    metavar="K",
    help="Most active functions. By default the potential set's own limit.",
)
@click.option("--tolerance", type=float, metavar="EPS", help="Stop adding at this divergence or error.")
@click.option(
    "--drop-below",
    type=float,
    metavar="J",
    help="Delete a function whose loss costs less divergence than this.",
)
@click.option(
    "--differentiation",
    metavar="SCHEME",
    help="median7 (the default), median5, quadratic7, quadratic5 or central.",
)
@click.option("--groups", type=int, metavar="M", help="Groups of the sample's CDF, 50 by default.")
@click.option(
    "--statistic",
    metavar="NAME",
    help="What regression chooses by: ad (the default), ks, kuiper, cvm, watson or chi2.",
)
@click.option("--keep", type=int, metavar="K", help="Candidate sets of each size that regression solves, 2 by default.")
@options.support_options
@options.prior_option
@options.size_option
@options.auto_options
@options.data_options()
@options.output_options("the density beside the sample's, the CDF difference and a Q-Q plot", formula=True)
def command(
    data: str, moments: str | None, method: str, n: float | None, request: Request, out: Output, **choices: Any
) -> None:
    """Choose the active set of functions for a sample or a moment file, and show every step.

    auto is the choice that fit makes. The other three are Miller's methods; they use the classic set unless told
    otherwise, and only expected can work from moments alone. Given both DATA and MOMENTS, the sample guides the
    choice, and the model matches the known moments.
    """
    from maxentfit.api.select import run_selection
    from maxentfit.fitting.miller.settings import MethodSettings
    from maxentfit.io.sources import open_source

    if data == moments:
        raise InputError("DATA and MOMENTS are the same file. Give a sample, and beside it a moment file.")
    settings = MethodSettings(**{setting.name: choices.pop(setting.name) for setting in fields(MethodSettings)})
    with ExitStack() as stack:
        sources = [stack.enter_context(open_source(path)) for path in (data, moments) if path is not None]
        evidence = _evidence(sources, replace(request, bounded=method == "auto"))
        selected = run_selection(evidence, method, settings, choices, n)
    if out.plot:
        from maxentfit.report.plots.densities import plot_selection

        plot_selection(out.plot, selected.model, selected.sample)
    replace(out, plot=None).emit_model(selected.model, selected.sample, steps=True)


def _evidence(sources: list[Source], request: Request) -> Evidence:
    """Each file is told by its content, so the two may come in either order."""
    from maxentfit.api.select import Evidence
    from maxentfit.api.solve import NamedSettings
    from maxentfit.io.configs.moment_files import is_moment_file, read_moment_file

    moment_files = [source for source in sources if is_moment_file(source)]
    tables = [source for source in sources if not is_moment_file(source)]
    if len(tables) > 1:
        raise InputError(
            f"{tables[1].name} is not a moment file: it needs 'moments:', or the columns function and value."
            " select takes one sample, and at most one moment file."
        )
    if len(moment_files) > 1:
        raise InputError("both files hold moments. Give a sample beside one, or merge them with 'maxentfit moments'.")
    moments = None
    if moment_files:
        moments = NamedSettings(read_moment_file(moment_files[0], request.dialect), moment_files[0].name)
    return Evidence(partial(_read_sample, tables[0], request) if tables else None, moments)


def _read_sample(source: Source, request: Request, chosen: FitOptions) -> Sample:
    from maxentfit.io.tables.sample_reading import read_table

    request = replace(request, tracked=chosen.fixed_functions())
    reading = read_table(source, request)
    warn_all(reading.notes)
    sample = next(iter(reading.samples(request).values()))
    return replace(sample, source=source.name)
