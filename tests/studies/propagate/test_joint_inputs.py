import json

import numpy as np
import pytest
from scipy import stats

from maxentfit import InputError, propagate
from maxentfit.api.joint import fit_joint, solve_variables


@pytest.fixture(scope="module")
def trips():
    generator = np.random.default_rng(0)
    is_van = generator.random(400) < 0.3
    distance = generator.normal(20 + 10 * is_van, 2)
    columns = {"kind": np.where(is_van, "van", "car"), "distance": distance}
    return fit_joint(columns | {"fuel": distance / 10 + generator.normal(0, 0.1, 400)})


def test_correlated_normals_beside_an_independent_input():
    variables = dict.fromkeys("ab", (None, None))
    joint = solve_variables({"variables": variables, "moments": {"a": 0, "b": 0, "a^2": 1, "b^2": 1, "a*b": 0.6}})
    spec = {"joint": joint, "inputs": {"c": "normal(1, 1)"}, "outputs": {"y": "a + b + c"}}
    bundle, x = propagate(spec, calls=2048, max_active=0), np.linspace(-4, 6, 21)
    output = bundle.outputs["y"]
    assert abs(output["variance"] - 4.2) <= output["error"]["variance"] < 0.5  # it would be 3 if independent
    assert np.abs(bundle["y"].cdf(x) - stats.norm.cdf(x, 1, 4.2**0.5)).max() <= output["error"]["cdf"] < 0.03


def test_a_fitted_table_keeps_its_relations_and_labels(trips, cli, write):
    write(json.dumps(trips.to_dict()), "trips.json")
    spec = write("joint: trips.json\noutputs: {waste: fuel - distance/10, van: kind.van}", "spec.yaml")
    outputs = cli("propagate", spec, "--calls", 2048, "--max-active", 0, "--json").json["outputs"]
    assert outputs["waste"]["variance"] ** 0.5 == pytest.approx(0.1, rel=0.3)  # 0.7 if independent
    assert outputs["van"]["mean"] == pytest.approx(0.3, abs=0.05)


def test_a_program_gets_labels_as_text_and_its_calls_are_kept(trips, tmp_path):
    def run():
        return propagate({"joint": trips}, toll, calls=256, store=tmp_path / "calls", max_active=0)

    def toll(kind, distance, fuel):
        return {"van": 2, "car": 1}[kind]

    first, second = run(), run()
    assert first["y"].mean() == second["y"].mean() == pytest.approx(1.3, abs=0.06)
    assert (first.calls, second.calls) == (256, 0)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"outputs": {"y": "2*kind"}}, "holds labels"),
        ({"inputs": {"fuel": "uniform(0, 1)"}, "outputs": {"y": "fuel"}}, "more than one"),
        ({"joint": None, "inputs": "trips.json"}, "joint: FILE"),
        ({"joint": "absent.json"}, "absent.json"),
    ],
)
def test_bad_specs(spec, message, trips):
    with pytest.raises(InputError, match=message):
        propagate({"joint": trips, **spec}, calls=64)
