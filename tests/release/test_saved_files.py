"""Files saved by a released version must open whole, and give the numbers that they gave then."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

import maxentfit
from tests.release import saved_files

FIRST = saved_files.RELEASES["0a1aefe"].folder
# By each file's path under tests/fixtures.
NUMBERS = {
    f"{release.folder.name}/{name}": numbers
    for commit, release in saved_files.RELEASES.items()
    for name, numbers in json.loads(saved_files.numbers_file(commit).read_text()).items()
}
SAVED = FIRST.parent
# Room for another order of summation or a finer quadrature, but not for another model.
TOLERANCE = {"rel": 1e-7, "abs": 1e-12}


def named(*kinds):
    return [name for name in NUMBERS if Path(name).name.startswith(kinds)]


def entries(value, path="$"):
    if isinstance(value, dict | list):
        yield path, type(value).__name__  # so that an empty one counts too
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from entries(item, f"{path}.{key}")
    else:
        yield path, value


def test_every_saved_file_has_its_numbers():
    saved = [path for release in saved_files.RELEASES.values() for path in release.folder.iterdir()]
    assert sorted(path.relative_to(SAVED).as_posix() for path in saved) == sorted(NUMBERS)


# A model's moments are only ever read: they have no size, so `moments` cannot merge them into a new file.
@pytest.mark.parametrize("name", [name for name in NUMBERS if not name.endswith((".jsonl", "moments_model.json"))])
def test_nothing_is_lost_on_load_and_save(name, tmp_path):
    load = maxentfit.moments if "/moments" in name else maxentfit.load
    load(SAVED / name).save(tmp_path / "again.json")
    before, after = (dict(entries(json.loads(path.read_text()))) for path in (SAVED / name, tmp_path / "again.json"))
    assert not [path for path in before if path not in after]
    for path, value in before.items():
        assert after[path] == (pytest.approx(value, **TOLERANCE) if isinstance(value, float) else value), path


@pytest.mark.parametrize("name", named("model", "bundle", "moments"))
def test_densities_give_the_same_numbers(name):
    densities = saved_files.densities_in(SAVED / name)
    assert list(densities) == list(NUMBERS[name])
    for label, expected in NUMBERS[name].items():
        found = saved_files.density_numbers(densities[label], expected["x"])
        for quantity, values in found.items():
            assert values == pytest.approx(expected[quantity], **TOLERANCE), f"{quantity} of {label}"


@pytest.mark.parametrize("name", named("model_family", "model_tail"))
def test_the_rows_kept_in_a_model_give_the_same_intervals(name):
    expected = NUMBERS[name]["model"]["return_level_interval"]
    assert saved_files.return_levels(SAVED / name) == pytest.approx(expected, rel=1e-3)  # each end is searched for


@pytest.mark.parametrize("name", named("joint"))
def test_models_of_several_variables_score_rows_the_same(name):
    assert saved_files.row_scores(SAVED / name) == pytest.approx(NUMBERS[name], **TOLERANCE)


@pytest.mark.parametrize("name", named("baseline"))
def test_a_baseline_still_checks_and_updates(name, cli):
    assert maxentfit.load(SAVED / name).roles == NUMBERS[name]
    cli("baseline", "sample_data/sales_today.csv", "--update", SAVED / name, "-o", "updated.json")
    for baseline in (SAVED / name, "updated.json"):
        failed = cli("check", "sample_data/sales_broken.csv", "--baseline", baseline, "--json", code=1).json
        assert not failed["columns"]["amount"]["passed"]
        cli("check", "sample_data/sales_today.csv", "--baseline", baseline)


@pytest.mark.parametrize("name", named("metamodel"))
def test_metamodels_predict_the_same(name):
    assert saved_files.predictions(SAVED / name) == pytest.approx(NUMBERS[name], **TOLERANCE)


def run_from_store(cli, name, arguments):
    shutil.copy(SAVED / name, "calls.jsonl")
    document = cli(*arguments, "--store", "calls.jsonl", "--json").json
    assert document["calls"] == 0
    assert Path("calls.jsonl").read_text().count('"out"') == (SAVED / name).read_text().count('"out"')
    return document


@pytest.mark.parametrize("name", named("calls"))
def test_a_store_is_reused_without_a_new_call(name, cli):
    document = run_from_store(cli, name, shlex.split(saved_files.STORES[Path(name).stem]))
    assert saved_files.simulated_numbers(document) == pytest.approx(NUMBERS[name], **TOLERANCE)


@pytest.mark.parametrize("name", named("calls_gauss"))
def test_a_store_is_reweighted_for_changed_inputs(name, cli, write):
    spec = Path("sample_data/beam.yaml").read_text().replace("uniform(lower=8, upper=12)", "beta(3, 2, 8, 12)")
    arguments = ["propagate", write(spec, "changed.yaml"), *shlex.split(saved_files.SIMULATOR)]
    mean = run_from_store(cli, name, arguments)["outputs"]["deflection"]["mean"]
    # The deflection is proportional to the load, whose mean goes from 10 to 10.4.
    assert mean == pytest.approx(1.04 * NUMBERS[name][0], rel=1e-6)


@pytest.mark.parametrize("name", named("bundle.json", "bundle_columns", "bundle_groups"))
def test_a_bundle_still_gates_data(name, cli):
    passed = cli("check", "sample_data/orders_next.csv", "--baseline", SAVED / name, "--json").json
    failed = cli("check", "sample_data/orders_drifted.csv", "--baseline", SAVED / name, "--json", code=1).json
    assert passed["passed"] and not failed["passed"]
    assert set(NUMBERS[name]) <= set(passed["columns"])


@pytest.mark.parametrize("name", named("bundle_propagate"))
def test_a_bundle_of_outputs_still_gates_data(name):
    bundle = maxentfit.load(SAVED / name)
    draws = {output: density.rvs(300, 0) for output, density in bundle.items()}
    assert maxentfit.check(draws, bundle)["passed"]
    assert not maxentfit.check({**draws, "takeoff": draws["takeoff"] * 1.1}, bundle)["passed"]


@pytest.mark.parametrize("name", ["model_potential.json", "model_selected.json"])
def test_a_model_still_knows_its_data_and_repeats_its_selection(name, cli):
    result = cli("gof", "sample_data/yield.csv", "--model", FIRST / name, "--reselect", "--bootstrap", 2, "--json").json
    assert result["fitted_to_these_data"] and result["replicates"] == 2
