import math
import sys

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from benchmarks.simulation import SPEC, true_takeoff_cdf
from maxentfit import InputError, distribution, propagate
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.support import Support
from maxentfit.studies.propagate.designs import gauss_rule
from maxentfit.studies.propagate.interval_arithmetic import bounds_of

UNIFORMS = {
    "A": "uniform(lower=-1, upper=1)",
    "B": "uniform(lower=0, upper=1)",
    "C": "uniform(lower=2, upper=3)",
}


def test_gauss_rules_are_the_classical_ones():
    for text, (nodes, weights) in {
        "normal(0, 1)": special.roots_hermitenorm(8),
        "exponential(1)": special.roots_laguerre(8),
    }.items():
        rule = gauss_rule(distribution(text), 8)
        assert rule.nodes == pytest.approx(nodes, abs=1e-7) and rule.weights == pytest.approx(
            weights / weights.sum(), rel=1e-6
        )


def test_takeoff():
    bundle, distances = propagate(SPEC), np.linspace(5600, 7500, 40)
    model = bundle["takeoff"]
    assert bundle.calls == 512
    assert (model.mean(), model.var()) == (pytest.approx(6493.49, abs=0.01), pytest.approx(72063, abs=1.5))
    assert model.cdf([6181.9, 6511.5, 6961.2]) == pytest.approx([0.1214, 0.5339, 0.9560], abs=3e-4)
    assert np.abs(model.cdf(distances) - true_takeoff_cdf(distances)).max() < 0.001


def test_range_beside_takeoff_gets_its_own_rule():
    spec = yaml.safe_load(SPEC.read_text())
    for name, mean, variance in (("glide", 20.3, 0.102478), ("burn", 0.63, 0.332522e-5)):
        sd = math.sqrt(variance)
        spec["inputs"][name] = {
            "distribution": f"normal({mean}, {sd})",
            "support": [mean - 4 * sd, mean + 4 * sd],
        }
    spec["outputs"]["range"] = "glide * 460 / burn * ln(weight / (empty + payload + 40600))"
    bundle = propagate(spec)
    assert bundle.method == "gauss"
    assert (bundle["range"].mean(), bundle["range"].var()) == (
        pytest.approx(4881.18, abs=0.01),
        pytest.approx(14964, abs=1),
    )


def test_hierarchical_outputs_keep_their_dependence():
    bundle = propagate(
        {
            "inputs": UNIFORMS,
            "outputs": {"square": "A^2", "total": "square + B*C", "none": "total - B*C - square"},
        }
    )
    total = bundle["total"]
    assert bundle.outputs["total"]["bounds"] == (0, 4)
    assert (total.mean(), total.var()) == pytest.approx((19 / 12, 0.6375), rel=1e-4)
    assert total.ppf([0.05, 0.5, 0.95]) == pytest.approx([0.325, 1.566, 2.904], abs=0.003)
    assert bundle["square"].pdf([0.04, 0.25, 0.81]) == pytest.approx([2.5, 1, 1 / 1.8], rel=0.003)
    assert bundle.correlation["square"]["total"] == pytest.approx((4 / 45 / 0.6375) ** 0.5, abs=1e-3)
    assert np.abs(bundle["none"].ppf([0.01, 0.99])).max() < 1e-12


@pytest.mark.parametrize(
    ("inputs", "output", "truth", "method"),
    [
        (dict.fromkeys("ABCDEF", "normal(0, 1)"), "A+B+C+D+E+F", stats.norm(0, 6**0.5), "sobol"),
        ({"A": "lognormal(0, 1.5)"}, "sqrt(A)", stats.lognorm(0.75), "sobol"),
        ({"A": "normal(0, 1)", "B": "normal(0, 1)"}, "abs(A)+0*B", stats.halfnorm(), "sobol"),
        ({"A": "binomial(3, 0.5)", "B": "binomial(2, 0.5)"}, "A+B", stats.binom(5, 0.5), "gauss"),
        ({"A": "uniform(0, 1)"}, "A>0.7", stats.bernoulli(0.3), "sobol"),
    ],
)
def test_the_error_estimate_covers_the_error(inputs, output, truth, method):
    bundle, x = (
        propagate({"inputs": inputs, "outputs": {"y": output}}),
        truth.ppf(np.linspace(0.02, 0.98, 25)),
    )
    assert bundle.method == method
    assert np.abs(bundle["y"].cdf(x) - truth.cdf(x)).max() <= bundle.outputs["y"]["error"]["cdf"] + 1e-9 < 0.2


def test_a_kink_under_a_gauss_rule_is_owned_up_to():
    bundle = propagate({"inputs": {"A": "normal(0, 1)"}, "outputs": {"y": "abs(A)"}}, method="gauss")
    x = np.linspace(0, 3, 100)
    assert np.abs(bundle["y"].cdf(x) - stats.halfnorm.cdf(x)).max() < bundle.outputs["y"]["error"]["cdf"]
    assert "method='sobol'" in bundle.notes[0]


