"""`fit`, `fit --joint` and `baseline` agree on how a column was rounded, and on what it is."""

import numpy as np
import pandas as pd
import pytest

import maxentfit


def on_grid(rng, step, origin, count=400):
    size = rng.normal(size=count)
    return pd.DataFrame({"size": size, "x": np.round(origin + step * np.rint(40 + 6 * rng.normal(size / 2)), 6)})


@pytest.mark.parametrize(("step", "origin"), [(0.25, 0.1), (0.5, 0), (1, 0.5), (28.35, 0)])
def test_every_command_finds_the_same_step(step, origin, rng, tmp_path):
    table = on_grid(rng, step, origin)
    maxentfit.fit_joint(table).save(tmp_path / "joint.json")
    maxentfit.baseline(table).save(tmp_path / "baseline.json")
    joint, baseline = (maxentfit.load(tmp_path / name) for name in ("joint.json", "baseline.json"))
    assert maxentfit.fit(table.x, ["x", "x^2"]).data["resolution"] == step
    assert joint.to_dict()["columns"][1]["resolution"] == baseline.to_dict()["columns"]["x"]["step"] == step
    drawn = joint.rvs(500, 0).x
    assert (drawn == np.round(origin + step * np.rint((drawn - origin) / step), 6)).all()


def test_an_update_keeps_the_step_only_while_it_holds(rng):
    baseline = maxentfit.baseline(on_grid(rng, 0.25, 0.1))
    for step, is_kept in ((0.25, True), (0.01, False)):
        updated = maxentfit.baseline(on_grid(rng, step, 0.1), update=baseline)
        assert ("step" in updated.to_dict()["columns"]["x"]) == is_kept


def test_a_joint_model_leaves_out_what_the_gate_calls_ids_dates_and_text(rng):
    count = 300
    table = {
        "x": rng.normal(size=count),
        "member": rng.choice(["yes", "no"], count),
        "customer": rng.integers(1000, 9000, count),
        "row": np.arange(count),
        "created": 1_700_000_000 + rng.integers(0, 10**6, count),
        "remark": [f"seen {number} times" for number in range(count)],
    }
    roles, left_out = maxentfit.baseline(table).roles, maxentfit.fit_joint(table).to_dict()["data"]["left_out"]
    assert {name: roles[name] for name in left_out} == {
        "customer": "id",
        "row": "id",
        "created": "date",
        "remark": "text",
    }


def test_numbered_dates_are_dates_however_many_differ(rng):
    days = pd.date_range("1990-01-01", periods=12_000)
    table = {"date": days.strftime("%Y%m%d").astype(int), "ts": 1.7e9 + np.sort(rng.integers(0, 10**7, len(days)))}
    baseline = maxentfit.baseline(table)
    assert baseline.roles == {"date": "date", "ts": "date"}
    assert baseline.batches[0].column("date").presence.strays == 0
