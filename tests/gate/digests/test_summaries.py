"""The bounded summaries, against the same figures from all the data."""

import numpy as np
import pytest
from scipy import stats

from maxentfit.core.samples.histogram import Bins, Histogram
from maxentfit.core.samples.row_sample import RowSample
from maxentfit.gate.cell_keys import scramble
from maxentfit.gate.digests.repeats import RepeatCounter
from maxentfit.gate.history.pairs import ranks


@pytest.mark.parametrize("offset", [0, -3, 1e9])
def test_a_histogram_keeps_quantiles_extremes_and_heaps(offset, rng):
    values = rng.permutation(np.append(rng.lognormal(size=60_000), np.full(600, 1.25))) + offset
    total = Histogram(2048)
    for part in np.split(values, 3):
        histogram = Histogram(2048)
        for block in np.split(part, 4):
            histogram.add(block)
        total.merge(histogram)
    bins, levels = total.bins, np.array([0.01, 0.25, 0.5, 0.9, 0.999])
    assert len(bins.counts) <= 2048 and bins.total == len(values)
    assert (bins.lows[0], bins.highs[-1], bins.count_of(1.25 + offset)) == (values.min(), values.max(), 600)
    assert [np.mean(values <= value) for value in bins.quantiles(levels)] == pytest.approx(levels, abs=0.01)


def test_a_histogram_counts_whole_rows_and_their_signs_exactly(rng):
    values, histogram = np.sort(rng.normal(1, 1, 50_000)), Histogram(2048)
    for block in np.split(values, 5):
        histogram.add(block)
    assert histogram.bins.count_outside(0, np.inf) == np.count_nonzero(values < 0)
    assert np.isin(histogram.bins.lows, values).all()


def test_a_row_sample_keeps_the_least_keys_however_the_rows_come(rng):
    keys, rows = rng.random(5000), np.arange(5000)
    total, other = RowSample(300), RowSample(300)
    for sample, part in zip([total] * 7 + [other] * 3, np.split(rows, 10)):
        sample.add(keys[part], [part, np.array([part, -part])])
    total.merge(other)
    least = np.argsort(keys)[:300]
    assert total.seen == 5000 and total.in_order()[0].tolist() == sorted(least)
    assert total.shuffled()[1].tolist() == [least.tolist(), (-least).tolist()]


def test_a_far_value_does_not_pull_on_the_quantiles_of_a_heap():
    values, counts = np.array([-999.0, 0, 1, 2, 3]), np.array([1, 40, 20, 20, 19])
    levels = np.array([0.05, 0.1, 0.5, 0.9])
    assert Bins(values, values, counts).quantiles(levels) == pytest.approx([0, 0, 1, 3], abs=0.5)


@pytest.mark.parametrize(("capacity", "error"), [(np.inf, 0), (4000, 0.05)])
def test_repeats_are_counted_exactly_or_in_a_fair_sample(capacity, error, rng):
    keys = scramble(rng.integers(0, 30_000, 40_000).astype(np.uint64))
    total, other = RepeatCounter(capacity), RepeatCounter(capacity)
    for counter, part in zip((total, other) * 4, np.split(keys, 8)):
        counter.add(part)
    total.merge(other)
    distinct = len(set(keys.tolist()))
    assert total.is_exact == (error == 0)
    assert (total.distinct, total.repeats) == pytest.approx((distinct, len(keys) - distinct), rel=error)


def test_ranks_agree_with_scipy(rng):
    values = rng.integers(0, 20, 100)
    assert ranks(values) + 0.5 == pytest.approx(stats.rankdata(values))
