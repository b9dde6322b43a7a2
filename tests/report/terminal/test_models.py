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
