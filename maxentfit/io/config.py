"""YAML and JSON configs, read within limits. Scalars stay text until a reader says what they should be."""

from __future__ import annotations

import contextlib
import json
import os
import re
from collections.abc import Iterator
from typing import Any

from maxentfit.core import limits
from maxentfit.core.document import FilePath
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.text import open_source, read_text

_TYPED_BY_HAND = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": "", "“": '"', "”": '"', "‘": "'", "’": "'"})


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Put the file or key in front of an input error's message."""
    try:
        yield
    except InputError as error:
        raise error if str(error).startswith(where) else InputError(f"{where}: {error}") from None


def load_config(path: FilePath) -> tuple[Any, str]:
    """The content, and the file's name for messages."""
    with open_source(path) as source:
        return parse_config(read_text(source, limits.CONFIG_BYTES), source.name), source.name


def config_from(source: Any, what: str) -> tuple[Any, str]:
    """A file's content or the mapping itself, with a name for messages."""
    return load_config(source) if isinstance(source, str | os.PathLike) else (source, what)


def parse_config(text: str, name: str) -> Any:
    text = re.sub(r"(?m)^[ \t]*(//|```).*$", "", text)  # JSON's unofficial comments, and fences from a paste
    if text.lstrip().startswith("{"):
        with contextlib.suppress(_NotJsonError):
            return parse_json(text, name)
    return _parse_yaml(text, name)


class _NotJsonError(InputError):
    pass


def parse_json(text: str, name: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(
                f"{name}: the key {shorten(next(key for key in mapping if keys.count(key) > 1))} is repeated. Keep one."
            )
        return mapping

    try:
        document = json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise _too_deep(name) from None
    except json.JSONDecodeError as error:
        raise _NotJsonError(
            f"{name}, line {error.lineno}: not valid JSON ({error.msg}). It may be cut short or edited."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name}: a number has too many digits.") from None
    level = [document]
    for _ in range(limits.CONFIG_DEPTH + 1):
        level = [
            item
            for node in level
            if isinstance(node, dict | list)
            for item in (node.values() if isinstance(node, dict) else node)
        ]
    if level:
        raise _too_deep(name)
    return document


def _too_deep(where: str) -> InputError:
    return InputError(f"{where}: nested deeper than the limit of {limits.CONFIG_DEPTH} levels. Flatten it.")


def _parse_yaml(text: str, name: str) -> Any:
    import yaml

    text = text.translate(_TYPED_BY_HAND)
    indent = min(map(len, re.findall(r"(?m)^ +(?=[^\s#])", text)), default=2)  # YAML forbids tabs; editors insert them
    text = re.sub(r"(?m)^[ \t]+", lambda match: match[0].expandtabs(indent), text).replace("\t", " ")
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder = _ConfigBuilder(events, name)
        documents = [builder.node(next(events), 0) for event in events if isinstance(event, yaml.DocumentStartEvent)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = name if mark is None else f"{name}, line {mark.line + 1}"
        if "nesting depth" in str(error):
            raise _too_deep(where) from None
        raise InputError(
            f"{where}: not valid YAML ({getattr(error, 'problem', None) or 'it holds a control character'})."
            " Check the indentation, and quote text that holds ': ' or starts with a symbol."
        ) from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1:
        raise InputError(f"{name} is empty." if not documents else f"{name} holds several YAML documents. Keep one.")
    return documents[0]


class _ConfigBuilder:
    """Builds from parser events, counting each alias at its full size so that none can explode."""

    def __init__(self, events: Iterator[Any], name: str) -> None:
        self.events, self.name, self.count = events, name, 0
        self.anchors: dict[str, tuple[Any, int]] = {}

    def node(self, event: Any, depth: int) -> Any:
        kind, before = type(event).__name__, self.count
        where = f"{self.name}, line {event.start_mark.line + 1}"
        if depth > limits.CONFIG_DEPTH:
            raise _too_deep(where)
        if kind == "AliasEvent":
            if event.anchor not in self.anchors:
                raise InputError(f"{where}: the alias *{event.anchor} is not defined above. Quote it if it is text.")
            value, size = self.anchors[event.anchor]
            self._grow(size, where)
            return value
        if event.tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq)", event.tag):
            raise InputError(f"{where}: YAML tags such as {shorten(event.tag)} are not allowed. Remove it.")
        self._grow(1, where)
        if kind == "ScalarEvent":
            value = None if not event.style and event.value in ("", "~", "null", "Null", "NULL") else event.value
        elif kind == "SequenceStartEvent":
            value = [self.node(item, depth + 1) for item in self._until("SequenceEndEvent")]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._until("MappingEndEvent"):
            key, where = self.node(event, depth + 1), f"{self.name}, line {event.start_mark.line + 1}"
            if not isinstance(key, str):
                raise InputError(f"{where}: a key must be plain text. Put it in quotes.")
            if key in mapping:
                raise InputError(f"{where}: the key {shorten(key)} is repeated. Keep one.")
            mapping[key] = self.node(next(self.events), depth + 1)
        inherited = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
        return {**inherited, **mapping}

    def _until(self, end: str) -> Iterator[Any]:
        while type(event := next(self.events)).__name__ != end:
            yield event

    def _grow(self, size: int, where: str) -> None:
        self.count += size
        if self.count > limits.CONFIG_NODES:
            raise InputError(
                f"{where}: more than the limit of {limits.CONFIG_NODES:,} values, counting aliases in full."
            )
