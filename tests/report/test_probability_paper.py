"""The numbers of a probability plot, against each paper's formula and SciPy's Kaplan-Meier estimate."""

import numpy as np
import pytest
from scipy import stats

import maxentfit
from maxentfit.api.inputs import as_sample
from maxentfit.report.charts.paper import plotting_positions, probability_plot


def gumbel_variate(p):
    return -np.log(-np.log(p))


@pytest.mark.parametrize(
    ("family", "axis", "variate", "is_straight"),
    [
        ("weibull", "log", lambda p: np.log(-np.log1p(-p)), True),
        ("weibull(loc=-2)", "log", lambda p: np.log(-np.log1p(-p)), True),
        ("lognormal", "log", stats.norm.ppf, True),
        ("normal", "linear", stats.norm.ppf, True),
        ("gumbel", "linear", gumbel_variate, True),
        ("gev(shape=0.2)", "linear", gumbel_variate, False),
        ("lp3(skew=-0.5)", "log", stats.norm.ppf, False),
    ],
)
def test_each_family_has_its_paper(family, axis, variate, is_straight, rng):
    values = np.sort(rng.gamma(4, 2, 40))
    plot = probability_plot(maxentfit.fit(values, family=family), as_sample(values))
    assert plot.axis.name == axis and plot.values + plot.origin == pytest.approx(values)
    line = np.polyfit(variate((np.arange(40) + 0.5) / 40), plot.positions, 1)
    assert np.polyval(line, variate((np.arange(40) + 0.5) / 40)) == pytest.approx(plot.positions)
    assert (np.corrcoef(plot.axis.forward(plot.curve_values), plot.curve_positions)[0, 1] > 1 - 1e-9) == is_straight
    levels = [1 - 1 / float(label) if plot.return_periods else float(label[:-1]) / 100 for _, label in plot.ticks]
    assert len(levels) >= 4
    assert np.polyval(line, variate(np.array(levels))) == pytest.approx([tick.position for tick in plot.ticks])


def test_units_still_running_give_kaplan_and_meiers_steps_whatever_the_model(rng):
    life, watched = rng.weibull(3, 150), rng.uniform(0, 1.2, 150)
    times, failed = np.minimum(life, watched), life < watched
    wrong = maxentfit.fit(times, event=failed, family="exponential")
    x, levels = plotting_positions(as_sample(times, event=failed), wrong)
    cdf = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).cdf.evaluate
    assert x == pytest.approx(np.sort(times[failed]))
    assert levels == pytest.approx((cdf(x) + cdf(x - 1e-12)) / 2, abs=1e-3)


def test_bins_are_drawn_where_they_end():
    rows = {"lower": [0, 1, 2, 4], "upper": [1, 2, 4, np.inf], "weights": [10, 40, 30, 20]}
    x, levels = plotting_positions(as_sample(None, **rows), maxentfit.fit(family="weibull", **rows))
    assert (x.tolist(), levels) == ([1, 2, 4], pytest.approx([0.1, 0.5, 0.8], abs=1e-4))


def test_the_picture_of_a_flood_has_return_periods(cli, tmp_path):
    pytest.importorskip("matplotlib")
    cli("fit", "sample_data/floods.csv", "--column", "peak_flow", "--family", "gev", "--plot", "gev.svg")
    picture = (tmp_path / "gev.svg").read_text()
    assert "on gumbel paper" in picture and "return period" in picture
