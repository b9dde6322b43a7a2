"""Summaries merge only if they average the same things."""

import pytest

import maxentfit


@pytest.mark.parametrize(("other", "word"), [({"constants": {"c": 2}}, "constants"), ({"discrete": True}, "kinds")])
def test_summaries_of_different_things_are_not_merged(other, word):
    options = {"functions": "(x-c)^2", "constants": {"c": 1}, "support": (0, 9)}
    parts = [maxentfit.moments([1, 2, 5], **given) for given in (options, options | other)]
    with pytest.raises(maxentfit.InputError, match=f"different {word}"):
        maxentfit.moments(*parts)
