"""Files saved by a released version must open whole, and give the numbers that they gave then."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

import maxentfit
from tests.release import saved_files
from tests.release.saved_files import SAVED

NUMBERS = json.loads(saved_files.NUMBERS.read_text())
# Room for another order of summation or a finer quadrature, but not for another model.
TOLERANCE = {"rel": 1e-7, "abs": 1e-12}


def named(*kinds):
    return [name for name in NUMBERS if name.startswith(kinds)]


def entries(value, path="$"):
    if isinstance(value, dict | list):
        yield path, type(value).__name__  # so that an empty one counts too
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from entries(item, f"{path}.{key}")
    else:
        yield path, value


def test_every_saved_file_has_its_numbers():
    assert sorted(path.name for path in SAVED.iterdir()) == sorted(NUMBERS)


@pytest.mark.parametrize("name", named("model", "bundle", "metamodel", "moments"))
def test_nothing_is_lost_on_load_and_save(name, tmp_path):
    load = maxentfit.moments if name.startswith("moments") else maxentfit.load
    load(SAVED / name).save(tmp_path / name)
    before, after = (dict(entries(json.loads((folder / name).read_text()))) for folder in (SAVED, tmp_path))
    assert not [path for path in before if path not in after]
    for path, value in before.items():
        assert after[path] == (pytest.approx(value, **TOLERANCE) if isinstance(value, float) else value), path


@pytest.mark.parametrize("name", named("model", "bundle", "moments"))
def test_densities_give_the_same_numbers(name):
    densities = saved_files.densities_in(SAVED / name)
    assert list(densities) == list(NUMBERS[name])
    for label, expected in NUMBERS[name].items():
        found = saved_files.density_numbers(densities[label], expected["x"])
        for quantity, values in expected.items():
            assert found[quantity] == pytest.approx(values, **TOLERANCE), f"{quantity} of {label}"


@pytest.mark.parametrize("name", named("metamodel"))
def test_metamodels_predict_the_same(name):
    assert saved_files.predictions(SAVED / name) == pytest.approx(NUMBERS[name], **TOLERANCE)


def run_from_store(cli, name, arguments):
    shutil.copy(SAVED / name, name)
    document = cli(*arguments, "--store", name, "--json").json
    assert document["calls"] == 0
    assert Path(name).read_text().count('"out"') == (SAVED / name).read_text().count('"out"')
    return document


@pytest.mark.parametrize("name", named("calls"))
def test_a_store_is_reused_without_a_new_call(name, cli):
    document = run_from_store(cli, name, shlex.split(saved_files.STORES[Path(name).stem]))
    assert saved_files.simulated_numbers(document) == pytest.approx(NUMBERS[name], **TOLERANCE)


def test_a_store_is_reweighted_for_changed_inputs(cli, write):
    spec = Path("sample_data/beam.yaml").read_text().replace("uniform(lower=8, upper=12)", "beta(3, 2, 8, 12)")
    arguments = ["propagate", write(spec, "changed.yaml"), *shlex.split(saved_files.SIMULATOR)]
    mean = run_from_store(cli, "calls_gauss.jsonl", arguments)["outputs"]["deflection"]["mean"]
    # The deflection is proportional to the load, whose mean goes from 10 to 10.4.
    assert mean == pytest.approx(1.04 * NUMBERS["calls_gauss.jsonl"][0], rel=1e-6)


@pytest.mark.parametrize("name", ["bundle.json", "bundle_columns.json", "bundle_groups.json"])
def test_a_bundle_still_gates_data(name, cli):
    passed = cli("check", "sample_data/orders_next.csv", "--baseline", SAVED / name, "--json").json
    failed = cli("check", "sample_data/orders_drifted.csv", "--baseline", SAVED / name, "--json", code=1).json
    assert passed["passed"] and not failed["passed"]
    assert set(NUMBERS[name]) <= set(passed["columns"])


def test_a_bundle_of_outputs_still_gates_data():
    bundle = maxentfit.load(SAVED / "bundle_propagate.json")
    draws = {name: density.rvs(300, 0) for name, density in bundle.items()}
    assert maxentfit.check(draws, bundle)["passed"]
    assert not maxentfit.check({**draws, "takeoff": draws["takeoff"] * 1.1}, bundle)["passed"]


@pytest.mark.parametrize("name", ["model_potential.json", "model_selected.json"])
def test_a_model_still_knows_its_data_and_repeats_its_selection(name, cli):
    result = cli("gof", "sample_data/yield.csv", "--model", SAVED / name, "--reselect", "--bootstrap", 2, "--json").json
    assert result["fitted_to_these_data"] and result["replicates"] == 2
