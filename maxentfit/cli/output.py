"""Results to stdout; notes, errors and progress to stderr."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from maxentfit.core.document import to_json, write_atomically
from maxentfit.core.errors import InputError, visible

if TYPE_CHECKING:
    from maxentfit.core.density.model import Density
    from maxentfit.core.distribution import Distribution
    from maxentfit.core.parallel import Progress
    from maxentfit.core.samples.sample import Sample

_PROGRESS_AFTER_SECONDS = 0.5


def write(text: str) -> bool:
    """False once the reader has gone. That is no error, and the exit code still tells of any gate."""
    try:
        sys.stdout.write(
            text.encode(sys.stdout.encoding or "utf-8", "backslashreplace").decode(sys.stdout.encoding or "utf-8")
        )
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"stdout: cannot write: {error.strerror}.") from None
        return False
    return True


def warn(message: str, kind: str = "Note") -> None:
    with contextlib.suppress(OSError):
        print(f"{kind}: {visible(message)}", file=sys.stderr)


def warn_all(notes: Iterable[str]) -> None:
    for note in notes:
        warn(note)


@dataclass(frozen=True)
class Output:
    as_json: bool
    path: str | None
    plot: str | None = None

    @property
    def prints_json(self) -> bool:
        return self.as_json or self.path == "-"

    def emit(self, result: Any, renderer: str | Callable[[], str], notes: Iterable[str] = (), **options: Any) -> None:
        """`renderer` names a function of `report.terminal` as "module.function", so that --json never imports rich."""
        document = to_json(result) if self.prints_json or self.path else ""
        text = (
            document if self.prints_json else renderer() if callable(renderer) else _render(renderer, result, options)
        )
        if self.path not in (None, "-"):
            write_atomically(str(self.path), document.encode())
        write(text)
        warn_all(notes)

    def plot_model(self, model: Distribution, sample: Sample | None = None) -> None:
        if self.plot:
            from maxentfit.report.plots.densities import plot_model

            plot_model(self.plot, model, sample)

    def emit_model(self, model: Density, sample: Sample | None = None, steps: bool = False) -> None:
        self.plot_model(model, sample)
        self.emit(model, "models.show_model", model.notes, steps=steps)


def _render(renderer: str, result: Any, options: dict[str, Any]) -> str:
    from maxentfit.report.terminal.style import Report

    module, function = renderer.split(".")
    report = Report()
    getattr(__import__(f"maxentfit.report.terminal.{module}", fromlist=[function]), function)(report, result, **options)
    return str(report).lstrip("\n")


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar that appears only on a terminal, and only once the work has taken a while."""
    started, state = time.monotonic(), dict[str, Any]()

    def update(what: str, done: float, total: float | None) -> None:
        if not sys.stderr.isatty() or time.monotonic() - started < _PROGRESS_AFTER_SECONDS:
            return
        if not state:
            from rich import progress
            from rich.console import Console

            columns = (
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
            )
            state["bar"] = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            state["task"] = state["bar"].add_task("", total=total)
            state["bar"].start()
        state["bar"].update(state["task"], description=visible(what), completed=done, total=total)
        if done == total:
            state.pop("bar").stop()
            state.clear()

    try:
        yield update
    finally:
        if state:
            state["bar"].stop()