def test_changed_inputs_need_no_new_calls(tmp_path):
    def run(text):
        return propagate({"inputs": {"u": text}}, lambda u: {"y": math.exp(u)}, store=tmp_path / "calls.jsonl")

    first = run("uniform(0, 1)").calls
    assert 24 < first < 200
    changed = run("beta(2, 3)")
    assert changed.calls == 0 and not any("thin" in note for note in changed.notes)
    assert changed["y"].cdf(1.5) == pytest.approx(stats.beta(2, 3).cdf(math.log(1.5)), abs=1e-3)
    assert any("thin" in note for note in run("beta(3000, 3000)").notes)
    assert run("uniform(0, 2)").calls == first


PROGRAM = """
import csv, os, sys, time
print("y", flush=True)
for count, row in enumerate(csv.DictReader(sys.stdin)):
    if count == 10 and os.path.exists("fault"):
        fault = open("fault").read()
        if fault == "hang":
            time.sleep(60)
        if fault == "crash":
            sys.exit("out of licences")
        print("nan")
    print(2 * float(row["u"]), flush=True)
"""


@pytest.mark.parametrize(
    ("fault", "message"),
    [("crash", "out of licences"), ("hang", "did not finish"), ("nan", "finite numbers")],
)
def test_a_failing_program_loses_no_finished_call(fault, message, cli, write, tmp_path):
    write(PROGRAM, "program.py"), write(fault, "fault")
    spec = write("inputs:\n  u: uniform(lower=0, upper=1)\n", "spec.yaml")
    arguments = [
        "propagate",
        spec,
        "--command",
        f"{sys.executable} program.py",
        "--store",
        "calls.jsonl",
        "--json",
    ]
    assert message in cli(*arguments, "--timeout", 3 if fault == "hang" else 600, code=2).err
    (tmp_path / "fault").unlink()
    with open(tmp_path / "calls.jsonl", "a") as store:
        store.write('{"in": [0.1')
    resumed = cli(*arguments).json
    assert resumed["calls"] == resumed["points"] - 10 and resumed["models"]["y"]["mean"] == pytest.approx(1, abs=1e-4)


def test_a_spec_cannot_name_a_program():
    with pytest.raises(InputError, match="never names a program"):
        propagate({"inputs": UNIFORMS, "command": "echo"})


@given(
    st.sampled_from(
        [
            "p*q",
            "p/q",
            "p^2-q",
            "p^3",
            "abs(p)^q",
            "sin(p)+cos(q)",
            "max(p,q)",
            "exp(-p)",
            "1/p^2",
            "sqrt(p)",
            "cosh(p)",
            "q^-1",
        ]
    ),
    st.lists(st.integers(-40, 40), min_size=4, max_size=4, unique=True),
)
def test_interval_bounds_hold_every_value(text, ends):
    box = {"p": Support(*sorted(np.array(ends[:2]) / 7)), "q": Support(*sorted(np.array(ends[2:]) / 7))}
    expression = parse(text, variables="pq")
    values = evaluate(expression, dict(zip(box, np.meshgrid(*(np.linspace(*ends, 23) for ends in box.values())))))
    values, (lower, upper) = values[np.isfinite(values)], bounds_of(expression, box)
    assert ((values >= lower - 1e-9) & (values <= upper + 1e-9)).all()


def test_a_truncated_normal_plus_a_constant_keeps_its_name(cli):
    models = cli("propagate", "sample_data/takeoff.yaml", "--json").json["models"]
    family = models["weight"]["family"]
    assert (family["name"], family["truncated"]) == ("normal", True)
    assert family["parameters"] == pytest.approx({"mean": 742700 + 498000 + 390000, "sd": 26513.0911}, rel=1e-5)
    assert all(model["diagnostics"]["implicit"] == [] for model in models.values())


@pytest.mark.parametrize(
    ("text", "ends", "expected"),
    [
        ("p^-1", (-0.5, 0), (-np.inf, -2)),
        ("p^-2", (-0.5, 1), (1, np.inf)),
        ("p^0.5", (-np.inf, 4), (0, 2)),
        ("(-2)^p", (1, 3), (-np.inf, np.inf)),
        ("asin(p)", (-3, 0), (-np.pi / 2, 0)),
        ("p*ln(p)", (1, np.inf), (0, np.inf)),
        ("mod(p, 3)", (0, 9), (0, 3)),
    ],
)
def test_interval_bounds_at_the_edges_of_domains(text, ends, expected):
    assert bounds_of(parse(text, variables="p"), {"p": Support(*ends)}) == expected
