import itertools
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxentfit import InputError
from maxentfit.core.expressions.patterns import Pattern, as_pattern

TEXTS = ["".join(letters) for length in range(5) for letters in itertools.product("aB1", repeat=length)]
REPEATS = st.sampled_from(["", "", "*", "+", "?", "*?", "{2}", "{,2}", "{1,}", "{0}", "{1,3}?"])
CHARACTERS = st.sampled_from(["a", "b", ".", r"\d", r"\D", "[^a]", "[]a]", r"[\]1]", r"\x61", "[A-Z]"])
PATTERNS = st.recursive(
    st.builds("{}{}".format, CHARACTERS, REPEATS) | st.sampled_from(["^", "$", "", r"\Z"]),
    lambda inner: st.one_of(
        st.builds("{}{}".format, inner, inner),
        st.builds("{}|{}".format, inner, inner),
        st.builds("({}{}){}".format, st.sampled_from(["", "?:"]), inner, REPEATS),
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(st.sampled_from(["", "(?i)"]), PATTERNS)
def test_a_pattern_matches_what_python_does(flags, text):
    ours, theirs = Pattern(as_pattern(flags + text)), re.compile(flags + text)
    assert list(filter(ours.matches, TEXTS)) == list(filter(theirs.fullmatch, TEXTS))


@pytest.mark.parametrize(
    ("text", "cell"), [(r"a{,b}\.", "a{,b}."), (r"(?P<x>\w+) \N{EURO SIGN}", "größe €"), ("[(|]{2}#", "(|#")]
)
def test_symbols_that_stand_for_themselves(text, cell):
    assert Pattern(as_pattern(text)).matches(cell) and not Pattern(text).matches(cell + "\n")


@pytest.mark.parametrize("text", ["(a+)+b", "(a|a)*b", "(a*)*b", ".*.*.*.*.*.*b", "(a?){40}a{40}b", r"(\w+\s?)+b"])
def test_a_pattern_that_would_backtrack_for_ever_is_answered(text):
    pattern = Pattern(as_pattern(text))
    assert not pattern.matches("a" * 10_000) and pattern.matches("a" * 60 + "b")


def test_forgetting_the_sets_changes_no_answer(monkeypatch):
    monkeypatch.setattr("maxentfit.core.expressions.patterns._MOST_REMEMBERED", 5)
    assert list(filter(Pattern(".*a..").matches, TEXTS)) == [text for text in TEXTS if text[-3:-2] == "a"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *((text, "Patterns have no") for text in (r"(a)\1", "(?=a)a", "(?<!a)b", r"\ba", "(?x)a b")),
        *((text, "not a regular expression") for text in ("[a", "*", "a{3,2}", "[[:digit:]]", "a{99999999999}")),
        ("((a{100}){100}){100}", "limit"),
        ("(){999999999}", "limit"),
        pytest.param("(" * 120 + ")" * 120, "deeper", id="deep"),
        (["A-Z"], "single quotes"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        as_pattern(text)
