"""Write random draws as they are made, so that any number of them needs little memory."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from maxentfit.cli.output import Output, write
from maxentfit.core.document import plain, write_atomically
from maxentfit.core.formatting import format_number

if TYPE_CHECKING:
    from maxentfit.core.arrays import Array


def emit_draws(out: Output, make_blocks: Callable[[], Iterable[Array]], whole_numbers: bool) -> None:
    """`make_blocks` must give the same draws each time, since both the file of -o and stdout may want them."""
    if out.path is not None and out.path != "-":
        write_atomically(out.path, (piece.encode() for piece in _json_pieces(make_blocks(), whole_numbers)))
        if not out.prints_json:
            return
    pieces = _json_pieces(make_blocks(), whole_numbers) if out.prints_json else _lines(make_blocks())
    for piece in pieces:
        if not write(piece):
            return


def _lines(blocks: Iterable[Array]) -> Iterator[str]:
    for block in blocks:
        yield "\n".join(map(format_number, block.tolist())) + "\n"


def _json_pieces(blocks: Iterable[Array], whole_numbers: bool) -> Iterator[str]:
    """The text of {"values": [...]}, laid out like every other document."""
    is_empty = True
    yield '{\n  "values": ['
    for block in blocks:
        values = plain(block)
        if whole_numbers:
            values = [None if value is None else int(value) for value in values]
        items = json.dumps(values, separators=(",\n    ", ":"))[1:-1]
        yield f"\n    {items}" if is_empty else f",\n    {items}"
        is_empty = False
    yield "]\n}\n" if is_empty else "\n  ]\n}\n"
