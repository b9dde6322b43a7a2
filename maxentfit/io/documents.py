"""YAML and JSON configs, read within limits. Scalars stay text until a reader says what they should be."""

from __future__ import annotations

import contextlib
import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten
from maxentfit.io.sources import open_source, read_text

_TYPED_BY_HAND = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": "", "“": '"', "”": '"', "‘": "'", "’": "'"})
_IGNORED_LINES = re.compile(r"(?m)^[ \t]*(//|```).*$")  # JSON's unofficial comments, and fences from a paste
_PLAIN_TAGS = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq)")
_NULL_SPELLINGS = ("", "~", "null", "Null", "NULL")
_MERGE_KEY = "<<"
_TAB_IN_INDENT = re.compile(r"(?m)^ *\t[ \t]*[^\s#]")
_TAB_WIDTHS = (2, 4, 8)


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Put the file or key in front of an input error's message."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(where):
            raise
        raise InputError(f"{where}: {error}") from None


def config_from(source: Any, what: str) -> tuple[Any, str]:
    """A file's content or the mapping itself, with a name for messages."""
    if isinstance(source, str | os.PathLike):
        with open_source(source) as opened:
            return parse_config(read_text(opened, limits.CONFIG_BYTES), opened.name), opened.name
    return source, what


def parse_config(text: str, name: str) -> Any:
    text = _IGNORED_LINES.sub("", text)
    if text.lstrip().startswith("{"):
        with contextlib.suppress(_NotJsonError):
            return parse_json(text, name)
    return _parse_yaml(text, name)


class _NotJsonError(InputError):
    """The text may still be YAML, which also has braces."""


def parse_json(text: str, name: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            counts = Counter(key for key, _ in pairs)
            raise _repeated(next(key for key in counts if counts[key] > 1), name)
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
    _require_shallow(document, name)
    return document


def _require_shallow(document: Any, name: str) -> None:
    level = [document]
    for _ in range(limits.CONFIG_DEPTH + 1):
        deeper: list[Any] = []
        for node in level:
            if isinstance(node, dict):
                deeper += node.values()
            elif isinstance(node, list):
                deeper += node
        level = deeper
    if level:
        raise _too_deep(name)


def _repeated(key: str, where: str) -> InputError:
    return InputError(f"{where}: the key {shorten(key)} is repeated. Keep one.")


def _too_deep(where: str) -> InputError:
    return InputError(f"{where}: nested deeper than the limit of {limits.CONFIG_DEPTH} levels. Flatten it.")


def _parse_yaml(text: str, name: str) -> Any:
    text = text.translate(_TYPED_BY_HAND)
    tab = _TAB_IN_INDENT.search(text)
    if tab is None:
        return _parse_yaml_without_tabs(text.replace("\t", " "), name)
    line = 1 + text.count("\n", 0, tab.start())
    return _parse_yaml_with_tabs(text, name, f"{name}, line {line}")


def _parse_yaml_with_tabs(text: str, name: str, where: str) -> Any:
    """YAML forbids tabs, and editors insert them. They are read only if every likely width gives the same content."""
    own_indent = min(map(len, re.findall(r"(?m)^ +(?=[^\s#])", text)), default=_TAB_WIDTHS[0])
    readings, errors = [], []
    for width in (own_indent, *_TAB_WIDTHS):
        try:
            readings.append(_parse_yaml_without_tabs(_expand_tabs(text, width), name))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise InputError(f"{errors[0]} There is also a tab in the indentation at {where}; YAML needs spaces.")
    if any(reading != readings[0] for reading in readings):
        raise InputError(f"{where}: a tab in the indentation leaves its depth unclear. Indent with spaces.")
    warnings.warn(f"{where}: YAML forbids a tab in the indentation. It is read here, but use spaces.", stacklevel=1)
    return readings[0]


def _expand_tabs(text: str, width: int) -> str:
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(width), text).replace("\t", " ")


