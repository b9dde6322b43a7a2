"""Standard errors and intervals under sampling weights that depend on the values."""

import numpy as np
import pytest

import maxentfit
from maxentfit import fit


@pytest.fixture
def survey(rng):
    """A standard normal population, of which the large values were sampled more often."""
    values = rng.normal(0.8, 1, 1500)
    return values, np.exp(-0.8 * values)


def error_of_a_weighted_mean(values, weights):
    return np.linalg.norm(weights * (values - np.average(values, weights=weights))) / weights.sum()


def test_a_mean_has_the_error_of_a_survey_mean(survey, tmp_path):
    values, weights = survey
    expected = error_of_a_weighted_mean(values, weights)
    model = fit(values, weights=weights, family="normal", intervals=True)
    assert expected > 1.15 * model.std() / np.sqrt(model.data["n"])
    assert model.family["standard_errors"]["mean"] == pytest.approx(expected, rel=0.01)
    model.save(tmp_path / "model.json")
    median = maxentfit.eval(tmp_path / "model.json", return_period=2).return_level_interval[0]
    for lower, upper in (model.extras["intervals"]["parameters"]["mean"], median):
        assert upper - lower == pytest.approx(2 * 1.96 * expected, rel=0.02)


def test_rows_that_share_a_bin_keep_their_own_weights(survey):
    values, weights = survey
    lower = np.floor(4 * values) / 4
    model = fit(lower=lower, upper=lower + 0.25, weights=weights, family="normal")
    assert model.family["standard_errors"]["mean"] == pytest.approx(error_of_a_weighted_mean(lower, weights), rel=0.02)


def test_equal_weights_change_nothing(survey):
    values = np.abs(survey[0])
    plain = fit(values, family="normal", support=(0, np.inf))
    weighted = fit(values, weights=np.full(len(values), 0.3), family="normal", support=(0, np.inf))
    assert weighted.family["standard_errors"] == pytest.approx(plain.family["standard_errors"], rel=1e-4)


def test_a_tail_that_was_sampled_heavily_is_known_better(survey):
    values, weights = survey
    model = fit(values, weights=weights, tail_above=1.0, functions=["x", "x^2"])
    result = maxentfit.eval(model, return_period=20)
    lower, upper = result.return_level_interval[0]
    counted = error_of_a_weighted_mean(values > result.return_level[0], weights) / model.pdf(result.return_level[0])
    assert upper - lower == pytest.approx(2 * 1.96 * counted, rel=0.2)
