import json

import numpy as np
import pytest
from scipy import stats

import maxentfit
from benchmarks.simulation import noisy_runs
from maxentfit import InputError, regress
from maxentfit.studies.regress.runs import least_squares
from maxentfit.studies.regress.walsh import order_statistic_coverage

MODEL = {"response": "y", "terms": ["x1", "x2"], "transforms": ["ln(y)"]}
TRUTH = {"ln(y)": 2, "1": 1, "x1": 3, "x2": -1}


def estimates(model):
    return {key: entry["estimate"] for key, entry in model.coefficients.items()}


def test_likelihood_recovers_what_the_plain_fits_miss(rng):
    runs = noisy_runs(rng, 4000)
    assert estimates(regress(runs, **MODEL)) == pytest.approx(TRUTH, rel=0.15)
    design = np.column_stack([-np.log(runs["y"]), np.ones(4000), runs["x1"], runs["x2"]])
    assert least_squares(design, runs["y"])[0] == pytest.approx(-1.06, abs=0.1)
    medians = [regress(runs, **MODEL, method="median", seed=seed) for seed in range(60)]
    # The groups' solutions have Cauchy tails, so the published -0.7 is one draw from a wide spread.
    lower, middle, upper = np.quantile([(m.unconstrained or estimates(m))["ln(y)"] for m in medians], [0.02, 0.5, 0.98])
    assert lower < -0.7 < upper and middle < -0.5
    assert all(1 + estimates(model)["ln(y)"] / runs["y"].min() > 0 for model in medians)


@pytest.mark.parametrize("method", ["likelihood", "least-squares", "median"])
def test_noise_free_runs_are_solved_exactly(method, rng):
    y, x2 = rng.uniform(0.5, 4, 80), rng.uniform(0, 2, 80)
    runs = {"y": y, "x2": x2, "x1": (y + 2 * np.log(y) - 1 + x2) / 3}
    assert estimates(regress(runs, **MODEL, method=method)) == pytest.approx(TRUTH, abs=1e-7)


@pytest.mark.parametrize("method", ["least-squares", "median"])
def test_a_coefficient_held_at_the_monotone_limit(method, rng):
    runs = noisy_runs(rng, 300)
    models = [regress(runs, **MODEL, method=method, seed=seed) for seed in range(2)]
    assert any(model.unconstrained for model in models)
    for model in models:
        for entry in model.coefficients.values():
            lower, upper = entry["interval"]
            assert lower <= entry["estimate"] <= upper and upper - lower > 0.01
        rows = model.predict(noisy_runs(rng, 300) | {"x1": rng.uniform(0.1, 1.9, 300)}).predictions
        rows = [row for row in rows if not row["extrapolation"]]
        lower, middle, upper = np.array([list(row["quantiles"].values()) for row in rows]).T
        assert (lower <= middle).all() and (middle <= upper).all()
        assert np.median(np.abs([row["prediction"] for row in rows] - middle) / (upper - lower + 1e-9)) < 0.05


def test_far_quantiles_of_walshs_methods_are_owned_up_to(rng):
    model = regress(noisy_runs(rng, 200), "y", ["x1", "x2"], method="median")
    assert "far quantiles" in model.predict({"x1": [1], "x2": [1]}, quantiles=[0.9999]).notes[0]


@pytest.mark.parametrize(
    "sd", [lambda x: 0.05 + 1.95 * x, lambda x: 0.001 * 40**-x, lambda x: 0.05 + 8 * (x - 0.5) ** 2, lambda x: x > 0.6]
)
def test_noise_that_changes_is_reported(sd, rng):
    x, other = rng.random((2, 150))
    runs = {"x": x, "other": other, "y": 1 + 2 * x + other + sd(x) * rng.normal(size=150)}
    notes = regress(runs, "y", ["x", "other"]).notes
    assert any("noise is not constant" in note for note in notes)


def test_a_missing_term_is_reported(rng):
    x = rng.uniform(-1, 1, 100)
    runs = {"x": x, "y": x + x**2 + rng.normal(0, 0.1, 100)}
    assert "still follow 'x'" in regress(runs, "y", ["x"]).notes[0]
    assert regress(runs, "y", ["x", "x^2"]).notes == []


@pytest.mark.parametrize("wild", [[5], [5, 40, 77]])
def test_a_code_for_a_failed_run_is_reported(wild, rng):
    x = rng.uniform(0, 10, 100)
    y = 1 + 2 * x + rng.normal(size=100)
    y[wild] = -999
    note = regress({"x": x, "y": y}, "y", ["x"]).notes[0]
    assert note.startswith(f"{len(wild)} run(s) far from the rest")
    assert any(f"'x' = {value:.6g}" in note for value in x[wild])


