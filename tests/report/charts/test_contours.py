import numpy as np
import pytest

from maxentfit.report.charts.contours import contour_lines


def test_the_contour_of_a_bowl_is_a_whole_ellipse():
    x, y = np.linspace(-3, 3, 61), np.linspace(-2, 2, 51)
    across, up = (line.reshape(-1, 3) for line in contour_lines(x, y, np.add.outer(x**2 / 4, y**2), 1.01))
    assert np.isnan(across[:, 2]).all() and across[:, :2] ** 2 / 4 + up[:, :2] ** 2 == pytest.approx(1.01, abs=0.003)
    length = np.hypot(across[:, 1] - across[:, 0], up[:, 1] - up[:, 0]).sum()
    assert length == pytest.approx(9.6884 * np.sqrt(1.01), rel=0.003)
