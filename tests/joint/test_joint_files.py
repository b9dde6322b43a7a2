import json
from pathlib import Path

import numpy as np
import pytest

import maxentfit
from maxentfit import InputError
from maxentfit.joint.saving import JOINT_VERSION, document_checksum

FIXTURES = Path(__file__).parent / "fixtures"
NUMBERS = json.loads((FIXTURES / "v1_numbers.json").read_text())


@pytest.mark.parametrize("name", NUMBERS)
def test_files_of_version_1_give_the_numbers_that_they_gave(name):
    model = maxentfit.load(FIXTURES / name)
    assert model.logpdf(NUMBERS[name]["rows"]) == pytest.approx(NUMBERS[name]["logpdf"], rel=1e-9)
    assert model.to_dict()["names" if "joint" in name else "given"] == NUMBERS[name]["names"]


def test_a_loaded_model_gives_the_same_bits(trips, trip_model, loads, latency_model, tmp_path):
    for model, rows in ((trip_model, trips[:50]), (latency_model, loads[:50])):
        model.save(tmp_path / "model.json")
        loaded = maxentfit.load(tmp_path / "model.json")
        assert np.array_equal(loaded.logpdf(rows), model.logpdf(rows))
        assert loaded.to_dict() == model.to_dict()


@pytest.mark.parametrize("name", NUMBERS)
def test_an_edited_or_newer_file_is_refused(name):
    document = json.loads((FIXTURES / name).read_text())
    with pytest.raises(InputError, match="Upgrade maxentfit"):
        maxentfit.sample({**document, "version": JOINT_VERSION + 1})
    with pytest.raises(InputError, match="checksum"):
        maxentfit.sample({**document, "names": ["other"]})


@pytest.mark.parametrize("key", ["columns", "factors", "order", "relations"])
@pytest.mark.parametrize("value", [[], None, [1], "text"])
def test_parts_that_do_not_fit_are_refused_even_with_a_right_checksum(key, value):
    document = {**json.loads((FIXTURES / "v1_joint.json").read_text()), key: value}
    with pytest.raises(InputError, match="It is damaged"):
        maxentfit.sample({**document, "checksum": document_checksum(document)})
