from __future__ import annotations

import click

from maxentfit.cli import options
from maxentfit.cli.joint_models import emit_rows, given_option, model_or_column_option
from maxentfit.cli.output import Output, warn_all


@click.command("sample", epilog=options.example("maxentfit sample 'lognormal(meanlog=3, sdlog=0.5)' -n 5 --seed 1"))
@click.argument("model", type=options.FILE)
@click.option("-n", "count", type=int, default=1, metavar="N", help="Number of draws.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    help="Seed of the random numbers. Without it, every run differs.",
)
@click.option(
    "--rounded/--no-rounded",
    default=None,
    help="Record the draws as the data were, such as in whole numbers or cents. A joint model's rows are by default.",
)
@click.option("--blanks", is_flag=True, help="Leave cells of a joint model's rows empty as often as the data did.")
@model_or_column_option
@given_option
@options.output_options()
def command(
    model: str,
    count: int,
    seed: int | None,
    rounded: bool | None,
    blanks: bool,
    name: str | None,
    given: dict[str, str],
    out: Output,
) -> None:
    """Random draws from MODEL, one to a line.

    A joint model's draws are CSV rows. -o writes them as CSV too, if the file's name ends in .csv.
    """
    import random

    from maxentfit.api.sample import draw_in_blocks, source_of_draws
    from maxentfit.cli.draws import emit_draws
    from maxentfit.core.distribution import Distribution

    source = source_of_draws(model, name, given, blanks)
    fixed_seed = random.SystemRandom().getrandbits(128) if seed is None else seed
    if isinstance(source, Distribution):
        emit_draws(out, lambda: draw_in_blocks(source, count, fixed_seed, bool(rounded)), source.discrete)
        if given:
            warn_all(getattr(source, "notes", ()))
    else:
        from maxentfit.joint.joint_model import DrawOptions

        wanted = DrawOptions(given, rounded is not False, blanks)
        emit_rows(out, source.names, lambda: source.random_blocks(count, fixed_seed, wanted))
        warn_all(source.notes_on(given))
