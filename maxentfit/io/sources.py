"""Open a file, a folder of Parquet parts or stdin, however it was wrapped, compressed and encoded."""

from __future__ import annotations

import codecs
import contextlib
import importlib
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, TypeVar

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, MaxentError, SetupError, list_names, shorten
from maxentfit.core.formatting import natural_order
from maxentfit.core.parallel import Workers, no_progress
from maxentfit.core.writing import FilePath, own_descriptor

_Result = TypeVar("_Result")
LEGACY_FALLBACK = "maxentfit-legacy"  # the name of a handler of decoding errors

ZIP, PARQUET = b"PK\x03\x04", b"PAR1"  # their first bytes; an xlsx file is a zip archive

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY|\x17rE)", "lzma": rb"\xfd7zXZ"}  # by their modules
_MOST_WRAPPINGS = 3  # compressions and archives, one inside the other
_SAVE_IT = "Save it as CSV, JSON Lines, xlsx or Parquet."
_FOREIGN_FORMATS = {
    b"SQLite format 3\0": "an SQLite database. Pipe a query in: sqlite3 -csv -header FILE QUERY | maxentfit ... -",
    b"\xd0\xcf\x11\xe0": f"an old Excel file, or one with a password. {_SAVE_IT}",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Pipe it in: zstd -dc FILE | maxentfit ... -",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive. Unpack it first.",
    b"ARROW1\0": f"an Arrow or Feather file. {_SAVE_IT}",
    b"\x93NUMPY": "a NumPy array. Write it with numpy.savetxt, or pass it to maxentfit in Python.",
    b"\x89HDF": f"an HDF5 file. {_SAVE_IT}",
    b"%PDF-": f"a PDF document. {_SAVE_IT}",
}
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "xl/workbook.xml"}
_OPEN_DOCUMENT_MEMBERS = {"mimetype", "content.xml"}
_COMPANIONS = re.compile(r"(?i)(readme|licen[cs]e|citation)\b[^/]*$")
_MISSING_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_TAR_MARKS, _TAR_MARK_PLACE = (b"ustar\0", b"ustar  \0"), 257
_DAMAGE_ERRORS = ("LZMAError", "BadZipFile")  # by name, so that their modules are not imported for every file
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, since its mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DEFAULT_ENCODING = "utf-8-sig"
_FOREIGN_WORD = re.compile("[\udc80-\udcff]{3}|(?:[\udc80-\udcff].?){4}")  # Western words have no such run of accents
_START_BYTES = 1 << 16
_BUFFER_BYTES = 1 << 20
_PIPE_BYTES_IN_MEMORY = 1 << 25  # a copy of a longer pipe goes to a temporary file, which has no name
_ZEROS_IN_UTF16 = 1 / 4  # of the bytes: more than this means UTF-16, where half of plain text is zeros
_ZEROS_IN_BINARY = 1 / 500  # of the bytes: more than this is not text; random bytes have 1 in 256


class DecodingError(InputError):
    """A file's bytes are not of the encoding that was given or found."""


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
    """Whether the path is stdin, or anything else that exists and is no plain file or folder."""
    if path == "-" or isinstance(path, _PipeCopy):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def map_data(
    read: Callable[..., _Result], data: Sequence[Any], workers: Workers, task: Callable[[int, Any], tuple[Any, ...]]
) -> Iterator[_Result]:
    """`read(*task(number, item), progress)` for each item, in order. Workers cannot reach our pipes or our memory."""
    require_stdin_once(data)
    are_shared = all(
        isinstance(item, str | os.PathLike) and not is_pipe(item) and own_descriptor(item) is None for item in data
    )
    if workers.runs_here(len(data)) or not are_shared:
        return (read(*task(number, item), workers.progress) for number, item in enumerate(data))
    if workers.scheduler is not None:  # its workers may run in another folder
        data = [os.path.abspath(path) for path in data]
    return workers.map("Reading files", read, [(*task(number, path), no_progress) for number, path in enumerate(data)])


def require_stdin_once(data: Sequence[Any]) -> None:
    if sum(isinstance(item, str) and item == "-" for item in data) > 1:
        raise InputError("stdin can be read only once. Give - once.")


