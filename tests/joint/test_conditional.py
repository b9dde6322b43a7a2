import numpy as np
import pytest
from scipy import stats

import maxentfit
from maxentfit import InputError


@pytest.mark.parametrize(("load", "site"), [(0.15, "north"), (0.5, "south"), (0.85, "north")])
def test_location_and_spread_follow_the_inputs(latency_model, load, site):
    truth = stats.lognorm(0.1 + 0.4 * load, scale=np.exp(3 + 2 * load + 0.5 * (site == "south")))
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    density = latency_model.given(load=load, site=site, noise=0)
    assert truth.cdf(density.ppf(levels)) == pytest.approx(levels, abs=0.07)


def test_the_shape_follows_an_input_that_leaves_mean_and_spread_alone(rng):
    group = rng.choice(["one", "two"], 1200)
    humps = rng.choice([-0.95, 0.95], 1200) + rng.normal(0, 0.31, 1200)
    model = maxentfit.fit(
        {"g": group, "y": np.where(group == "one", rng.normal(size=1200), humps)}, column="y", given="g"
    )
    assert model.given(g="one").pdf(0) == pytest.approx(0.4, abs=0.08)
    assert model.given(g="two").pdf(0) < 0.08


def test_a_column_that_equals_an_input_in_some_rows_has_a_peak_there(rng):
    area = np.round(rng.uniform(500, 1500, 800))
    finished = np.round(rng.gamma(4, 100, 800)) * (rng.random(800) < 0.8)
    density = maxentfit.fit({"area": area, "total": area + finished}, column="total", given="area").given(area=900)
    assert density.cdf(902) == pytest.approx(0.2, abs=0.06)


def test_a_given_density_is_ordinary(latency_model, tmp_path):
    inputs = {"load": 0.4, "site": "south", "noise": 1.0}
    density = latency_model.given(inputs)
    x = np.geomspace(1e-3, 1e5, 200_001)
    assert np.trapezoid(density.pdf(x), x) == pytest.approx(1, abs=1e-6)
    assert density.logpdf([50, 90]) == pytest.approx(latency_model.logpdf({**inputs, "latency": [50, 90]}))
    density.save(tmp_path / "one.json")
    assert maxentfit.load(tmp_path / "one.json").cdf(70) == density.cdf(70)


def test_the_inputs_that_matter_are_named(latency_model):
    matters = {effect.name: effect.matters for effect in latency_model.effects}
    assert matters == {"load": True, "site": True, "noise": False}
    assert latency_model.held_out.columns[0].coverage_90 == pytest.approx(0.9, abs=0.025)


def test_an_input_outside_the_range_seen_is_marked(latency_model):
    assert latency_model.given(load=0.5, site="north", noise=0).notes == ()
    (note,) = latency_model.given(load=3, site="north", noise=0).notes
    assert "load = 3 is outside the range seen" in note


def test_a_count_stays_a_count(rng):
    x = rng.uniform(0, 2, 1000)
    density = maxentfit.fit({"x": x, "y": rng.poisson(np.exp(x))}, column="y", given="x").given(x=1.5)
    assert density.discrete
    assert density.cdf(np.arange(12)) == pytest.approx(stats.poisson(np.exp(1.5)).cdf(np.arange(12)), abs=0.05)


def test_the_chance_of_zero_follows_the_input(rng):
    x = rng.random(1000)
    y = np.where(rng.random(1000) < x, 0, rng.gamma(3, 2, 1000))
    model = maxentfit.fit({"x": x, "y": y}, column="y", given="x")
    assert [model.given(x=place).cdf(0) for place in (0.2, 0.8)] == pytest.approx([0.2, 0.8], abs=0.07)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"load": 0.5, "site": "soutth", "noise": 0}, "unknown category 'soutth'. Did you mean 'south'"),
        ({"load": 0.5, "site": "south"}, "needs a value for noise"),
        ({"lode": 0.5}, "Did you mean 'load'"),
        ({"load": "high", "site": "south", "noise": 0}, "must hold numbers"),
    ],
)
def test_bad_inputs_are_refused(latency_model, inputs, message):
    with pytest.raises(InputError, match=message):
        latency_model.given(inputs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"column": "total", "given": "fare,tip"}, r"exact function of its inputs.*total = fare \+ tip"),
        ({"column": "payment", "given": "fare"}, "is a category"),
        ({"column": "fare", "given": "fare"}, "named twice"),
        ({"column": "day", "given": "fare"}, "holds dates"),
        ({"given": "fare"}, "needs both"),
        ({"column": "fare", "given": "tip", "tail_above": 5}, "`tail_above` is for a fit of one variable"),
    ],
)
def test_a_fit_that_has_no_answer_is_refused(trips, arguments, message):
    with pytest.raises(InputError, match=message):
        maxentfit.fit(trips, **arguments)
