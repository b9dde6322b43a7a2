"""A slice of benchmarks/laws.py, in which every kind of model and every way of recording has a part."""

import pytest

from benchmarks import laws

CELLS = list(laws.cells())
PAIRS = [cell for cell in CELLS if len(cell[1]) == 2]
SLICE = PAIRS[::13]


def names(cells):
    return [laws.cell_name(*cell) for cell in cells]


def test_the_slice_leaves_no_model_and_no_way_out():
    assert {model for model, _ in SLICE} == set(laws.MODELS)
    assert {way for _, ways in SLICE for way in ways} == set(laws.WAYS)


@pytest.mark.parametrize("cell", SLICE, ids=names(SLICE))
def test_the_estimate_is_within_sampling_error_of_the_truth(cell):
    outcome = laws.trial(laws.draw(*cell, seed=0, size=1500))
    assert max(outcome.errors) < 4


@pytest.mark.parametrize("cell", SLICE[::2], ids=names(SLICE[::2]))
def test_what_should_not_matter_does_not(cell):
    assert laws.broken_laws(laws.draw(*cell, seed=0)) == []


def test_a_way_of_recording_that_is_ignored_breaks_the_law_of_truth():
    rows = laws.draw("family", ("entry",), seed=0, size=1500)
    assert max(laws.trial(laws.replace(rows, entry=None)).errors) > 4


def test_an_atom_amid_rounded_values_is_refused_by_lmoments():
    with pytest.raises(laws.maxentfit.InputError, match="cannot tell those rows"):
        laws.fitted(laws.draw("L-moments", ("atom", "rounded"), seed=0))
