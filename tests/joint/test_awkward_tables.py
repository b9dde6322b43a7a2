"""Small tables of awkward columns: each must give a model under which its rows and its draws are possible."""

import numpy as np
import pandas as pd
import pytest

import maxentfit
from maxentfit import InputError

COLUMNS = {
    "epoch": lambda r, z: 1.7e12 + np.round(1e4 * z),
    "tiny": lambda r, z: 1e-9 * np.exp(z),
    "heavy": lambda r, z: z / r.normal(size=len(z)),
    "zeros": lambda r, z: np.round(np.maximum(z - 0.5, 0), 2),
    "one_nonzero": lambda r, z: np.where(z == z.max(), 3.5, 0),
    "flag": lambda r, z: (z > 0) * 1,
    "label": lambda r, z: np.array(list("abc"))[np.digitize(z + r.normal(size=len(z)), [-1, 1])],
    "rating": lambda r, z: np.clip(np.round(3 + z), 1, 5),
    "count": lambda r, z: r.poisson(np.exp(2 + z)),
    "share": lambda r, z: np.round(np.clip(0.5 + z / 2, 0, 1), 2),
    "negative": lambda r, z: -np.round(np.exp(z), 1),
    "outlier": lambda r, z: np.where(z == z.max(), 1e9, z),
    "same": lambda r, z: z,
    "square": lambda r, z: z * z,
    "gaps": lambda r, z: np.where(r.random(len(z)) < 0.6, np.nan, z),
    "three_values": lambda r, z: np.array([0.25, 1.5, 52])[np.digitize(z, [-1, 1])],
}


def awkward_table(seed):
    r = np.random.default_rng(seed)
    hidden = r.normal(size=r.choice([16, 40, 250]))
    noises = r.choice([0, 0.01, 1], 3)
    names = r.choice(list(COLUMNS), 3, replace=False).tolist()
    return pd.DataFrame(
        {name: COLUMNS[name](r, hidden + noise * r.normal(size=len(hidden))) for name, noise in zip(names, noises)}
    )


@pytest.mark.parametrize("seed", [*range(10), 30, 94])
def test_rows_and_draws_are_possible_under_the_joint_model(seed):
    table = awkward_table(seed)
    model = maxentfit.fit_joint(table, list(table))
    assert np.isfinite(model.logpdf(table[:40])).all()
    assert (maxentfit.eval(model, rows=table[:40]).tail_probability > 0).all()
    drawn = maxentfit.sample(model.to_dict(), 200, 0)
    assert np.isfinite(model.logpdf(drawn)).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_conditional_model_agrees_with_its_given_density(seed):
    table = awkward_table(seed).dropna(axis=1)
    *inputs, column = table
    try:
        model = maxentfit.fit(table, column=column, given=inputs)
    except InputError as error:
        assert "has no density" in str(error)
        return
    row = table.iloc[0].to_dict()
    density = model.given({name: row[name] for name in inputs})
    assert density.logpdf(row[column]) == pytest.approx(model.logpdf(row)[0], abs=1e-5)
    assert density.ppf(0.4) == pytest.approx(model.quantiles(row, [0.4])[0, 0], rel=1e-5)
