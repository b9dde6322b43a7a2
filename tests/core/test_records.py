import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypedDict

import pytest

from maxentfit import InputError
from maxentfit.core.arrays import Array
from maxentfit.core.records import Finite, Size, read_as
from maxentfit.core.support import Support


class Remark(TypedDict, total=False):
    rows: int
    level: Literal["fail", "warn"]


class Part(NamedTuple):
    ends: tuple[Finite, Finite]
    size: Size = 1.0


@dataclass
class Whole:
    parts: tuple[Part, ...]
    support: Support
    weights: Array
    loglik: float
    remark: Remark | None
    shares: dict[str, float] = field(default_factory=dict)


SOUND = {
    "parts": [{"ends": [0, 1]}],
    "support": [0, None],
    "weights": [[1, 2]],
    "loglik": None,
    "remark": {"rows": 3.0, "other": "kept"},
}


def test_json_becomes_its_record():
    whole = read_as(Whole, SOUND)
    assert (whole.parts, whole.support, whole.shares) == ((Part((0, 1), 1),), Support(0, math.inf), {})
    assert whole.weights.shape == (1, 2) and math.isnan(whole.loglik) and whole.remark == SOUND["remark"]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"parts": [{}]}, "'parts.ends' is absent"),
        ({"parts": [{"ends": [0]}]}, "'parts.ends' is wrong"),
        ({"parts": [{"ends": [0, None]}]}, "'parts.ends' is wrong"),
        ({"parts": [{"ends": [0, 1], "size": -1}]}, "'parts.size' is wrong"),
        ({"parts": ""}, "'parts' is wrong"),
        ({"weights": [[1], [1, 2]]}, "'weights' is wrong"),
        ({"weights": [None]}, "'weights' is wrong"),
        ({"loglik": 10**400}, "'loglik' is wrong"),
        ({"remark": {"rows": math.inf}}, "'remark.rows' is wrong"),
        ({"remark": {"level": []}}, "'remark.level' is wrong"),
        ({"shares": {"a": "1"}}, "'shares.a' is wrong"),
    ],
)
def test_the_faulty_key_is_named(change, fault):
    with pytest.raises(InputError, match=fault):
        read_as(Whole, {**SOUND, **change})
