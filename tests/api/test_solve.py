"""How solve reaches the joint solver, whose numerics have tests of their own."""

import pytest
from scipy import stats

from maxentfit import solve

MOMENT_FILE = "variables:\n  x: [0, .inf]\n  y: [0, 1]\nmoments:\n  x: 2\n"


def test_variables_in_python():
    model = solve({"x": 2}, variables={"x": (0, None), "y": (0, 1)})
    assert model.marginal("x").cdf(1) == pytest.approx(stats.expon(scale=2).cdf(1), rel=1e-7)


def test_variables_as_flags_and_in_a_file_agree(cli, write):
    flagged = cli("solve", "--variable", "x=0,inf", "--variable", "y=0,1", "-m", "x=2", "--json").json
    assert flagged["lambdas"] == pytest.approx([0.5], rel=1e-7)
    assert cli("solve", write(MOMENT_FILE, name="joint.yaml"), "--json").json == flagged


def test_variables_are_refused_where_they_would_be_ignored(cli, write):
    assert "variables" in cli("select", write(MOMENT_FILE, name="joint.yaml"), code=2).err
    assert "variables" in cli("solve", "--each", write("x\n0.3\n"), "--variable", "x=0,1", code=2).err
    assert "variables" in cli("solve", "--variable", "x=0,1", "--cdf", "0.5=0.3", code=2).err
