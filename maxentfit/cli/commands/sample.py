from __future__ import annotations

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output, write

_LINES_AT_ONCE = 100_000


@click.command("sample", epilog=options.example("maxentfit sample 'lognormal(meanlog=3, sdlog=0.5)' -n 5 --seed 1"))
@click.argument("model", type=options.FILE)
@click.option("-n", "count", type=int, default=1, metavar="N", help="Number of draws.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    help="Seed of the random numbers. Without it, every run differs.",
)
@options.name_option
@options.output_options()
def command(model: str, count: int, seed: int | None, name: str | None, out: Output) -> None:
    """Random draws from MODEL, one to a line."""
    from maxentfit.api.load import distribution
    from maxentfit.api.sample import sample
    from maxentfit.core.formatting import format_number

    chosen = distribution(model, name)
    values = sample(chosen, count, seed)
    if out.prints_json or out.path:
        draws = list(map(int, values)) if chosen.discrete else values
        out.emit_text({"values": draws}, lambda: "")
        return
    for first in range(0, count, _LINES_AT_ONCE):
        if not write("".join(f"{format_number(value)}\n" for value in values[first : first + _LINES_AT_ONCE].tolist())):
            break
