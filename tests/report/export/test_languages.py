"""Exported code, run by the real thing, against the model that it came from."""

import functools
import math
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import maxentfit
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.functions import ARITY, OPERATIONS, UNARY
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import COMPARISONS
from maxentfit.report.export.cdf_table import CdfTable
from maxentfit.report.export.languages import LANGUAGES
from maxentfit.report.export.native import native_call
from maxentfit.report.export.printer import Printer, require_within_limits
from maxentfit.report.export.rewriting import SAFEGUARDS, rewritten
from maxentfit.report.export.scripts import has_script, script
from tests.families.examples import EXAMPLES
from tests.report.export.engines import ENGINES, compile_latex, module_of, r_values

FIXTURES = Path(__file__).parents[2] / "fixtures"
SAVED = [
    *(f"v1/model_{kind}" for kind in ("averaged_spline", "prior", "atoms", "only_atoms", "discrete", "bounds")),
    *(f"a14a917/model_{kind}" for kind in ("tail", "smooth", "family_truncated", "family_atoms")),
]
NAMED = [
    "gamma(shape=0.05, scale=1e-9)",
    "beta(alpha=0.6, beta=0.7)",
    "student_t(df=0.3)",
    "gumbel(loc=1, scale=2)",
    "skew_normal(shape=-3, loc=1, scale=2)",
    "triangular(lower=0, mode=1, upper=4)",
    "normal(mean=1700000000.1234567, sd=3)",
    "gev(shape=1e-9, loc=1, scale=2)",
    "normal(10, 3, from=8, to=15)",
    "negative_binomial(size=0.4, mean=300)",
    "zeta(shape=2.5)",
    "binomial(n=5, p=1)",
    "0.3*normal(1, 2) + 0.6*gamma(2, 3) + 0.1*never",
    "0.5*uniform(1, 2) + 0.3*exponential(scale=2) + 0.2*constant(1.5)",
    "0.2*constant(0) + 0.8*poisson(4)",
]
LEVELS = np.array([1e-7, 1e-4, *np.random.default_rng(1).random(14), 1 - 1e-4, 1 - 1e-7])


@functools.cache
def models():
    rng = np.random.default_rng(2)
    humps = np.append(rng.normal(-3, 1, 150), rng.gamma(9, 1, 150))
    inputs = {"load": 0.39, "endpoint": "search", "retries": 0}
    return {
        **{name: maxentfit.load(FIXTURES / f"{name}.json") for name in SAVED},
        **{name: maxentfit.distribution(name) for name in NAMED},
        "given": maxentfit.distribution(FIXTURES / "a14a917/joint_conditional.json", given=inputs),
        "fitted mixture": maxentfit.fit(humps, family="normal+gamma"),
        "uncentred powers": maxentfit.solve({"x": 1e5, "x^2": 1e10 + 4}),
        "vanishing prior": maxentfit.solve({"x": 0.2}, (-3, 3), prior="max(0, 1-x^2)"),
    }


@functools.cache
def exported(name, to):
    return maxentfit.export(models()[name], to)


@functools.cache
def points(name):
    """Quantiles, the ends, the atoms, and values outside the support or so far out that terms overflow."""
    model = models()[name]
    x = np.array([*model.ppf(LEVELS), *model.bounds, *(atom.x for atom in model.atoms), -1e6, -1, 0, 1, 2, 1e6])
    return x[np.isfinite(x)]


@pytest.mark.parametrize("to", ENGINES)
def test_the_density_is_ours(to, tmp_path):
    found = ENGINES[to]([(exported(name, to), points(name)) for name in models()], tmp_path)
    for (name, model), values in zip(models().items(), found, strict=True):
        truth = model.pdf(points(name))
        if to in ("sql", "excel"):
            truth[np.isinf(truth)] = math.nan
        np.testing.assert_allclose(values, truth, rtol=1e-10, atol=1e-300, err_msg=name)


@pytest.mark.parametrize("to", ENGINES)
def test_counts_have_nothing_between_them_and_a_missing_value_stays_missing(to, tmp_path):
    (values,) = ENGINES[to]([(maxentfit.export("poisson(2)", to), np.array([0, 0.5, math.nan]))], tmp_path)
    np.testing.assert_allclose(values, [math.exp(-2), 0, math.nan], rtol=1e-12)


@pytest.mark.parametrize("to", ["python", "r"])
def test_the_cdf_and_the_quantiles_are_ours(to, tmp_path):
    if to == "r":
        jobs = [(exported(name, to), ("pmodel(x)", points(name)), ("qmodel(x)", LEVELS)) for name in models()]
        found = r_values(jobs, tmp_path)
    else:
        modules = {name: module_of(exported(name, to)) for name in models()}
        found = [
            values for name, own in modules.items() for values in (own["cdf"](points(name)), own["quantile"](LEVELS))
        ]
    for (name, model), levels, x in zip(models().items(), found[::2], found[1::2], strict=True):
        np.testing.assert_allclose(levels, model.cdf(points(name)), rtol=0, atol=1e-8, err_msg=name)
        just_below = x - 1 if model.discrete else np.nextafter(x, -np.inf)
        assert (model.cdf(x) > LEVELS - 1e-8).all() and (model.cdf(just_below) < LEVELS + 1e-8).all(), name


