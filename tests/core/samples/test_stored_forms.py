"""Sampling weights, event flags, limits such as <0.5, and how values were recorded."""

import json

import numpy as np
import pytest

from maxentfit import InputError
from maxentfit.api.inputs import as_sample, group_samples
from maxentfit.core.distribution import Atom
from maxentfit.core.samples.recording import record_like
from maxentfit.core.support import Support


def test_sampling_weights_give_one_model_whatever_their_total(cli, write, rng):
    values, weights = rng.gamma(3, 4, 500), rng.lognormal(0, 0.5, 500)
    results = set()
    for total in (1, 500, 1e6, 1e-200):
        path = write(x=values, w=weights * total / weights.sum())
        model = cli("fit", path, "--weights", "w", "-f", "x", "-f", "ln(x)", "--json", "-o", "model.json").out
        test = cli("gof", path, "--weights", "w", "--model", "model.json", "--bootstrap", 49, "--json").out
        results.add((model, test))
    ((model, test),) = results
    data = json.loads(model)["data"]
    assert data["n"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum(), rel=1e-9)
    assert (data["rows"], data["weight_kind"], json.loads(test)["null"]) == (500, "sampling", "bootstrap")
    assert data["mean"] == pytest.approx(np.average(values, weights=weights), rel=1e-9)


def test_whole_weights_are_frequencies_unless_said_otherwise():
    values, weights = [1.5, 2.5, 4.0, None], [100, 100, 200, 100]
    assert (as_sample(values, weights=weights).n, as_sample(values, weights=weights).notes) == (400, ())
    sampled = as_sample(values, weights=weights, weight_kind="sampling")
    assert (sampled.n, sampled.rows, sampled.dropped, sampled.notes) == (pytest.approx(16 / 6), 3, 1, ())
    assert "sampling weights" in as_sample(values, weights=[0.5, 1, 1, 1]).notes[0]
    assert as_sample(values, weights=[0.5, 1, 1, 1], weight_kind="frequency").n == 2.5
    with pytest.raises(InputError, match="Did you mean 'sampling'"):
        as_sample(values, weights=weights, weight_kind="sample")
    with pytest.raises(InputError, match="with `weights`"):
        as_sample(values, weight_kind="sampling")


def test_equal_sampling_weights_are_no_weights_and_heavy_rows_are_no_ties(rng):
    values = np.round(rng.normal(size=300), 1)
    plain, equal = as_sample(values), as_sample(values, weights=np.full(300, 1 / 300))
    assert equal.weights.tolist() == plain.weights.tolist()
    weights = rng.lognormal(0, 1, 300)
    assert as_sample(values, weights=weights).ties.tolist() == plain.ties.tolist()
    assert as_sample(values, weights=weights).without([0.0]).ties.tolist() == plain.without([0.0]).ties.tolist()
    assert "One row carries" in as_sample(values, weights=np.append(weights[1:], 500)).notes[1]


def test_weights_have_one_meaning_in_every_group_and_file(cli, write):
    table = {"k": list("aabb"), "x": [1.0, 2, 3, 5], "w": [10, 10, 0.5, 0.5]}
    assert [sample.n for sample in group_samples(table, "k", "x", "w").values()] == [2, 2]
    files = write("x,w\n1,3\n2,3\n", "a.csv"), write("x,w\n3,1.5\n5,1.5\n", "b.csv")
    assert cli("fit", *files, "--weights", "w", "-f", "x", "--json").json["data"]["n"] == pytest.approx(81 / 22.5)


def test_censored_rows_share_in_the_effective_size():
    sample = as_sample([1.0, 2.0, 3.0], event=[1, 1, 0], weights=[0.1, 0.1, 0.2])
    assert (sample.n, sample.intervals.weights.sum()) == pytest.approx((16 / 6, 8 / 6))


@pytest.mark.parametrize(("seen", "running"), [("1", "0"), ("TRUE", "False"), ("yes", " no"), ("1.0", "0.0")])
def test_an_event_flag_gives_the_exponential_its_closed_form(seen, running, cli, write, rng):
    lives = rng.exponential(5, 80)
    times, observed = np.minimum(lives, 6), lives < 6
    path = write(time=times, failed=np.where(observed, seen, running))
    model = cli("fit", path, "--event", "failed", "-f", "x", "--support", "0,inf", "--json").json
    assert model["mean"] == pytest.approx(times.sum() / observed.sum(), rel=1e-6)
    assert model["data"]["censored"] == (~observed).sum()
    assert model["data"]["fingerprint"] == as_sample(times, event=observed).fingerprint


