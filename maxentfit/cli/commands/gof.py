from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, warn

if TYPE_CHECKING:
    from maxentfit.core.parallel import Workers
    from maxentfit.io.tables.sample_reading import Request


@click.command(
    "gof",
    epilog=options.example("maxentfit gof sample_data/yield.csv --model 'beta(alpha=4, beta=2)' --fail-below 0.01"),
)
@click.argument("data", nargs=-1, required=True, type=options.FILE)
@click.option(
    "--model",
    type=options.FILE,
    metavar="MODEL",
    help="A model file or a named distribution. Without it, DATA is fitted first.",
)
@options.name_option
@click.option(
    "--null",
    default="auto",
    metavar="KIND",
    help="specified or bootstrap. auto is bootstrap on the model's own data.",
)
@options.bootstrap_option
@click.option("--reselect", is_flag=True, help="Repeat the choice of functions on every replicate too. Slow.")
@click.option("--fail-below", type=float, metavar="P", help="Exit 1 if the p-value is below this.")
@click.option(
    "--statistic",
    default="ad",
    metavar="NAME",
    help="The test that --fail-below uses: ks, kuiper, cvm, ad, watson or chi2.",
)
@click.option("--max-ks", type=float, metavar="D", help="Exit 1 if the Kolmogorov-Smirnov distance is above this.")
@options.seed_option
@options.data_options()
@options.worker_options
@options.output_options("the density, the CDF difference and a Q-Q plot")
def command(
    data: tuple[str, ...],
    model: str | None,
    name: str | None,
    request: Request,
    workers: Workers,
    out: Output,
    **settings: Any,
) -> int:
    """Test a model against DATA with six statistics.

    A model remembers its data. On that data, each bootstrap replicate is refitted, so the p-values stay valid.
    """
    from maxentfit.api.gof import TESTABLE, GofSettings, gof, gof_given
    from maxentfit.api.load import fitted_column
    from maxentfit.io.saved.models import model_and_group, open_model
    from maxentfit.joint.saving import Saved
    from maxentfit.report.terminal.gof import show_gof

    if name is not None and model is None:
        raise click.UsageError("--name picks a model from a bundle. Give the bundle with --model.")
    opened = None if model is None else open_model(model, TESTABLE)
    if isinstance(opened, Saved):
        from maxentfit.joint.residuals import standard_normal

        result, residuals = gof_given(opened, data, request, name, GofSettings(**settings), workers)
        out.plot_model(standard_normal(), residuals)
    else:
        chosen, group = (None, None) if opened is None else model_and_group(opened, name, "--name")
        sample = options.read_sample(data, replace(request, preferred=fitted_column(chosen), group=group), workers)
        result = gof(sample, chosen, workers=workers, **settings)
        out.plot_model(result.model if chosen is None else chosen, sample)
    notes = result.notes if out.prints_json else ()  # the report shows them itself
    out.emit_report(result, show_gof, notes)
    for reason in result.reasons:
        warn(f"{reason}.", "Failed")
    return 0 if result.passed else 1
