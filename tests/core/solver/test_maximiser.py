import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import maxentfit
from benchmarks.solver import outcome, random_problem
from maxentfit import InfeasibleError, InputError, NoMaximiserError, SolveError, solve

INF = math.inf
BETA = {"ln(x)": -0.45, "ln(1-x)": -77 / 60}


def beta_powers(count):
    return {f"x^{k}": stats.beta(4, 2).moment(k) for k in range(1, count + 1)}


def test_beta_from_its_log_moments():
    model = solve(BETA, (0, 1))
    assert model.lambda0 == pytest.approx(-math.log(20), abs=1e-10)
    assert model.lambdas == pytest.approx([-3, -1], abs=1e-10)


@pytest.mark.parametrize(
    ("count", "values"), [(2, [1.331, 1.838, 0.678]), (4, [1.209, 2.131, 0.338]), (6, [1.272, 2.076, 0.200])]
)
def test_millers_power_moment_approximations(count, values):
    assert solve(beta_powers(count), (0, 1)).pdf([0.5, 0.8, 1.0]) == pytest.approx(values, abs=6e-4)


def test_millers_misprinted_value():
    assert solve(beta_powers(6), (0, 1)).pdf(0.4) == pytest.approx(0.752, abs=6e-4)


def test_cumulative_values_give_a_step_density():
    model = solve(support=(1, 2), cdf={1.25: 0.1, 1.5: 0.3, 1.75: 0.6})
    assert model.pdf([1.1, 1.4, 1.6, 1.9]) == pytest.approx([0.4, 0.8, 1.2, 1.6], abs=1e-10)


def test_cumulative_values_of_0_and_1_bound_the_support():
    assert solve(cdf={0: 0, 1: 0.5, 4: 1}).pdf([-1, 0.5, 2, 5]) == pytest.approx([0, 0.5, 1 / 6, 0])


def test_loaded_die():
    model = solve({"x": 4.5}, (1, 6), discrete=True)
    assert [*model.lambdas, *model.pdf([1, 6])] == pytest.approx([-0.371049, 0.054353, 0.347494], abs=1e-6)


def test_millers_conditioning_example_meets_its_moments():
    mean, sd, top = 6492.26, 72050.87**0.5, 8262.58
    moments = {"(x-mu)/sigma": 0.00457, "((x-mu)/sigma)^2": 1, "ln(b-x)": 7.4647, "((x-mu)/sigma)^4": 3.0168}
    model = solve(moments, (5104.12, top), constants={"mu": mean, "sigma": sd})
    depth = np.linspace(math.log(top - model.bounds.upper), math.log(top - 5104.12), 200_001)
    z = (top - np.exp(depth) - mean) / sd
    values = np.array([z, z**2, depth, z**4])
    masses = np.exp(depth - model.lambda0 - model.lambdas @ values)
    assert integrate.simpson(values * masses, x=depth) == pytest.approx(list(moments.values()), abs=1e-8)
    assert "stops a few floats short" in model.notes[0]


def inverse_gaussian_log_mean(mean, shape):
    return math.log(mean) - special.exp1(2 * shape / mean) * math.exp(2 * shape / mean)


