"""Run a shell command to its end, and leave none of its processes behind."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from typing import IO, NamedTuple

_CHUNK_BYTES = 1 << 16
_QUIET_SECONDS = 0.25  # after the command has ended, a pipe that is silent for this long is held only by a stray child
_MOST_QUIET_WAITS = 8  # a stray child that never stops writing must not hold up the run either
# The guard waits on a pipe that only this process can write to. However this process dies, the pipe then closes.
_GUARD_SCRIPT = 'read line; kill -s KILL -- "-$0"'


class Finished(NamedTuple):
    """What a command wrote. `status` is None if it was stopped at the timeout."""

    status: int | None
    output: bytes
    errors: bytes


class _PipeReader(threading.Thread):
    """Collects what arrives on a pipe, so that nobody has to wait for the pipe to close."""

    def __init__(self, pipe: IO[bytes]) -> None:
        super().__init__(daemon=True)
        self.pipe = pipe
        self.chunks: list[bytes] = []
        self.start()

    def run(self) -> None:
        with self.pipe:
            for chunk in iter(lambda: self.pipe.read(_CHUNK_BYTES), b""):
                self.chunks.append(chunk)

    def wait_until_quiet(self) -> None:
        for _ in range(_MOST_QUIET_WAITS):
            count = len(self.chunks)
            self.join(_QUIET_SECONDS)
            if not self.is_alive() or len(self.chunks) == count:
                return


def run_shell(command: str, given: bytes, timeout: float) -> Finished:
    """The command is over when its shell exits. Any process that it leaves in its group is then killed."""
    pipe = subprocess.PIPE
    process = subprocess.Popen(
        command, shell=True, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
    )
    assert process.stdin is not None and process.stdout is not None and process.stderr is not None
    with _killed_at_the_end(process):
        output, errors = _PipeReader(process.stdout), _PipeReader(process.stderr)
        threading.Thread(target=_feed, args=(process.stdin, given), daemon=True).start()
        ended = _ends_within(process, timeout)
        output.wait_until_quiet()
    errors.wait_until_quiet()
    return Finished(process.returncode if ended else None, b"".join(output.chunks), b"".join(errors.chunks))


def _ends_within(process: subprocess.Popen[bytes], timeout: float) -> bool:
    waiter = threading.Thread(target=_await_exit, args=(process,), daemon=True)
    waiter.start()
    waiter.join(timeout)
    return not waiter.is_alive()


def _await_exit(process: subprocess.Popen[bytes]) -> None:
    """The status is left uncollected, so that no other process can be given this id before its group is killed."""
    if not hasattr(os, "waitid"):
        process.wait()
        return
    with contextlib.suppress(ChildProcessError):  # it was killed and collected after the timeout
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)


def _feed(pipe: IO[bytes], given: bytes) -> None:
    """A command may end without reading all its input; its status or its output then tells of that."""
    with contextlib.suppress(OSError), pipe:
        remaining = memoryview(given)
        while remaining:
            remaining = remaining[pipe.write(remaining) :]


@contextlib.contextmanager
def _killed_at_the_end(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """At the end of the block, or of this process: a signal such as SIGTERM gives Python no chance to tidy up."""
    guard = None
    try:
        if os.name == "posix":
            guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD_SCRIPT, str(_group_of(process))],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        yield
    finally:
        _kill_group(process)
        if guard is not None:
            guard.kill()
            guard.communicate()
        process.wait()


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    """The whole group, since the shell's children would otherwise live on."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(_group_of(process), signal.SIGKILL)
        else:
            process.kill()


def _group_of(process: subprocess.Popen[bytes]) -> int:
    """A new session's group has its leader's id. As a target, 0 would mean our own group, and 1 every process."""
    if process.pid <= 1 or process.pid == os.getpgrp():
        raise RuntimeError(f"process group {process.pid} was not made for the command")
    return process.pid
