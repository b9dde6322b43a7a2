"""The member of a family that meets constraints, against closed forms and direct searches with SciPy."""

import math

import pytest
from scipy import optimize, special, stats

import maxentfit
from maxentfit import InputError, SolveError

RANGE = "(x>=2)*(x<=9)"


@pytest.mark.parametrize(
    ("family", "moments", "others", "expected"),
    [
        ("gamma", {"mean": 12, "sd": 4}, {}, [9, 4 / 3]),
        ("gamma", {"skewness": 1, "sd": 6}, {}, [4, 3]),
        ("gamma", {"x": 6e-9, "ln(x)": special.digamma(2) + math.log(3e-9)}, {}, [2, 3e-9]),
        ("gamma", {"mean": 3}, {}, [1, 3]),  # the exponential has the greatest entropy of all
        ("gamma(shape=2)", {"variance": 18}, {}, [2, 3]),
        ("lognormal", {"mean": 3}, {}, [math.log(3) - 0.5, 1]),
        ("lognormal", {"median": 3}, {"cdf": {3 * math.e: stats.norm.cdf(2)}}, [math.log(3), 0.5]),
        ("normal", {RANGE: 0.9}, {}, [5.5, 3.5 / stats.norm.ppf(0.95)]),
        ("normal", {"mean": 0, "sd": 1, "skewness": 0}, {}, [0, 1]),
        ("normal", {"mean": 0, "sd": (None, 3)}, {"cdf": {2: (0.9, None)}}, [0, 2 / stats.norm.ppf(0.9)]),
        ("normal(mean=0)", {"mean": 2}, {"support": (0, None)}, [0, math.sqrt(2 * math.pi)]),
        ("student_t", {"mean": 0, "sd": 2, "kurtosis": 9}, {}, [5, 0, math.sqrt(2.4)]),
        ("pareto", {"mean": 2.05 / 1.05, "variance": 2.05 / 1.05**2 / 0.05}, {}, [2.05, 1]),
        ("poisson", {"x==0": 0.2}, {}, [math.log(5)]),
        ("negative_binomial", {"mean": 6, "variance": 15}, {}, [4, 6]),
        ("binomial(n=10)", {}, {}, [10, 0.5]),
    ],
)
def test_the_member_is_the_closed_form(family, moments, others, expected):
    found = maxentfit.solve(moments, family=family, **others).family["parameters"]
    assert list(found.values()) == pytest.approx(expected, rel=1e-6, abs=1e-12 if 0 in expected else 0)


def test_the_widest_gamma_with_nine_tenths_in_a_range(cli):
    def widest(shape):
        scale = optimize.brentq(lambda s: special.gammainc(shape, [2 / s, 9 / s]) @ [-1, 1] - 0.9, 4.7 / shape, 9)
        return stats.gamma.entropy(shape, scale=scale)

    best = optimize.minimize_scalar(lambda shape: -widest(shape), bounds=(5.5, 12), options={"xatol": 1e-8})
    model = cli("solve", "--family", "gamma", "-m", f"{RANGE}=0.9", "--json").json
    assert model["family"]["parameters"]["shape"] == pytest.approx(best.x, rel=1e-5)
    assert model["entropy"] == pytest.approx(-best.fun, abs=1e-8)
    assert model["member"]["constraints"][0]["achieved"] == pytest.approx(0.9, abs=1e-9)


def test_a_tie_among_near_members_gets_a_note():
    model = maxentfit.solve({RANGE: 0.9}, family="uniform")
    assert model.entropy() == pytest.approx(math.log(7 / 0.9))
    assert "same entropy" in model.notes[0]


@pytest.mark.parametrize(
    ("family", "moments", "reason"),
    [
        ("normal", {"sd": 2}, "level along mean"),
        ("normal", {"mean": 2}, "keeps rising as sd grows"),
        ("student_t(loc=0)", {"sd": 2}, "becomes the normal"),
        ("exponential", {"mean": 2, "sd": 1}, "The nearest, exponential"),
        ("cauchy", {"mean": 0}, "infinite or undefined"),
        ("gamma", {RANGE: 1.5}, "impossible"),
    ],
)
def test_no_member_or_no_maximum_is_a_failure(family, moments, reason):
    with pytest.raises(SolveError, match=reason):
        maxentfit.solve(moments, family=family)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"prior": "exp(-x)"}, "settles the whole formula"),
        ({"smooth": True}, "settles the whole formula"),
        ({"variables": {"x": (0, 1)}}, "cannot be combined"),
        ({"discrete": True}, "continuous family"),
        ({"cdf": {9: 1}}, "sets an end"),
        ({"support": (-2, -1)}, "no probability"),
        ({"family": "gamma+gamma"}, "takes one family"),
        ({"family": "binomial"}, "whole number"),
    ],
)
def test_what_a_family_leaves_no_room_for_is_refused(arguments, reason):
    with pytest.raises(InputError, match=reason):
        maxentfit.solve({"x": 3}, **{"family": "gamma", **arguments})


def test_files_and_tables(cli, write):
    path = write("family: gamma\nmoments: {mean: 12, sd: 4}\nn: 50\n", "known.yaml")
    outcome = cli("solve", path)
    assert "gamma(shape=9" in outcome.out and "meets mean = 12; sd = 4" in outcome.out and "no intervals" in outcome.err
    assert "no functions to select" in cli("select", path, code=2).err
    bundle = cli("solve", "--each", write("name,x\na,3\nb,-1\n"), "--family", "rayleigh", "--json").json
    assert bundle["models"]["a"]["family"]["parameters"] == pytest.approx({"scale": 3 / math.sqrt(math.pi / 2)})
    assert "no member" in bundle["skipped"]["b"]