def test_a_constant_response_is_refused_as_such():
    with pytest.raises(InputError, match="is 3 in every run"):
        regress({"x": np.arange(20.0), "y": np.full(20, 3.0)}, "y", ["x"])


def test_even_noise_is_seldom_doubted(rng):
    def notes(count):
        x, level = rng.random(count), rng.integers(3, size=count)
        return regress({"x": x, "level": level, "y": x + level + rng.standard_t(4, count)}, "y", ["x", "level"]).notes

    assert sum(bool(notes(count)) for count in [20, 60, 300] * 30) <= 3


def test_intervals_cover():
    models = [
        regress(noisy_runs(np.random.default_rng([2, seed]), 300), **MODEL, contrasts=["x1 + `x2`"])
        for seed in range(300)
    ]
    for table, key, value in [
        ("coefficients", "ln(y)", 2),
        ("coefficients", "1", 1),
        ("contrasts", "x1 + `x2`", 2),
    ]:
        covered = [model[table][key]["interval"][0] < value < model[table][key]["interval"][1] for model in models]
        assert np.mean(covered) == pytest.approx(0.95, abs=0.035)


def test_without_a_transform_it_is_ordinary_regression(rng):
    x = rng.random(15)
    y = 1 + 2 * x + rng.normal(size=15)
    line = stats.linregress(x, y)
    expected = line.slope + line.stderr * stats.t.ppf([0.025, 0.975], 13)
    assert regress({"x": x, "y": y}, "y", ["x"]).coefficients["x"]["interval"] == pytest.approx(expected)


def test_a_column_named_e_is_not_the_constant(write, rng):
    e, x = rng.random((2, 20))
    assert estimates(regress(write(e=e, x=x, y=2 * e * x), "y", ["e*x"]))["e*x"] == pytest.approx(2)


@pytest.mark.parametrize(("library", "maker"), [("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "table")])
def test_frames_are_fitted_and_predicted(library, maker, rng):
    runs = noisy_runs(rng, 30)
    frame, expected = getattr(pytest.importorskip(library), maker)(runs), regress(runs, **MODEL)
    assert regress(frame, **MODEL).predict(frame) == expected.predict(runs)


def test_order_statistic_coverage():
    assert order_statistic_coverage(9, 2, 8) == pytest.approx(stats.binom(9, 0.5).cdf(7) - stats.binom(9, 0.5).cdf(1))


def test_a_saved_metamodel_predicts_and_warns(rng, tmp_path):
    regress(noisy_runs(rng, 2000), **MODEL).save(tmp_path / "model.json")
    model, fresh = maxentfit.load(tmp_path / "model.json"), noisy_runs(rng, 2000)
    lower, _, upper = np.array([list(row["quantiles"].values()) for row in model.predict(fresh).predictions]).T
    assert np.mean((lower < fresh["y"]) & (fresh["y"] < upper)) == pytest.approx(0.9, abs=0.03)
    result = model.predict({"x1": [1, 5], "x2": [1, 1]})
    assert [row["extrapolation"] for row in result.predictions] == [
        False,
        True,
    ] and "extrapolation" in result.notes[0]
    assert model.optimise("max")["inputs"] == pytest.approx({"x1": 2, "x2": 0}, abs=0.01)


@pytest.mark.parametrize("key", ["r_squared", "contrasts", "level", "notes", "stages", "whitening"])
def test_an_edited_metamodel_is_refused(key, rng, write):
    edited = regress(noisy_runs(rng, 30), **MODEL).to_dict() | {key: "x"}
    with pytest.raises(InputError, match=f"'{key}' is wrong"):
        maxentfit.load(write(json.dumps(edited), "model.json"))


def test_the_staged_search_closes_in(rng):
    def peak(p, q):
        return 10 * np.exp(-((p - 1.3) ** 2 + (q + 0.4) ** 2) / 4) + rng.normal(0, 0.01)

    model = regress(
        terms=["p", "q", "p^2", "q^2"], command=peak, region={"p": (-3, 3), "q": (-3, 3)}, goal="max", runs=30
    )
    assert model.calls == 120 and model.optimum["inputs"] == pytest.approx({"p": 1.3, "q": -0.4}, abs=0.03)
    assert np.ptp(model.stages[-1]["region"]["p"]) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"terms": ["x1", "2*x1"]}, "linear combination"),
        ({"terms": ["x11"]}, "'x1'"),
        ({"transforms": ["ln(y-1)"]}, "undefined"),
        ({"transforms": ["2*y"]}, "linear combination"),
        ({"contrasts": ["x1*x2"]}, "not a linear"),
        ({"terms": ["y"]}, "`transforms`"),
    ],
)
def test_bad_equations(changes, message, rng):
    with pytest.raises(InputError, match=message):
        regress(noisy_runs(rng, 50), **{**MODEL, **changes})
