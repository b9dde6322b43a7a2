"""A likelihood with no maximum is reported as such, for every family and every kind of censoring."""

import math

import numpy as np
import pytest
from scipy import stats

from maxentfit import fit, rank
from maxentfit.core.errors import NoMaximiserError
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.spelling import FamilySpec

ESTIMABLE = [name for name, family in FAMILIES.items() if family.estimation]
WITH_A_SPREAD = [name for name in ESTIMABLE if len(FamilySpec(name).estimated) > 1 and not FAMILIES[name].discrete]
OPEN = math.nan
ONE_SIDED = {
    "all still running": ([2, 3, 4, 5], [OPEN] * 4),
    "all below a limit": ([OPEN] * 4, [2, 3, 4, 5]),
}
WITHOUT_SPREAD = {
    "one bin": ([2] * 9, [5] * 9),
    "two bins that touch": ([2, 2, 2, 4, 4], [4, 4, 4, 6, 6]),
    "intervals that overlap": ([1, 2, 3, 2], [5, 6, 7, 5]),
    "one failure, after every other row": ([1, 2, 3, 6], [OPEN, OPEN, OPEN, 6]),
    "one detection, below every limit": ([2, OPEN, OPEN, OPEN], [2, 4, 5, 6]),
    "sound early and failed late": ([1, 2, 3, OPEN, OPEN], [OPEN, OPEN, OPEN, 6, 7]),
    "one inspection": ([3, 3, 3, OPEN, OPEN], [OPEN, OPEN, OPEN, 3, 3]),
    "failed early and sound late": ([6, 7, OPEN, OPEN], [OPEN, OPEN, 2, 3]),
}


def fit_rows(rows, family):
    lower, upper = np.array(rows) / (10 if family == "beta" else 1)
    return fit(lower=lower, upper=upper, family=family)


@pytest.mark.parametrize("kind", ONE_SIDED)
def test_bounds_on_one_side_determine_no_family(kind):
    for family in ESTIMABLE:
        with pytest.raises(NoMaximiserError, match="has no maximum"):
            fit_rows(ONE_SIDED[kind], family)


@pytest.mark.parametrize("kind", WITHOUT_SPREAD)
def test_rows_that_show_no_spread_determine_no_family_that_has_one(kind):
    for family in WITH_A_SPREAD:
        if family == "generalised_inverse_gaussian" and kind == "failed early and sound late":
            continue  # this one needs a search, and SciPy's CDF for it takes seconds
        with pytest.raises(NoMaximiserError, match="has no maximum"):
            fit_rows(WITHOUT_SPREAD[kind], family)


@pytest.mark.parametrize(
    ("kind", "family"),
    [
        ("one bin", "normal(mean=3)"),
        ("one bin", "discrete_uniform"),
        ("sound early and failed late", "logistic(loc=4)"),
        ("one failure, after every other row", "triangular(mode=6)"),
        ("one failure, after every other row", "weibull(scale=6)"),
    ],
)
def test_a_fixed_parameter_may_leave_the_spread_undetermined(kind, family):
    with pytest.raises(NoMaximiserError, match="has no maximum"):
        fit_rows(WITHOUT_SPREAD[kind], family)


def test_the_same_rows_do_determine_one_parameter():
    def scale(kind, family):
        return fit_rows(WITHOUT_SPREAD[kind], family).family["parameters"]["scale"]

    assert scale("one bin", "exponential") == pytest.approx(3 / math.log(5 / 2), rel=1e-3)
    assert scale("one failure, after every other row", "weibull(shape=2)") == pytest.approx(math.sqrt(50), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "values", "cause"),
    [
        ("student_t", np.linspace(0, 1, 50), "becomes the normal"),
        ("negative_binomial", [3, 4, 4, 5, 5, 4] * 5, "becomes the poisson"),
        ("binomial", [0, 0, 1, 9, 2, 14] * 5, "becomes the poisson"),
        ("generalised_pareto", np.sqrt(np.linspace(0.01, 1, 50)), "shape falls to -1"),
        ("gamma(loc=free)", 5 + np.linspace(0.01, 1, 50) ** 4, "closes in on the data"),
        ("lognormal(loc=free)", np.sqrt(np.linspace(0.01, 1, 50)), "moves away from the data"),
    ],
)
def test_exact_values_can_lead_to_a_limit(family, values, cause):
    with pytest.raises(NoMaximiserError, match=cause):
        fit(values, family=family)


def test_rank_gives_the_reason():
    (left_out,) = rank(np.linspace(0, 1, 50), "student_t,normal").not_applicable
    assert left_out["name"] == "student_t" and "no maximum" in left_out["reason"]


def test_a_peak_beside_a_spike_on_tied_values_is_noted(rng):
    values = 100 * rng.lognormal(0, 1, 400)
    tied, plain = (fit(x, family="student_t").notes for x in (np.append(values, np.zeros(100)), values))
    assert any("narrows onto the value 0" in note for note in tied)
    assert not any("no overall maximum" in note for note in plain)


@pytest.mark.parametrize("family", ["gev", "student_t", "johnson_su", "gpd"])
def test_a_spike_on_a_repeated_value_is_named(family, rng):
    rain = np.where(rng.random(600) < 0.55, 0, rng.gamma(0.7, 8, 600) + 0.1).round(2)
    with pytest.raises(NoMaximiserError, match=r"narrows onto the value 0. `atoms=\[0\]`"):
        fit(rain, family=family)


def test_a_johnson_su_that_tends_to_a_lognormal_has_no_maximum():
    values = stats.johnsonsu(-1, 1.5, 1, 2).rvs(100, random_state=np.random.default_rng([0, 100]))
    with pytest.raises(NoMaximiserError):
        fit(values, family="johnson_su")


def test_a_light_tailed_family_has_a_peak_however_many_rows_are_tied():
    model = fit([0.0, 1.1, -1.1], weights=[200_000, 1, 1], family="logistic", resolution=0)
    # Each of the two outer rows pulls on the scale by its distance, and the others do not.
    assert model.family["parameters"]["scale"] == pytest.approx(2.2 / 200_002, rel=1e-3)
