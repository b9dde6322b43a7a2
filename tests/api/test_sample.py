import json

import numpy as np
import pytest

import maxentfit
from maxentfit.api.sample import draw_in_blocks


def test_blocks_are_small_and_give_the_draws_of_one_call():
    model = maxentfit.solve({"x": 2}, (0, np.inf))
    blocks = list(draw_in_blocks(model, 650_001, 3))
    assert len(blocks) > 1 and max(map(len, blocks)) < 400_000
    assert np.array_equal(np.concatenate(blocks), model.rvs(650_001, 3))


@pytest.mark.parametrize(("model", "count"), [("normal(0, 1)", 0), ("normal(0, 1)", 3), ("poisson(4)", 7)])
def test_streamed_json_is_laid_out_like_any_other(model, count, cli, monkeypatch):
    monkeypatch.setattr("maxentfit.api.sample._DRAWS_IN_BLOCK", 2)
    draws = maxentfit.distribution(model).rvs(count, 5).tolist()
    if model.startswith("poisson"):
        draws = [int(draw) for draw in draws]
    expected = json.dumps({"values": draws}, indent=2) + "\n"
    assert cli("sample", model, "-n", count, "--seed", 5, "--json").out == expected


def test_the_file_and_stdout_get_the_same_unseeded_draws(cli, tmp_path):
    printed = cli("sample", "normal(0, 1)", "-n", 4, "--json", "-o", "draws.json").out
    assert printed == (tmp_path / "draws.json").read_text()


def test_too_many_draws_print_nothing(cli):
    assert cli("sample", "normal(0, 1)", "-n", 10**10, "--json", code=2).out == ""


def test_rounded_draws_look_like_the_data(cli, write, rng):
    prices = np.round(rng.lognormal(0, 1, 600), 2) * (rng.random(600) < 0.8)
    cli("fit", write(price=prices), "-o", "model.json")
    plain = np.array(cli("sample", "model.json", "-n", 2000, "--seed", 1).out.split(), dtype=float)
    lines = cli("sample", "model.json", "-n", 2000, "--seed", 1, "--rounded").out.split()
    assert max(len(line.partition(".")[2]) for line in lines) == 2
    assert np.abs(np.array(lines, dtype=float) - plain).max() <= 0.01
    assert lines.count("0") == (plain == 0).sum()


def test_rounding_needs_data_to_copy(cli):
    assert "fitted to a sample" in cli("sample", "normal(0, 1)", "--rounded", code=2).err
