"""Write random draws as they are made, so that any number of them needs little memory."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from maxentfit.cli.output import Output, write_data
from maxentfit.core.document import plain
from maxentfit.core.formatting import format_number

if TYPE_CHECKING:
    from maxentfit.core.arrays import Array

_BETWEEN_ITEMS = ",\n    "


def emit_draws(out: Output, make_blocks: Callable[[], Iterable[Array]], whole_numbers: bool) -> None:
    """`make_blocks` must give the same draws each time, since both the file of -o and stdout may want them."""
    if out.path is None and not out.prints_json:
        write_data("\n".join(map(format_number, block.tolist())) + "\n" for block in make_blocks())
    else:
        emit_json_values(out, lambda: (_numbers(block, whole_numbers) for block in make_blocks()))


def emit_json_values(out: Output, make_blocks: Callable[[], Iterable[str]]) -> None:
    """Each block is the text of some items of {"values": [...]}, as `joined_items` gives it."""
    if out.path is not None and out.path != "-":
        write_data(_json_pieces(make_blocks()), out.path)
    if out.prints_json:
        write_data(_json_pieces(make_blocks()))


def joined_items(items: Iterable[str]) -> str:
    return _BETWEEN_ITEMS.join(items)


def emit_text_pieces(out: Output, pieces: Iterable[str]) -> None:
    """To the file of -o if there is one, and otherwise to stdout."""
    write_data(pieces, out.path or "-")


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