@pytest.mark.parametrize("flag", ["2", "dead", "", "0.5"])
def test_an_event_column_must_be_a_flag(flag, cli, write):
    error = cli("fit", write(f"t,e\n1,1\n2,0\n,\n3,{flag}\n4,1\n"), "-c", "t", "--event", "e", code=2).err
    assert f"line 5, column 'e': '{flag}' is not an event flag" in error


@pytest.mark.parametrize("form", ["x\n{}", "{}", "site;x\n{}"])
def test_limits_are_censored_rows(form, write):
    cells = ["<0,5", "< 0,5", "≤0,25", "1,5", "> 100", "2,25", ">=7,5", "3"]
    rows = [f"a;{cell}" for cell in cells] if "site" in form else cells
    sample = as_sample(write(form.format("\n".join(rows))))
    assert sample.values.tolist() == [1.5, 2.25, 3]
    assert np.transpose(sample.intervals).tolist() == [
        [-np.inf, 0.25, 1],
        [-np.inf, 0.5, 2],
        [7.5, np.inf, 1],
        [100, np.inf, 1],
    ]
    assert "3 below a limit and 2 above a limit" in sample.notes[0]
    assert sample.fingerprint == as_sample(cells).fingerprint


def test_a_strict_limit_among_counts_leaves_the_limit_out():
    lower, upper, _ = as_sample(["<5", 6, 7, ">=9"]).intervals
    assert (np.floor(upper[0]), np.floor(lower[1])) == (4, 8)


def test_non_detects_give_the_median_and_substitutes_get_a_note(cli, write):
    values = np.random.default_rng(0).lognormal(0, 1, 200)
    cli("fit", write(x=[f"{value:.3f}" if value >= 0.5 else "<0.5" for value in values]), "-o", "model.json")
    assert cli("eval", "model.json", "--quantile", 0.5, "--json").json["quantile"] == [pytest.approx(1, abs=0.15)]
    assert f"{(values < 0.5).sum()} values are tied at the lowest value, 0.5" in as_sample(values.clip(0.5)).notes[0]


def test_ordinary_ties_are_no_detection_limit(rng):
    zeros = np.append(rng.lognormal(size=200), np.zeros(50))
    for values in (zeros, rng.zipf(2.5, 5000), rng.geometric(0.3, 500), np.round(rng.exponential(size=900) + 1, 1)):
        assert as_sample(values).notes == ()


def test_bands_are_labels_not_limits(cli, write, rng):
    path = write(age=["<18", "18-64", ">65", "0"] * 10, x=rng.normal(size=40))
    assert list(cli("fit", path, "--all-columns", "-f", "x", "-f", "x^2", "--json").json["models"]) == ["x"]


RECORDERS = {
    "cents without a tie": lambda x: np.round(x * 1000, 2),
    "cents": lambda x: np.round(x, 2),
    "whole": lambda x: np.round(x * 1e6),
    "quarters": lambda x: np.round(x * 4) / 4,
    "midpoints": lambda x: np.floor(x) + 0.5,
    "fives": lambda x: np.round(x * 10) * 5,
    "three digits": lambda x: np.array([float(f"{value**3:.3g}") for value in x]),
    "exact": lambda x: x,
}


@pytest.mark.parametrize("form", RECORDERS)
def test_draws_are_recorded_as_the_data_were(form, rng):
    data = RECORDERS[form](rng.lognormal(1, 0.7, 400))
    disturbed = data * (1 + rng.uniform(-1e-9, 1e-9, 400))
    recorded = record_like(disturbed, as_sample(data).describe(), Support())
    assert recorded.tolist() == (disturbed if form == "exact" else data).tolist()
    moved = record_like(data * 1.0137, as_sample(data).describe(), Support())
    assert as_sample(moved).describe()["recording"] == as_sample(data).describe()["recording"]


def test_recorded_draws_keep_atoms_and_stay_in_the_support():
    data = {"resolution": 0.01, "min": 0.03, "max": 1.0}
    recorded = record_like(np.array([0.001, 0.3333, 0.9999, 0.126]), data, Support(0, 1), [Atom(0.3333, 0.1)])
    assert recorded.tolist() == [0.01, 0.3333, 1.0, 0.13]
