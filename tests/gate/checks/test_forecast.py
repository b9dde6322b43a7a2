"""The forecaster against naive sums, and the calendar cycles that it must learn."""

import numpy as np
import pandas as pd
import pytest

from maxentfit import baseline, check
from maxentfit.gate.checks.forecast import forecast
from maxentfit.gate.checks.timeline import Timeline


def bands_of(values, times=None, accepted=()):
    """The last value is that of a new batch."""
    values = np.atleast_2d(np.asarray(values, dtype=float))
    count = values.shape[1]
    timeline = Timeline(np.arange(count, dtype=float) if times is None else times, count - 1, times is not None)
    marks = np.broadcast_to(np.isin(np.arange(count), accepted), values.shape)
    return forecast(values, np.zeros(values.shape), np.full((len(values), 1), 0.01), marks, timeline)


def test_each_batch_is_forecast_without_itself():
    values = np.array([3.0, 5, 2, 6, 3, 5, 2, np.nan, 5, 99])
    bands = bands_of(values)
    others = [np.nanmean(np.delete(values[:-1], at)) for at in range(9)]
    assert bands.usual[0] == pytest.approx([*others, np.nanmean(values[:-1])])
    assert (bands.most[0, 3], bands.most[0, -1], bands.least[0, -1]) == (5, 6, 2)


def test_series_do_not_affect_one_another(rng):
    values = rng.normal(size=(6, 40)).cumsum(axis=1) * (rng.random((6, 1)) < 0.5) + rng.normal(size=(6, 40))
    values[rng.random(values.shape) < 0.1] = np.nan
    together = bands_of(values, np.arange(40.0))
    for row, series in enumerate(values):
        alone = bands_of(series, np.arange(40.0))
        for part in ("low", "high", "margin"):
            assert getattr(alone, part)[0] == pytest.approx(getattr(together, part)[row])


@pytest.mark.parametrize(
    ("step", "count", "truth"),
    [
        ("h", 73, lambda t: 2.0 * (t.hour == 0) + np.sin(t.hour / 24 * 2 * np.pi)),
        ("6h", 85, lambda t: 1.0 * (t.hour == 0) - 1.5 * (t.day_of_week == 0)),
        ("D", 29, lambda t: 2.0 * (t.day_of_week == 0) + 0.02 * np.arange(len(t))),
        ("D", 121, lambda t: 3.0 * t.is_month_end),
        ("MS", 48, lambda t: 2.0 * (t.month == 12)),
        ("W", 80, lambda t: np.cos(t.day_of_year / 365.25 * 2 * np.pi)),
    ],
    ids=["hours", "hours and weekdays", "weekdays and a trend", "ends of months", "Decembers", "seasons"],
)
def test_every_cycle_is_learned(step, count, truth, rng):
    times = pd.date_range("2024-01-01", periods=count, freq=step)
    expected = np.asarray(truth(times), dtype=float)
    bands = bands_of(expected + rng.normal(0, 0.03, count), ((times - pd.Timestamp(0)) / pd.Timedelta("1D")).to_numpy())
    assert bands.usual[0, -1] == pytest.approx(expected[-1], abs=0.15) and bands.margin[0, -1] < 0.3


def test_a_random_walk_is_expected_where_it_was(rng):
    walk = rng.normal(size=60).cumsum()
    bands = bands_of(walk)
    assert bands.low[0, -1] - 0.5 < walk[-2] < bands.high[0, -1] + 0.5 and bands.margin[0, -1] < np.ptp(walk) / 2


def test_a_jump_is_normal_once_accepted_or_seen_twice(rng):
    calm = rng.normal(0, 0.1, 20).tolist()
    assert bands_of([*calm, 5, 5]).high[0, -1] < 0.1
    for bands in (bands_of([*calm, 5, 5], accepted=[20]), bands_of([*calm, 5, 5, 5])):
        assert bands.low[0, -1] < 0.3 and bands.high[0, -1] > 4.9 and bands.margin[0, -1] < 0.5


def test_a_quiet_peak_hour_and_a_busy_night_fail(rng, failures):
    def hour(number, count=None):
        count = count or rng.poisson(40 + 460 * np.exp(-(((number % 24 - 14) / 4) ** 2)))
        times = pd.Timestamp("2024-03-04") + pd.to_timedelta(number + np.sort(rng.random(count)), "h").floor("s")
        return pd.DataFrame({"at": times, "size": rng.normal(50, 5, count)})

    known = baseline(pd.concat(map(hour, range(72))), batch_by="at:hour")
    assert check(hour(74), known) and check(hour(86), known)
    assert failures(check(hour(86, 50), known)) == failures(check(hour(74, 400), known)) == [("rows", [])]
