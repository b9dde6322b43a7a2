"""The `maxentfit` command. Each subcommand is imported only when it runs."""

from __future__ import annotations

import gc
import os
import sys

import click

from maxentfit import __version__
from maxentfit.core.caller import Caller, called_by

COMMANDS = {
    "Find a density": {
        "fit": "Fit a density to a sample.",
        "solve": "Find the density from known moments or quantiles.",
        "select": "Choose the functions, and show every step.",
        "moments": "Summarise data in one pass; merge summaries.",
    },
    "Use a model": {
        "eval": "Densities, probabilities and quantiles.",
        "sample": "Random draws.",
        "export": "Code for Python, R, SQL, Excel or LaTeX.",
    },
    "Judge a model": {
        "gof": "Test the fit, with valid p-values.",
        "rank": "Rank named families beside the maximum-entropy fit.",
        "sensitivity": "The effect of errors in the moments.",
        "compare": "How far apart two models are.",
    },
    "Gate data": {
        "baseline": "Learn a table from its past batches.",
        "check": "Gate new data against a baseline.",
    },
    "Simulations and experiments": {
        "propagate": "Output distributions of a simulation, from few calls.",
        "regress": "A metamodel of simulation runs.",
        "decide": "Stop sampling once one candidate has won.",
        "busy-period": "The busy period of an M/G/1 queue.",
    },
    "Get started": {
        "examples": "Write the sample files that the examples read.",
    },
}
_NAME_WIDTH = 11  # of the longest command, so that every section lines up
BAD_USAGE = 2
BUG = 70
INTERRUPTED = 130


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for group in COMMANDS.values() for name in group]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.list_commands(ctx):
            module = __import__(f"maxentfit.cli.commands.{cmd_name.replace('-', '_')}", fromlist=["command"])
            command: click.Command = module.command
            return command
        if ctx.resilient_parsing:
            return None
        from maxentfit.core.errors import unknown_name

        raise unknown_name("command", cmd_name, self.list_commands(ctx))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(_NAME_WIDTH), summary) for name, summary in commands.items()])


@click.group(
    "maxentfit",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100, "show_default": True},
    epilog="\b\nExample:\n  maxentfit solve --support 0,inf -m x=2",
)
@click.version_option(__version__, prog_name="maxentfit", message="%(prog)s %(version)s")
@click.pass_context
def cli(context: click.Context) -> None:
    """Turn a sample, or a few known moments, into the maximum-entropy density that fits them.

    Exit codes: 0 done, 1 a gate failed, 2 bad input, 3 no density, 70 a bug.
    """
    command = cli.get_command(context, context.invoked_subcommand or "")
    flags = [flag for parameter in (command.params if command else ()) for flag in parameter.opts]
    context.with_resource(called_by(Caller(in_shell=True, options=flags)))


def main(arguments: list[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    try:
        with called_by(Caller(in_shell=True)):
            return int(cli.main(arguments, "maxentfit", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return BAD_USAGE
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except SystemExit as stop:
        # click exits with 1 when the help is piped to a reader that has gone, and 1 must mean failed data.
        if isinstance(stop.__context__, BrokenPipeError):
            return 0
        return int(stop.code or 0)
    except Exception as error:
        return _report_error(error)


def _report_error(error: Exception) -> int:
    """Say what went wrong, and return the exit code."""
    from maxentfit.cli.failures import system_failure
    from maxentfit.cli.output import warn
    from maxentfit.core.errors import MaxentError

    if isinstance(error, MaxentError):
        warn(str(error), "Error")
        return error.exit_code
    cause = system_failure(error)
    if cause is not None:
        warn(cause, "Error")
        return BAD_USAGE
    if os.environ.get("MAXENTFIT_DEBUG"):
        import traceback

        traceback.print_exception(error)
    warn(
        f"a bug in maxentfit ({type(error).__name__}: {error}). Please report it; MAXENTFIT_DEBUG=1 shows where.",
        "Error",
    )
    return BUG


def run() -> None:
    # The matrices are small: more threads would slow start-up, and make the last digits depend on the machine.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Importing makes many objects and no garbage, so frequent collections, and the one at exit, only cost time.
    gc.set_threshold(200_000, 20, 20)
    code = main()
    gc.freeze()
    sys.exit(code)
