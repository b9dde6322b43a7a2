"""Intervals from the covariance of a family's estimates, for a model that keeps no likelihood to profile."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.document import plain
from maxentfit.core.records import Positive, read_as
from maxentfit.families.inputs import natural, working
from maxentfit.families.spelling import parse_spec
from maxentfit.fitting.condensed_rows import require_sound, rows_of
from maxentfit.fitting.named.quantities import ManyMembers

ESTIMATES_KEY = "estimates"


class Estimates(NamedTuple):
    """`covariance` is that of the estimated parameters in their working form.

    A spread that was estimated from `rows`, with only `spare_rows` to spare, is too small and is itself uncertain. The
    latter is None for counts, whose spread follows mostly from their mean.
    """

    spec: str
    parameters: dict[str, float]
    covariance: Array
    rows: Positive
    spare_rows: Positive | None

    def stored(self) -> dict[str, Any]:
        return dict(plain(self._asdict()))


def critical_value(level: float, rows: float, spare_rows: float | None) -> float:
    """In standard errors. It is exact for a normal regression."""
    from scipy import special

    if spare_rows is None:
        return float(special.ndtri((1 + level) / 2))
    return float(special.stdtrit(spare_rows, (1 + level) / 2)) * math.sqrt(rows / spare_rows)


def has_estimates(model: object) -> bool:
    return isinstance(model, Density) and ESTIMATES_KEY in model.extras


def plausible_members(model: Density, count: int) -> ManyMembers:
    """Members drawn around the estimates, in opposite pairs so that they lean to neither side."""
    found: Estimates = read_as(Estimates, model.extras[ESTIMATES_KEY], ESTIMATES_KEY)
    spec, generator = parse_spec(found.spec), np.random.default_rng(0)
    size = len(spec.estimated)
    require_sound(found.covariance.shape == (size, size) and set(spec.family.names) <= set(found.parameters))
    steps = generator.multivariate_normal(np.zeros(size), found.covariance, count // 2, check_valid="ignore")
    if found.spare_rows is not None:
        steps *= np.sqrt(found.rows / generator.chisquare(found.spare_rows, (len(steps), 1)))
    members = {name: np.array([[found.parameters[name]]]) for name in spec.family.names}
    for name, step in zip(spec.estimated, np.vstack([steps, -steps]).T):
        domain = spec.family.parameter(name).domain
        members[name] = natural(domain, working(domain, members[name]) + step[:, None])
    return ManyMembers(spec, members, rows_of(np.zeros(0), np.zeros(0)), model)