def _parse_yaml_without_tabs(text: str, name: str) -> Any:
    import yaml

    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        documents = _ConfigBuilder(events, name).documents()
    except yaml.YAMLError as error:
        raise _yaml_error(error, name) from None
    if not documents:
        raise InputError(f"{name} is empty.")
    if len(documents) > 1:
        raise InputError(f"{name} holds several YAML documents. Keep one.")
    return documents[0]


def _yaml_error(error: Exception, name: str) -> InputError:
    mark = getattr(error, "problem_mark", None)
    where = name if mark is None else f"{name}, line {mark.line + 1}"
    if "nesting depth" in str(error):
        return _too_deep(where)
    problem = getattr(error, "problem", None) or "it holds a control character"
    return InputError(
        f"{where}: not valid YAML ({problem})."
        " Check the indentation, and quote text that holds ': ' or starts with a symbol."
    )


class _Anchored(NamedTuple):
    value: Any
    size: int


class _ConfigBuilder:
    """Builds from parser events, counting each alias at its full size so that none can explode."""

    def __init__(self, events: Iterator[Any], name: str) -> None:
        self.events, self.name = events, name
        self.size = 0
        self.anchors: dict[str, _Anchored] = {}

    def documents(self) -> list[Any]:
        """Those that are not empty."""
        starts = (event for event in self.events if _kind(event) == "DocumentStartEvent")
        documents = [self._node(next(self.events), depth=0) for _ in starts]
        return [document for document in documents if document is not None]

    def _node(self, event: Any, depth: int) -> Any:
        where = self._place(event)
        if depth > limits.CONFIG_DEPTH:
            raise _too_deep(where)
        if _kind(event) == "AliasEvent":
            return self._aliased(event.anchor, where)
        if event.tag and not _PLAIN_TAGS.fullmatch(event.tag):
            raise InputError(f"{where}: YAML tags such as {shorten(event.tag)} are not allowed. Remove it.")

        size_before = self.size
        self._grow(1, where)
        if _kind(event) == "ScalarEvent":
            is_null = not event.style and event.value in _NULL_SPELLINGS
            value = None if is_null else event.value
        elif _kind(event) == "SequenceStartEvent":
            value = [self._node(item, depth + 1) for item in self._events_until("SequenceEndEvent")]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = _Anchored(value, self.size - size_before)
        return value

    def _aliased(self, anchor: str, where: str) -> Any:
        if anchor not in self.anchors:
            raise InputError(f"{where}: the alias *{anchor} is not defined above. Quote it if it is text.")
        self._grow(self.anchors[anchor].size, where)
        return self.anchors[anchor].value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._events_until("MappingEndEvent"):
            key = self._node(event, depth + 1)
            if not isinstance(key, str):
                raise InputError(f"{self._place(event)}: a key must be plain text. Put it in quotes.")
            if key in mapping:
                raise _repeated(key, self._place(event))
            mapping[key] = self._node(next(self.events), depth + 1)
        return _with_merged_keys(mapping)

    def _events_until(self, end: str) -> Iterator[Any]:
        for event in self.events:
            if _kind(event) == end:
                return
            yield event

    def _place(self, event: Any) -> str:
        return f"{self.name}, line {event.start_mark.line + 1}"

    def _grow(self, size: int, where: str) -> None:
        self.size += size
        if self.size > limits.CONFIG_NODES:
            raise InputError(
                f"{where}: more than the limit of {limits.CONFIG_NODES:,} values, counting aliases in full."
            )


def _with_merged_keys(mapping: dict[str, Any]) -> dict[str, Any]:
    """The key << brings in one mapping or a list of them. The mapping's own keys win, and then the earlier ones."""
    merged = mapping.get(_MERGE_KEY)
    sources = merged if isinstance(merged, list) else [merged]
    if not all(isinstance(source, dict) for source in sources):
        return mapping
    inherited: dict[str, Any] = {}
    for source in sources:
        for key, value in cast(dict[str, Any], source).items():
            inherited.setdefault(key, value)
    del mapping[_MERGE_KEY]
    return {**inherited, **mapping}


def _kind(event: Any) -> str:
    return type(event).__name__
