"""The exact moments of a model. Summaries of data are tested with the commands."""

import math

import numpy as np
import pytest
from scipy import special, stats

from maxentfit import InputError, moments, solve
from maxentfit.core.distribution import Atom


@pytest.mark.parametrize(
    ("model", "function", "expected"),
    [
        ("gamma(shape=3, scale=4)", "ln(x)", special.psi(3) + math.log(4)),
        ("gamma(shape=3, scale=4)", "((x-mu)/sigma)^4", 5),
        ("normal(mean=0, sd=1)", "cos(x)", math.exp(-0.5)),
        ("normal(mean=0, sd=1)", "exp(30*x)", math.exp(450)),
        ("lognormal(meanlog=0, sdlog=2)", "x^6", math.exp(72)),
        ("exponential(scale=1)", "x>100", math.exp(-100)),
        ("uniform(lower=0, upper=1)", "x^-0.99", 100),
        ("cauchy(loc=0, scale=1)", "ln(x^2+1)", math.log(4)),
        ("poisson(mean=2)", "mod(x, 2)", (1 - math.exp(-4)) / 2),
    ],
)
def test_closed_forms(model, function, expected):
    (value,) = moments(model, functions=function)["moments"].values()
    assert value == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("model", "function"),
    [("cauchy(loc=0, scale=1)", "x"), ("exponential(scale=1)", "exp(x)"), ("normal(mean=0, sd=1)", "1/x")],
)
def test_a_moment_that_does_not_exist_is_refused(model, function):
    with pytest.raises(InputError, match="infinite or undefined"):
        moments(model, functions=function)


def test_a_potential_set_leaves_out_what_does_not_exist_and_says_so():
    found = moments("cauchy(loc=0, scale=1)")
    assert list(found["moments"]) == ["ln(x^2+1)"] and "Left out" in found["notes"][0]


def test_a_support_truncates_and_atoms_count():
    cut = moments("normal(mean=0, sd=1)", functions="x", support=(1, 3))
    assert cut["moments"]["x"] == pytest.approx(stats.truncnorm(1, 3).mean())
    rain = solve({"x": 2}, (0, math.inf)).with_atoms((Atom(0, 0.25),))
    assert moments(rain, functions="x^2")["moments"]["x^2"] == pytest.approx(0.75 * 8)


def test_a_models_moments_give_it_back(cli):
    written = cli("moments", "beta(alpha=4, beta=2)", "-f", "ln(x)", "-f", "ln(1-x)", "--json").out
    cli("solve", "-", "-o", "beta.json", stdin=written)
    assert cli("moments", "beta.json", "-f", "x", "--json").json["moments"]["x"] == pytest.approx(2 / 3)
    assert "Exact moments" in cli("moments", "beta.json").out
    assert "alone" in cli("moments", "beta.json", "sample_data/latency.csv", code=2).err


def test_a_total_below_the_values_gets_a_note(tmp_path):
    values = np.random.default_rng(0).gamma(3, 4, 100).round(2)
    path = tmp_path / "sheet.csv"
    np.savetxt(path, [*values, values.sum()], fmt="%.2f", header="amount", comments="")
    summary = moments(path, functions=["x", "x^2"])
    assert any("sum of all the others" in note for note in summary["notes"])
    assert solve(summary).mean() == pytest.approx(2 * values.sum() / 101)
