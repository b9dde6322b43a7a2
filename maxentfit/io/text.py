"""Open a file or stdin, however it was compressed and encoded."""

from __future__ import annotations

import codecs
import contextlib
import importlib
import io
import os
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, MaxentError, shorten

LEGACY_FALLBACK = "maxentfit-legacy"  # the name of a handler of decoding errors

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "lzma"}  # the module that opens each
_BINARY_TABLES = (b"PK\x03\x04", b"PAR1")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, since its mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DEFAULT_ENCODING = "utf-8-sig"
_START_BYTES = 1 << 16
_BUFFER_BYTES = 1 << 20
_PIPE_BYTES_IN_MEMORY = 1 << 25  # a copy of a longer pipe goes to a temporary file, which has no name
_ZEROS_IN_UTF16 = 1 / 4  # of the bytes: more than this means UTF-16, where half of plain text is zeros
_ZEROS_IN_BINARY = 1 / 500  # of the bytes: more than this is not text; random bytes have 1 in 256


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Digits and separators are the same in every legacy code page, so a wrong guess can only garble names."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LEGACY_FALLBACK, _as_windows_1252)


def display_name(path: FilePath) -> str:
    return "stdin" if path == "-" else os.fspath(path)


class _PipeCopy(os.PathLike[str]):
    """Stands for the path of a pipe whose bytes have been kept."""

    def __init__(self, name: str, copy: IO[bytes]) -> None:
        self.name, self.copy = name, copy

    def __fspath__(self) -> str:
        return self.name

    def __str__(self) -> str:
        return self.name


def is_pipe(path: FilePath) -> bool:
    """Whether the path is stdin, or anything else that exists and is no plain file."""
    if path == "-" or isinstance(path, _PipeCopy):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


class Source:
    """Decompressed bytes. The first ones, `start`, can be looked at before they are read.

    `size` is that of the file on disk, or None for a pipe.
    """

    def __init__(self, path: FilePath, raw: IO[bytes]) -> None:
        self.name, self.raw = display_name(path), raw
        self.size = None if is_pipe(path) else os.path.getsize(path)
        self.is_compressed = False
        self._read_start(raw)
        for magic, module in _COMPRESSIONS.items():
            if self.start.startswith(magic):
                self.is_compressed = True
                self._read_start(importlib.import_module(module).open(self.stream))

    def _read_start(self, stream: IO[bytes]) -> None:
        self.start = stream.read(_START_BYTES)
        self.stream: IO[bytes] = io.BufferedReader(_Prefixed(self.start, stream), _BUFFER_BYTES)

    def position(self) -> int:
        """How much of the file on disk has been read."""
        return self.raw.tell() if self.size else 0

    def seekable(self) -> IO[bytes]:
        """For formats that keep their index at the end. A pipe or a compressed file is read into memory."""
        if self.size is None or self.is_compressed:
            return io.BytesIO(self.stream.read())
        self.raw.seek(0)
        return self.raw

    def text(self, encoding: str | None = None) -> IO[str]:
        chosen = encoding or guess_encoding(self.start)
        if encoding is None and chosen == _DEFAULT_ENCODING:
            self._require_text()
        try:
            return io.TextIOWrapper(self.stream, chosen, LEGACY_FALLBACK if chosen == _DEFAULT_ENCODING else "strict")
        except LookupError:
            raise InputError(f"unknown encoding {shorten(encoding)}. Try utf-8, utf-16 or cp1252.") from None

    def _require_text(self) -> None:
        if self.start.rstrip(b"\0").count(0) > _ZEROS_IN_BINARY * len(self.start):
            kind = "an old Excel file" if self.start.startswith(_OLD_EXCEL) else "not text"
            raise InputError(f"{self.name} is {kind}. Save it as CSV, JSON Lines, xlsx or Parquet.")


def guess_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > _ZEROS_IN_UTF16 * len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return _DEFAULT_ENCODING


def is_plain_text(start: bytes) -> bool:
    """Whether bytes that start so can be decoded one line at a time."""
    return b"\0" not in start[:4] and not start.startswith((*_COMPRESSIONS, *_BINARY_TABLES, *_BYTE_ORDER_MARKS))


class _Prefixed(io.RawIOBase):
    """A stream with the bytes that were already taken from it put back in front."""

    def __init__(self, prefix: bytes, rest: Any) -> None:
        self.prefix, self.rest = prefix, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self.prefix:
            return int(self.rest.readinto(buffer))
        count = min(len(buffer), len(self.prefix))
        buffer[:count], self.prefix = self.prefix[:count], self.prefix[count:]
        return count


@contextlib.contextmanager
def reading_errors(path: FilePath) -> Iterator[None]:
    """Turn the system's and the decompressors' errors into messages that name the file."""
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
        is_from_lzma = type(error).__name__ == "LZMAError"  # by name, so that lzma is not imported for every file
        if not isinstance(error, OSError | EOFError | zlib.error) and not is_from_lzma:
            raise
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{name}: cannot be read: {reason}.") from None


@contextlib.contextmanager
def library_errors(file: str, kind: str) -> Iterator[None]:
    """The libraries that read xlsx and Parquet raise many kinds of error for a damaged file."""
    try:
        yield
    except (MaxentError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{file} is not a readable {kind} file ({error}). Save it again, or as CSV.") from None


@contextlib.contextmanager
def _open_bytes(path: FilePath) -> Iterator[IO[bytes]]:
    if isinstance(path, _PipeCopy):
        path.copy.seek(0)
        yield path.copy
    elif path != "-":
        with open(path, "rb") as raw:
            yield raw
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError("there is nothing on stdin. Pipe the data in, or name a file.")
    else:
        yield sys.stdin.buffer


@contextlib.contextmanager
def open_source(path: FilePath) -> Iterator[Source]:
    with reading_errors(path), _open_bytes(path) as raw:
        yield Source(path, raw)


@contextlib.contextmanager
def rereadable(data: Any) -> Iterator[Any]:
    """Data that can be opened any number of times. A pipe is copied first; anything else is given back as it is."""
    if not isinstance(data, str | os.PathLike) or not is_pipe(data):
        yield data
        return
    import shutil
    import tempfile

    with tempfile.SpooledTemporaryFile(_PIPE_BYTES_IN_MEMORY) as copy:
        with reading_errors(data), _open_bytes(data) as raw:
            shutil.copyfileobj(raw, copy)
        yield _PipeCopy(display_name(data), copy)


def read_text(source: Source, limit: int, encoding: str | None = None) -> str:
    text = source.text(encoding).read(limit + 1)
    if len(text) > limit:
        raise InputError(f"{source.name} is larger than the limit of {limit:,} characters for this kind of file.")
    return text.strip("\ufeff\x1a\0")
