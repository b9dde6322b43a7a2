"""The committed versions of a tracked file, as files that can be read."""

from __future__ import annotations

import contextlib
import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.gate.wording import counted
from maxentfit.io.tables.table import Dialect
from maxentfit.io.tables.table_sources import Sources, TableSource, open_batch, other_tables

_FEWEST_FOR_A_CHANGE = 3


@contextlib.contextmanager
def committed_versions(path: str, count: int) -> Iterator[dict[str, str]]:
    """The last versions, oldest first and through renames: the path of a copy of each, by its date and commit."""
    if os.path.isdir(path) or path == "-":
        raise InputError(f"{option('from_git')} takes one tracked file, and {path} is none.")
    folder, name = os.path.split(os.path.abspath(path))
    # The settings undo any of the user's own that would change what is printed.
    listing = ["log", "--follow", "--diff-filter=d", "--name-only", "--no-relative", "--no-show-signature", "-z"]
    words = _git(path, folder, *listing, "--format=%H %cs", "--", name).split(b"\0")
    commits = [
        (*heading.decode().split(), os.fsdecode(file.lstrip(b"\n"))) for heading, file in zip(words[::2], words[1::2])
    ]
    if not commits:
        raise InputError(f"{path} has no committed version. Commit it, or leave out {option('from_git')}.")
    root = os.fsdecode(_git(path, folder, "rev-parse", "--show-toplevel").rstrip(b"\r\n"))
    with tempfile.TemporaryDirectory() as scratch:
        versions = {}
        for commit, date, file in reversed(commits[:count]):
            copy = versions[f"{date} {commit[:8]}"] = os.path.join(scratch, f"{commit}-{os.path.basename(file)}")
            with open(copy, "wb") as stream:
                _git(path, root, "cat-file", "--filters", f"{commit}:{file}", output=stream.fileno())
        yield versions


def _git(path: str, folder: str, *arguments: str, output: int = subprocess.PIPE) -> bytes:
    command = ["git", "--literal-pathspecs", "-C", folder, *arguments]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE)
    except OSError as error:
        raise InputError(
            f"{option('from_git')} needs git, which cannot be run: {error.strerror}. Install it."
        ) from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().partition("\n")[0].removeprefix("fatal: ")
        raise InputError(f"git cannot give the versions of {path}: {reason}. Name a file that is tracked.")
    return done.stdout


@contextlib.contextmanager
def version_sources(file: str, count: int, dialect: Dialect) -> Iterator[Sources]:
    """The versions that are tables. A file's past may hold any mistake, and must not stop it from being learned."""
    with committed_versions(file, count) as versions:
        columns, faults = {}, {}
        for name, path in versions.items():
            try:
                with open_batch(TableSource(name, path, dialect)) as table:
                    if sum(map(len, table.blocks([]))):
                        columns[name] = table.names_as([])
                    else:
                        faults[name] = "has no rows, and was left out."
            except InputError as error:
                faults[name] = f"cannot be read, and was left out: {str(error).replace(path, 'it')}"
        faults.update(dict.fromkeys(_strangers(columns), "holds another table, and was left out."))
        notes = [f"The version of {name} {faults[name]}" for name in versions if name in faults]
        tables = [TableSource(name, path, dialect) for name, path in versions.items() if name not in faults]
        if not tables:
            raise InputError(f"no version of {file} is a table. {notes[-1]}")
        if len(versions) < count:
            notes.append(
                f"Git has only {counted(len(versions), 'version')} of {file}. A shallow clone hides the older ones."
            )
        yield Sources(tables, notes, from_folder=False)


def _strangers(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """The versions whose columns are not the usual ones. If the last few agree on others, the file has changed."""
    if not columns:
        return []
    odd, _ = other_tables(columns)
    unlike_last, _ = other_tables(columns, list(columns)[-1])
    has_changed = not set(list(columns)[-_FEWEST_FOR_A_CHANGE:]) & set(unlike_last)
    return unlike_last if has_changed else odd
