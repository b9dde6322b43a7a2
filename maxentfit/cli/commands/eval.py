from __future__ import annotations

import click

from maxentfit.cli import options
from maxentfit.cli.output import Output

_GRID_BESIDE_PLOT = 11  # when only a picture is asked for, a short table goes with it


def _values(name: str, what: str) -> options.Decorator:
    return click.option(f"--{name}", multiple=True, metavar="V,V", help=what)


@click.command("eval", epilog=options.example("maxentfit eval 'gamma(shape=3, scale=4)' --cdf 10,20 --quantile 0.99"))
@click.argument("model", type=options.FILE)
@_values("pdf", "The density at these values; at an atom or an integer, the probability.")
@_values("logpdf", "Its logarithm.")
@_values("cdf", "The probability at or below these values.")
@_values("sf", "The probability above these values.")
@_values("quantile", "The values with these probabilities at or below them.")
@_values("return-period", "The return levels: the values that are passed once in so many observations.")
@options.level_option
@click.option("--grid", type=int, metavar="N", help="The density and CDF at N even points.")
@options.name_option
@options.output_options("the density and the CDF")
def command(
    model: str, grid: int | None, level: float, name: str | None, out: Output, **asked: tuple[str, ...]
) -> None:
    """Values of MODEL: a model file, - for stdin, or a named distribution."""
    from maxentfit.api.eval import eval
    from maxentfit.api.load import distribution
    from maxentfit.report.terminal.eval import show_values

    chosen = distribution(model, name)
    points = {key: ",".join(values) for key, values in asked.items() if values}
    if out.plot and not points and grid is None:
        grid = _GRID_BESIDE_PLOT
    result = eval(chosen, grid=grid, level=level, **points)
    out.plot_model(chosen)
    out.emit_report(result, show_values, result.notes)
