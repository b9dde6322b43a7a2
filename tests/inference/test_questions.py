import json

import numpy as np
import pytest
from scipy import integrate, stats

import maxentfit
from maxentfit import InputError, fit

LAYER = "min(max(x-10,0),5)"


def test_questions_of_a_gamma_agree_with_scipy():
    truth = stats.gamma(3, scale=4)
    found = maxentfit.eval("gamma(3, 4)", hazard=[2, 30], expect=["x^2", LAYER])
    assert found.hazard == pytest.approx(truth.pdf([2, 30]) / truth.sf([2, 30]))
    assert found.expect == pytest.approx([truth.moment(2), integrate.quad(truth.sf, 10, 15)[0]])


def test_an_exponential_forgets_its_age_however_great():
    found = maxentfit.eval(
        "exponential(2)", above=200, sf=[100, 202], pdf=201, quantile=0.5, expect="x-200", hazard=203
    )
    assert [*found.sf, *found.pdf] == pytest.approx([1, np.exp(-1), np.exp(-0.5) / 2])
    assert [*found.quantile, *found.expect, *found.hazard] == pytest.approx([200 + 2 * np.log(2), 2, 0.5])
    assert maxentfit.eval("exponential(2)", above=9, return_period=50).return_level == pytest.approx(9 + 2 * np.log(50))


def test_above_is_strict_for_counts_and_atoms():
    truth, counts = stats.poisson(3), np.arange(3, 60)
    found = maxentfit.eval("poisson(3)", above=2, expect="x", cdf=2, hazard=3)
    assert [*found.expect, *found.hazard] == pytest.approx(
        [counts @ truth.pmf(counts) / truth.sf(2), truth.pmf(3) / truth.sf(2)]
    )
    assert found.cdf == 0
    assert maxentfit.eval("0.4*constant(0) + 0.6*gamma(3, 4)", above=0, expect="x").expect == pytest.approx(12)


def test_an_infinite_expectation_is_noted_and_an_empty_condition_refused():
    found = maxentfit.eval("pareto(1.5, 1)", expect=["x", "x^2"])
    assert found.expect.tolist() == [pytest.approx(3), np.inf] and "infinite" in found.notes[0]
    with pytest.raises(InputError, match="no probability above"):
        maxentfit.eval("beta(2, 2)", above=1, sf=1)


@pytest.mark.parametrize("choices", [{"family": "exponential"}, {"functions": ["x"], "support": (0, np.inf)}])
def test_intervals_follow_the_exact_one_of_an_exponentials_scale(choices, rng):
    values = rng.exponential(5, 200)
    scales = 2 * values.sum() / stats.chi2(400).ppf([0.95, 0.05])
    model = fit(values, **choices)
    found = maxentfit.eval(model, level=0.9, sf=12, cdf=1, quantile=0.9, hazard=3, expect=LAYER)
    exact = {
        "sf": np.exp(-12 / scales),
        "cdf": -np.expm1(-1 / scales[::-1]),
        "quantile": np.log(10) * scales,
        "hazard": 1 / scales[::-1],
        "expect": scales * (np.exp(-10 / scales) - np.exp(-15 / scales)),
    }
    for key, ends in exact.items():
        assert list(found[f"{key}_interval"][0]) == pytest.approx(ends, rel=0.025), key
    remaining = maxentfit.eval(model, level=0.9, above=7, expect="x-7")
    assert list(remaining.expect_interval[0]) == pytest.approx(scales, rel=0.01)


def test_a_default_fit_gives_about_the_intervals_of_counting(rng):
    values = np.append(rng.normal(10, 1, 600), rng.lognormal(3, 0.3, 400))
    found = maxentfit.eval(fit(values), level=0.95, sf=15, expect="x")
    counted = stats.binomtest(int((values > 15).sum()), 1000).proportion_ci()
    assert list(found.sf_interval[0]) == pytest.approx(counted, abs=0.01)
    assert list(found.expect_interval[0]) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=0.08)


def test_censored_rows_bound_only_what_they_saw(cli, write, rng):
    lives = 10 * rng.weibull(1.5, 300)
    cli("fit", write(t=np.minimum(lives, 9), failed=1 * (lives < 9)), "--event", "failed", "-o", "lives.json")
    asked = ["--sf", "5,20", "--expect", "min(x,8)", "--expect", "x", "--level", 0.95]
    found = json.loads(cli("eval", "lives.json", *asked, "--json").out)
    assert found["sf_interval"][0] == pytest.approx(
        list(stats.binomtest(int((lives > 5).sum()), 300).proportion_ci()), abs=0.02
    )
    assert found["expect_interval"][0][0] < np.minimum(lives, 8).mean() < found["expect_interval"][0][1]
    assert found["sf_interval"][1] is None is found["expect_interval"][1] and "no interval" in found["notes"][-1]
    assert "95% interval" in cli("eval", "lives.json", *asked).out


def test_a_value_beyond_an_estimated_end_may_still_be_passed(rng):
    model = fit(stats.genextreme(0.3).rvs(40, rng), family="gev")
    beyond = model.bounds.upper + 0.05
    found = maxentfit.eval(model, sf=beyond, level=0.95)
    lower, upper = found.sf_interval[0]
    assert found.sf == lower == 0 < upper
    reached = maxentfit.eval(model, return_period=1 / upper).return_level_interval[0][1]
    assert reached == pytest.approx(beyond, abs=0.03)


def test_a_level_that_can_give_nothing_is_noted(rng):
    assert "no interval" in maxentfit.eval("normal(0, 1)", sf=1, level=0.9).notes[0]
    assert "changes nothing" in maxentfit.eval(fit(rng.normal(size=50)), pdf=0, level=0.9).notes[0]


def test_a_hazard_holds_where_the_probabilities_underflow():
    assert maxentfit.eval("weibull(2, 1)", hazard=[1, 30]).hazard == pytest.approx([2, 60])
    with pytest.raises(InputError, match="too little for floating point"):
        maxentfit.eval("exponential(1)", above=740, sf=741)


def test_what_is_infinite_because_units_never_fail_says_so():
    notes = maxentfit.eval("0.6*weibull(2, 1) + 0.4*never", quantile=0.9, expect="x").notes
    assert len(notes) == 2
    assert all("never fail" in note for note in notes)


def test_the_hazard_of_a_spline_warns_of_its_interval():
    model = fit(maxentfit.sample("0.6*normal(10, 1) + 0.4*normal(16, 2)", 200, seed=0))
    assert any("may be too narrow" in note for note in maxentfit.eval(model, hazard=11, level=0.95).notes)
    assert not maxentfit.eval(model, sf=11, level=0.95).notes
