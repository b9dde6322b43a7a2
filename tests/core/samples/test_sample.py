import numpy as np
import pytest

from maxentfit.core.expressions.parser import parse
from maxentfit.core.samples.collector import Collector, sample_of


def test_fingerprint_ignores_order_and_repetition_but_not_a_change(rng):
    values, counts = rng.normal(size=50), rng.integers(1, 4, 50)
    repeated = rng.permutation(np.repeat(values, counts))
    assert sample_of(values, counts.astype(float)).fingerprint == sample_of(repeated).fingerprint
    changed = np.arange(len(repeated)) == 3
    assert sample_of(repeated + changed * 1e-6).fingerprint != sample_of(repeated).fingerprint
    assert not sample_of(repeated + changed * 0.1).matches(sample_of(repeated).describe())
    assert sample_of(repeated.round(6)).matches(sample_of(repeated).describe())


@pytest.mark.parametrize("step", [1, 0.1, 0.25, 5, 0.254, 1e-9])
def test_resolution_is_detected(step, rng):
    values = (np.round(rng.normal(100, 8, 500)) + 0.5) * step
    assert sample_of(values).resolution == pytest.approx(step)
    assert sample_of(values.astype("float32").astype(float)).resolution == pytest.approx(step, rel=1e-4)


def test_exact_values_have_no_resolution(rng):
    assert sample_of(np.append(rng.normal(size=500), np.zeros(100))).resolution == 0


def test_a_bounded_summary_uses_every_row(rng):
    values, wiggly = np.append(rng.lognormal(size=400_000), np.full(5000, 2.0)), parse("sin(5000*x)")
    collector = Collector(bounded=True, tracked=[wiggly], degree=4)
    for chunk in np.array_split(rng.permutation(values), 9):
        collector.add(chunk)
    sample = collector.sample()
    assert len(sample.values) < 100_000 and sample.n == pytest.approx(len(values), rel=1e-14)
    assert sample.extent == (values.min(), values.max())
    assert sample.ties[sample.values == 2] == pytest.approx(5000, rel=0.1)
    assert sample.expect([wiggly]) == pytest.approx(np.sin(5000 * values).mean(), abs=1e-14)
    assert sample.expect([parse("ln(x)^2"), parse("x^3")]) == pytest.approx(
        [(np.log(values) ** 2).mean(), (values**3).mean()], rel=1e-8
    )
    assert sample.central_moments(4)[3] == pytest.approx(((values - values.mean()) ** 4).mean(), rel=1e-12)
