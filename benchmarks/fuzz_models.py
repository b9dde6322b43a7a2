"""Fuzz MODEL strings: each must give a sound distribution or a refusal, and never a crash.

python benchmarks/fuzz_models.py [--examples N]
"""

import argparse
import contextlib

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from maxentfit import InputError
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.named import parse_named
from maxentfit.families.spelling import parse_spec

USUAL_VALUES = ["0.3", "1", "2", "7", "1/3", "0", "-1", "-0.5"]
ODD_VALUES = ["1e308", "-1e308", "1e-320", "1e18", "inf", "nan", "free", "", "x", "9^9^9", "(", ")", "1,5", "=", "²"]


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=20_000)
    count = parser.parse_args().examples
    configured = settings(max_examples=count, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    configured(given(model_texts() | st.text(max_size=60))(check_text))()
    print(f"{count} texts, and no crash")


if __name__ == "__main__":
    main()
