import pytest

from maxentfit.core.caller import called_from_shell


@pytest.fixture(autouse=True)
def shell_terms():
    """These tests give the reader the options that only the shell has."""
    with called_from_shell():
        yield
