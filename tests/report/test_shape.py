"""A density's shape in words, against the modes that theory gives."""

import pytest

import maxentfit
from maxentfit.io.saved.models import as_formula
from maxentfit.report.shape import shape_text


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ("normal(1000000, 10)", "One peak, near 1000000, and nearly symmetric"),
        ("gamma(shape=3, scale=10)", "One peak, near 20, and skewed to the right"),
        ("beta(5, 2)", "One peak, near 0.8, and skewed to the left"),
        ("poisson(2.5)", "One peak, near 2, and skewed to the right"),
        ("exponential(3)", "Falling from its lower end"),
        ("gamma(shape=0.3, scale=1)", "Falling from its lower end"),
        ("beta(3, 1)", "Rising to its upper end"),
        ("beta(0.5, 0.5)", "U-shaped, highest at its two ends"),
        ("uniform(0, 1)", "Nearly flat"),
        ("poisson(0.0001)", "Nearly all at 0"),
        ("0.7*normal(10, 1) + 0.3*normal(50, 1)", "Two peaks, near 10 and 50"),
        ("0.5*normal(-1.1, 1) + 0.5*normal(1.1, 1)", "One peak"),  # its dip is of a few percent
        ("0.99*normal(10, 1) + 0.01*normal(50, 1)", "One peak, near 10"),
    ],
)
def test_known_shapes(model, text):
    assert shape_text(as_formula(maxentfit.distribution(model))).startswith(text)
