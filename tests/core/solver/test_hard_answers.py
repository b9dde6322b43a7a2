"""Kinds of problem on which a finer copy of the same rule agrees with a wrong answer."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import maxentfit
from benchmarks import soak_solver
from maxentfit import InfeasibleError, SolveError, solve
from maxentfit.core.expressions import functions
from maxentfit.core.expressions.parser import parse
from maxentfit.core.quadrature.coverage import summation_error
from maxentfit.core.quadrature.first_mesh import plan_first_mesh
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.quadrature.integration import integrate as integrate_on
from maxentfit.core.support import Support

INF = math.inf


def reloaded(model, tmp_path):
    model.save(tmp_path / "model.json")
    return maxentfit.load(tmp_path / "model.json")


def test_multipliers_on_all_counts_are_those_of_a_long_finite_range():
    wave = solve({"x": 2, "cos(x)": 0.1}, (0, INF), discrete=True)
    assert wave.lambdas == pytest.approx([0.487621, 0.478654], abs=1e-6)
    step = solve({"x": 2}, (0, INF), cdf={6: 0.9955}, discrete=True)
    assert step.lambdas == pytest.approx([0.275178, -3.630388], abs=1e-6)


@pytest.mark.parametrize(
    ("mean", "text", "code", "value"),
    [
        (20, "cos(pi*x)", lambda k: 1 - 2 * (k % 2), -0.25),
        (300, "mod(x, 10) == 0", lambda k: k % 10 == 0, 0.4),
        (5000, "round(x/100)*100 == x", lambda k: k % 100 == 0, 0.2),
        (30_000, "x <= 70000", lambda k: k <= 70_000, 0.95),
    ],
)
def test_counts_meet_their_moments_term_by_term(mean, text, code, value, tmp_path):
    model = reloaded(solve({"x": mean, text: value}, (0, INF), discrete=True), tmp_path)
    k = np.arange(45.0 * mean)
    p = np.exp(-model.lambda0 - model.lambdas[0] * k - model.lambdas[1] * code(k))
    assert [p.sum(), p @ k, p @ code(k)] == pytest.approx([1, mean, value], rel=1e-9)
    at = np.array([0, mean - 1, mean, 3 * mean, 70_000 % (9 * mean), 9 * mean])
    assert model.cdf(at) == pytest.approx(np.cumsum(p)[at], abs=1e-9)
    levels = np.array([0.1, 0.6, 0.999])
    assert model.ppf(levels).tolist() == np.cumsum(p).searchsorted(levels).tolist()
    assert np.mean(code(model.rvs(5000, 0))) == pytest.approx(value, abs=0.04)


def test_a_wave_and_a_kink_on_a_half_line():
    moments = {"cos(2*x)": 0.31, "abs(x-0.46)": 0.44, "atan(x)": 0.468, "x": 0.613}
    assert solve(moments, (0, INF)).lambdas == pytest.approx(solve(moments, (0, 60)).lambdas, rel=1e-7)


def test_a_staircase_is_a_geometric_distribution_spread_over_each_step(tmp_path):
    model, counts = reloaded(solve({"floor(x)": 7}, (0, INF)), tmp_path), stats.geom(1 / 8, loc=-1)
    assert model.pdf([0.5, 30.01]) == pytest.approx(counts.pmf([0, 30]), rel=1e-9)
    assert model.sf([3, 400]) == pytest.approx(counts.sf([2, 399]), rel=1e-8, abs=0)
    assert model.mean() == pytest.approx(7.5)


@pytest.mark.parametrize(
    ("text", "width"),
    [("x^2 - 6*x + 8.999999 < 0", 0.002), ("mod(x, 7) < 1e-4", 3e-4), ("cos(x) > 1 - 5e-9", 7e-4)],
)
def test_a_narrow_indicator_is_not_missed(text, width):
    model = solve({text: 0.5}, (0, 20))
    assert model.pdf(5) == pytest.approx(0.5 / (20 - width), rel=1e-7)
    assert model.lambdas == pytest.approx([math.log(width / (20 - width))], abs=1e-6)


def test_a_narrow_bump_in_the_prior_is_not_missed():
    model = solve({}, (0, 100), prior="1 + 1e5*exp(-((x-37.3)/0.001)^2)")
    bump = 100 * math.sqrt(math.pi)
    assert model.cdf(50) == pytest.approx((50 + bump) / (100 + bump), rel=1e-9)


@pytest.mark.parametrize("step", [0.2500001, 0.3750001])
def test_the_witness_finds_a_step_that_both_gauss_rules_pass_over(step):
    basis = Basis((parse(f"x <= {step}"),))
    unaware = plan_first_mesh(Support(0, 1), False, []).mesh()
    assert integrate_on(basis, np.zeros(1), unaware, tolerance=2e-13).means != pytest.approx([step], abs=5e-8)
    assert integrate_on(basis, np.zeros(1), unaware).means == pytest.approx([step], abs=1e-9)


def test_the_witness_for_integers_sees_terms_that_the_integral_does_not():
    # Beyond 600 this function is 1 at every integer, but between them it averages a half.
    basis, multipliers = Basis((parse("x"), parse("(x>600)*cos(pi*x)^2"))), np.array([0.01, 1.0])
    unaware = plan_first_mesh(Support(0, 30_000), True, [parse("x")], [100]).mesh()
    integral = integrate_on(basis, multipliers, unaware)
    assert summation_error(basis, multipliers, integral) > 1e-4


@pytest.mark.parametrize("shape", [0.1, 0.02, 0.002])
def test_gamma_with_mass_nearer_to_zero_than_floats_go(shape, tmp_path):
    model, truth = reloaded(solve({"x": shape, "ln(x)": special.psi(shape)}, (0, INF)), tmp_path), stats.gamma(shape)
    assert model.family["parameters"] == pytest.approx({"shape": shape, "scale": 1}, rel=1e-8)
    x = np.array([1e-305, 1e-100, 1e-8, 2])
    assert model.cdf(x) == pytest.approx(truth.cdf(x), rel=1e-8)
    assert model.ppf([0.6, 0.999]) == pytest.approx(truth.ppf([0.6, 0.999]), rel=1e-6)
    assert [model.mean(), model.var(), model.entropy()] == pytest.approx([shape, shape, truth.entropy()], rel=1e-8)


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.2), (0.02, 0.02), (2, 0.03)])
def test_beta_with_small_shapes(alpha, beta):
    both = special.psi(alpha + beta)
    model = solve({"ln(x)": special.psi(alpha) - both, "ln(1-x)": special.psi(beta) - both}, (0, 1))
    assert model.lambdas == pytest.approx([1 - alpha, 1 - beta], rel=1e-8)
    assert model.sf([0.5, 1 - 2**-40]) == pytest.approx(stats.beta(alpha, beta).sf([0.5, 1 - 2**-40]), rel=1e-8)


def test_a_spline_in_logs_with_knots_down_to_1e_300():
    def hinge(t):
        return functions.hinge(t, -690.0, -400.0, -3.0)

    def expect(function, upper=0):
        def weighted(t):
            return function(t) * np.exp(0.004 * t + 0.005 * hinge(t))

        pieces = [(-INF, -690), (-690, -400), (-400, upper)]
        return sum(integrate.quad(weighted, *piece, epsabs=0, epsrel=1e-12)[0] for piece in pieces)

    total = expect(lambda t: 1)
    moments = {"ln(x)": expect(lambda t: t) / total, "hinge(ln(x), -690, -400, -3)": expect(hinge) / total}
    model = solve(moments, (0, 1), prior="1/x")
    assert model.lambdas == pytest.approx([-0.004, -0.005], rel=1e-6)
    assert model.cdf(1e-8) == pytest.approx(expect(lambda t: 1, math.log(1e-8)) / total, rel=1e-8)


@pytest.mark.parametrize("power", [1.5, 1.05])
def test_very_heavy_counts(power):
    log_mean = -(math.log(special.zeta(power + 1e-6)) - math.log(special.zeta(power - 1e-6))) / 2e-6
    model = solve({"ln(x)": log_mean}, (1, INF), discrete=True)
    assert model.lambdas == pytest.approx([power], rel=1e-8)
    assert model.sf([1000, 1e12]) == pytest.approx(
        special.zeta(power, [1001, 1e12 + 1]) / special.zeta(power), rel=1e-6
    )
    assert model.mean() == INF


@pytest.mark.parametrize(
    ("moments", "support", "discrete"),
    [
        ({"x": 1, "x^2": 2, "x^3": 3.9}, (0, INF), False),
        ({"x": 1, "cos(x)": 1.2}, None, False),
        ({"x": 5, "cos(x)": 0.9, "cos(2*x)": -0.9}, (0, INF), False),
        ({"x": 1, "2*x+1": 4}, None, False),
        ({"x": 3, "abs(x-1)": 1.5}, None, False),
        ({"x": -1}, (0, 1e9), False),
        ({"x": 2.5, "x^2": 6.3}, (0, INF), True),
        ({"x": 0.3, "mod(x, 2) == 1": 0.5}, (0, INF), True),
        ({"x": (None, 1), "ln(x)": (0.1, None)}, (0, INF), False),
        ({"x": 0.5, "x^2": 0.3, "x^3": 0.2, "x^4": 0.13}, (0, 1), False),
    ],
)
def test_impossible_constraints_are_proved_so(moments, support, discrete):
    with pytest.raises(InfeasibleError):
        solve(moments, support, discrete=discrete)


@pytest.mark.parametrize(
    ("moments", "support", "discrete"),
    [
        ({"ln(x)": -1e7}, (0, 1), False),
        ({"x": 1, "x^2": 1e30}, (0, INF), False),
        ({"cos(x)": 0.999, "cos(1.00001*x)": -0.999}, (0, INF), False),
        ({"mod(x, 1e9) == 123456789": 0.5, "atan(x)": 1.5}, (0, INF), True),
        ({"x": 1 - 1e-15}, (0, 1), False),
    ],
)
def test_possible_constraints_that_are_not_solved_are_not_called_infeasible(moments, support, discrete):
    with pytest.raises(SolveError) as caught:
        solve(moments, support, discrete=discrete)
    assert not isinstance(caught.value, InfeasibleError)


def test_steps_that_crowd_without_end_are_refused():
    with pytest.raises(SolveError, match="too often to be followed near x = 1"):
        solve({"mod(x, ln(x))": 0.1}, (0, 3))


def test_a_slice_of_the_soak():
    outcomes = [soak_solver.outcome(seed) for seed in range(80)]
    assert [detail for _, result, detail in outcomes if result != "solved"] == []


def test_the_soak_sees_a_slightly_wrong_answer():
    case = soak_solver.random_case(3)
    model = solve(**case.arguments)
    wrong = dataclasses.replace(model, lambdas=model.lambdas * (1 + 1e-5))
    assert max(soak_solver.errors_of(wrong, case).values()) > 1


def test_parity_written_as_a_power_of_minus_one():
    model = solve({"x": 5, "(-1)^x": 0.5}, (0, math.inf), discrete=True)
    counts = np.arange(2000)
    masses = model.pdf(counts)
    assert [masses.sum(), masses @ counts, masses[::2].sum()] == pytest.approx([1, 5, 0.75], abs=1e-9)
