import numpy as np
import pytest

from maxentfit.core.arrays import gauss_legendre
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.hinge_sum import HingeSum
from maxentfit.core.expressions.parser import parse
from maxentfit.core.quadrature.first_mesh import plan_first_mesh
from maxentfit.core.quadrature.integration import witness_rule
from maxentfit.core.support import Support


@pytest.mark.parametrize("order", [1, 2, 5, 16, 64])
def test_gauss_rules_are_those_of_numpy(order):
    nodes, weights = gauss_legendre(order)
    expected_nodes, expected_weights = np.polynomial.legendre.leggauss(order)
    assert 2 * nodes - 1 == pytest.approx(expected_nodes, abs=1e-15)
    assert 2 * weights == pytest.approx(expected_weights, abs=1e-14)


def test_the_witness_rule_is_exact_for_powers():
    points, log_weights = witness_rule(plan_first_mesh(Support(0, 1), False, []).mesh())
    degrees = np.arange(25)
    assert points.x ** degrees[:, None] @ np.exp(log_weights) == pytest.approx(1 / (degrees + 1), rel=1e-13)


def test_a_sum_of_hinges_equals_its_terms(rng):
    knots = np.sort(rng.normal(size=12)).tolist()
    hinges = [parse(f"hinge(x, {p}, {q}, {r})") for p, q, r in zip(knots, knots[1:], knots[2:])]
    weights, x = rng.normal(size=len(hinges)), np.linspace(-6, 6, 500)
    assert HingeSum(hinges, weights)(x) == pytest.approx(weights @ evaluate_all(hinges, x), abs=1e-11)
