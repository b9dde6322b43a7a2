"""Families with inputs, against least squares, closed forms and likelihoods written out with SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import maxentfit


def table(size=200, seed=0):
    generator = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": generator.normal(size=size), "site": generator.choice(["east", "north"], size)})
    return rows, 0.4 * rows.x + 0.5 * (rows.site == "north"), generator


def design(rows):
    return np.column_stack([np.ones(len(rows)), rows.x, rows.site == "north"]).astype(float)


def fit(rows, family, given="x,site", **options):
    return maxentfit.fit(rows, column="y", given=given, family=family, **options)


def column_of(model, key):
    return np.array([found[key] for found in model.coefficients.values()])


def test_a_normal_is_least_squares_with_students_intervals():
    rows, shift, generator = table(25)
    rows["y"] = 3 + shift + generator.normal(size=25)
    model, x = fit(rows, "normal", level=0.9), design(rows)
    best, (squares,), *_ = np.linalg.lstsq(x, rows.y, rcond=None)
    inverse = np.linalg.inv(x.T @ x)
    reach = stats.t.ppf(0.95, 22) * np.sqrt(squares / 22)
    assert list(model.coefficients) == ["1", "x", "site=north"]
    assert column_of(model, "estimate") == pytest.approx(best, abs=1e-4)
    assert column_of(model, "interval")[:, 1] == pytest.approx(best + reach * np.sqrt(np.diag(inverse)), abs=1e-3)
    at = np.array([1, 2.0, 1])
    found = maxentfit.eval(model, given={"x": 2, "site": "north"}, expect="x", return_period=2, level=0.9)
    expected = at @ best + reach * np.sqrt(at @ inverse @ at) * np.array([-1, 1])
    assert found.expect_interval[0] == pytest.approx(expected, abs=0.05)
    assert found.return_level_interval[0] == pytest.approx(expected, abs=0.05)


def test_lifetimes_that_entered_late_and_still_run_maximise_their_likelihood():
    rows, shift, generator = table(400)
    rows["y"], rows["entry"] = np.exp(2 + shift) * generator.weibull(1.5, 400), generator.uniform(0, 4, 400)
    rows = rows[rows.y > rows.entry].assign(failed=lambda kept: kept.y < 15, y=lambda kept: kept.y.clip(upper=15))

    def loglik(point):
        life = stats.weibull_min(np.exp(point[3]), scale=np.exp(design(rows) @ point[:3]))
        return np.sum(np.where(rows.failed, life.logpdf(rows.y), life.logsf(rows.y)) - life.logsf(rows.entry))

    best = optimize.minimize(lambda point: -loglik(point), [2, 0, 0, 0])
    model = fit(rows, "weibull", event="failed", entry="entry")
    assert column_of(model, "estimate") == pytest.approx(best.x[:3], abs=1e-4)
    assert model.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert maxentfit.eval(model, rows=rows).logpdf.sum() == pytest.approx(-best.fun, abs=1e-5)
    assert maxentfit.gof(rows, model, 99).statistics["ad"]["p_value"] > 0.02


def test_counts_by_label_have_each_groups_mean_and_a_tally_is_its_rows():
    rows, _, generator = table()
    rows["y"] = generator.poisson(np.exp(1 + 0.5 * (rows.site == "north")))
    totals, means = rows.groupby("site").y.sum(), rows.groupby("site").y.mean()
    tally = rows.value_counts(["site", "y"]).reset_index(name="rows")
    for model in (fit(rows, "poisson", "site"), fit(tally, "poisson", "site", weights="rows")):
        found = model.coefficients["site=north"]
        assert found["estimate"] == pytest.approx(np.log(means.north / means.east), abs=1e-5)
        assert found["standard_error"] == pytest.approx(np.sqrt((1 / totals).sum()), rel=1e-3)
        assert model.given(site="north").pmf(3) == pytest.approx(stats.poisson.pmf(3, means.north), rel=1e-4)
        assert not model.notes
    assert not any("depend" in note for note in maxentfit.gof(tally, model, 19, weights="rows").notes)


def test_truncated_counts_have_the_truncated_distribution_in_every_row():
    rows, shift, generator = table()
    rows["y"] = generator.poisson(np.exp(shift))
    rows = rows[rows.y > 0]
    model = fit(rows, "poisson", support=(1, np.inf))
    whole = stats.poisson(np.exp(design(rows) @ column_of(model, "estimate")))
    assert model.sf(rows) == pytest.approx(whole.sf(rows.y) / whole.sf(0))
    assert model.quantiles(rows, [0.7])[:, 0] == pytest.approx(whole.isf(0.3 * whole.sf(0)))
    assert model.mean(rows[:3]) == pytest.approx((whole.mean() / whole.sf(0))[:3])


def test_rounding_counts_where_the_inputs_leave_little_spread():
    rows, _, generator = table(1500)
    rows["y"] = np.round(50 * rows.x + generator.normal(0, 0.4, 1500))
    assert fit(rows, "normal", "x").parameters["sd"]["estimate"] == pytest.approx(0.4, abs=0.03)


def test_counts_that_vary_too_much_get_a_note_and_are_rejected():
    rows, shift, generator = table()
    rows["y"] = generator.negative_binomial(1.5, 1.5 / (1.5 + np.exp(1.5 + shift)))
    narrow = fit(rows, "poisson")
    assert any("times as much" in note for note in narrow.notes)
    assert not maxentfit.gof(rows, narrow, 199, fail_below=0.01).passed
    assert maxentfit.gof(rows, fit(rows, "negative_binomial"), 199, fail_below=0.01).passed


def test_a_trend_in_dependent_rows_gets_a_note_or_a_wider_interval():
    days = pd.date_range("2020-01-01", periods=800)
    noise = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=800))
    rows = pd.DataFrame({"day": days, "y": 0.01 * np.arange(800) + noise})
    plain, series = fit(rows, "normal", "day"), fit(rows, "normal", "day", series=True)
    assert any(note.startswith("The rows depend") for note in plain.notes)
    true_error = 1 / (1 - 0.8) / np.sqrt(800**3 / 12)
    assert series.coefficients["day"]["standard_error"] == pytest.approx(true_error, rel=0.4)


@pytest.mark.parametrize(
    ("family", "given", "words"),
    [
        ("weibull", "x,twice", "twice is collinear with x"),
        ("weibull", "x,same", "same in every row"),
        ("weibull", "x,safe", "the group safe=yes has no failures"),
        ("weibull", "x,spared", "effect of spared grows"),
        ("weibull", "many", "the limit is 60"),
        ("uniform", "x", "cannot follow inputs"),
        ("weibull(scale=2)", "x", "cannot be fixed"),
    ],
)
def test_what_has_no_answer_is_refused(family, given, words):
    rows, _, generator = table()
    rows = rows.assign(y=generator.weibull(2, 200), twice=2 * rows.x + 1, same=1.0, failed=np.arange(200) >= 20)
    rows = rows.assign(
        spared=1 - rows.failed, safe=np.where(rows.failed, "no", "yes"), many=[f"s{row % 70}" for row in range(200)]
    )
    with pytest.raises(maxentfit.MaxentError, match=words):
        fit(rows, family, given, event="failed")


def test_from_the_shell_to_a_file_and_back(cli, tmp_path):
    rows, shift, generator = table()
    values = np.exp(shift + generator.normal(size=200))
    rows["y"] = [f"{value:.4f}" if value > 0.6 else "<0.6" for value in values]
    rows.loc[:2, "x"] = np.nan
    data, saved = tmp_path / "rows.csv", tmp_path / "model.json"
    rows.to_csv(data, index=False)
    run = cli("fit", data, "--column", "y", "--given", "x,site", "--family", "lognormal", "-o", saved)
    assert "Rows that lack an input are left out: 3" in run.err
    document = json.loads(saved.read_text())
    assert document["version"] > 1  # which an earlier release refuses
    assert maxentfit.load(saved).to_dict() == document
    slope = document["coefficients"]["site=north"]["estimate"]
    assert f"multiplies y by {np.exp(slope):.4g}" in run.out
    tested = json.loads(cli("gof", data, "--model", saved, "--bootstrap", 99, "--json").out)
    assert (tested["null"], tested["rows"]) == ("bootstrap", 197)
    assert maxentfit.eval(saved, rows=data).outside.tolist()[:4] == [True, True, True, False]
