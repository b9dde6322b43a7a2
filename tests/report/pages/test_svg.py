"""Charts as SVG."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from maxentfit.report.axes import Axis
from maxentfit.report.charts.chart import Chart
from maxentfit.report.pages.svg import chart_figure


@pytest.mark.parametrize(
    ("axis", "ends"),
    [
        (Axis("linear"), (-3, 17)),
        (Axis("linear"), (1e9, 1e9 + 0.5)),
        (Axis("linear"), (1e-200, 7e-200)),
        (Axis("linear"), (-1e300, 1e300)),
        (Axis("log"), (0.02, 3e6)),
        (Axis("log"), (30, 70)),
        (Axis("asinh", 2.0), (-900, 5000)),
    ],
)
def test_a_point_lies_where_the_labels_of_the_axes_say(axis, ends):
    x = axis.spaced(*ends, 5)
    chart = Chart("title", x_axis=axis, y_axis=axis)
    chart.add("line", "model", x, x)
    picture = ElementTree.fromstring(chart_figure(chart)).find("svg")
    plot = picture.find("svg")
    points = np.array(re.findall(r"[ML](\S+) ([^ML]+)", plot.find("path").get("d")), dtype=float)
    for side, (name, anchor, offset) in enumerate([("x", "middle", 0), ("y", "end", 4)]):
        labels = [label for label in picture.findall("text") if label.get("text-anchor") == anchor and label.text]
        values = axis.forward(np.array([float(label.text.replace(",", "")) for label in labels]))
        places = [float(label.get(name)) - offset - float(plot.get(name)) for label in labels]
        assert len(labels) >= 2
        assert np.interp(values, axis.forward(x), points[:, side], np.nan, np.nan) == pytest.approx(
            np.where((values >= axis.forward(x[0])) & (values <= axis.forward(x[-1])), places, np.nan),
            abs=0.3,
            nan_ok=True,
        )


def test_values_that_cannot_be_drawn_are_left_out():
    chart = Chart("title", y_axis=Axis("log"))
    for kind in ("line", "dots", "band", "stems", "steps"):
        chart.add(kind, "model", [1, 2, np.inf, 4], [np.nan, -1, 0, np.inf])
        chart.add(kind, "model")
    assert not re.search("nan|inf", chart_figure(chart))
