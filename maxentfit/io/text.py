"""Open a file or stdin, however it was compressed and encoded."""

from __future__ import annotations

import codecs
import contextlib
import io
import os
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, shorten

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "lzma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_PEEK = 65536


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Digits and separators are the same in every legacy code page, so a wrong guess can only garble names."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("maxentfit-legacy", _as_windows_1252)


def display_name(path: FilePath) -> str:
    return "stdin" if path == "-" else os.fspath(path)


class Source:
    """Decompressed bytes whose first ones can be looked at before they are read."""

    def __init__(self, path: FilePath, raw: IO[bytes]) -> None:
        self.name, self.raw = display_name(path), raw
        self.size = os.path.getsize(path) if path != "-" and os.path.isfile(path) else None
        self._restart(raw)
        for magic, module in _COMPRESSIONS.items():
            if self.start.startswith(magic):
                self._restart(__import__(module).open(self.stream))

    def _restart(self, stream: IO[bytes]) -> None:
        self.start = stream.read(_PEEK)
        self.stream: IO[bytes] = io.BufferedReader(_Prefixed(self.start, stream), 1 << 20)

    def position(self) -> int:
        return self.raw.tell() if self.size else 0

    def text(self, encoding: str | None = None) -> IO[str]:
        chosen = encoding or guess_encoding(self.start)
        if self.start.rstrip(b"\0").count(0) > len(self.start) // 500 and encoding is None and chosen == "utf-8-sig":
            kind = "an old Excel file" if self.start.startswith(b"\xd0\xcf\x11\xe0") else "not text"
            raise InputError(f"{self.name} is {kind}. Save it as CSV, JSON Lines, xlsx or Parquet.")
        try:
            return io.TextIOWrapper(self.stream, chosen, "maxentfit-legacy" if chosen == "utf-8-sig" else "strict")
        except LookupError:
            raise InputError(f"unknown encoding {shorten(encoding)}. Try utf-8, utf-16 or cp1252.") from None


def guess_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


class _Prefixed(io.RawIOBase):
    def __init__(self, prefix: bytes, rest: IO[bytes]) -> None:
        self.prefix, self.rest = prefix, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self.prefix:
            return int(self.rest.readinto(buffer))  # type: ignore[attr-defined]
        count = min(len(buffer), len(self.prefix))
        buffer[:count], self.prefix = self.prefix[:count], self.prefix[count:]
        return count


@contextlib.contextmanager
def reading_errors(path: FilePath) -> Iterator[None]:
    name = display_name(path)
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Check the path.") from None
    except BrokenPipeError:
        raise
    except UnicodeError as error:
        raise InputError(f"{name}: cannot be decoded ({error}). Give its --encoding, or save it as UTF-8.") from None
    except Exception as error:
        if not isinstance(error, OSError | EOFError | zlib.error) and type(error).__name__ != "LZMAError":
            raise
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{name}: cannot be read: {reason}.") from None


@contextlib.contextmanager
def open_source(path: FilePath) -> Iterator[Source]:
    with reading_errors(path):
        if path != "-":
            with open(path, "rb") as raw:
                yield Source(path, raw)
        elif sys.stdin is None or sys.stdin.isatty():
            raise InputError("there is nothing on stdin. Pipe the data in, or name a file.")
        else:
            yield Source(path, sys.stdin.buffer)


def read_text(source: Source, limit: int, encoding: str | None = None) -> str:
    text = source.text(encoding).read(limit + 1)
    if len(text) > limit:
        raise InputError(f"{source.name} is larger than the limit of {limit:,} characters for this kind of file.")
    return text.strip("\ufeff\x1a\0")
