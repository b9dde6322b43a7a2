"""Read the next chunk's decimals on a second thread, while this chunk is summarised."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain, islice

import numpy as np

from maxentfit.core.errors import InputError
from maxentfit.io.tables.numbers import NumberReader
from maxentfit.io.tables.raw import ByteColumn
from maxentfit.io.tables.table import Chunk

_CHUNKS_WITHOUT_THREAD = 2  # the body and the last lines of a small file
_FEWEST_ROWS = 10_000  # with shorter arrays, two threads mostly wait for each other
_LARGE_ALLOCATION = 30 << 20  # bytes: just under the largest size that glibc will learn to reuse


def read_ahead(chunks: Iterator[Chunk], readers: Mapping[int, NumberReader]) -> Iterator[Chunk]:
    """The same chunks and the same error, in the same order. `readers` holds the columns that are read as numbers."""
    yield from islice(chunks, _CHUNKS_WITHOUT_THREAD)
    first = next(chunks, None)
    if first is None:
        return
    from concurrent.futures import ThreadPoolExecutor

    # Once glibc has freed one block this large, it reuses memory instead of mapping it afresh for every chunk.
    np.empty(_LARGE_ALLOCATION, np.uint8)

    held: list[Chunk] = []
    with ThreadPoolExecutor(1) as thread:
        try:
            for chunk in chain([first], chunks):
                for index, reader in readers.items():
                    column = chunk.columns[index]
                    if isinstance(column, ByteColumn) and len(column) >= _FEWEST_ROWS:
                        column.start_plain_numbers(thread, reader.mark)
                yield from held
                held = [chunk]
        except InputError:
            yield from held
            raise
        yield from held
