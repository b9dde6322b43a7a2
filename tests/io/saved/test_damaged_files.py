import copy

import pytest
from hypothesis import given, settings

from benchmarks.fuzz_models import check_document, damaged_documents, sound_documents
from maxentfit import InputError
from maxentfit.io.saved.models import as_model


@settings(max_examples=50)
@given(damaged_documents())
def test_a_damaged_file_works_or_is_refused(document):
    check_document(document)


@pytest.mark.parametrize(
    ("record", "key", "value"),
    [("data", "n", -1), ("data", "min", 10**400), ("data", "recording", {}), ("family", "parameters", [1])],
    ids=["negative size", "beyond floats", "no step", "unnamed parameters"],
)
def test_the_damaged_key_is_named(record, key, value):
    document = copy.deepcopy(sound_documents()[0])
    document[record][key] = value
    with pytest.raises(InputError, match=f"the key '{record}.{key}"):
        as_model(document)
