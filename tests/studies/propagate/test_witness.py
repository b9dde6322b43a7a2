import json
import math
import sys

import numpy as np
import pytest
from scipy import stats

from benchmarks import soak_simulations
from benchmarks.simulation import SPEC, true_takeoff_cdf
from maxentfit import InputError, propagate

UNIFORMS = dict.fromkeys("ABC", "uniform(lower=0, upper=1)")
NORMALS = dict.fromkeys("ABC", "normal(mean=0, sd=1)")
SIX_NORMALS = dict.fromkeys("ABCDEF", "normal(mean=0, sd=1)")


def expression(inputs, text, **options):
    return propagate({"inputs": inputs, "outputs": {"y": text}}, **{"max_active": 0, **options})


def program(inputs, function, **options):
    return propagate({"inputs": inputs}, function, max_active=0, **options)


def rare_jump(A, B, C):
    return A + B + 100 * (C > 0.985)


def assert_mean(bundle, truth, at_most):
    output = bundle.outputs["y"]
    assert abs(output["mean"] - truth) <= output["error"]["mean"] <= at_most
    assert bundle["y"].mean() == pytest.approx(output["mean"], rel=1e-4)


@pytest.mark.parametrize(
    ("run", "at_most"),
    [(lambda: expression(UNIFORMS, "A + B + 100*(C > 0.985)"), 0.01), (lambda: program(UNIFORMS, rare_jump), 0.5)],
)
def test_a_jump_beyond_the_outermost_node(run, at_most):
    bundle = run()
    assert_mean(bundle, 2.5, at_most)
    assert abs(bundle["y"].sf(50) - 0.015) < min(bundle.outputs["y"]["error"]["cdf"], 0.002)


def test_a_jump_under_a_forced_rule_is_owned_up_to():
    bundle = program(UNIFORMS, rare_jump, method="gauss")
    assert_mean(bundle, 2.5, math.inf)
    assert "method='sobol'" in bundle.notes[0]


def test_a_rare_event_is_measured():
    truth = stats.norm.sf(9.1 / math.sqrt(6))
    assert_mean(expression(SIX_NORMALS, "(A+B+C+D+E+F > 9.1)"), truth, truth / 2)
    assert_mean(program(SIX_NORMALS, lambda **values: sum(values.values()) > 9.1), truth, 10 * truth)


@pytest.mark.parametrize(
    "run",
    [
        lambda: expression(SIX_NORMALS, "(A+B+C+D+E+F > 25)", calls=4096),
        lambda: expression(UNIFORMS, "(A > 0.9999)*(B > 0.9999)*(C < 0.0001)", calls=4096),
        lambda: program(NORMALS, lambda A, B, C: A + B + C > 25),
    ],
)
def test_no_hits_give_an_upper_bound(run):
    bundle = run()
    output = bundle.outputs["y"]
    assert output["mean"] == 0 and 1e-4 < output["error"]["mean"] < 3e-3 and output["error"]["cdf"] > 0
    assert "not seen is under about" in bundle.notes[0]


def test_an_uncrossed_threshold_reaches_later_outputs_and_an_impossible_one_is_ignored():
    outputs = {"trip": "A > 1 - 1e-12*5", "loss": "B + 1e6*trip", "safe": "B + (A > 1) + floor(A) + sign(B)"}
    bundle = propagate({"inputs": UNIFORMS, "outputs": outputs}, calls=512, max_active=0)
    assert bundle.outputs["loss"]["error"]["mean"] > 1000 and bundle.outputs["safe"]["error"]["mean"] < 1e-9
    assert not any("safe" in note for note in bundle.notes)


def test_a_corner_that_only_a_corner_call_reaches_is_reported():
    inputs = dict.fromkeys("ABCD", "uniform(0, 1)")
    bundle = program(inputs, lambda A, B, C, D: A + 50 * (min(A, B, C, D) > 0.9985), calls=500)
    assert any("extreme inputs" in note for note in bundle.notes)


