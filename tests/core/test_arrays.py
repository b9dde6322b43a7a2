import numpy as np
import pytest

from maxentfit.core.arrays import bisect


def test_bisection_ends_on_neighbouring_floats():
    squares = np.array([2.0, 3.0, 50.0])
    low, high = bisect(lambda x: x * x < squares, 0, 10)
    assert high == pytest.approx(np.sqrt(squares), rel=1e-15)
    assert (np.nextafter(low, np.inf) == high).all()


def test_a_bracket_without_a_change_closes_on_an_end():
    low, high = bisect(lambda x: x < np.array([-5, 5]), 1, 2)
    assert [high[0], low[1]] == pytest.approx([1, 2], rel=1e-15)


def test_a_tolerance_saves_evaluations():
    asked = []
    low, high = bisect(lambda x: asked.append(x) or x < 0.7, 0, 1, tolerance=0.01)
    assert low < 0.7 <= high and len(asked) == 8
