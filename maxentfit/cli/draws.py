"""Write random draws as they are made, so that any number of them needs little memory."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from maxentfit.cli.output import Output, write
from maxentfit.core.document import plain
from maxentfit.core.formatting import format_number
from maxentfit.core.writing import write_atomically

if TYPE_CHECKING:
    from maxentfit.core.arrays import Array

_BETWEEN_ITEMS = ",\n    "


def emit_draws(out: Output, make_blocks: Callable[[], Iterable[Array]], whole_numbers: bool) -> None:
    """`make_blocks` must give the same draws each time, since both the file of -o and stdout may want them."""
    if out.path is None and not out.prints_json:
        _print("\n".join(map(format_number, block.tolist())) + "\n" for block in make_blocks())
    else:
        emit_json_values(out, lambda: (_numbers(block, whole_numbers) for block in make_blocks()))


def emit_json_values(out: Output, make_blocks: Callable[[], Iterable[str]]) -> None:
    """Each block is the text of some items of {"values": [...]}, as `joined_items` gives it."""
    if out.path is not None and out.path != "-":
        write_atomically(out.path, (piece.encode() for piece in _json_pieces(make_blocks())))
    if out.prints_json:
        _print(_json_pieces(make_blocks()))


def joined_items(items: Iterable[str]) -> str:
    return _BETWEEN_ITEMS.join(items)


def emit_text_pieces(out: Output, pieces: Iterable[str]) -> None:
    """To the file of -o if there is one, and otherwise to stdout."""
    if out.path is None:
        _print(pieces)
    else:
        write_atomically(out.path, (piece.encode() for piece in pieces))


def _print(pieces: Iterable[str]) -> None:
    for piece in pieces:
        if not write(piece):
            return


def _numbers(block: Array, whole_numbers: bool) -> str:
    values = plain(block)
    if whole_numbers:
        values = [None if value is None else int(value) for value in values]
    return json.dumps(values, separators=(_BETWEEN_ITEMS, ":"))[1:-1]


def _json_pieces(blocks: Iterable[str]) -> Iterator[str]:
    """Laid out like every other document."""
    is_empty = True
    yield '{\n  "values": ['
    for items in filter(None, blocks):
        yield f"\n    {items}" if is_empty else f"{_BETWEEN_ITEMS}{items}"
        is_empty = False
    yield "]\n}\n" if is_empty else "\n  ]\n}\n"