def test_the_models_mean_is_the_reported_one():
    assert_mean(program(NORMALS, lambda A, B, C: A + B + 5 * (C > 1)), 5 * stats.norm.sf(1), 0.05)
    assert_mean(program(NORMALS, lambda A, B, C: max(A * B - 1, 0)), 0.0868, 0.02)


@pytest.mark.parametrize("calls", [None, 64])
def test_a_variance_that_does_not_exist(calls):
    bundle = program(dict.fromkeys("AB", "pareto(1.5, 1)"), lambda A, B: A + B, calls=calls)
    assert "variance" in bundle.notes[0] and "not exist" in bundle.notes[0]
    assert bundle.to_dict()["outputs"]["y"]["error"]["variance"] is None


def test_the_tail_that_counts_is_the_outputs():
    assert "mean and variance do not exist" in expression(NORMALS, "A/B", calls=20_000).notes[0]
    assert expression({"A": "pareto(1.5, 1)"}, "ln(A)", calls=20_000).notes == []


@pytest.mark.parametrize(
    ("count", "calls"), [(1, 3), (1, 10), (2, 25), (3, 27), (3, 100), (3, 1500), (4, 90), (6, 100)]
)
def test_the_budget_is_never_passed(count, calls):
    made = []

    def step(**values):
        made.append(values)
        return values["A"] > 0.6

    bundle = program(dict.fromkeys("ABCDEF"[:count], "uniform(0, 1)"), step, calls=calls)
    assert calls * 0.6 < len(made) == bundle.calls <= calls


def test_a_budget_with_no_room_for_a_witness_says_so():
    assert "would go unseen" in program(UNIFORMS, rare_jump, calls=27).notes[0]


def test_a_smooth_simulation_needs_few_calls_and_no_warning():
    bundle, distances = propagate(SPEC, calls=512), np.linspace(5600, 7500, 20)
    assert bundle.notes == [] and bundle.method == "gauss" and bundle.witness_points > 100
    assert np.abs(bundle["takeoff"].cdf(distances) - true_takeoff_cdf(distances)).max() < 3e-4
    bends = np.diff(bundle["takeoff"].pdf(np.linspace(5800, 7200, 500)), 2)
    assert np.count_nonzero(np.diff(np.sign(bends))) == 2  # a bell, without ripples


def test_a_failure_far_in_a_tail_is_a_note_and_one_in_the_bulk_an_error():
    inputs = {"A": "normal(9, 2)", "B": "uniform(0, 1)", "C": "uniform(0, 1)"}
    bundle = program(inputs, lambda A, B, C: B + 0 * math.sqrt(A))
    assert "math domain error" in bundle.notes[0] and bundle["y"].mean() == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(InputError, match="undefined"):
        expression(inputs, "sqrt(A - 5)", method="sobol", calls=1000)


def test_a_command_is_checked_too(cli, write):
    write(
        "import csv, sys\nfor row in csv.DictReader(sys.stdin):\n    print(100 * (float(row['A']) > 0.998))", "sim.py"
    )
    spec = write(json.dumps({"inputs": {"A": "uniform(0, 1)"}}), "spec.json")
    arguments = ["--command", f"{sys.executable} -S sim.py", "--batch-size", 5000, "--json"]
    output = cli("propagate", spec, *arguments).json["outputs"]["y"]
    assert abs(output["mean"] - 0.2) < output["error"]["mean"] < 0.05


@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_random_simulations_are_within_their_stated_error(seed):
    problem = soak_simulations.random_problem(seed)
    assert max(soak_simulations.errors_over_stated(problem, soak_simulations.run(problem, is_opaque=True)).values()) < 1


def test_each_output_gets_a_short_selected_set(cli, write):
    spec = write("inputs: {A: 'uniform(-1, 1)', B: 'normal(3, 2)'}\noutputs: {square: A^2, line: 2*B + 1}", "spec.yaml")
    outputs = cli("propagate", spec, "--calls", 200, "--json").json["outputs"]
    assert [output["selected"]["active"] for output in outputs.values()] == [["F3"], ["F2"]]
    assert outputs["square"]["selected"]["model"]["lambdas"] == pytest.approx([0.5], abs=2e-3)  # 1 / (2 sqrt x)


