import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.fuzz_models import check_text, model_texts
from maxentfit import InputError, distribution
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import parse_named
from maxentfit.families.spelling import parse_spec
from tests.families.examples import EXAMPLES

SCIPY_NAMES = [name for name in dir(stats) if isinstance(getattr(stats, name), stats.rv_continuous | stats.rv_discrete)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama(shape=2)", "'gamma'"),
        ("normal(mena=1)", "'mean'"),
        ("gamma(scale=2)", "needs a value for shape"),
        ("normal(sd=-1)", "sd=-1 is out of range. It must be above 0"),
        ("normal(sd=0)", "sd=0 is out of range"),
        ("zeta(1)", "above 1"),
        ("binomial(2.5, 0.5)", "whole number"),
        ("generalised_inverse_gaussian(1, -2, -2)", "a=-2 is out of range"),
        ("triangular(0, 5, 1)", "out of range"),
        ("normal(1, mean=2)", "twice"),
        ("gamma(2, scale=1, rate=1)", "twice"),
        ("normal(1, 2, 3)", "too many"),
        ("gamma(shape=free)", "fit with `family`"),
        ("genextreme(shape=0.2)", "minus our shape"),
        ("burr(2, 3)", r"burr\(c=C, k=K\)"),
        ("wald(1, 2)", "inverse_gaussian"),
        ("lognorm(1, sdlog=2)", "lognormal"),
        ("nbinom(5, 0.3, 2)", r"negative_binomial\(size"),
        ("truncnorm(-1, 2)", "from=LOWER"),
        ("truncated normal(mean=1, sd=2)", "from=A"),
    ],
)
def test_bad_named_distributions(text, message):
    with pytest.raises(InputError, match=message):
        distribution(text)


def test_scipys_names_have_scipys_meaning():
    assert distribution("nbinom(5, 0.3)").cdf(3) == pytest.approx(0.05797, abs=1e-5)
    assert distribution("geom(p=0.25)").mean() == 4
    assert distribution("genextreme(0.2)").support()[1] == pytest.approx(5)
    assert distribution("lognorm(1, 0, 3)").median() == pytest.approx(3)
    assert distribution("uniform(loc=1, scale=3)").support() == (1, 4)


def test_our_keywords_still_serve_under_scipys_names():
    assert distribution("nbinom(size=3, mean=6)").mean() == pytest.approx(6)
    assert distribution("lognorm(meanlog=1, sdlog=2)").median() == pytest.approx(np.e)


@pytest.mark.parametrize("name", SCIPY_NAMES)
def test_every_name_of_scipy_has_its_meaning_or_is_refused(name):
    theirs = getattr(stats, name)
    keywords = [*(theirs.shapes or "").replace(",", " ").split(), "loc", "scale"]
    example = next((truth for truth in EXAMPLES.values() if truth.dist.name == name), None)
    shapes = example.args[: theirs.numargs] if example else [2, 3, 4, 5][: theirs.numargs]
    placements = [(), (2,)] if isinstance(theirs, stats.rv_discrete) else [(), (2,), (2, 3)]
    accepted = 0
    for values in ([*shapes, *placement] for placement in placements):
        spellings = [", ".join(f"{keyword}={value}" for keyword, value in zip(keywords, values))]
        if name not in ("gamma", "beta", "uniform", "pareto"):  # these are our names too, with our documented order
            spellings.append(", ".join(map(str, values)))
        for listing in spellings:
            try:
                ours = distribution(f"{name}({listing})")
            except InputError:
                continue
            accepted += 1
            x = theirs.ppf([0.3, 0.8], *values)
            assert ours.cdf(x) == pytest.approx(theirs.cdf(x, *values)), listing
    assert accepted or example is None


def test_a_member_can_be_truncated():
    truth = stats.truncnorm(-1, 2, 10, 2)
    for text in ("normal(10, 2, from=8, to=14)", "truncated normal(mean=10, sd=2, from=8, to=14)"):
        assert distribution(text).cdf(11) == pytest.approx(truth.cdf(11))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("lognorm(s=0.5, loc=free)", "lognormal(sdlog=0.5, loc=free)"),
        ("lognorm(scale=1)", "lognormal(meanlog=0)"),
        ("gamma(a=2)", "gamma(shape=2)"),
        ("genextreme(c=-0.1)", "gev(shape=0.1)"),
        ("norm(loc=3)", "normal(mean=3)"),
        ("beta(loc=1, scale=4)", "beta(lower=1, upper=5)"),
        ("nbinom(n=5)", "negative_binomial(size=5)"),
    ],
)
def test_scipys_keywords_fix_parameters(theirs, ours):
    assert parse_spec(theirs) == parse_spec(ours)


def test_what_a_spec_estimates():
    assert parse_spec("gamma").estimated == ("shape", "scale")
    assert parse_spec("Gamma(rate=2)").known == {"loc": 0, "scale": 0.5}
    assert parse_spec("weibull_min(loc=free)").estimated == ("shape", "scale", "loc")
    assert parse_spec("normal(mean=free, sd=2)").estimated == ("mean",)
    assert parse_spec("geom").known == {"loc": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gamma(shape=0)", "above 0"),
        ("binomial(p=1)", "between 0 and 1"),
        ("beta(lower=2, upper=1)", "below the upper"),
        ("lognorm(1)", "our spelling"),
        ("nbinom(p=0.3)", "one for one"),
    ],
)
def test_bad_specs(text, message):
    with pytest.raises(InputError, match=message):
        parse_spec(text)


@settings(max_examples=300)
@given(model_texts() | st.text(max_size=30))
def test_any_text_is_a_sound_model_or_is_refused(text):
    check_text(text)


def test_a_spec_reads_back_from_its_text():
    for text in [*FAMILIES, "beta(alpha=2, upper=free, from=0.25)"]:
        assert parse_spec(str(parse_spec(text))) == parse_spec(text)


def test_a_truncated_constant_is_spelt_with_its_cut():
    spec = parse_spec("constant(0.3, from=0.1)")
    assert parse_spec(str(spec)).cut.lower == 0.1


def test_a_cdf_that_underflows_is_not_negative():
    assert parse_named("inverse_gamma(shape=1e-320, scale=2)").cdf(2.7) == 0
