"""Fits to simulated tables, held against the laws that made them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import maxentfit


def simulated(law, count, seed):
    """A table whose y follows `law(x, group)`, and the true log-density of each y."""
    r = np.random.default_rng(seed)
    x, group = r.random(count), r.integers(3, size=count)
    truth = law(x, group)
    y = truth.rvs(random_state=r)
    table = pd.DataFrame({"x": x, "group": np.array(list("abc"))[group], "noise": r.normal(size=count), "y": y})
    return table, truth.logpdf(y)


def fitted(law, count, seed):
    return maxentfit.fit(simulated(law, count, seed)[0], column="y", given=["x", "group", "noise"])


def divergence(model, law):
    table, logs = simulated(law, 500, 99)
    return np.mean(logs - model.logpdf(table))


def line(x, group):
    return stats.norm(10 + 3 * x, 0.3)


def test_few_rows_are_not_interpolated():
    found = [divergence(fitted(line, 25, seed), line) for seed in range(5)]
    assert np.median(found) < 0.25
    assert max(found) < 1.5


def test_a_short_wide_table_is_calibrated():
    r = np.random.default_rng(1)
    rows = r.normal(size=(550, 1)) + r.normal(size=(550, 8))
    model = maxentfit.fit_joint(rows[:50])
    assert np.mean([column.coverage_90 for column in model.held_out.columns]) > 0.8
    true_but_independent = stats.norm(0, np.sqrt(2)).logpdf(rows[50:]).sum(axis=1)
    assert np.median(model.logpdf(rows[50:]) - true_but_independent) > 0


def test_a_table_simulated_from_seed_zero_is_judged_on_random_rows():
    model = fitted(line, 400, 0)
    assert [effect.name for effect in model.effects if effect.matters] == ["x"]
    assert model.held_out.columns[0].calibrated


def test_each_group_may_have_its_own_slope():
    def fan(x, group):
        return stats.norm(10 * (group - 1) * x, 0.1)

    assert divergence(fitted(fan, 600, 1), fan) < 0.06


def test_a_density_far_narrower_than_its_column_has_quantiles():
    model = fitted(lambda x, group: stats.norm(np.exp(3 * x), 1e-3), 600, 0)
    assert model.given(x=0.5, group="a", noise=0).ppf(0.5) == pytest.approx(np.exp(1.5), abs=0.03)
    assert "y is nearly an exact function of x, so its density is narrow." in model.notes


def test_codes_keep_their_leading_zeros_or_get_a_note(tmp_path):
    r = np.random.default_rng(2)
    table = pd.DataFrame({"zip": pd.Categorical(r.choice(["02134", "10001"], 60)), "size": r.normal(size=60)})
    assert set(maxentfit.fit_joint(table).rvs(50, 0)["zip"]) == {"02134", "10001"}
    table.to_csv(tmp_path / "codes.csv", index=False)
    assert any("02134 loses its leading zeros" in note for note in maxentfit.fit_joint(tmp_path / "codes.csv").notes)