def test_a_short_set_as_the_model():
    bundle = expression(UNIFORMS, "(2*A - 1)^2 + B*(C + 2)", max_active=3, calls=200)
    assert len(bundle["y"].functions) <= 3 and set(bundle["y"].selection["active"]) <= {f"F{k}" for k in range(1, 10)}
    misfit = np.abs(bundle["y"].cdf([0.325, 1.566, 2.904]) - [0.05, 0.5, 0.95]).max()
    assert misfit <= bundle.outputs["y"]["error"]["cdf"] < 0.03
    assert_mean(bundle, 19 / 12, 0.02)


@pytest.mark.parametrize(("text", "step", "origin"), [("2.5*A + 0.125", 2.5, 0.125), ("10*A", 10, 0)])
def test_a_count_in_other_units_keeps_its_point_masses(text, step, origin):
    bundle = expression({"A": "poisson(mean=3)"}, text)
    counts = np.arange(10)
    assert bundle["y"].pmf(origin + step * counts) == pytest.approx(stats.poisson(3).pmf(counts), abs=1e-4)
    assert not bundle.notes


@pytest.mark.parametrize("jump", [1000, -1000])
def test_a_rare_and_distant_event_does_not_spoil_the_rest(jump):
    bundle = expression(UNIFORMS, f"A + {jump}*(B > 0.9999)")
    assert bundle["y"].cdf([0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.002)
    assert_mean(bundle, 0.5 + jump * 1e-4, at_most=0.05)
    assert bundle["y"].var() == pytest.approx(100, rel=0.1)


def test_the_stated_error_covers_a_cluster_that_became_a_point_mass():
    bundle = expression(UNIFORMS, "A + 1000*(B > 0.9985)")
    shares = np.linspace(0, 1, 101)
    misfit = np.abs(bundle["y"].cdf(1000 + shares) - (0.9985 + 0.0015 * shares)).max()
    assert misfit <= bundle.outputs["y"]["error"]["cdf"] < 0.003


def test_the_records_of_the_outputs_are_plain_data():
    bundle = expression(UNIFORMS, "A^2", max_active=1)
    assert json.loads(json.dumps(bundle.extras))["outputs"]["y"]["selected"]["model"]["functions"] == ["ln(x)"]


def one_output(expression, inputs, **options):
    bundle = propagate({"inputs": inputs, "outputs": {"y": expression}}, max_active=0, **options)
    return bundle["y"], bundle.extras["outputs"]["y"]["error"]


def test_the_error_covers_a_flat_part_that_the_polynomial_rounds_off():
    model, error = one_output("max(A, -2)", {"A": "normal(0, 1)"}, calls=60)
    assert abs(model.cdf(-2) - stats.norm.cdf(-2)) <= error["cdf"]


def test_the_error_covers_steps_that_only_the_witness_saw():
    model, error = one_output("(abs(A-0.5) > 0.03)*(sin(200*A) < 0.9)", {"A": "uniform(0, 1)"}, method="gauss")
    a = np.linspace(0, 1, 100_001)
    zeros = 1 - np.mean((abs(a - 0.5) > 0.03) * (np.sin(200 * a) < 0.9))
    assert abs(model.cdf(0.5) - zeros) <= 1.1 * error["cdf"]


def test_a_difference_that_leaves_only_rounding_is_a_constant():
    model, _ = one_output("(A+B)-A-B", {"A": "normal(0, 1)", "B": "normal(0, 1)"})
    assert model.atoms == ((0, 1),)


def test_the_model_has_the_exact_variance_though_its_points_miss_the_far_tail():
    model, _ = one_output("exp(A)", {"A": "normal(0, 1)"})
    assert model.var() == pytest.approx(stats.lognorm(1).var(), rel=1e-6)
