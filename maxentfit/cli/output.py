"""Results to stdout; notes, errors and progress to stderr."""

from __future__ import annotations

import contextlib
import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from maxentfit.core.document import to_json
from maxentfit.core.errors import visible
from maxentfit.core.writing import discard_stdout, is_stdout, require_stdout, write_atomically, writing_error

if TYPE_CHECKING:
    from rich.progress import Progress as RichProgress

    from maxentfit.core.density.model import Density
    from maxentfit.core.distribution import Distribution
    from maxentfit.core.parallel import Progress
    from maxentfit.core.samples.sample import Sample
    from maxentfit.report.terminal.style import Report

_Result = TypeVar("_Result")
_PROGRESS_AFTER_SECONDS = 0.5  # a bar for quicker work would only flicker


def _print(text: str) -> None:
    """For people, in stdout's own encoding. A reader that has gone is no error: the exit code still tells of a gate."""
    require_stdout()
    encoding = sys.stdout.encoding or "utf-8"
    printable = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        sys.stdout.write(printable)
        sys.stdout.flush()
    except BrokenPipeError:
        discard_stdout()
    except OSError as error:
        discard_stdout()
        raise writing_error("stdout", error) from None


def write_data(pieces: Iterable[str], path: str = "-") -> None:
    """For programs, in UTF-8 whatever the system's encoding, so that no label is lost in a pipe."""
    write_atomically(path, (piece.encode() for piece in pieces))


def warn(message: str, kind: str = "Note") -> None:
    if sys.stderr is None:  # it is closed, and print would fall back on stdout
        return
    with contextlib.suppress(OSError):
        print(f"{kind}: {visible(message)}", file=sys.stderr)


def warn_all(notes: Iterable[str]) -> None:
    for note in notes:
        warn(note)


@contextlib.contextmanager
def warnings_as_notes() -> Iterator[None]:
    """What the Python API would give as a UserWarning is a note on the command line."""
    with warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if category is UserWarning:
                warn(str(message))
            else:
                show_as_usual(message, category, *place, **more)

        warnings.showwarning = show
        yield


@dataclass(frozen=True)
class Output:
    """Where a command's result goes: `path` is the file of -o, and `plot` the file of --plot."""

    as_json: bool
    path: str | None
    plot: str | None = None
    whole_formulas: bool = False

    @property
    def prints_json(self) -> bool:
        return self.as_json or (self.path is not None and is_stdout(self.path))

    def emit_text(
        self, result: object, make_text: Callable[[], str], notes: Iterable[str] = (), is_report: bool = False
    ) -> None:
        """Print the JSON or the text. The text is made first, so that a failure in it leaves the file of -o intact."""
        text = to_json(result) if self.prints_json else make_text()
        if self.path is not None and not is_stdout(self.path):
            document = text if self.prints_json else to_json(result)
            write_atomically(self.path, document.encode())
        if is_report:
            _print(text)
        else:
            write_data([text])
        warn_all(notes)

    def emit_report(self, result: _Result, show: Callable[[Report, _Result], None], notes: Iterable[str] = ()) -> None:
        """Print the JSON, or the report that `show` draws."""
        self.emit_text(result, functools.partial(_render, show, result, self.whole_formulas), notes, is_report=True)

    def plot_model(self, model: Distribution, sample: Sample | None = None) -> None:
        if self.plot:
            from maxentfit.report.plots.densities import plot_model

            plot_model(self.plot, model, sample)

    def emit_model(self, model: Density, sample: Sample | None = None, steps: bool = False) -> None:
        def show(report: Report, model: Density) -> None:
            from maxentfit.report.terminal.models import show_model

            show_model(report, model, steps=steps)

        self.plot_model(model, sample)
        self.emit_report(model, show, model.notes)


def _render(show: Callable[[Report, _Result], None], result: _Result, whole_formulas: bool) -> str:
    from maxentfit.report.terminal.style import Report

    report = Report(whole_formulas)
    show(report, result)
    return str(report).lstrip("\n")


class _ProgressBar:
    """A bar that appears only on a terminal, and only once the work has taken a while."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.bar: RichProgress | None = None

    def update(self, what: str, done: float, total: float | None) -> None:
        if sys.stderr is None or not sys.stderr.isatty() or time.monotonic() - self.started < _PROGRESS_AFTER_SECONDS:
            return
        if self.bar is None:
            self.bar = _start_bar(total)
        self.bar.update(self.bar.task_ids[0], description=visible(what), completed=done, total=total)
        if done == total:
            self.stop()

    def stop(self) -> None:
        if self.bar is not None:
            self.bar.stop()
            self.bar = None


def _start_bar(total: float | None) -> RichProgress:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("", total=total)
    bar.start()
    return bar


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    bar = _ProgressBar()
    try:
        yield bar.update
    finally:
        bar.stop()
