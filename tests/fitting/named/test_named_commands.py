"""A family or a tail, fitted from the command line, is an ordinary model."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import maxentfit

SAVED = Path(__file__).parent / "saved"
FLOODS = ("sample_data/floods.csv", "--column", "peak_flow")
FITS = {
    "family": (FLOODS, ("--family", "gev")),
    "tail": (("sample_data/latency.csv",), ("--tail-above", "auto")),
}


@pytest.mark.parametrize("kind", FITS)
def test_every_command_takes_the_model(kind, cli):
    data, choice = FITS[kind]
    report = cli("fit", *data, *choice, "--intervals", "-o", "model.json", "--plot", "model.png").out
    assert "Std. error" in report and "95% from" in report
    assert Path("model.png").read_bytes().startswith(b"\x89PNG")

    values = cli("eval", "model.json", "--quantile", 0.99, "--return-period", 100, "--json").json
    ((lower, upper),) = values["return_level_interval"]
    assert values["return_level"] == pytest.approx(values["quantile"]) and lower < values["quantile"][0] < upper
    assert json.loads(Path("model.json").read_text())["intervals"]["quantiles"][-1]["interval"] == pytest.approx(
        [lower, upper], rel=1e-3
    )

    draws = cli("sample", "model.json", "-n", 2000, "--seed", 1, "--json").json["values"]
    assert stats.kstest(draws, maxentfit.load("model.json").cdf).pvalue > 0.01
    test = cli("gof", *data, "--model", "model.json", "--bootstrap", 19, "--json").json
    assert test["null"] == "bootstrap" and test["statistics"]["ks"]["p_value"] > 0.1
    assert cli("check", *data, "--baseline", "model.json", "--json").json["passed"]


def test_each_group_gets_its_own_estimate(cli, write, rng):
    times, failed, group = rng.exponential(5, 200), rng.uniform(size=200) < 0.7, np.arange(200) % 2
    path = write(t=times, failed=failed, lot=np.array(["a", "b"])[group])
    bundle = cli("fit", path, "--column", "t", "--event", "failed", "--by", "lot", "--family", "exponential", "--json")
    for index, model in enumerate(bundle.json["models"].values()):
        rows = group == index
        assert model["family"]["parameters"]["scale"] == pytest.approx(times[rows].sum() / failed[rows].sum(), rel=1e-3)


def test_rank_saves_its_winner(cli):
    winner = cli("rank", *FLOODS, "--families", "lognormal,gev,normal", "--save", "best.json", "--json").json[
        "ranking"
    ][0]
    assert maxentfit.load("best.json").family["parameters"] == winner["parameters"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--family", "gamma(shape=-1)"), "must be above 0"),
        (("--family", "gama"), "Did you mean 'gamma'"),
        (("--family", "beta"), "needs values below 1"),
        (("--family", "poisson"), "needs counts"),
        (("--family", "gamma", "--support", "200,2000"), "the least is 150.3"),
        (("--family", "gamma", "-f", "x"), "cannot go with -f"),
        (("--family", "gamma", "--tail-above", "auto"), "cannot go with --tail-above"),
        (("--family", "weibull", "--event", "year"), "not an event flag"),
        (("--tail-above", "800"), "needs at least 10"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message, cli):
    assert message in cli("fit", *FLOODS, *arguments, code=2).err


def test_no_maximum_is_exit_3(cli):
    assert "has no maximum" in cli("fit", "-", "--family", "student_t", stdin="1.5\n2.5\n3.25\n4.75\n", code=3).err


@pytest.mark.parametrize(
    ("name", "level", "interval"), [("family", 900.15, [728.34, 1391.7]), ("tail", 127.875, [122.04, 136.03])]
)
def test_saved_models_keep_their_return_levels(name, level, interval):
    model = maxentfit.load(SAVED / f"{name}.json")
    result = maxentfit.eval(model, return_period=100)
    assert result.return_level[0] == pytest.approx(level, rel=1e-5)
    assert list(result.return_level_interval[0]) == pytest.approx(interval, rel=0.025)
    assert model.to_dict().keys() == json.loads((SAVED / f"{name}.json").read_text()).keys()


@pytest.mark.parametrize(("key", "value", "message"), [("version", 4, "Upgrade"), ("values", [3, 1], "damaged")])
def test_a_newer_or_damaged_likelihood_is_refused(key, value, message, cli, write):
    document = json.loads((SAVED / "family.json").read_text())
    document["likelihood"][key] = value
    assert message in cli("eval", write(json.dumps(document), "m.json"), "--return-period", 100, code=2).err
