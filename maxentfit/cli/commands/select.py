from __future__ import annotations

from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn_all

if TYPE_CHECKING:
    from maxentfit.core.samples.sample import Sample
    from maxentfit.io.tables.samples import Request
    from maxentfit.io.text import Source
    from maxentfit.selection.options import FitOptions


@click.command(
    "select",
    epilog=options.example("maxentfit select sample_data/yield.csv --method divergence --support 0,1"),
)
@click.argument("data", type=options.FILE, metavar="DATA|MOMENTS")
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
@options.output_options("the density, the CDF difference and a Q-Q plot")
def command(data: str, method: str, n: float | None, request: Request, out: Output, **choices: Any) -> None:
    """Choose the active set of functions for a sample or a moment file, and show every step.

    auto is the choice that fit makes. The other three are Miller's methods; they use the classic set unless told
    otherwise, and only expected can work from moments alone.
    """
    from maxentfit.api.select import GivenMoments, SampleReader, run_selection
    from maxentfit.io.moment_files import is_moment_file, read_moment_file
    from maxentfit.io.text import open_source
    from maxentfit.selection.miller.settings import MethodSettings

    settings = MethodSettings(**{setting.name: choices.pop(setting.name) for setting in fields(MethodSettings)})
    evidence: GivenMoments | SampleReader
    with open_source(data) as source:
        if is_moment_file(source):
            evidence = GivenMoments(read_moment_file(source, request.dialect), source.name)
        else:
            evidence = partial(_read_sample, source, replace(request, bounded=method == "auto"))
        selected = run_selection(evidence, method, settings, choices, n)
    out.emit_model(selected.model, selected.sample, steps=True)


def _read_sample(source: Source, request: Request, chosen: FitOptions) -> Sample:
    from maxentfit.io.tables.samples import read_source

    request = replace(request, tracked=chosen.fixed_functions())
    reading = read_source(source, request)
    warn_all(reading.notes)
    sample = next(iter(reading.samples(request).values()))
    return replace(sample, source=source.name)
