"""Regular expressions that are matched in one pass over the text.

Python's own matcher backtracks, so that `(a+)+b` takes years on a cell of sixty letters. Here it only checks the syntax
and tests single characters. The rest is Thompson's automaton, whose sets of states are remembered as they are met.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from maxentfit.core import limits
from maxentfit.core.errors import InputError, shorten

_FLAGS = re.compile(r"\(\?[aisu]+\)")
_PIECE = re.compile(
    r"""(?P<open> \( (?: \?: | \?P<\w+> | (?!\?) ) ) | (?P<close> \) ) | (?P<bar> \| )
      | (?P<repeat> [*+?] | \{[0-9]+\} | \{[0-9]*,[0-9]*\} ) \??
      | (?P<start> \^ | \\A ) | (?P<end> \$ | \\[Zz] )
      | (?P<character> \[\^?\]?(?:\\.|[^\]\\])*\] | \\(?:x..|u.{4}|U.{8}|N\{.*?\}|[^0-9bB]) | [^\\(] )
      | (?P<other> .{1,3} )""",
    re.VERBOSE | re.DOTALL,
)
_SHORT_REPEATS = {"*": "0,", "+": "1,", "?": "0,1"}
_MATCHED = 0  # the state in which the whole pattern has been met
_MOST_REMEMBERED = 200_000  # states, over all the sets


class _PatternPart(NamedTuple):
    """One character, an anchor, or a group of alternatives, with how often it occurs. `most` is None for no limit."""

    kind: str
    text: str = ""
    alternatives: Iterable[list[_PatternPart]] = ()
    least: int = 1
    most: int | None = 1


def as_pattern(text: object) -> str:
    """The text, once it is known to be a pattern that can be matched."""
    if not isinstance(text, str):
        raise InputError(f"{shorten(text)} is not text. Put the pattern in single quotes, as in '[A-Z]{{2}}'.")
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"{shorten(text)} is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", FutureWarning)  # as for [[:digit:]], which Python would misread
            re.compile(text)
    except (re.error, FutureWarning, OverflowError, RecursionError, ValueError) as error:
        raise InputError(f"{shorten(text)} is not a regular expression in Python's syntax: {error}.") from None
    return Pattern(text).text


class Pattern:
    def __init__(self, text: str) -> None:
        self.text = text
        flags = _FLAGS.match(text)
        self._flags = flags[0] if flags else ""
        # For each state: what must hold to leave it, which is a character, an anchor or nothing; and where it leads.
        self._tests: list[re.Pattern[str] | str] = ["matched"]
        self._targets: list[list[int]] = [[]]
        self._first = self._reachable([self._add_once(self._parsed(), _MATCHED)], ("start",))
        self._steps: dict[tuple[frozenset[int], str], frozenset[int]] = {}
        self._sets: dict[frozenset[int], frozenset[int]] = {}
        self._remembered = 0

    def matches(self, text: str) -> bool:
        """Whether the whole of the text does."""
        states, steps = self._first, self._steps
        for character in text:
            known = steps.get((states, character))
            states = self._step(states, character) if known is None else known
        return _MATCHED in states or _MATCHED in self._reachable(states, ("end",) if text else ("start", "end"))

    def _step(self, states: frozenset[int], character: str) -> frozenset[int]:
        if self._remembered > _MOST_REMEMBERED:
            self._steps.clear()
            self._sets.clear()
            self._remembered = 0
        tests = ((self._tests[state], state) for state in states)
        moved = [
            self._targets[state][0] for test, state in tests if not isinstance(test, str) and test.match(character)
        ]
        after = self._reachable(moved)
        self._remembered += 1 + len(after)
        # Equal sets are kept as one object, which a dict then finds without comparing their members.
        self._steps[states, character] = after = self._sets.setdefault(after, after)
        return after

    def _reachable(self, states: Iterable[int], anchors: tuple[str, ...] = ()) -> frozenset[int]:
        """Without reading a character, at a place where these anchors hold."""
        found, pending = set(), list(states)
        while pending:
            state = pending.pop()
            if state not in found:
                found.add(state)
                if self._tests[state] in ("", *anchors):
                    pending += self._targets[state]
        return frozenset(found)

    def _parsed(self) -> _PatternPart:
        open_groups: list[list[list[_PatternPart]]] = [[[]]]
        previous = None
        for piece in _PIECE.finditer(self.text, len(self._flags)):
            kind, sequence = str(piece.lastgroup), open_groups[-1][-1]
            if kind == "other" or kind == previous == "repeat":
                raise InputError(
                    f"{shorten(self.text)} has {shorten(piece[0])} at character {piece.start() + 1}. Patterns have no"
                    " lookaround, backreference, word boundary or possessive repeat, and no flag but (?i), (?s) or (?a)"
                    " at the start. Write it without."
                )
            if kind == "open":
                open_groups.append([[]])
            elif kind == "close":
                alternatives = open_groups.pop()
                open_groups[-1][-1].append(_PatternPart("group", alternatives=alternatives))
            elif kind == "bar":
                open_groups[-1].append([])
            elif kind == "repeat":
                counts = _SHORT_REPEATS.get(piece[kind], piece[kind].strip("{}")).split(",")
                most = int(counts[-1]) if counts[-1] else None
                sequence[-1] = sequence[-1]._replace(least=int(counts[0] or 0), most=most)
            else:
                sequence.append(_PatternPart(kind, piece[0]))
            if len(open_groups) > limits.EXPRESSION_DEPTH:
                raise InputError(f"{shorten(self.text)} is nested deeper than the limit of {limits.EXPRESSION_DEPTH}.")
            previous = kind
        return _PatternPart("group", alternatives=open_groups[0])

    def _add_repeated(self, part: _PatternPart, after: int) -> int:
        """Each of the `_add` methods builds backwards from the state `after`, and returns the first new state."""
        state = after
        if part.most is None:
            state = self._add_state("", [after])
            self._targets[state].append(self._add_once(part, state))
        else:
            for _ in range(part.most - part.least):
                state = self._add_state("", [self._add_once(part, state), after])
        for _ in range(part.least):
            state = self._add_once(part, state)
        return state

    def _add_once(self, part: _PatternPart, after: int) -> int:
        if part.kind != "group":
            return self._add_state(
                re.compile(self._flags + part.text) if part.kind == "character" else part.kind, [after]
            )
        starts = []
        for sequence in part.alternatives:
            state = after
            for inner in reversed(sequence):
                state = self._add_repeated(inner, state)
            starts.append(state)
        return self._add_state("", starts)

    def _add_state(self, test: re.Pattern[str] | str, targets: list[int]) -> int:
        if len(self._tests) > limits.PATTERN_STATES:
            raise InputError(
                f"{shorten(self.text)} has more than the limit of {limits.PATTERN_STATES:,} parts, with its repeats"
                " written out. Use smaller counts, or + and *."
            )
        self._tests.append(test)
        self._targets.append(targets)
        return len(self._tests) - 1
