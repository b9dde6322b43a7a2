"""Every kind of model has the methods of a frozen distribution of SciPy, and they give SciPy's answers."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import maxentfit
from maxentfit import InputError, distribution, fit, solve

VALUES = np.append(stats.norm(10, 1).rvs(250, random_state=1), stats.gamma(30, scale=0.5).rvs(150, random_state=2))


def from_density(model):
    """Where SciPy has no such family, it integrates the model's density alone, on a fine grid."""
    edges = np.union1d(np.linspace(model.ppf(1e-22), model.isf(1e-22), 200), model.ppf(np.linspace(0, 1, 200)[1:-1]))
    edges = np.union1d(edges, [model.extras["tail"]["threshold"]] if "tail" in getattr(model, "extras", ()) else [])

    def integral(function, lower, upper):
        cuts = np.clip(edges, lower, upper)[:, None]
        widths = np.diff(cuts, axis=0)
        return integrate.fixed_quad(
            lambda u: (function(x := cuts[:-1] + widths * u) * model.pdf(x) * widths).sum(axis=0), 0, 1, n=8
        )[0]

    class Integrated(stats.rv_continuous):
        def _pdf(self, x):
            return model.pdf(x)

        def _cdf_single(self, x):
            return integral(np.ones_like, -np.inf, x)

        def _munp(self, order):
            return integral(lambda x: x**order, -np.inf, np.inf)

        def _entropy(self):
            return integral(lambda x: -np.log(model.pdf(x) + 1e-300), -np.inf, np.inf)

        def expect(self, func, args, loc, scale, lb, ub, conditional):
            return integral(np.vectorize(func), lb, ub) / (integral(np.ones_like, lb, ub) if conditional else 1)

    return Integrated(a=model.a, b=model.b)()


def table(x, p):
    return stats.rv_discrete(values=(x, p))()


