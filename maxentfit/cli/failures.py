"""Failures of the system that a command runs on. They are named as what they are, not called bugs."""

from __future__ import annotations

import errno

from maxentfit.core.writing import REMEDIES

_OUT_OF_MEMORY = "there is not enough memory. Close other programs, use fewer --jobs, or ask for less at once."
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread")


def system_failure(error: BaseException) -> str | None:
    """The cause and the remedy, or None if the system is not to blame."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return _OUT_OF_MEMORY
    if isinstance(error, ImportError | RuntimeError) and any(
        sign in str(error).lower() for sign in _SIGNS_OF_NO_MEMORY
    ):
        return _OUT_OF_MEMORY
    if isinstance(error, OSError) and error.errno in REMEDIES:
        where = "" if error.filename is None else f"{error.filename}: "
        return f"{where}{error.strerror}. {REMEDIES[error.errno]}."
    return None
