"""Fuzz MODEL strings and model files: each must give a sound distribution or a refusal, and never a crash.

python benchmarks/fuzz_models.py [--texts N] [--files N]
"""

import argparse
import contextlib
import copy
import functools

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import maxentfit
from maxentfit import InputError, MaxentError
from maxentfit.core.document import to_json
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import parse_named
from maxentfit.families.spelling import parse_spec
from maxentfit.io.saved.models import as_model

USUAL_VALUES = ["0.3", "1", "2", "7", "1/3", "0", "-1", "-0.5"]
ODD_VALUES = ["1e308", "-1e308", "1e-320", "1e18", "inf", "nan", "free", "", "x", "9^9^9", "(", ")", "1,5", "=", "²"]
ODD_JSON = [
    None,
    True,
    0,
    -1,
    0.5,
    3,
    1e-320,
    1e308,
    -1e308,
    10**400,
    "",
    "x",
    "gamma",
    [],
    [None],
    [[1]],
    {},
    {"x": 1},
]
VALUES = np.round(np.random.default_rng(0).gamma(3, 4, 80), 2)
USES = (
    lambda model: model,
    lambda model: maxentfit.eval(model, cdf=10, quantile=0.9, return_period=50),
    lambda model: maxentfit.sample(model, 3, seed=0, rounded=True),
    lambda model: maxentfit.gof(VALUES, model, bootstrap=2),
    lambda model: maxentfit.check(VALUES, model),
)


@st.composite
def model_texts(draw):
    family = draw(st.sampled_from(list(FAMILIES.values())))
    name = draw(st.sampled_from([family.name, family.counterpart.name or "truncated normal", *family.aliases]))
    values = st.sampled_from(USUAL_VALUES * 6 + ODD_VALUES)
    others = st.sampled_from(["", "", "loc", "scale", "rate", "from", "to", "c", "a"])
    keywords = draw(st.sampled_from([family.names, [""] * len(family.names), family.names[:1]]))
    keywords = [*keywords, *draw(st.lists(others, max_size=2))]
    arguments = [f"{keyword}={draw(values)}" if keyword else draw(values) for keyword in keywords]
    return f"{name}({', '.join(arguments)}{draw(st.sampled_from([')'] * 9 + ['', '))']))}"


def check_text(text):
    with contextlib.suppress(InputError):
        spec = parse_spec(text)
        assert parse_spec(str(spec)) == spec
    try:
        model = parse_named(text)
    except InputError:
        return
    lower, upper = model.support()
    assert lower <= upper
    levels = model.cdf(np.array([-2, 0.5, 3]))
    assert not ((levels < 0) | (levels > 1 + 1e-9)).any()


@functools.cache
def sound_documents():
    """One of each kind of model file, all fitted to VALUES or made from them."""
    models = [
        maxentfit.fit(VALUES, family="weibull", intervals=True),
        maxentfit.fit(np.minimum(VALUES, 15), event=VALUES < 15, family="gamma(shape=3)"),
        maxentfit.fit(VALUES, tail_above=12),
        maxentfit.fit(np.append(VALUES, np.zeros(20))),
        maxentfit.fit(np.round(VALUES), family="negative_binomial"),
        maxentfit.fit_columns({"x": VALUES}),
    ]
    return [model.to_dict() for model in models]


@st.composite
def damaged_documents(draw):
    """One value is replaced or removed. Half the files lose their checksum too, as one written by hand has none."""
    document = copy.deepcopy(sound_documents()[draw(st.integers(0, len(sound_documents()) - 1))])
    if draw(st.booleans()):
        document.pop("checksum", None)
    parent, inner = None, document
    while isinstance(inner, dict | list) and inner and (parent is None or draw(st.integers(0, 4))):
        parent = inner
        key = draw(st.sampled_from(sorted(inner) if isinstance(inner, dict) else [0, -1]))
        inner = parent[key]
    if draw(st.integers(0, 5)):
        parent[key] = draw(st.sampled_from(ODD_JSON))
    else:
        del parent[key]
    return document


def check_document(document):
    try:
        model = as_model(document)
    except InputError:
        return
    for use in USES:
        with contextlib.suppress(MaxentError):
            to_json(use(model))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--texts", type=int, default=20_000)
    parser.add_argument("--files", type=int, default=3000)
    chosen = parser.parse_args()
    quiet = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))
    settings(quiet, max_examples=chosen.texts)(given(model_texts() | st.text(max_size=60))(check_text))()
    print(f"{chosen.texts} texts, and no crash")
    settings(quiet, max_examples=chosen.files)(given(damaged_documents())(check_document))()
    print(f"{chosen.files} damaged files, and no crash")


if __name__ == "__main__":
    main()
