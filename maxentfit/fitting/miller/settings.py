"""The settings of `select`: which methods take each, and what it may be."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.samples.edf import STATISTICS
from maxentfit.fitting.miller.differentiation import FEWEST_GROUPS, SCHEMES
from maxentfit.fitting.miller.pool import Stopping

METHODS = ("auto", "regression", "divergence", "expected")

# The methods to which each setting applies. Giving one to another method is refused, not ignored.
_APPLIES = {
    "differentiation": ("regression", "divergence"),
    "groups": ("regression", "divergence"),
    "statistic": ("regression",),
    "keep": ("regression",),
    "max_active": METHODS,
    "tolerance": ("divergence", "expected"),
    "drop_below": ("regression", "divergence", "expected"),
}
# Both are far beyond any use, and bound the time.
_MOST_GROUPS = 10_000
_MOST_KEPT = 100


@dataclass(frozen=True)
class MethodSettings:
    """What the user gave. None takes the default."""

    max_active: int | None = None
    tolerance: float | None = None
    drop_below: float | None = None
    differentiation: str | None = None
    groups: int | None = None
    statistic: str | None = None
    keep: int | None = None


@dataclass(frozen=True)
class Method:
    """A method with every setting decided. The defaults are Miller's."""

    name: str
    stopping: Stopping
    differentiation: str = "median7"
    groups: int = 50
    statistic: str = "ad"
    keep: int = 2

    def describe(self) -> dict[str, object]:
        """The settings that this method uses, as `select` takes them."""
        values = {**asdict(self), **asdict(self.stopping)}
        return {key: values[key] for key, methods in _APPLIES.items() if self.name in methods}


def choose_method(name: str, settings: MethodSettings, default_max_active: int) -> Method:
    require_choice("method", name, METHODS)
    given = {key: value for key, value in asdict(settings).items() if value is not None}
    for key in given:
        if name not in _APPLIES[key]:
            raise InputError(f"{option(key)} applies to {option('method')} {' or '.join(_APPLIES[key])}, not {name}.")
    stopping = Stopping(
        max_active=given.pop("max_active", default_max_active),
        tolerance=given.pop("tolerance", None),
        drop_below=given.pop("drop_below", None),
    )
    method = Method(name, stopping, **given)
    require_choice("differentiation scheme", method.differentiation, SCHEMES)
    require_choice("statistic", method.statistic, STATISTICS)
    require_range(option("max_active"), stopping.max_active, 1, limits.FUNCTIONS)
    require_range(option("tolerance"), stopping.tolerance or 0, 0, math.inf)
    require_range(option("drop_below"), stopping.drop_below or 0, 0, math.inf)
    require_range(option("groups"), method.groups, FEWEST_GROUPS, _MOST_GROUPS)
    require_range(option("keep"), method.keep, 1, _MOST_KEPT)
    return method
