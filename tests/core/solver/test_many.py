"""A table of moments, one problem a row."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import maxentfit
from benchmarks import solve_each as benchmark
from maxentfit import InfeasibleError, InputError, solve, solve_each
from maxentfit.core.solver import many

INF = math.inf


def test_rows_are_solved_together_and_meet_their_moments(monkeypatch):
    single_solves = []
    solve_problem = many.solve_problem

    def counted(problem, **options):
        single_solves.append(problem)
        return solve_problem(problem, **options)

    monkeypatch.setattr(many, "solve_problem", counted)
    table = benchmark.random_table(benchmark.mixtures, 100)
    bundle = solve_each(table, support=(0, 1))
    assert len(bundle) == 100 and len(single_solves) < 10
    assert benchmark.worst_error(bundle.values(), table) < 1e-8


def test_gammas_of_very_different_shapes_and_scales(rng):
    shapes, scales = 10 ** rng.uniform(-0.7, 2, 25), 10 ** rng.uniform(-2, 2, 25)
    bundle = solve_each({"x": shapes * scales, "ln(x)": special.psi(shapes) + np.log(scales)}, support=(0, INF))
    found = pd.DataFrame([model.family["parameters"] for model in bundle.values()])
    assert found["shape"].tolist() == pytest.approx(shapes, rel=1e-6)
    assert found["scale"].tolist() == pytest.approx(scales, rel=1e-6)


def test_counts_are_geometric_however_long_their_tail():
    means = np.array([0.5, 1, 2, 3, 5, 8, 400, 30_000])
    bundle = solve_each({"x": means}, support=(0, INF), discrete=True)
    assert [model.lambdas[0] for model in bundle.values()] == pytest.approx(np.log1p(1 / means), rel=1e-8)


def test_rows_without_an_answer_are_reported_and_lose_no_other():
    squares = [1.2, 1.3, 0.9, 1.4, 1.5, 2.001, 1.6, 1.7, 3]
    bundle = solve_each({"x": [1] * len(squares), "x^2": squares}, support=(0, INF))
    assert list(bundle) == ["1", "2", "4", "5", "7", "8"]
    assert "infeasible" in bundle.skipped["3"]
    assert "no maximiser" in bundle.skipped["6"] and "no maximiser" in bundle.skipped["9"]
    assert bundle["7"].lambdas == pytest.approx(solve({"x": 1, "x^2": 1.6}, (0, INF)).lambdas, rel=1e-7)


def test_a_row_that_gives_no_sigma_loses_no_other():
    bundle = solve_each({"x": [0.5, 0.5], "x^2": [0.3, 0.2], "((x-mu)/sigma)^3": [0.1, 0.1]}, support=(0, 1))
    assert list(bundle) == ["1"] and "sigma" in bundle.skipped["2"]


def test_the_command_names_rows_and_lines_and_writes_a_bundle(cli, write):
    table = write("site,x,x^2,n\nnorth,0.5,0.3,40\nsouth,0.5,0.2,50\neast,1/3,,\n")
    outcome = cli("solve", "--each", table, "--support", "0,1", "-o", "all.json", "--plot", "all.png")
    assert "south" in outcome.err and "line 3" in outcome.err
    bundle = maxentfit.load("all.json")
    assert list(bundle) == ["north", "east"] and bundle["north"].data["n"] == 40
    assert bundle["east"].functions == ["x"] and bundle["east"].mean() == pytest.approx(1 / 3)
    assert "2 of 3 rows" in cli("solve", "--each", table, "--support", "0,1").out


def test_each_row_can_hold_an_experts_quantiles():
    bundle = solve_each({"x<=1": [0.1, 0.3], "x<=3": [0.9, 0.6]}, support=(0, INF), smooth=True)
    assert bundle["2"].cdf([1, 3]) == pytest.approx([0.3, 0.6])


@pytest.mark.parametrize(
    ("table", "kind", "message"),
    [
        ({"x": [2, 3]}, InfeasibleError, "no row has an answer"),
        ({"average": [0.2, 0.3]}, InputError, "no function of x"),
        ({"x": [0.2, 0.3], "spread": [0.01, 0.02]}, InputError, "not a function of x"),
        ({"x": [0.2, 0.3], "lnn(x)": [-2, -2]}, InputError, "unknown function"),
        ({"x": [0.2, 0.3], "site": ["a", "a"]}, InputError, "repeats the name"),
        ({"x": ["high", "low"]}, InputError, "high"),
        ({"x": [INF]}, InputError, "inf"),
    ],
)
def test_refusals(table, kind, message):
    with pytest.raises(kind, match=message):
        solve_each(table, support=(0, 1))


@pytest.mark.parametrize("row", ["b,high,10", "b,inf,10", "b,<0.3,10", "b,0.3,-1", "b,0.3,many", "b,0.3,inf"])
def test_a_cell_that_cannot_be_read_loses_its_row_alone(tmp_path, row):
    path = tmp_path / "rows.csv"
    path.write_text(f"site,x,n\na,0.2,10\n{row}\nc,0.4,\n")
    bundle = solve_each(path, support=(0, 1))
    assert {name: model.mean() for name, model in bundle.items()} == pytest.approx({"a": 0.2, "c": 0.4})
    assert bundle.skipped["b"].startswith("line 3: ")


def test_a_repeated_header(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text("x,x\n0.2,0.3\n")
    with pytest.raises(InputError, match="'x' is repeated"):
        solve_each(path, support=(0, 1))


def test_probabilities_of_0_and_1_set_the_ends_of_their_own_rows():
    bundle = solve_each({"x<=2": [0.2, 0, 0.5, 0.1, 0.3], "x>6": [0.4, 0.5, 0, 0.1, 0.3]}, support=(0, 10))
    assert [model.support() for model in bundle.values()] == [(0, 10), (2, 10), (0, 6), (0, 10), (0, 10)]
    assert [bundle[name].mean() for name in "123"] == pytest.approx([5, 6, 2.5])


@pytest.mark.parametrize(
    ("function", "probability", "ends"),
    [
        ("x<3", 0, (3, 9)),
        ("x<-3", 0, (0, 9)),
        ("x<=3", 0, (4, 9)),
        ("x>3", 0, (0, 3)),
        ("x>=3", 0, (0, 2)),
        ("x>=2.5", 1, (3, 9)),
    ],
)
def test_a_certain_threshold_among_the_integers(function, probability, ends):
    model = solve({function: probability}, (0, 9), discrete=True)
    assert model.support() == ends
    assert model.mean() == pytest.approx(sum(ends) / 2)


@pytest.mark.parametrize("discrete", [False, True])
def test_the_mean_variance_and_entropy_that_a_batch_writes(discrete):
    means = np.linspace(2, 4, 8)
    bundle = solve_each({"x": means}, support=(0, INF), discrete=discrete)
    for mean, model in zip(means, bundle.to_dict()["models"].values(), strict=True):
        truth = stats.geom(1 / (1 + mean), loc=-1) if discrete else stats.expon(scale=mean)
        written = [model["mean"], model["variance"], model["entropy"]]
        assert written == pytest.approx([truth.mean(), truth.var(), truth.entropy()], rel=1e-9)


def test_a_batch_leaves_an_infinite_variance_infinite():
    shapes = np.array([1.5, 1.9, 2.0, 2.05, 2.5, 3.0, 4.0])
    bundle = solve_each({"ln(x)": 1 / shapes}, support=(1, INF))
    assert [model.var() for model in bundle.values()] == pytest.approx(stats.pareto(shapes).var(), rel=1e-7)
