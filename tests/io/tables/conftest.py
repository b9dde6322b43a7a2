import pytest

from maxentfit.core.caller import called_from_shell
from maxentfit.io.tables import regular_blocks


@pytest.fixture(autouse=True)
def shell_terms():
    """These tests give the reader the options that only the shell has."""
    with called_from_shell():
        yield


@pytest.fixture
def split_by(monkeypatch):
    """Have every regular block, however small, split by pyarrow or by pandas; or with None, read row by row."""

    def choose(library):
        monkeypatch.setattr(regular_blocks, "_has_pyarrow", lambda: library == "pyarrow")
        monkeypatch.setattr(regular_blocks, "_FEWEST_CHARACTERS", 0 if library else float("inf"))
        monkeypatch.setattr(regular_blocks, "_WORTH_LOADING", {"pyarrow": 0, "pandas": 0})

    return choose
