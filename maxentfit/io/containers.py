"""What a table may come wrapped in: a zip archive, or a folder of Parquet parts."""

from __future__ import annotations

import os
import re
import zipfile
from typing import IO

from maxentfit.core.errors import InputError, shorten
from maxentfit.core.formatting import natural_order

_WORKBOOK_MEMBERS = {"[Content_Types].xml", "xl/workbook.xml"}
_OPEN_DOCUMENT_MEMBERS = {"mimetype", "content.xml"}
_COMPANIONS = re.compile(r"(?i)(readme|licen[cs]e|citation)\b[^/]*$")
_MOST_LISTED = 5


def _is_hidden(name: str) -> bool:
    """Spark, macOS and others leave files such as _SUCCESS, .DS_Store and __MACOSX beside the data."""
    return name.startswith((".", "_"))


def zipped_file(name: str, stream: IO[bytes]) -> IO[bytes] | None:
    """The one file of data in a zip archive. None if the archive is a workbook, or cannot be opened."""
    try:
        archive = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    members = archive.namelist()
    if _WORKBOOK_MEMBERS.intersection(members):
        return None
    if _OPEN_DOCUMENT_MEMBERS.issubset(members):
        raise InputError(f"{name} is an OpenDocument file. Save it as CSV or xlsx.")

    files = [member for member in members if not member.endswith("/")]
    files = [
        file for file in files if not file.startswith("__MACOSX/") and not _is_hidden(file.split("/")[-1])
    ] or files
    files = [file for file in files if not _COMPANIONS.search(file)] or files
    if len(files) != 1:
        listing = ", ".join(map(shorten, files[:_MOST_LISTED]))
        raise InputError(
            f"{name} is a zip archive of {len(files)} files ({listing})."
            " Unpack it, or pipe one of them in with 'unzip -p ARCHIVE FILE'."
        )
    try:
        return archive.open(files[0])
    except (RuntimeError, ValueError) as error:  # it has a password, or an unknown compression
        raise InputError(f"{name} is a zip archive that cannot be read ({error}). Unpack it first.") from None


def parquet_parts(folder: str, magic: bytes) -> list[str]:
    """The files below a folder, in the order of the numbers in their names. All must start with `magic`."""
    parts = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not _is_hidden(name) or "=" in name]
        parts += [os.path.join(parent, name) for name in files if not _is_hidden(name)]
    parts.sort(key=natural_order)
    others = [part for part in parts if not _starts_with(part, magic)]
    if others or not parts:
        holds = f"{shorten(os.path.relpath(others[0], folder))} is not Parquet" if others else "it is empty"
        raise InputError(
            f"{folder} is a folder, and {holds}. Name the files to read, as in {os.path.join(folder, '*.csv')}."
        )
    return parts


def _starts_with(path: str, magic: bytes) -> bool:
    if not os.path.isfile(path):  # opening a pipe would wait for its writer
        return False
    with open(path, "rb") as stream:
        return stream.read(len(magic)) == magic
