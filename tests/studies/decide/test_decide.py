import itertools
import subprocess
import sys

import numpy as np
import pytest

from maxentfit import decide, distribution, plan
from maxentfit.studies.decide.judge import StoppingRule
from maxentfit.studies.decide.thresholds import Pair

POISSONS = ["poisson(mean=6)", "poisson(mean=10)"]


def test_the_published_threshold():
    d_star, value = Pair(distribution("normal(0, 1)"), distribution("cauchy(0, 1)")).best(np.array([9 / 17]), 0.51)
    assert d_star[0] == pytest.approx(0.540, abs=1e-3) and value[0] == pytest.approx(0.5197, abs=1e-4)


def test_the_published_beliefs():
    candidates = ["exponential(scale=8)", "poisson(mean=10)", "poisson(mean=8)", "poisson(mean=6)"]
    result = decide([6, 11, 4, 8, 7], candidates, 12, discount=0.97)
    assert list(result.beliefs.values()) == pytest.approx([0.018, 0.075, 0.533, 0.373], abs=1e-3)
    assert result.decision is None
    assert [StoppingRule(horizon=12, discount=0.97).waiting(step - 1) for step in (1, 5)] == pytest.approx(
        [0.659, 0.744], abs=1e-3
    )


def test_takes_nothing_beyond_the_deciding_observation():
    source = itertools.count(10)
    result = decide(source, POISSONS, rule="posterior", threshold=0.999)
    assert result.decision == POISSONS[1] and next(source) == 10 + result.observations
    assert result.steps[-2]["beliefs"][1] < 0.999 <= result.steps[-1]["beliefs"][1]


def test_priors_horizon_ties_and_impossible_values():
    assert decide([8], POISSONS, 1).decision == POISSONS[1]
    assert decide([8], POISSONS, 1, priors=[3, 1]).decision == POISSONS[0]
    assert "tied" in decide([0.5], ["normal(0, 1)", "normal(1, 1)"], 1).reason
    result = decide([-1, np.nan, 2.5, 20], POISSONS)
    assert (result.impossible, result.dropped, result.observations, result.decision) == (
        [-1, 2.5],
        1,
        1,
        POISSONS[1],
    )


def test_runs_match_the_plan(rng):
    candidates = ["normal(0, 1)", "normal(0.8, 1)"]
    planned = plan(candidates, discount=0.99, runs=3000)
    runs = [decide(rng.normal(size=200), candidates, planned.max_observations, discount=0.99) for _ in range(200)]
    expected = planned.candidates[candidates[0]]
    assert np.mean([run.decision == candidates[0] for run in runs]) == pytest.approx(
        expected["probability_correct"], abs=0.07
    )
    assert np.mean([run.observations for run in runs]) == pytest.approx(expected["mean_observations"], rel=0.18)


def test_exits_while_the_pipe_is_still_open():
    command = [
        sys.executable,
        "-m",
        "maxentfit",
        "decide",
        "-",
        "--candidate",
        POISSONS[0],
        "--candidate",
        POISSONS[1],
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        process.stdin.write("day,count\nmon,8\ntue,14\nwed,15\n")
        process.stdin.flush()
        assert process.wait(60) == 0
        assert "Decision: poisson(mean=10), after 2" in process.stdout.read()
