"""Write a file in one step, or write to stdout, and name the cause when the system refuses."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator

from maxentfit.core.errors import InputError

FilePath = str | os.PathLike[str]

_STANDARD_STREAMS = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}
_NUMBERED_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/([0-9]{1,9})")
_MOST_LINKS = 40  # as Linux allows
REMEDIES = {  # for the errors of which the system is the cause
    errno.ENOSPC: "Free some space, or write to another disk",
    errno.EDQUOT: "Free some space, or write to another disk",
    errno.EFBIG: "Raise the limit on the size of a file, or write less",
    errno.EMFILE: "Use fewer jobs, or raise the limit with 'ulimit -n'",
    errno.ENFILE: "Use fewer jobs",
    errno.EAGAIN: "Use fewer jobs, or raise the limit on processes",
    errno.EROFS: "Write to another disk",
    errno.EIO: "Check the disk or the device",
    errno.EBADF: "Check that it is open",
}


def own_descriptor(path: FilePath) -> int | None:
    """The open file of this process that a path such as /dev/stdout or /dev/fd/7 stands for, if it does."""
    name = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        if name in _STANDARD_STREAMS:
            return _STANDARD_STREAMS[name]
        numbered = _NUMBERED_DESCRIPTOR.fullmatch(name)
        if numbered:
            return int(numbered[1])
        if not os.path.islink(name):
            break
        name = os.path.abspath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None


def is_stdout(path: FilePath) -> bool:
    return path == "-" or own_descriptor(path) == _STANDARD_STREAMS["/dev/stdout"]


def write_atomically(path: FilePath, content: bytes | Iterable[bytes]) -> None:
    """Replace the file in one step, so that a failure leaves an existing one intact. - is stdout.

    A file that this process already has open is written where it stands, so that a log keeps what it holds.
    """
    pieces = [content] if isinstance(content, bytes) else content
    descriptor = own_descriptor(path)
    try:
        if is_stdout(path):
            _write_to_stdout(pieces)
        elif descriptor is not None:
            with open(descriptor, "wb", closefd=False) as stream:
                stream.writelines(pieces)
        elif os.path.exists(path) and not os.path.isfile(path):  # a pipe or device cannot be replaced
            with open(path, "wb") as stream:
                stream.writelines(pieces)
        else:
            _replace_file(os.path.realpath(path), pieces)
    except BrokenPipeError:
        return  # the reader has all that it wants
    except OSError as error:
        raise writing_error("stdout" if path == "-" else os.fspath(path), error) from None


@contextlib.contextmanager
def updating(source: str | None, target: str | None, on_wait: Callable[[], None]) -> Iterator[None]:
    """If a file is read as `source` and then replaced as `target`, other runs that do the same wait their turn."""
    with contextlib.ExitStack() as stack:
        if source and target and os.path.isfile(source) and os.path.realpath(source) == os.path.realpath(target):
            try:
                _lock(source, stack, on_wait)
            except (ImportError, OSError):  # Windows, and some network disks
                _claim(os.path.realpath(source), stack)
        yield


def _lock(path: str, stack: contextlib.ExitStack, on_wait: Callable[[], None]) -> None:
    """The system drops the lock when the process ends, however that happens."""
    import fcntl

    while True:
        descriptor = os.open(path, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        if os.path.samestat(os.fstat(descriptor), os.stat(path)):
            return
        stack.close()  # the run before has replaced the file, so the lock is on the old one


def _claim(path: str, stack: contextlib.ExitStack) -> None:
    """Without a lock, a run that is still at work cannot be told from one that was killed, so none is waited for."""
    marker = f"{path}.lock"
    try:
        os.mkdir(marker)
    except FileExistsError:
        raise InputError(f"another run is updating {path}. Try again later, or remove {marker} if none is.") from None
    except OSError as error:
        raise writing_error(marker, error) from None
    stack.callback(os.rmdir, marker)


def writing_error(name: str, error: OSError) -> InputError:
    remedy = REMEDIES.get(error.errno or 0, "Check the folder and its rights")
    return InputError(f"{name}: cannot write: {error.strerror}. {remedy}.")


def require_stdout() -> None:
    if sys.stdout is None or sys.stdout.closed:
        raise InputError("stdout is closed, so the result cannot be printed. To discard it, send it to /dev/null.")


def discard_stdout() -> None:
    """After a failed write. Python flushes stdout again at exit, and would print the same failure as a traceback."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _write_to_stdout(pieces: Iterable[bytes]) -> None:
    require_stdout()
    try:
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.flush()
            sys.stdout.buffer.writelines(pieces)
        else:  # as in a notebook
            sys.stdout.writelines(piece.decode() for piece in pieces)
        sys.stdout.flush()
    except OSError:
        discard_stdout()
        raise


def _replace_file(target: str, pieces: Iterable[bytes]) -> None:
    temporary = os.path.join(os.path.dirname(target), f".maxentfit-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            stream.writelines(pieces)
        if os.path.exists(target):
            os.chmod(temporary, os.stat(target).st_mode)
        os.replace(temporary, target)
    finally:
        if os.path.exists(temporary):
            os.unlink(temporary)
