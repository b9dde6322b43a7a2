import numpy as np
import pytest
from scipy import integrate, stats

from maxentfit.core.support import Support
from maxentfit.joint.factors.polygons import Polygons
from maxentfit.joint.factors.ramps import ramp_density


def test_a_tent_is_the_laplace_distribution():
    tent = Polygons.with_tails(np.array([[-1.0, 0, 1]]), np.array([[4.0, 5, 4]]), -np.inf, np.inf)
    x, levels = np.array([-30, -0.5, 0, 2, 100.0]), np.array([1e-12, 0.3, 0.5, 0.999])
    assert tent.logpdf(x) == pytest.approx(stats.laplace.logpdf(x))
    assert tent.tails(x)[0] == pytest.approx(stats.laplace.cdf(x), rel=1e-10, abs=0)
    assert tent.tails(x)[1] == pytest.approx(stats.laplace.sf(x), rel=1e-10, abs=0)
    assert tent.ppf(levels) == pytest.approx(stats.laplace.ppf(levels))


def test_the_quantiles_of_random_rows_invert_their_tails(rng):
    polygons = Polygons(np.sort(rng.normal(size=(200, 12)), axis=1), 3 * rng.normal(size=(200, 12)))
    levels = rng.random(200)
    assert polygons.tails(polygons.ppf(levels))[0] == pytest.approx(levels, abs=1e-12)


def test_ramps_give_the_same_density_with_its_moments(rng):
    knots, heights = np.sort(rng.normal(size=7)), rng.normal(size=7)
    density = ramp_density(knots, heights, Support(knots[0], knots[-1]))
    total = integrate.quad(lambda x: np.exp(np.interp(x, knots, heights)), *knots[[0, -1]], points=knots)[0]
    assert density.logpdf(knots) == pytest.approx(heights - np.log(total))
    assert density.moments == pytest.approx(density.form.integral_of(density.basis.functions).means)
