"""The estimators for scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

pytest.importorskip("sklearn", minversion="1.6")

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

from maxentfit import InputError
from maxentfit.sklearn import MaxentDensity, MaxentRegressor


@pytest.mark.filterwarnings("ignore:There are only")
@parametrize_with_checks([MaxentDensity(), MaxentRegressor()], legacy=False)
def test_scikit_learns_checks_of_the_interface(estimator, check):
    """benchmarks/estimator_checks.py runs the slower ones too."""
    check(estimator)


def test_the_quantiles_follow_a_spread_that_grows_and_a_label(rng):
    X = pd.DataFrame({"y": rng.uniform(0, 2, 800), "site": rng.choice(["north", "south"], 800), "same": 1.0})
    truth = stats.norm(2 * X.y + 3 * (X.site == "south"), np.exp(X.y / 2))
    y = truth.rvs(random_state=rng)
    regressor = MaxentRegressor(quantile=0.9).fit(X, y)
    found = regressor.predict_quantiles(X, [0.1, 0.9])
    assert np.abs(truth.cdf(found.T) - [[0.1], [0.9]]).mean() < 0.025
    assert regressor.predict(X).tolist() == found[:, 1].tolist()
    assert regressor.log_density(X, y).mean() == pytest.approx(truth.logpdf(y).mean(), abs=0.03)


def test_a_normal_family_is_least_squares(rng):
    X = rng.normal(size=(60, 2))
    y, design = X @ [1, -2] + rng.normal(size=60), np.column_stack([np.ones(60), X])
    expected = design @ np.linalg.lstsq(design, y)[0]
    assert MaxentRegressor(family="normal").fit(X, y).predict(X) == pytest.approx(expected, abs=1e-4)


def test_the_density_of_several_columns_and_its_draws(rng):
    truth = stats.multivariate_normal([0, 5], [[1, 0.8], [0.8, 1]])
    X, fresh = (np.insert(truth.rvs(600, random_state=rng), 1, 7.0, axis=1) for _ in range(2))
    density = MaxentDensity().fit(X)
    assert density.score(fresh) / 600 == pytest.approx(truth.logpdf(fresh[:, ::2]).mean(), abs=0.04)
    drawn = density.sample(2000, random_state=0)
    assert np.corrcoef(drawn[:, ::2].T)[0, 1] == pytest.approx(0.8, abs=0.05) and (drawn[:, 1] == 7).all()
    with pytest.raises(InputError, match="for one column"):
        MaxentDensity(family="normal").fit(X)


def test_a_search_finds_the_family(rng):
    search = GridSearchCV(MaxentDensity(), {"family": ["normal", "lognormal"]}, cv=2).fit(rng.lognormal(size=(100, 1)))
    assert search.best_params_ == {"family": "lognormal"}


def test_too_few_rows_to_relate_columns_get_a_warning(rng):
    with pytest.warns(UserWarning, match="X is ignored"):
        MaxentRegressor().fit(rng.normal(size=(8, 2)), rng.normal(size=8))


def test_a_family_takes_a_one_hot_encoding(rng):
    labels = rng.integers(3, size=(90, 1))
    counts = rng.poisson(2 + 3 * labels[:, 0])
    pipeline = make_pipeline(OneHotEncoder(sparse_output=False), MaxentRegressor(family="poisson")).fit(labels, counts)
    means = [counts[labels[:, 0] == label].mean() for label in range(3)]
    assert pipeline.predict([[0], [1], [2]]) == pytest.approx(means, rel=1e-5)
    assert "x2 follows exactly" in pipeline[-1].notes_[0]


def test_a_constant_label_is_a_point_mass_and_labels_alone_are_refused(rng):
    frame = pd.DataFrame({"x": rng.normal(size=200), "site": "north", "kind": ["a", "b"] * 100})
    logs = MaxentDensity().fit(frame[["x", "site"]]).score_samples(frame[["x", "site"]])
    assert logs.mean() == pytest.approx(stats.norm.logpdf(frame["x"]).mean(), abs=0.1)
    with pytest.raises(InputError, match="kind holds labels"):
        MaxentDensity().fit(frame[["kind"]])
