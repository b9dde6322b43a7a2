from pathlib import Path

import numpy as np
import pytest

import maxentfit


def test_values_beyond_the_data_are_marked(rng):
    values = rng.gamma(3, 4, 200)
    model = maxentfit.fit(values, ["x", "ln(x)"])
    result = maxentfit.eval(
        model, sf=[values.max(), values.max() + 0.1], cdf=values.min() / 2, quantile=[0.5, 1 - 1e-6]
    )
    assert result.to_dict()["extrapolated"] == {"cdf": [True], "sf": [False, True], "quantile": [False, True]}
    assert "3 values are extrapolations" in result.notes[0]
    assert maxentfit.eval(model, quantile=0.5, grid=5).notes == []


def test_a_rounded_extreme_covers_what_rounds_to_it(rng):
    heights = np.round(rng.normal(68, 3, 500))
    result = maxentfit.eval(maxentfit.fit(heights), cdf=heights.max() + np.array([0.4, 0.6]))
    assert result.extrapolated["cdf"].tolist() == [False, True]


def test_a_model_without_data_has_nothing_to_lie_beyond():
    for model in ("normal(0, 1)", maxentfit.solve({"x": 2}, (0, np.inf), n=50)):
        result = maxentfit.eval(model, sf=100)
        assert not result.extrapolated["sf"].any() and result.notes == []


def test_the_reports_mark_extrapolation(cli, write, rng):
    report = cli("fit", write(x=rng.normal(size=15)), "-f", "x", "-f", "x^2", "-o", "model.json").out
    assert "* An extrapolation" in report
    assert "An extrapolation" not in cli("fit", "sample_data/latency.csv").out
    outcome = cli("eval", "model.json", "--sf", "0,9")
    assert ["extrapolation" in line for line in outcome.out.splitlines()[-2:]] == [False, True]
    assert "1 value is an extrapolation" in outcome.err


def test_a_saved_formula_with_the_wrong_mass_gets_a_note():
    """The release saved this model for x=20 and cos(pi*x)=-0.25 on the counts."""
    with pytest.warns(UserWarning, match="misses a total probability"):
        model = maxentfit.load(Path(__file__).with_name("missummed_model.json"))
    counts = np.arange(5000)
    total = np.exp(-model.lambda0 - model.lambdas @ [counts, np.cos(np.pi * counts)]).sum()
    assert abs(total - 1) > 0.06
    assert "Make it again" in maxentfit.eval(model, cdf=20).notes[0]
    solved = maxentfit.solve({"x": 20, "cos(pi*x)": -0.25}, (0, None), discrete=True)
    assert maxentfit.eval(solved, cdf=20).notes == []