class Source:
    """Decompressed bytes. The first ones, `start`, can be looked at before they are read.

    `size` is that of the file on disk, or None for a pipe. For a folder, `parts` lists its Parquet files.
    """

    def __init__(self, path: FilePath, raw: IO[bytes], parts: Sequence[str] = ()) -> None:
        self.name, self.raw, self.parts = display_name(path), raw, parts
        self.size = None if parts or is_pipe(path) else os.path.getsize(path)
        self.is_on_disk = not is_pipe(path)
        self._seekable = None if self.size is None else raw
        self._read_start(raw)
        for _ in range(_MOST_WRAPPINGS):
            content = self._unwrapped()
            if content is None:
                break
            self._seekable = None
            self._read_start(content)

    def _unwrapped(self) -> IO[bytes] | None:
        for module, magic in _COMPRESSIONS.items():
            if re.match(magic, self.start):
                content: IO[bytes] = importlib.import_module(module).open(self.stream)
                return content
        if self.start.startswith(ZIP):
            return _zipped_file(self.name, self.seekable())
        return None

    def _read_start(self, stream: IO[bytes]) -> None:
        self.start = stream.read(_START_BYTES)
        self.stream: IO[bytes] = io.BufferedReader(_Prefixed(self.start, stream), _BUFFER_BYTES)

    def position(self) -> int:
        """How much of the file on disk has been read."""
        return self.raw.tell() if self.size else 0

    def seekable(self) -> IO[bytes]:
        """For formats that keep their index at the end. A pipe or a compressed file is read into memory."""
        if self._seekable is None:
            self._seekable = io.BytesIO(self.stream.read())
        self._seekable.seek(0)
        return self._seekable

    def text(self, encoding: str | None = None) -> IO[str]:
        for magic, description in _FOREIGN_FORMATS.items():
            if self.start.startswith(magic):
                raise InputError(f"{self.name} is {description}")
        if self.start.startswith(_TAR_MARKS, _TAR_MARK_PLACE):
            raise InputError(f"{self.name} is a tar archive. Unpack it, or pipe it in: tar -xOf FILE | maxentfit ... -")
        chosen = encoding or guess_encoding(self.start)
        if self.start.startswith((ZIP, PARQUET)):
            raise InputError(f"{self.name} is a table in a binary format, and text is needed here.")
        if encoding is None and chosen == _DEFAULT_ENCODING:
            self._require_text()
        try:
            return io.TextIOWrapper(self.stream, chosen, LEGACY_FALLBACK if chosen == _DEFAULT_ENCODING else "strict")
        except LookupError:
            raise SetupError(f"unknown encoding {shorten(encoding)}. Try utf-8, utf-16 or cp1252.") from None

    def _require_text(self) -> None:
        if self.start.rstrip(b"\0").count(0) > _ZEROS_IN_BINARY * len(self.start):
            raise InputError(f"{self.name} is not text. {_SAVE_IT}")


def _is_hidden(name: str) -> bool:
    """Spark, macOS and others leave files such as _SUCCESS, .DS_Store and __MACOSX beside the data."""
    return name.startswith((".", "_"))


def _zipped_file(name: str, stream: IO[bytes]) -> IO[bytes] | None:
    """The one file of data in a zip archive. None if the archive is a workbook, or cannot be opened."""
    import zipfile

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
        raise InputError(
            f"{name} is a zip archive of {len(files)} files ({list_names(map(shorten, files))})."
            " Unpack it, or pipe one of them in with 'unzip -p ARCHIVE FILE'."
        )
    try:
        return archive.open(files[0])
    except (RuntimeError, ValueError) as error:  # it has a password, or an unknown compression
        raise InputError(f"{name} is a zip archive that cannot be read ({error}). Unpack it first.") from None


def files_below(folder: str) -> list[str]:
    """In the order of the numbers in their names."""
    paths = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not _is_hidden(name) or "=" in name]
        paths += [os.path.join(parent, name) for name in files if not _is_hidden(name)]
    return sorted(paths, key=lambda path: (natural_order(path), path))


def _parquet_parts(folder: str) -> list[str]:
    parts = files_below(folder)
    others = [part for part in parts if not is_parquet(part)]
    if others or not parts:
        holds = f"{shorten(os.path.relpath(others[0], folder))} is not Parquet" if others else "it is empty"
        raise InputError(
            f"{folder} is a folder, and {holds}. Name the files to read, as in {os.path.join(folder, '*.csv')}."
        )
    return parts


