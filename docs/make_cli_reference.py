"""Write docs/cli.md from the commands' own help."""

import inspect
from pathlib import Path

import click

from maxentfit.cli.main import COMMANDS, cli
from maxentfit.cli.options import Renamed

INTRODUCTION = """# Command line

<!-- Written by make_cli_reference.py: run `make docs`. -->

`maxentfit` and `python -m maxentfit` are the same. Results go to stdout; notes, errors and progress go to stderr.
`-` is stdin. `--json` prints one strict JSON document, and `-o FILE` writes it atomically. The same input gives the
same bytes; only `sample` is random without `--seed`. [data.md](data.md) describes the inputs.

| Exit | Meaning |
|---|---|
| 0 | Done |
| 1 | The data failed a gate (`check`, `gof --fail-below`, `gof --max-ks`), or `decide` ended undecided |
| 2 | Bad usage or bad input |
| 3 | No density satisfies the constraints, or none was found to tolerance |
| 70 | A bug; `MAXENTFIT_DEBUG=1` shows where |

For completion, add `eval "$(_MAXENTFIT_COMPLETE=bash_source maxentfit)"` to `~/.bashrc`; `zsh_source` and
`fish_source` work alike. `NO_COLOR` turns colour off.
"""
READING = {"delimiter", "decimal", "encoding", "header", "skip_lines", "missing", "sheet"}


def option_table(options):
    rows = ["| Option | Meaning |", "|---|---|"]
    for option in options:
        is_renamed = isinstance(option, Renamed)
        spellings = option.opts[:-1] if is_renamed else [*option.opts, *option.secondary_opts]
        metavar = option.metavar or "|".join(getattr(option.type, "choices", ()))
        usage = " ".join(filter(None, [", ".join(spellings), metavar]))
        earlier = f" It may also be spelt `{option.opts[-1]}`." if is_renamed else ""
        has_default = (
            isinstance(option.default, str | int | float) and not option.is_flag and option.show_default is None
        )
        cells = f"`{usage}`", option.help + (f" Default: {option.default}." if has_default else "") + earlier
        rows.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(rows)


def reference():
    sections, reading = [INTRODUCTION.rstrip()], []
    for name in (name for group in COMMANDS.values() for name in group):
        command = cli.get_command(click.Context(cli), name)
        options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
        # Click keeps the help flags of the first context that a command meets.
        usage = " ".join(
            ["maxentfit", name, *command.collect_usage_pieces(click.Context(command, **cli.context_settings))]
        )
        shared = [option for option in options if option.name in READING]
        reading = shared or reading
        sections += [f"## {name}", f"`{usage}`", inspect.cleandoc(command.help)]
        sections.append(option_table(option for option in options if option not in shared))
        sections += ["It also takes the [reading options](#reading-options)."] if shared else []
        sections.append("```text\n" + inspect.cleandoc(command.epilog.split("Example:")[1]) + "\n```")
    return "\n\n".join([*sections, "## Reading options", option_table(reading)]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("cli.md").write_text(reference())
