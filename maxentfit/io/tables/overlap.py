"""Summarise a large table's chunks on a second thread, while this one reads the next ones and their decimals."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from maxentfit.io.tables.observations import Observations
from maxentfit.io.tables.raw_columns import ByteColumn
from maxentfit.io.tables.table import Chunk

_CHUNKS_WITHOUT_THREAD = 2  # the body and the last lines of a small file
_FEWEST_ROWS = 10_000  # in a chunk: with shorter arrays, two threads mostly wait for each other
_CHUNKS_IN_HAND = 2  # only about every second chunk fills a collector's batch, so the work comes in bursts
_LARGE_ALLOCATION = 30 << 20  # bytes: just under the largest size that glibc will learn to reuse


def add_chunks(chunks: Iterator[Chunk], observations: Observations) -> None:
    """The result and any error are those of adding the chunks one by one."""
    for chunk in islice(chunks, _CHUNKS_WITHOUT_THREAD):
        observations.add(chunk)
    first = next(chunks, None)
    if first is None:
        return

    # Once glibc has freed one block this large, it reuses memory instead of mapping it afresh for every chunk.
    np.empty(_LARGE_ALLOCATION, np.uint8)

    if observations.table.chunk_rows >= _FEWEST_ROWS:
        _add_on_a_thread(chain([first], chunks), observations)
    else:
        for chunk in chain([first], chunks):
            observations.add(chunk)


def _add_on_a_thread(chunks: Iterator[Chunk], observations: Observations) -> None:
    from concurrent.futures import Future, ThreadPoolExecutor

    readers = dict(observations.readers)  # the other thread drops those of columns that turn out to be text
    adding: deque[Future[None]] = deque()
    with ThreadPoolExecutor(1) as thread:
        try:
            for chunk in chunks:
                for index, reader in readers.items():
                    column = chunk.columns[index]
                    if isinstance(column, ByteColumn):
                        column.prepare_plain_numbers(reader.mark)
                adding.append(thread.submit(observations.add, chunk))
                if len(adding) > _CHUNKS_IN_HAND:
                    adding[0].result()
                    adding.popleft()
        finally:
            for earlier in adding:  # a fault in an earlier chunk comes before one that stopped the reading
                earlier.result()
