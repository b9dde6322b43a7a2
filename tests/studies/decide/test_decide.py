import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from maxentfit import InputError, decide, distribution, plan
from maxentfit.studies.decide.likelihood_ratios import CandidateQuantiles, RatioSampler
from maxentfit.studies.decide.stopping import SequentialTest, StoppingRule
from maxentfit.studies.decide.thresholds import Pair

POISSONS = ["poisson(mean=6)", "poisson(mean=10)"]


def pair_of(leader, runner_up):
    return Pair(CandidateQuantiles(distribution(leader)), CandidateQuantiles(distribution(runner_up)))


def test_the_published_threshold():
    d_star, value = pair_of("normal(0, 1)", "cauchy(0, 1)").best(np.array([9 / 17]), np.array([0.51]))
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


@pytest.mark.parametrize(
    "names",
    [POISSONS, ["normal(0, 1)", "cauchy(0, 1)"], ["normal(0, 1)", "normal(0.2, 1)"], ["uniform(0, 1)", "beta(2, 1)"]],
)
def test_bounds_give_the_verdict_that_d_star_gives(names, rng):
    pair, waiting = pair_of(*names), rng.uniform(0.5, 0.99, 400)
    belief = waiting + (1 - waiting) * rng.random(400) ** 3
    assert np.mean(pair.stops(belief, waiting) != (belief >= pair.best(belief, waiting).d_star)) <= 0.005


@pytest.mark.parametrize(
    "rule",
    [
        StoppingRule(),
        StoppingRule(horizon=15, discount=0.97),
        StoppingRule(horizon=15, discount=0.99, phases=2),
        StoppingRule(horizon=15, phases=1),
        StoppingRule("posterior", threshold=0.8),
    ],
)
def test_a_block_of_steps_stops_where_single_steps_do(rule, rng):
    models = {name: distribution(name) for name in ["normal(0, 1)", "normal(1, 1)", "cauchy(0, 1)"]}
    judge, x = SequentialTest(models, np.ones(3), rule), rng.normal(0.3, 1, (15, 25))
    paths = np.cumsum([model.logpdf(x) for model in models.values()], axis=1)
    singly = [[judge.verdict(paths[:, k, run], k + 1).stop for k in range(15)] + [True] for run in range(25)]
    assert judge.first_stops(paths, np.arange(1, 16)).tolist() == [stops.index(True) for stops in singly]


def test_drawn_ratios_have_the_exact_distribution(rng):
    models = [distribution(name) for name in ["normal(0, 1)", "normal(0.5, 1)", "uniform(-3.9, 3.9)"]]
    ratios = RatioSampler(models, 0, CandidateQuantiles(models[0])).draw(1_000_000, rng)
    assert stats.kstest(ratios[1], stats.norm(-0.125, 0.5).cdf).statistic < 0.002
    assert np.isneginf(ratios[2]).mean() == pytest.approx(2 * stats.norm.sf(3.9), rel=0.35)  # rarer than one cell


def test_a_plan_of_fixed_length_has_the_textbook_error_rate():
    planned = plan(["normal(0, 1)", "normal(0.5, 1)"], 16, phases=1, runs=20_000)
    assert planned.probability_correct == pytest.approx(stats.norm.cdf(1), abs=0.006)
    assert planned.mean_observations == 16


def test_a_plan_waits_for_a_rare_event():
    """A value above 1 settles it at once, and each value below is only slight evidence."""
    planned = plan(["uniform(0, 1)", "uniform(0, 1.01)"], rule="posterior", runs=20_000).candidates
    assert planned["uniform(0, 1)"]["need"] == np.ceil(np.log(19) / np.log(1.01))
    assert planned["uniform(0, 1.01)"]["probability_correct"] == pytest.approx(0.95, abs=0.006)


@pytest.mark.parametrize(
    ("values", "candidates"),
    [
        ([50.2, 49.1], ["normal(0, 1)", "normal(1, 1)"]),
        ([31, 28, 35], POISSONS),
        ([0] * 9, ["poisson(mean=20)", "poisson(mean=25)"]),
        ([0.51] * 400, ["normal(0, 1)", "normal(1, 1)"]),
        ([3.0, -2.1, -1.9, 2.9, 3.1, -2.2] * 5, ["normal(0, 1)", "normal(1, 1)"]),
    ],
)
def test_data_that_no_candidate_could_give(values, candidates):
    result = decide(values, candidates)
    assert "No candidate fits" in result.notes[0] and result.fit_p_value < 0.005


def test_a_true_candidate_is_seldom_doubted(rng):
    assert sum(bool(decide(rng.poisson(6, 40), POISSONS).notes) for _ in range(150)) <= 2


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


@pytest.mark.parametrize("text", ["normal(0, -1)", "uniform(1, 1)", "lognormal(1000, 1)"])
def test_a_faulty_candidate_is_refused(text):
    with pytest.raises(InputError, match="out of range"):
        plan([text, "normal(0, 1)"])
