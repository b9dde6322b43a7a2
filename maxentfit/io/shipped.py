"""The files that are installed with the package, and copies of the sample files for the examples."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from maxentfit.core.errors import InputError
from maxentfit.core.writing import FilePath, write_atomically


def shipped_folder(name: str) -> str:
    """It is inside the package in a wheel, and beside it in a checkout."""
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    inside = os.path.join(package, name)
    return inside if os.path.isdir(inside) else os.path.join(os.path.dirname(package), name)


class CopiedFiles(NamedTuple):
    written: list[str]
    identical: list[str]  # already there
    different: list[str]  # already there with other content, which is kept


def copy_sample_data(folder: FilePath) -> CopiedFiles:
    copied = CopiedFiles([], [], [])
    sources = sorted(path for path in Path(shipped_folder("sample_data")).iterdir() if path.is_file())
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for source in sources:
            target = Path(folder) / source.name
            if not target.exists():
                write_atomically(target, source.read_bytes())
                copied.written.append(source.name)
            elif target.read_bytes() == source.read_bytes():
                copied.identical.append(source.name)
            else:
                copied.different.append(source.name)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be used: {error.strerror}. Name another folder.") from None
    return copied
