import pytest

from maxentfit.core.caller import Caller, called_by
from maxentfit.io.tables import delimited_table, regular_blocks


@pytest.fixture(autouse=True)
def shell_terms():
    """These tests give the reader the options that only the shell has."""
    with called_by(Caller(in_shell=True)):
        yield


@pytest.fixture
def split_by(monkeypatch):
    """Have every regular block, however small, split by csv, pyarrow or pandas; or with None, read row by row."""

    def choose(library):
        monkeypatch.setattr(delimited_table, "split_block", regular_blocks.split_block if library else lambda *_: None)
        monkeypatch.setattr(regular_blocks, "_has_pyarrow", lambda: library == "pyarrow")
        monkeypatch.setattr(regular_blocks, "_FEWEST_CHARACTERS", float("inf") if library == "csv" else 0)
        monkeypatch.setattr(regular_blocks, "_WORTH_LOADING", {"pyarrow": 0, "pandas": 0})

    return choose