def test_python_takes_any_shape_and_draws_from_the_model():
    own = module_of(maxentfit.export("gamma(3, 4)", "python"))
    for function in (own["pdf"], own["cdf"], own["quantile"]):
        assert isinstance(function(0.5), float) and function([[0.1, 0.2]] * 3).shape == (3, 2)
        assert math.isnan(function(math.nan)) and function([]).shape == (0,)
    np.testing.assert_array_equal(own["quantile"]([0, 1, -0.1, 2]), [0, math.inf, math.nan, math.nan])
    assert own["cdf"]([-math.inf, math.inf]).tolist() == [0, 1] and own["pdf"](math.inf) == 0
    draws = own["sample"](3000, seed=1)
    assert scipy.stats.kstest(draws, scipy.stats.gamma(3, scale=4).cdf).pvalue > 0.01
    assert (draws == own["sample"](3000, seed=1)).all()


def test_a_part_of_a_mixture_keeps_its_own_ends():
    own = module_of(maxentfit.export("0.5*uniform(1/3, 2/3) + 0.5*uniform(0, 1)", "python"))
    assert own["pdf"]([0.3, 1 / 3, 2 / 3, 0.7]) == pytest.approx([0.5, 2, 2, 0.5], rel=1e-12)


def test_a_quantile_at_a_jump_stays_on_it():
    own = module_of(maxentfit.export("discrete_uniform(1, 1000)", "python"))
    assert own["quantile"](np.arange(1, 1001) / 1000).tolist() == list(range(1, 1001))


def test_r_handles_ends_and_draws_from_the_model(tmp_path):
    calls = [("qmodel(x)", [0, 1, 2, math.nan]), ("pmodel(x)", [-math.inf, math.inf, math.nan])]
    code = maxentfit.export("gamma(3, 4)", "r")
    ends, levels, draws = r_values([(code, *calls, ("{set.seed(1); rmodel(x)}", [3000]))], tmp_path)
    np.testing.assert_array_equal([*ends, *levels], [0, math.inf, math.nan, math.nan, 0, 1, math.nan])
    assert scipy.stats.kstest(draws, scipy.stats.gamma(3, scale=4).cdf).pvalue > 0.01


FORMULAS = [
    *(f"{name}(x/7)" for name in UNARY if name != "acosh"),
    *(f"(x{op}2)+(x{op}3)" for op in COMPARISONS),
    *("acosh(x^2+1)", "min(x, 1)", "max(1, x)", "mod(x, 1.5)", "mod(x, -2)", "logaddexp(300*x, 1)", "round(x/2)"),
    *("legendre(0, x)+x", "legendre(7, x/5)", "chebyshev(40, x/6)", "hinge(x, -2, 1, 2.5)", "log_ndtr(12*x)"),
    *("erf(x)", "lgamma(1000*x^2+0.01)", "log1p(x/1e12)*1e12", "expm1(x/1e12)*1e12", "(x>1)==(x>2)"),
    # Where languages disagree on how operators bind, on two minus signs, and on dividing integers.
    *("-x^2", "(-x)^3", "2^x^2", "(2^x)^2", "2^-x", "1-(-x)*3", "x-(x-1)", "x/(x*x+x*x)", "floor(x)/abs(x)", "-(-x)"),
]


def spelt(formula, to):
    language = LANGUAGES[to]
    tree = rewritten(parse(formula), SAFEGUARDS) if to in ("sql", "excel") else parse(formula)
    text = Printer(language).text(rewritten(tree, language.rules))
    require_within_limits(text, language)
    return text


@pytest.mark.parametrize("to", ENGINES)
def test_every_function_and_operator(to, tmp_path):
    assert {node.op for formula in FORMULAS for node in parse(formula).walk()} >= {*ARITY, *OPERATIONS}
    x, jobs, truths = np.array([-5, -2.5, -1, 0.3, 2, 3, 5.5]), [], []
    for formula in FORMULAS:
        code, truth = spelt(formula, to), evaluate(parse(formula), x)
        if has_script(LANGUAGES[to]):
            code = script(LANGUAGES[to], code, models()["zeta(shape=2.5)"], CdfTable([[0, 1]], 0), [])
        jobs.append((f"={code}" if to == "excel" else code, x[np.isfinite(truth)]))
        truths.append(truth[np.isfinite(truth)])
    for formula, values, truth in zip(FORMULAS, ENGINES[to](jobs, tmp_path), truths, strict=True):
        np.testing.assert_allclose(values, truth, rtol=1e-12, atol=1e-12, err_msg=formula)


def test_the_latex_compiles(tmp_path):
    formulas = [*(exported(name, "latex") for name in models()), *(spelt(formula, "latex") for formula in FORMULAS)]
    assert compile_latex(formulas, tmp_path).stat().st_size


@pytest.mark.parametrize(("to", "count"), [("python", len(EXAMPLES)), ("r", 16), ("excel", 11)])
def test_a_languages_own_call_gives_the_family(to, count, tmp_path):
    members = [*EXAMPLES, "gamma(2, 3, loc=-5)", "beta(2, 3, lower=-4, upper=-1)", "chi_squared(df=2.5, scale=3)"]
    calls = {name: native_call(maxentfit.distribution(name), LANGUAGES[to]) for name in members}
    calls = {name: call for name, call in calls.items() if call}
    assert len(calls) == count + 3
    truths = [EXAMPLES.get(name) or maxentfit.distribution(name) for name in calls]
    jobs = [(call, truth.ppf([0.2, 0.9])) for call, truth in zip(calls.values(), truths)]
    if to == "python":
        found = [density(eval(call, {"scipy": scipy}), x) for call, x in jobs]
    else:
        found = r_values([("", *jobs)], tmp_path) if to == "r" else ENGINES[to](jobs, tmp_path)
    for (call, x), truth, values in zip(jobs, truths, found, strict=True):
        np.testing.assert_allclose(values, density(truth, x), rtol=1e-10, err_msg=call)


def density(model, x):
    return model.pdf(x) if hasattr(model, "pdf") else model.pmf(x)
