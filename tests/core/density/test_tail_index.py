import math

import pytest

import maxentfit
from maxentfit.core.density.tail_index import read_tail_indices

INF = math.inf


@pytest.mark.parametrize(
    ("moments", "support", "discrete", "indices", "first_infinite"),
    [
        ({"ln(x)": 1 / 2.5}, (1, INF), False, (INF, 2.5), 3),
        ({"ln(1+x^2)": math.log(4)}, None, False, (1, 1), 1),
        ({"ln(-x/1e9)": 1 / 1.5}, (-INF, -1e9), False, (1.5, INF), 2),
        ({"ln(x)": 0.5699609930945328}, (1, INF), True, (INF, 1), 1),
        ({"ln(x)": -3, "ln(x)^2": 34}, (0, INF), False, (INF, INF), None),
        ({"x": 0, "x^2": 1}, None, False, (INF, INF), None),
        ({"x": 0.3}, (0, 1), False, (INF, INF), None),
    ],
)
def test_the_index_of_a_solved_density(moments, support, discrete, indices, first_infinite):
    model = maxentfit.solve(moments, support, discrete=discrete)
    assert model.form.tail_indices == pytest.approx(indices, rel=1e-7)
    assert model.form.tail_indices.first_infinite_moment == first_infinite


@pytest.mark.parametrize(
    ("text", "indices"),
    [
        ("student_t(df=3)", (3, 3)),
        ("gev(shape=0.25)", (INF, 4)),
        ("weibull(shape=0.2)", (INF, INF)),
        ("poisson(mean=3)", (INF, INF)),
    ],
)
def test_the_index_of_a_named_distribution(text, indices):
    model = maxentfit.distribution(text)
    assert read_tail_indices(model.logpdf, model.bounds, reach=1e4) == pytest.approx(indices)
