from __future__ import annotations

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output


@click.command("sample", epilog=options.example("maxentfit sample 'lognormal(meanlog=3, sdlog=0.5)' -n 5 --seed 1"))
@click.argument("model", type=options.FILE)
@click.option("-n", "count", type=int, default=1, metavar="N", help="Number of draws.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    help="Seed of the random numbers. Without it, every run differs.",
)
@click.option("--rounded", is_flag=True, help="Record the draws as the data were, such as in whole numbers or cents.")
@options.name_option
@options.output_options()
def command(model: str, count: int, seed: int | None, rounded: bool, name: str | None, out: Output) -> None:
    """Random draws from MODEL, one to a line."""
    import random

    from maxentfit.api.load import distribution
    from maxentfit.api.sample import draw_in_blocks
    from maxentfit.cli.draws import emit_draws

    chosen = distribution(model, name)
    fixed_seed = random.SystemRandom().getrandbits(128) if seed is None else seed
    emit_draws(out, lambda: draw_in_blocks(chosen, count, fixed_seed, rounded), whole_numbers=chosen.discrete)
