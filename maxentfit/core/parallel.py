"""Independent work goes through one executor: this process, local processes, or a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from maxentfit.core import limits
from maxentfit.core.errors import InputError, MaxentError, missing_extra, require_range, shorten

if TYPE_CHECKING:
    from concurrent.futures import Executor

_Result = TypeVar("_Result")
_CONNECT_SECONDS = 10  # a scheduler that is up answers at once
_WORKER_SECONDS = 30  # a worker that was started just now needs a while to register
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
        require_range("--jobs", self.jobs, 1, limits.JOBS)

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
            from concurrent.futures import ProcessPoolExecutor

            # Not fork: the parent may hold threads, such as a progress bar's.
            pool = ProcessPoolExecutor(min(self.jobs, count), multiprocessing.get_context("spawn"), _exit_with_parent)
            try:
                yield pool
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
            " Run it again, with fewer --jobs if need be."
        ) from None


def _exit_with_parent() -> None:
    """A worker would otherwise wait for ever when its parent is killed."""
    import multiprocessing
    import threading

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
    return executor.map(function, *zip(*tasks))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "Dask", "dask") from None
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
