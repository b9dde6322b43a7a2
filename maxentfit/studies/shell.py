"""Run a shell command to its end, and leave none of its processes behind."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
from typing import NamedTuple


class Finished(NamedTuple):
    """What a command wrote. `status` is None if it was stopped at the timeout."""

    status: int | None
    output: bytes
    errors: bytes


def run_shell(command: str, given: bytes, timeout: float) -> Finished:
    pipe = subprocess.PIPE
    with subprocess.Popen(command, shell=True, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True) as process:
        try:
            output, errors = process.communicate(given, timeout)
        except subprocess.TimeoutExpired as expired:
            _kill_group(process)
            return Finished(None, expired.stdout or b"", expired.stderr or b"")
        except BaseException:
            _kill_group(process)
            raise
    return Finished(process.returncode, output, errors)


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    """The whole group, since the shell's children would otherwise live on."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
