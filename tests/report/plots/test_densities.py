import itertools

import numpy as np
import pytest

import maxentfit
from maxentfit.api.inputs import as_sample
from maxentfit.report.plots.densities import draw_density
from maxentfit.report.plots.figures import figure

pytest.importorskip("matplotlib")

LONG_NAME = "a very long column name from a survey tool, question 12 part b (in thousands of euros, before tax)"


def test_labels_stay_apart_and_inside_their_panels(tmp_path, rng):
    fares = np.concatenate([rng.gamma(3, 4, 300), np.repeat([20.0, 20.5, 21.0], 30)])
    columns = [
        (rng.normal(250_000, 60_000, 300), {}),
        (fares, {"atoms": [20, 20.5, 21]}),
        (rng.standard_cauchy(300), {}),
    ]
    with figure(str(tmp_path / "plot.png"), 3) as panels:
        for panel, (values, choices) in zip(panels, columns):
            draw_density(panel, maxentfit.fit(values, max_knots=0, **choices), as_sample(values))
            panel.set_title(LONG_NAME)
    panels[0].figure.draw_without_rendering()
    for first, second in itertools.pairwise(panel.title.get_window_extent() for panel in panels):
        assert not first.overlaps(second)
    for panel in panels:
        ticks = [label.get_window_extent() for label in panel.get_xticklabels()]
        assert len(ticks) >= 3 and not any(first.overlaps(second) for first, second in itertools.pairwise(ticks))
    legend = panels[1].get_legend()
    highest = max(np.nanmax(line.get_ydata()) for line in panels[1].lines)
    assert len(legend.texts) == 3 and legend.get_window_extent().y0 > panels[1].transData.transform((0, highest))[1]


def test_beyond_censored_rows_the_curve_is_dashed_and_there_are_no_bars(tmp_path, rng):
    lives = rng.exponential(30, 200)
    rows = {"lower": np.minimum(lives, 20), "upper": np.where(lives < 20, lives, np.inf)}
    model = maxentfit.fit(functions="x", support=(0, np.inf), **rows)
    with figure(str(tmp_path / "plot.png"), 1) as (panel,):
        draw_density(panel, model, as_sample(None, **rows))
    x, heights = next(line for line in panel.lines if line.get_linestyle() == "--").get_data()
    assert np.isfinite(heights[x > 20]).all() and np.isnan(heights[(x > 1) & (x < 20)]).all()
    bars = panel.patches[0].get_data()
    assert bars.edges[-1] <= 20 and bars.values @ np.diff(bars.edges) == pytest.approx((lives < 20).mean(), abs=0.005)


def test_non_detects_are_not_heaped_on_a_value_at_their_limit(tmp_path, rng):
    values = np.append(rng.exponential(1, 400), 0.5)
    rows = {"lower": np.where(values < 0.5, -np.inf, values), "upper": np.maximum(values, 0.5)}
    with figure(str(tmp_path / "plot.png"), 1) as (panel,):
        draw_density(panel, maxentfit.distribution("exponential(scale=1)"), as_sample(None, **rows))
    bars = panel.patches[0].get_data()
    assert bars.values @ np.diff(bars.edges) == pytest.approx((values > 0.5).mean(), abs=0.005)
