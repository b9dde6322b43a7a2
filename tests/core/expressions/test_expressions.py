import math

import numpy as np
import pytest
from scipy import interpolate, special

from benchmarks import fuzz_expressions
from maxentfit import InputError
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.evaluate import Points, evaluate
from maxentfit.core.expressions.parser import parse, read_number
from maxentfit.core.expressions.roots import roots
from maxentfit.core.support import Support

X = np.array([0.2, 0.5, 0.9])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3^x", 2 ** (3**X)),
        ("x**-1", 1 / X),
        ("1 - x - 2", -1 - X),
        ("1/x/2", 0.5 / X),
        ("(x <= 0.5) + (x > 0.5)*3", [1, 1, 3]),
        ("log(x) + ln(e) + sin(pi*x)", np.log(X) + 1 + np.sin(np.pi * X)),
        ("max(x, 0.3, 0.1) + min(x, 0.6)", np.maximum(X, 0.3) + np.minimum(X, 0.6)),
        ("legendre(7, x)", special.eval_legendre(7, X)),
        ("chebyshev(6, 2*x-1)", special.eval_chebyt(6, 2 * X - 1)),
        ("x² − 1", X**2 - 1),
    ],
)
def test_values(text, expected):
    assert evaluate(parse(text), X) == pytest.approx(expected, rel=1e-13)


def test_hinge_is_the_natural_cubic_spline_through_its_knots():
    knots, x, hinge = np.array([0.0, 1.0, 3.0]), np.linspace(0, 3, 31), parse("hinge(x, 0, 1, 3)")
    assert evaluate(hinge, x) == pytest.approx(
        interpolate.CubicSpline(knots, evaluate(hinge, knots), bc_type="natural")(x)
    )
    assert evaluate(hinge, np.array([-5.0, 10.0])) == pytest.approx([0, 10 - 4 / 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown function"),
        ("9^9^9^9", "too large"),
        ("x.real", "unknown name"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("2x", "operator"),
        ("0 < x < 1", "one comparison"),
        ("ln(x", "expected"),
        ("ln(x, 2)", "takes 1"),
        ("legendre(1e9, x)", "degree"),
        ("x - mu", "mu.*`constants`"),
        pytest.param("(" * 4000 + "x" + ")" * 4000, "deeper", id="deep"),
        pytest.param("x" + "+x" * 4000, "deeper", id="long sum"),
        pytest.param("x" * 20_000, "longer", id="long"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_distances_to_an_end_stay_exact():
    near_one = Points(np.array([1.0]), np.array([-1e-200]))
    for text, distance in [("ln(1-x)", 1e-200), ("ln(1-x^3)", 3e-200), ("ln(2-2*x)", 2e-200)]:
        assert evaluate(parse(text), near_one) == pytest.approx([math.log(distance)])


def test_kinks_and_singularities_are_found():
    found = features([parse("abs(ln(x) - 1)"), parse("max(x^3 + x, 10)"), parse("1/(5-x)")], Support(0, 5))
    assert sorted(found.kinks) == pytest.approx([2, math.e])
    assert found.singularities == {0, 5}


def test_numbers():
    assert [read_number(text, "") for text in ("1e-3", "1/4", "−2", "ln(1)")] == [0.001, 0.25, -2, 0]


@pytest.mark.parametrize("fuzzed", fuzz_expressions.PROPERTIES, ids=lambda fuzzed: fuzzed.check.__name__)
def test_a_short_fuzz(fuzzed):
    fuzzed.run(examples=200)


@pytest.mark.parametrize("level", [-30.0, -1.5, 0.0, 0.3, 12.0])
def test_a_knot_in_the_logit_scale_is_found_exactly(level):
    (root,) = roots(parse("ln((x-2)/(7-x))"), level, Support(2, 7))
    assert root == pytest.approx(2 + 5 / (1 + math.exp(-level)), rel=1e-15)


def test_a_ratio_never_reaches_its_limit():
    assert roots(parse("(2*x+1)/(x+3)"), 2.0, Support()) == []
