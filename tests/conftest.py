import io
import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from maxentfit.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in a scratch folder, and insist on its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MAXENTFIT_DEBUG", "1")
    monkeypatch.delenv("COLUMNS", raising=False)
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")

    def run(*arguments, stdin=b"", code=0):
        monkeypatch.setattr(
            sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin if isinstance(stdin, bytes) else stdin.encode()))
        )
        outcome = Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert outcome.code == code, outcome.err or outcome.out
        return outcome

    return run


@pytest.fixture
def write(tmp_path):
    """Write text, bytes, or columns as CSV."""

    def save(content=None, name="data.csv", **columns):
        if columns or isinstance(content, dict):
            columns = content or columns
            cells = [
                ["" if value != value else str(value) for value in np.asarray(column).tolist()]
                for column in columns.values()
            ]
            content = "".join(",".join(row) + "\n" for row in [list(columns), *zip(*cells)])
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def rng():
    return np.random.default_rng(7)
