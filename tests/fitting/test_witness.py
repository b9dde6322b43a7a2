"""Each check of a model against its sample must object to a wrong model, and to no right one."""

import numpy as np
import pytest

from maxentfit import fit, solve
from maxentfit.api.inputs import as_sample
from maxentfit.core.samples.account import Account
from maxentfit.fitting.ends import Side
from maxentfit.fitting.tails import has_heavy_tail
from maxentfit.fitting.witness import witness_notes


def normal(mean, sd):
    return solve({"x": mean, "x^2": mean**2 + sd**2}, (-np.inf, np.inf))


@pytest.mark.parametrize(
    ("mean", "sd", "words"),
    [
        (0.4, 1, "The model's mean"),
        (0, 2, "2 times the sample's"),
        (0, 0.5, "too little weight"),
        (0, 1.45, "upper tail is too heavy"),
        (0, 0.72, "lower tail is too light"),
    ],
)
def test_a_wrong_model_is_noted(mean, sd, words, rng):
    notes = witness_notes(normal(mean, sd), Account(as_sample(rng.normal(size=3000))))
    assert any(words in note for note in notes)


def test_the_true_model_is_not_noted(rng):
    truth = normal(0, 1)
    for count in (30, 100, 300, 3000) * 10:
        assert witness_notes(truth, Account(as_sample(rng.normal(size=count)))) == []


def test_an_extreme_that_the_model_rules_out_is_noted(rng):
    model = fit(np.append(rng.normal(size=2000), 9), ["x", "x^2"])
    assert any("upper tail is too light" in note for note in model.notes)


def test_censored_rows_are_held_against_turnbulls_estimate(rng):
    lives = np.r_[rng.normal(5, 0.5, 300), rng.normal(20, 0.5, 300)]
    rows = {"lower": np.floor(lives), "upper": np.ceil(lives)}
    assert "Turnbull" in fit(functions="x", support=(0, np.inf), **rows).notes[0]
    assert not fit(**rows).notes


def test_a_cliff_after_censored_rows_is_noted():
    times = np.r_[2, np.repeat([8, 9, 20], [9, 5, 85])]
    sample = as_sample(times, event=np.arange(100) < 25)
    assert any("cliff" in note for note in witness_notes(normal(21, 1.5), Account(sample)))


@pytest.mark.parametrize(
    ("draw", "is_heavy"),
    [
        (lambda g: g.pareto(1.2, 5000), True),
        (lambda g: g.standard_cauchy(5000), True),
        (lambda g: g.exponential(1, 5000), False),
        (lambda g: g.lognormal(0, 0.5, 5000), False),
        (lambda g: np.append(g.normal(size=5000), 1e6), False),
    ],
)
def test_only_a_run_of_extreme_rows_asks_for_a_heavy_tail(draw, is_heavy, rng):
    assert has_heavy_tail(as_sample(draw(rng)), Side.UPPER) == is_heavy


def test_the_samples_own_notes_reach_the_model(rng):
    values = np.maximum(rng.lognormal(0, 1, 200), 0.5)
    assert any("detection limit" in note for note in fit(values).notes)