@pytest.mark.parametrize(
    ("moments", "support", "multipliers"),
    [
        (
            {"ln(x)": special.psi(0.1) - special.psi(0.3), "ln(1-x)": special.psi(0.2) - special.psi(0.3)},
            (0, 1),
            [0.9, 0.8],
        ),
        ({"x": 0.6, "ln(x)": special.psi(0.3) + math.log(2)}, (0, INF), [0.5, 0.7]),
        ({"x": 0.05, "ln(x)": special.psi(0.05)}, (0, INF), [1, 0.95]),
        ({"x": 3e9, "ln(x)": special.psi(3) + math.log(1e9)}, (0, INF), [1e-9, -2]),
        ({"x": 1000, "x^2": 1e6 + 4}, None, [-250, 0.125]),
        ({"x": 1e6, "x^2": 1e12 + 1}, None, [-1e6, 0.5]),
        ({"x": 1, "x^2": 1.0001}, (-1e9, 1e9), [-1e4, 5e3]),
        ({"ln(x)": 2, "ln(x)^2": 4.25}, (0, INF), [-7, 2]),
        ({"ln(x)": -3, "ln(x)^2": 34}, (0, INF), [1.12, 0.02]),
        ({"abs(x-3)": 2}, None, [0.5]),
        ({"x": 2, "1/x": 0.75, "ln(x)": inverse_gaussian_log_mean(2, 4)}, (0, INF), [0.5, 2, 1.5]),
        ({"ln(1+x^2)": math.log(4)}, None, [1]),
        ({"x": -2}, (-INF, 0), [-0.5]),
    ],
)
def test_closed_form_multipliers(moments, support, multipliers):
    assert solve(moments, support).lambdas == pytest.approx(multipliers, rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", ["power", "legendre"])
def test_random_feasible_problems(kind):
    assert {outcome(*random_problem(np.random.default_rng([9, seed]), kind)) for seed in range(25)} == {"solved"}


@pytest.mark.parametrize(
    ("moments", "support", "named", "innocent"),
    [
        ({"x": 10, "x^2": 99}, None, ["E[x] = 10", "E[x^2] = 99"], None),
        ({"x": 2}, (0, 1), ["E[x] = 2"], None),
        ({"x^2": 1, "x": -2}, (0, INF), ["E[x] = -2"], "x^2"),
        ({"x": 1, "cos(x)": 0.5, "ln(x)": 0.1}, (0, 3), ["E[x] = 1", "E[ln(x)] = 0.1"], "cos"),
        ({"x": 0.5, "2*x": 1.1}, (0, 1), ["E[2*x] = 1.1"], None),
        ({"x": (0.6, 0.8), "2*x": (0, 1)}, (0, 1), ["0.6 <= E[x] <= 0.8"], None),
        ({"x<=1": 0.6, "x<=2": 0.4}, (0, 3), ["P(x<=1) = 0.6", "P(x<=2) = 0.4"], None),
    ],
)
def test_infeasible_moments_name_the_conflict(moments, support, named, innocent):
    with pytest.raises(InfeasibleError) as caught:
        solve(moments, support)
    assert all(text in str(caught.value) for text in named)
    assert innocent is None or innocent not in str(caught.value)


@pytest.mark.parametrize(
    ("moments", "support"),
    [
        ({"x": 1, "x^2": 2.5}, (0, INF)),
        ({"x": 1, "x^2": 2.001}, (0, INF)),
        ({"x": 1}, None),
        ({"x<=1": 0.5}, (0, INF)),
        ({"x": 0, "x^2": 1, "x^3": 0.3}, None),
        ({"x": 0, "x^2": 1, "x^3": 0, "x^4": 4}, None),
    ],
)
def test_no_maximiser(moments, support):
    with pytest.raises(NoMaximiserError, match="no maximiser"):
        solve(moments, support)


@pytest.mark.parametrize("moments", [{"x": 1}, {"x": 0}, {"x": 0.5, "x^2": 0.25}, {"x": 0.5, "x^2": 0.5}])
def test_moments_on_the_edge_are_never_a_success(moments):
    with pytest.raises(SolveError):
        solve(moments, (0, 1))


def test_moments_on_the_edge_of_having_a_maximiser():
    assert solve({"x": 1, "x^2": 2}, (0, INF)).family["name"] == "exponential"
    assert solve({"x": 0, "x^2": 1, "x^3": 0, "x^4": 3}).family["name"] == "normal"


def test_thirty_nearly_dependent_constraints():
    moments = beta_powers(30)
    model = solve(moments, (0, 1))
    assert model.diagnostics["redundant"] and "Redundant" in model.notes[0]
    for power in (1, 17, 30):
        found = integrate.quad(lambda x, k=power: x**k * model.pdf(x), 0, 1, limit=200, epsabs=1e-12)[0]
        assert found == pytest.approx(moments[f"x^{power}"], rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_bounds_agree_with_a_general_optimiser(seed):
    generator, x = np.random.default_rng(seed), np.arange(9.0)
    values = np.array([x, x**2 / 8, np.cos(x)])
    centre = values @ generator.dirichlet(np.ones(9) / 2)
    lower, upper = centre - generator.uniform(0, 0.4, 3), centre + generator.uniform(0, 0.4, 3)
    model = solve(dict(zip(["x", "x^2/8", "cos(x)"], zip(lower, upper))), (0, 8), discrete=True)
    rules = [optimize.LinearConstraint(values, lower, upper), optimize.LinearConstraint(np.ones(9), 1, 1)]
    best = optimize.minimize(
        lambda p: p @ np.log(p), np.ones(9) / 9, bounds=[(1e-9, 1)] * 9, constraints=rules, tol=1e-12
    )
    assert model.pdf(x) == pytest.approx(best.x, abs=1e-4)


def test_a_bound_alone_can_hold_an_open_support():
    assert solve({"x^2": (0.3, 0.6)}).var() == pytest.approx(0.6)


@pytest.mark.parametrize("prior", ["x^2*exp(-x)", "gamma(shape=3, scale=1)"])
def test_minimum_cross_entropy_tilts_the_prior(prior):
    assert solve({"x": 6}, (0, INF), prior=prior).pdf([1, 7]) == pytest.approx(stats.gamma(3, scale=2).pdf([1, 7]))


def test_a_saved_model_is_a_prior(tmp_path):
    solve({"x": 0, "x^2": 1}).save(tmp_path / "prior.json")
    assert solve({"x": 50}, prior=str(tmp_path / "prior.json")).cdf(51) == pytest.approx(stats.norm.cdf(1))


def test_infinite_sums():
    zipf = solve({"ln(x)": 0.5699609930945328}, (1, INF), discrete=True)
    assert zipf.lambdas == pytest.approx([2], rel=1e-9)
    assert zipf.sf(10**7) == pytest.approx(special.zeta(2, 10**7 + 1) / special.zeta(2), rel=1e-7)
    assert solve({"x": 1e6}, (0, INF), discrete=True).family["parameters"]["p"] == pytest.approx(1 / (1e6 + 1))


def test_a_function_undefined_on_the_support_is_bad_input():
    with pytest.raises(InputError, match=r"ln\(x\) is undefined"):
        maxentfit.solve({"ln(x)": 0}, (-1, 3))