def is_parquet(path: str) -> bool:
    if not os.path.isfile(path):  # opening a pipe would wait for its writer
        return False
    with reading_errors(path), open(path, "rb") as stream:
        return stream.read(len(PARQUET)) == PARQUET


def partition_values(folder: str) -> dict[str, str]:
    """The column and the value of each folder in this path that is named like year=2024."""
    if "=" not in folder:
        return {}
    from urllib.parse import unquote

    named = (name.partition("=") for name in folder.split(os.sep) if "=" in name)
    return {unquote(key): "" if value == _MISSING_PARTITION else unquote(value) for key, _, value in named}


def guess_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    start = start.rstrip(b"\0")  # a logger may leave the unused part of its file filled with zeros
    if start.count(0) > _ZEROS_IN_UTF16 * len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return _DEFAULT_ENCODING


def seems_garbled(start: bytes) -> bool:
    """Whether text that starts so is in a code page other than the one that we fall back on."""
    if guess_encoding(start) != _DEFAULT_ENCODING:
        return False
    text = start.decode(errors="surrogateescape")
    return _FOREIGN_WORD.search(text) is not None


def is_plain_text(start: bytes) -> bool:
    """Whether bytes that start so can be decoded one line at a time."""
    if any(re.match(magic, start) for magic in _COMPRESSIONS.values()):
        return False
    return b"\0" not in start[:4] and not start.startswith((ZIP, PARQUET, *_FOREIGN_FORMATS, *_BYTE_ORDER_MARKS))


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
        lacks_samples = name.startswith("sample_data/") and not os.path.exists("sample_data")
        remedy = "Run 'maxentfit examples' to write the sample files" if lacks_samples else "Check the path"
        raise SetupError(f"{name}: no such file. {remedy}.") from None
    except BrokenPipeError:
        raise
    except UnicodeError as error:
        raise DecodingError(
            f"{name}: cannot be decoded ({error}). Read it with {option('encoding')}, or save it as UTF-8."
        ) from None
    except Exception as error:
        if not isinstance(error, OSError | EOFError | zlib.error) and type(error).__name__ not in _DAMAGE_ERRORS:
            raise
        if isinstance(error, OSError) and error.strerror:
            raise SetupError(f"{name}: cannot be read: {error.strerror}.") from None
        raise InputError(f"{name}: cannot be read: it is damaged or cut short ({error}).") from None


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
        raise SetupError("there is nothing on stdin. Pipe the data in, or name a file.")
    else:
        yield sys.stdin.buffer


@contextlib.contextmanager
def open_source(path: FilePath) -> Iterator[Source]:
    with reading_errors(path):
        if not is_pipe(path) and os.path.isdir(path):
            yield Source(path, io.BytesIO(PARQUET), _parquet_parts(os.fspath(path)))
        else:
            with _open_bytes(path) as raw:
                yield Source(path, raw)


@contextlib.contextmanager
def rereadable(data: Any) -> Iterator[Any]:
    """Data that can be opened any number of times. A pipe is copied first; anything else is given back as it is."""
    if not isinstance(data, str | os.PathLike) or not is_pipe(data):
        yield data
        return
    import shutil
    import tempfile

    # Not a SpooledTemporaryFile, which lacks the methods of a binary stream before Python 3.11.
    with contextlib.ExitStack() as stack:
        with reading_errors(data), _open_bytes(data) as raw:
            start = raw.read(_PIPE_BYTES_IN_MEMORY)
            is_whole = len(start) < _PIPE_BYTES_IN_MEMORY
            copy: IO[bytes] = io.BytesIO() if is_whole else stack.enter_context(tempfile.TemporaryFile())
            copy.write(start)
            del start
            shutil.copyfileobj(raw, copy)
        yield _PipeCopy(display_name(data), copy)


def read_text(source: Source, limit: int, encoding: str | None = None) -> str:
    text = source.text(encoding).read(limit + 1)
    if len(text) > limit:
        raise InputError(f"{source.name} is larger than the limit of {limit:,} characters for this kind of file.")
    return text.strip("\ufeff\x1a\0")
