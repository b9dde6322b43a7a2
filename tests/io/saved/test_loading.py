import json
from pathlib import Path

import pytest

import maxentfit
from maxentfit import InputError

TESTS = Path(__file__).parents[2]
RELEASED = TESTS / "fixtures" / "a14a917"
MISSUMMED = TESTS / "api" / "missummed_model.json"
COMMANDS = [
    ["eval", "saved.json", "--cdf", 20],
    ["sample", "saved.json", "-n", 2, "--seed", 0],
    ["moments", "saved.json", "-f", "x"],
    ["compare", "saved.json", "poisson(20)"],
    ["gof", "counts.csv", "--model", "saved.json", "--null", "specified", "--bootstrap", 19],
    ["check", "counts.csv", "--baseline", "saved.json"],
]


@pytest.mark.parametrize("in_bundle", [False, True])
@pytest.mark.parametrize("arguments", COMMANDS, ids=lambda arguments: arguments[0])
def test_every_command_warns_once_of_a_wrongly_summed_model(arguments, in_bundle, cli, write):
    model = json.loads(MISSUMMED.read_text())
    bundle = {"format": "maxentfit.bundle", "version": 1, "models": {"x": model}}
    write(json.dumps(bundle if in_bundle else model), "saved.json")
    write("x\n1\n5\n9\n14\n21\n33\n47\n", "counts.csv")
    assert cli(*arguments).err.count("misses a total probability") == 1


def test_unknown_keys_of_a_model_survive_at_any_depth():
    document = json.loads((RELEASED / "model_default.json").read_text())
    document["owner"] = {"team": ["a", 1]}
    document["data"]["site"] = "north"
    again = maxentfit.distribution(document).to_dict()
    assert again["owner"] == {"team": ["a", 1]} and again["data"] == document["data"]


def test_a_loaded_moment_file_can_be_solved():
    path = RELEASED / "moments_model.json"
    assert maxentfit.solve(maxentfit.load(path)).family["parameters"]["shape"] == pytest.approx(3)


def test_a_store_of_calls_is_not_called_damaged():
    with pytest.raises(InputError, match="is a store of simulator calls"):
        maxentfit.load(RELEASED / "calls_gauss.jsonl")


def test_options_open_as_a_python_caller_gave_them():
    document = json.loads((RELEASED / "model_default.json").read_text())
    document["selection"]["options"].update(discrete=0, average=None, max_knots=False)
    assert maxentfit.distribution(document).selection == document["selection"]


@pytest.mark.parametrize("options", [{"family": "gamma"}, {"weights": "w"}, {"tail_above": 20.5, "series": True}])
def test_a_model_without_its_summaries_holds_only_the_extreme_values(options, rng):
    table = {"x": rng.gamma(3, 5, 120).round(6), "w": rng.uniform(1, 3, 120)}
    model = maxentfit.fit(table, column="x", **options)
    document = model.to_dict()
    for holder, key in ((document, "likelihood"), (document, "rows"), (document.get("tail", {}), "storms")):
        holder.pop(key, None)
    text = json.dumps(document)
    assert {value for value in table["x"].tolist() if repr(value) in text} == {table["x"].min(), table["x"].max()}
    assert maxentfit.eval(document, cdf=[12], return_period=[50]).cdf == [model.cdf(12)]


@pytest.mark.parametrize("text", ["+", "1*normal(0, 1)+", "+1*normal(0, 1)"])
def test_a_mixture_with_an_empty_part_is_refused(text):
    with pytest.raises(InputError, match="parts, joined by"):
        maxentfit.distribution(text)


def test_a_summary_whose_values_are_no_list_is_refused(rng):
    document = maxentfit.fit(rng.gamma(3, 5, 50), family="gamma").to_dict()
    document["likelihood"]["values"] = 1
    with pytest.raises(InputError, match="summary of the model's rows is wrong"):
        maxentfit.eval(document, return_period=[50])
