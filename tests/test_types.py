"""What a type checker tells a user of the package."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import maxentfit
from maxentfit.api import keywords
from maxentfit.api.choices import fit_options

ROOT = Path(__file__).parent.parent
PROGRAM = """\
import maxentfit

maxentfit.solve({"x": 1}, (0, 2), family="gamma").cdf(1)
maxentfit.solve({"x*y": 0.3}, variables={"x": (0, 1), "y": (0, 1)}).marginal("x")
maxentfit.fit([1, 2, 4], family="gamma", estimator="lmoments").stats("mv")
maxentfit.fit("rows.csv", column="y", given=["x"]).given(x=1).ppf(0.5)
maxentfit.fit("rows.csv", column="y", given=["x"], family="weibull").coefficients
maxentfit.fit_groups("rows.csv", "site", family="gev")["north"].isf(0.01)
maxentfit.fitt([1, 2])  # wrong
maxentfit.fit([1, 2], famly="gamma")  # wrong
maxentfit.solve({"x": 1}, famly="gamma")  # wrong
maxentfit.fit_columns("rows.csv", famly="gamma")  # wrong
maxentfit.select([1, 2], atom=[0])  # wrong
maxentfit.fit([1, 2], level="high")  # wrong
maxentfit.fit([1, 2]).cfd(1)  # wrong
"""


def test_mypy_accepts_right_programs_and_rejects_misspelt_ones(tmp_path):
    """It runs in the project's folder, to share the cache that `make lint` fills."""
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    run = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "program.py"], cwd=ROOT, capture_output=True, text=True
    )
    rejected = {int(line) for line in re.findall(r"program\.py:(\d+): error", run.stdout)}
    assert rejected == {line for line, text in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in text}, run.stdout
    assert (Path(maxentfit.__file__).parent / "py.typed").exists()


def keywords_of(function):
    return set(inspect.signature(function).parameters)


def test_the_typed_keywords_are_those_that_work():
    decisive = {"values", "functions", "support", "given", "family"}
    assert set(keywords.FitKeywords.__annotations__) == keywords_of(maxentfit.fit) - decisive
    assert set(keywords.SolveKeywords.__annotations__) == keywords_of(maxentfit.solve) - {
        "moments",
        "support",
        "variables",
    }
    assert set(keywords.ModelKeywords.__annotations__) == keywords_of(fit_options)
