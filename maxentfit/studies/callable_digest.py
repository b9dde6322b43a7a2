"""Digests of a Python callable, by which a store of calls tells it from another of the same name."""

from __future__ import annotations

import functools
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

CODE = "code"
INTERPRETER = "interpreter"  # bytecode differs between versions of Python, so only digests from one can be compared

_DEEPEST = 8  # levels of functions and objects within one another
_DIGEST_LENGTH = 16

Fingerprint = dict[str, str]


def fingerprint_of(program: Callable[..., Any]) -> Fingerprint:
    """One digest for its code, and one for each value that it takes from around it."""
    digests = _Digests(home=_home_package(program))
    return {INTERPRETER: str(sys.implementation.cache_tag), **digests.of_parts(program, depth=0)}


def differing_parts(stored: Mapping[str, str], current: Mapping[str, str]) -> list[str]:
    """The stored parts that are not the same now."""
    return [part for part, digest in stored.items() if current.get(part) != digest]


class _Digests:
    """Functions from the callable's own package are followed into their code. Those of libraries are known by name."""

    def __init__(self, home: str) -> None:
        self.home = home
        self.entered: set[int] = set()

    def of_parts(self, program: object, depth: int) -> Fingerprint:
        digests = {}
        for name, value in _parts(program):
            text = self._text(value, depth + 1)
            digests[name] = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:_DIGEST_LENGTH]
        return digests

    def _text(self, value: Any, depth: int) -> str:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            return repr(value)
        if isinstance(value, CodeType):
            return repr([value.co_code, value.co_names, value.co_varnames, self._text(value.co_consts, depth)])
        if isinstance(value, ModuleType | type):
            return value.__name__
        if depth > _DEEPEST or id(value) in self.entered:
            return type(value).__name__
        self.entered.add(id(value))
        try:
            return self._text_of_container(value, depth)
        finally:
            self.entered.remove(id(value))

    def _text_of_container(self, value: Any, depth: int) -> str:
        if isinstance(value, list | tuple):
            return repr([self._text(item, depth + 1) for item in value])
        if isinstance(value, set | frozenset):
            return repr(sorted(self._text(item, depth + 1) for item in value))
        if isinstance(value, dict):
            return self._text(list(value.items()), depth - 1)
        if isinstance(value, functools.partial | MethodType) or _home_package(value) == self.home:
            return repr(self.of_parts(value, depth))
        try:
            return hashlib.sha256(pickle.dumps(value, protocol=4)).hexdigest()
        except Exception:  # an open file, a lock or a connection: pickling them fails in many ways
            return type(value).__name__


def _home_package(value: object) -> str:
    while isinstance(value, functools.partial):
        value = value.func
    return str(getattr(value, "__module__", None)).partition(".")[0]


def _parts(program: object) -> Iterator[tuple[str, object]]:
    if isinstance(program, functools.partial):
        yield from _parts(program.func)
        yield "bound arguments", (program.args, program.keywords)
    elif isinstance(program, MethodType):
        yield from _parts(program.__func__)
        yield from _attributes(program.__self__)
    elif isinstance(program, FunctionType):
        yield from _function_parts(program)
    else:
        methods = [member for member in vars(type(program)).values() if isinstance(member, FunctionType)]
        yield CODE, [type(program), getattr(program, "__name__", None), *(method.__code__ for method in methods)]
        yield from _attributes(program)


def _function_parts(function: FunctionType) -> Iterator[tuple[str, object]]:
    yield CODE, function.__code__
    yield "default arguments", (function.__defaults__, function.__kwdefaults__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            yield f"variable {name}", cell.cell_contents
        except ValueError:  # it has no value yet
            continue
    for name in sorted(_names_used(function.__code__) & function.__globals__.keys()):
        yield f"variable {name}", function.__globals__[name]


def _attributes(instance: object) -> Iterator[tuple[str, object]]:
    names = [*getattr(instance, "__dict__", ()), *getattr(type(instance), "__slots__", ())]
    for name in names:
        yield f"attribute {name}", getattr(instance, name, None)


def _names_used(code: CodeType) -> set[str]:
    inner = (_names_used(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
