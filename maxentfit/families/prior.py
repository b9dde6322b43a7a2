"""A prior for minimum cross-entropy: an expression, or any distribution written as one."""

from __future__ import annotations

import math
from typing import NamedTuple

from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.families.named import Named
from maxentfit.families.truncated import Truncated


class Prior(NamedTuple):
    expression: Expression
    support: Support = Support()
    discrete: bool = False


def prior_from(model: object) -> Prior:
    """A constant factor is absorbed by lambda0, so a named prior needs only its kernel."""
    if isinstance(model, Named) and not model.atoms:
        return Prior(model.kernel(), model.bounds, model.discrete)
    if isinstance(model, Truncated):
        return prior_from(model.parent)._replace(support=model.bounds)
    if not isinstance(model, Density) or model.atoms or math.isinf(model.lambda0):
        raise InputError("a prior must be an expression, a member of a named family, or a model file without atoms.")
    return Prior(parse(model.formula()), model.bounds, model.discrete)
