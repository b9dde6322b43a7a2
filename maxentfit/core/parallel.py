"""Independent work goes through one executor: this process, local processes, or a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from maxentfit.core import limits
from maxentfit.core.caller import called_by, current_caller, in_shell, option
from maxentfit.core.errors import InputError, MaxentError, missing_extra, require_range, shorten

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from multiprocessing.synchronize import Event

_Result = TypeVar("_Result")
_CONNECT_SECONDS = 10  # a scheduler that is up answers at once
_WORKER_SECONDS = 30  # a worker that was started just now needs a while to register
_MOST_ON_WINDOWS = 61  # it cannot wait on more processes at once
_NO_MAIN_GUARD = (
    "no worker process could start. Each one imports the main script again, so the script must be a file, with its"
    " work under the guard `if __name__ == '__main__':`."
)
_LOST_WORKER_ERRORS = ("BrokenProcessPool", "KilledWorker")  # by name, so that neither library need be imported

Progress = Callable[[str, float, float | None], None]  # what, amount done, total


def no_progress(what: str, done: float, total: float | None) -> None:
    return None


@dataclass(frozen=True)
class Workers:
    """Where independent work runs: in `jobs` local processes, or on the Dask cluster of `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        require_range(option("jobs"), self.jobs, 1, limits.JOBS)

    def runs_here(self, count: int) -> bool:
        return self.scheduler is None and min(self.jobs, count) <= 1

    def map(self, what: str, function: Callable[..., _Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[_Result]:
        """Results in the order of the tasks, so that the answer does not depend on who finished first."""
        with self.pool(len(tasks)) as run:
            for done, result in enumerate(run(function, tasks), 1):
                if len(tasks) > 1:
                    self.progress(what, done, len(tasks))
                yield result

    @contextlib.contextmanager
    def pool(self, count: int) -> Iterator[Callable[..., Iterator[Any]]]:
        """A function like `map`, over workers that stay up for about `count` tasks."""
        with _lost_workers_named(), self._executor(count) as executor:
            yield functools.partial(_run_tasks, executor)

    @contextlib.contextmanager
    def _executor(self, count: int) -> Iterator[Executor | None]:
        if self.runs_here(count):
            yield None
        elif self.scheduler is not None:
            with _connect(self.scheduler) as client:
                yield client.get_executor(pure=False)
        else:
            import multiprocessing
            from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

            # Not fork: the parent may hold threads, such as a progress bar's.
            context = multiprocessing.get_context("spawn")
            most = _MOST_ON_WINDOWS if sys.platform == "win32" else count
            has_started = context.Event()
            pool = ProcessPoolExecutor(min(self.jobs, count, most), context, _start_worker, (has_started,))
            try:
                yield pool
            except BrokenExecutor:
                if has_started.is_set() or in_shell():
                    raise
                raise InputError(_NO_MAIN_GUARD) from None
            finally:
                pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _lost_workers_named() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if type(error).__name__ not in _LOST_WORKER_ERRORS:
            raise
        raise MaxentError(
            "a worker process was killed before it had finished, most often for lack of memory."
            f" Run it again, with fewer {option('jobs')} if need be."
        ) from None


def _start_worker(has_started: Event) -> None:
    """A worker exits with its parent, since it would otherwise wait for ever when that is killed."""
    import multiprocessing
    import threading

    has_started.set()

    def wait_then_exit() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait_then_exit, daemon=True).start()


def _run_tasks(
    executor: Executor | None, function: Callable[..., _Result], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[_Result]:
    if executor is None or not tasks:
        return (function(*task) for task in tasks)
    return executor.map(_InCallersTerms(function), *zip(*tasks))


class _InCallersTerms:
    """A task whose messages name options as this process would. It keeps its name, which Dask displays."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.caller = function, current_caller()
        self.__name__ = getattr(function, "__name__", "task")

    def __call__(self, *arguments: Any) -> Any:
        with called_by(self.caller):
            return self.function(*arguments)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra(option("scheduler"), "Dask", "dask") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {shorten(address)} ({error}). Start one with 'dask scheduler'."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except OSError:
        client.close()
        raise InputError(f"the Dask scheduler has no worker. Start one with 'dask worker {address}'.") from None
    return client
