"""The reports of models and bundles."""

import numpy as np
from scipy import stats


def test_a_bundle_shows_each_groups_interval_of_the_mean(cli, write, rng):
    values = np.concatenate([rng.normal(10, 1, 200), rng.normal(50, 5, 200)])
    path = write(x=values, group=["a"] * 200 + ["b"] * 200)
    report = cli("fit", path, "-c", "x", "--by", "group", "--family", "normal", "--intervals").out
    last_row = report.split("95% intervals")[1].splitlines()[-1]
    shown = [float(end) for end in last_row.split("[")[1].split("]")[0].split(",")]
    student = stats.ttest_1samp(values[200:], 0).confidence_interval()
    assert np.allclose(shown, student, atol=0.02)


def test_a_named_fit_is_headed_by_its_name(cli):
    lines = cli("fit", "sample_data/floods.csv", "-c", "peak_flow", "--family", "gumbel").out.splitlines()
    assert lines[0].startswith("gumbel(loc=")
    assert lines[0].endswith("fitted by maximum likelihood")


def test_a_spline_is_headed_by_its_shape_and_its_formula_waits_behind_a_flag(cli):
    report = cli("fit", "sample_data/latency.csv").out
    assert report.startswith("Two peaks, near ") and len(report.splitlines()) <= 24
    assert "hinge" not in report and "--formula" in report
    assert "Multiplier" in cli("fit", "sample_data/latency.csv", "--formula").out


def test_a_short_formula_follows_the_family_and_the_quantiles(cli):
    report = cli("solve", "--support", "0,inf", "-m", "x=2").out
    assert report.startswith("exponential(") and report.index("Quantile") < report.index("p(x) = exp(")


def test_a_doubt_is_in_the_report_ahead_of_the_quantiles(cli):
    outcome = cli("fit", "sample_data/latency.csv", "-f", "x", "--support", "0,inf")
    assert "The fit is poor" in outcome.out.split("Quantile")[0] and "The fit is poor" in outcome.err


def test_the_formulas_of_a_bundle(cli):
    report = cli(
        "fit", "sample_data/orders.csv", "-c", "amount", "--by", "region", "--family", "gamma", "--formula"
    ).out
    assert report.count("p(x) = ") == int(report.split()[0])
    assert "--formula" in cli("fit", "sample_data/orders.csv", "--joint", "--formula", code=2).err