COUNTS = np.arange(10)
KINDS = {
    "formula": (lambda: solve({"x": 12, "ln(x)": special.digamma(3) + math.log(4)}, (0, None)), stats.gamma(3, 0, 4)),
    "prior": (lambda: solve({"x": 4}, prior="gamma(3, 1)"), stats.gamma(3, 0, 4 / 3)),
    "heavy tail": (lambda: fit(VALUES, family="student_t(df=5, loc=1, scale=2)"), stats.t(5, 1, 2)),
    "spline": (lambda: fit(VALUES, scale="x"), None),
    "Pareto tail": (lambda: fit(VALUES, ["x", "x^2"], tail_above=15), None),
    "counts": (lambda: solve({"x": 3}, (0, None), discrete=True), stats.geom(0.25, loc=-1)),
    "atoms": (lambda: distribution(table([1, 2, 7], [0.2, 0.5, 0.3])), table([1, 2, 7], [0.2, 0.5, 0.3])),
    "extra zeros": (
        lambda: distribution("0.3*constant(0) + 0.7*binomial(9, 0.4)"),
        table(COUNTS, 0.3 * (COUNTS == 0) + 0.7 * stats.binom.pmf(COUNTS, 9, 0.4)),
    ),
    "mixture": (lambda: distribution("0.7*normal(10, 1) + 0.3*normal(14, 2)"), None),
    "named": (lambda: distribution("beta(0.5, 2)"), stats.beta(0.5, 2)),
    "named counts": (lambda: distribution("binomial(12, 0.3)"), stats.binom(12, 0.3)),
    "truncated": (lambda: distribution("normal(1, 2, from=0, to=5)"), stats.truncnorm(-0.5, 2, 1, 2)),
    "of SciPy": (lambda: distribution(stats.genlogistic(1.5)), stats.genlogistic(1.5)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_method_gives_scipys_answer(kind):
    make, truth = KINDS[kind]
    model = make()
    truth = truth or from_density(model)
    assert {name for name in dir(truth) if not name.startswith("_")} - set(dir(model)) == {"random_state"}

    def agree(method, *arguments, **keywords):
        ours, theirs = (getattr(each, method)(*arguments, **keywords) for each in (model, truth))
        assert np.shape(ours) == np.shape(theirs), method
        np.testing.assert_allclose(ours, theirs, rtol=2e-6, atol=1e-9, err_msg=method)

    levels = np.array([[0.01, 0.32], [0.61, 0.97]])
    x, is_continuous = model.ppf(levels), hasattr(truth, "pdf")
    for method in ("cdf", "sf", "logcdf", "logsf", *(("pdf", "logpdf") if is_continuous else ("pmf", "logpmf"))):
        agree(method, x[0, 1])
        agree(method, [x[0], [x[1, 0], model.a - 1 if model.a > -math.inf else x[0, 0]], [np.nan, x[0, 0]]])
    if is_continuous:
        assert truth.cdf(x) == pytest.approx(levels) and truth.sf(model.isf(levels)) == pytest.approx(levels)
        assert truth.cdf(model.interval([0.5, 0.9])) == pytest.approx(np.array([[0.25, 0.05], [0.75, 0.95]]))
        assert truth.cdf(model.median()) == pytest.approx(0.5)
    else:
        for method, *arguments in (("ppf", levels), ("isf", levels), ("interval", [0.5, 0.9]), ("median",)):
            agree(method, *arguments)
    for method, *arguments in (("mean",), ("var",), ("std",), ("entropy",), ("support",), ("stats",), ("moment", 2)):
        agree(method, *arguments)
    agree("stats", moments="ks")
    agree("expect", lambda value: np.sqrt(abs(value)), lb=x[0, 1], ub=x[1, 1], conditional=True)
    assert (model.a, model.b) == truth.support() and model.dist.cdf(x[0, 1], *model.args, **model.kwds) > 0.3
    assert model.rvs((2, 3), rng=1).tolist() == model.rvs(size=(2, 3), random_state=1).tolist()


def test_an_atom_beside_a_density():
    model, gamma = fit(np.append(VALUES, np.zeros(100)), family="gamma(shape=9, scale=1)", atoms=[0]), stats.gamma(9)
    assert model.logpmf([0, 1]).tolist() == [pytest.approx(math.log(0.2)), -math.inf]
    assert model.logcdf(0) == pytest.approx(math.log(0.2)) and model.moment(3) == pytest.approx(0.8 * gamma.moment(3))
    assert model.expect(math.cos, ub=8) == pytest.approx(0.2 + 0.8 * gamma.expect(math.cos, ub=8))
    never = distribution("0.6*exponential(2) + 0.4*never")
    assert never.moment(2) == math.inf and never.expect(lambda x: min(x, 2)) == pytest.approx(2 - 1.2 / math.e)


def test_logarithms_of_tails_that_are_too_small_for_a_float():
    normal, x = solve({"mean": 0, "sd": 1}), np.array([-1e3, -45, -9, 9, 45])
    assert normal.logcdf(x) == pytest.approx(stats.norm.logcdf(x), rel=1e-9, abs=0)
    assert normal.logsf(-x) == pytest.approx(stats.norm.logcdf(x), rel=1e-9, abs=0)
    assert distribution("gamma(2)").logsf(2000) == pytest.approx(math.log(2001) - 2000, rel=1e-12)
    assert distribution("beta(400, 1)").logcdf([0, 0.01]) == pytest.approx([-math.inf, 400 * math.log(0.01)])
    assert KINDS["counts"][0]().logsf(5000.5) == pytest.approx(5001 * math.log(0.75), rel=1e-10)
    assert distribution("poisson(900)").logcdf([-1, 1]) == pytest.approx([-math.inf, math.log(901) - 900])


@pytest.mark.parametrize(
    ("model", "function", "expected"),
    [
        ("pareto(2.1)", lambda x: x * x, 21),
        ("pareto(2)", lambda x: x * x, math.inf),
        ("cauchy(0, 1)", None, math.nan),
        ("lognormal(0, 1)", math.exp, math.inf),
        ("normal(0, 1)", lambda x: x > 9, stats.norm.sf(9)),
        ("normal(1e9, 1)", lambda x: max(x - 1e9, 0), (2 * math.pi) ** -0.5),
        ("gamma(0.3)", math.log, special.digamma(0.3)),
        ("poisson(8)", math.exp, math.exp(8 * (math.e - 1))),
        ("geometric(0.5)", math.exp, math.inf),
        ("zeta(2.5)", None, special.zeta(1.5) / special.zeta(2.5)),
    ],
)
def test_expected_values_with_kinks_and_heavy_tails(model, function, expected):
    assert distribution(model).expect(function) == pytest.approx(expected, rel=1e-6, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    "call", [lambda m: m.moment(1.5), lambda m: m.stats("x"), lambda m: m.expect(lb=2, ub=1), lambda m: m.expect("x")]
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(InputError):
        call(maxentfit.distribution("normal"))


@pytest.mark.parametrize("truth", [stats.fisk(4.1), stats.f(5, 8.5), stats.betaprime(2, 4.2)])
def test_moments_that_rest_on_the_far_tail(truth):
    model = distribution(truth)
    assert model.stats("sk") == pytest.approx(truth.stats("sk"), rel=1e-6)
    assert model.moment(4) == pytest.approx(truth.moment(4), rel=1e-6)


def test_the_far_tail_of_a_loglogistic_keeps_its_digits():
    assert distribution("loglogistic(4, 1)").sf([1e3, 1e10]) == pytest.approx([1e-12, 1e-40], rel=1e-11, abs=0)


@pytest.mark.parametrize("truth", [stats.truncnorm(0, 1), stats.truncnorm(5, 9), stats.truncexpon(2)])
def test_a_truncated_model_has_no_quantile_at_what_is_no_probability(truth):
    model = distribution(truth)
    assert np.isnan([model.ppf([-0.1, 1.1]), model.isf([-0.1, 1.1])]).all()
