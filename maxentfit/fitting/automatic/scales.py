"""The scales in which a spline is drawn. A spline is straight beyond its knots, so the scale sets the tails."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.expressions.centring import round_to_scale
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.ends import Side, has_open_rows, natural_end
from maxentfit.fitting.supports import Ends

SCALES = ("x", "log", "asinh", "logit")
_NEEDLESS_CEILING = 2.0  # a handicap, in nats
# A spike is a tenth of the rows that lie this many times closer together than the range, and than the quartiles.
_SPIKE_TO_RANGE, _SPIKE_TO_SPREAD = 300, 30
_LEAST_ROWS_FOR_SPIKE = 30  # so that a tenth is at least three rows
_ROOM_FOR_OPEN_ROWS = 2.0  # in u, before a taper starts: censored rows may lie far beyond their bounds
_FIFTIETHS = np.linspace(0, 1, 51)


class Scale(NamedTuple):
    """A rising function u(x): as an expression for the model, and as plain NumPy for the search."""

    name: str
    text: str
    inverse_slope: str | None  # dx/du up to a constant factor, which divides the model's prior; None if constant
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    log_slope: Callable[[Array], Array]  # ln du/dx at x
    stretched: tuple[Side, ...] = ()  # the sides on which a straight line in u is a power of x far out


class Frame(NamedTuple):
    """A scale on a support.

    A taper turns a power tail into an exponential one beyond the data. It is the factor exp(-exp(u - start)) in the
    prior, or its mirror image on the lower side. Among the data it is all but 1, and the spline makes up the rest.
    """

    scale: Scale
    ends: Ends
    tapers: dict[Side, float]  # where each starts, in u
    handicap: float

    @property
    def power_tails(self) -> list[Side]:
        return [
            side for side in self.scale.stretched if math.isinf(side.pick(*self.ends).x) and side not in self.tapers
        ]

    def log_taper(self, u: Array) -> Array:
        logs = np.zeros(len(u))
        for side, start in self.tapers.items():
            logs -= np.exp(side.outward * (u - start))
        return logs

    def prior(self) -> str | None:
        if self.scale.inverse_slope is None:
            return None
        u = self.scale.text
        terms = [side.pick(f"-exp({start!r}-{u})", f"-exp({u}-{start!r})") for side, start in self.tapers.items()]
        taper = f"exp({''.join(terms)})" if terms else "1"
        return f"{taper}/{self.scale.inverse_slope}"


def frames_on(sample: Sample, ends: Ends, discrete: bool, imposed: bool, heavy: Collection[Side]) -> list[Frame]:
    """The scales that can follow the most shapes come first.

    `imposed` says that the user gave the support, and `heavy` on which sides the sample asks for a power tail.
    """
    # A spline needs no ceiling that the rows do not press against, and a new value may pass it.
    is_needless = 0 < ends.upper.x < math.inf and not ends.upper.abrupt
    handicap = _NEEDLESS_CEILING if is_needless else 0.0
    median = float(sample.quantile(0.5))
    scales = [_even(median, sample.spread)]
    if imposed or not ends.support.bounded:
        scales.append(_asinh(median, sample.spread))
        scales += _about_a_spike(sample)
    origin = _log_origin(sample, ends, discrete, imposed)
    if origin is not None and not is_needless:
        scales.append(_log(origin))
    has_ceiling = sample.proxy.extent.upper < ends.upper.x < math.inf and not ends.upper.estimated
    if origin is not None and has_ceiling and not discrete:
        scales.append(_logit(origin, ends.upper.x))
    return [Frame(scale, ends, _tapers(sample, scale, ends, heavy), handicap) for scale in reversed(scales)]


def _tapers(sample: Sample, scale: Scale, ends: Ends, heavy: Collection[Side]) -> dict[Side, float]:
    """Every power tail that the sample does not ask for is tapered from the sample's extreme on."""
    sides = [side for side in scale.stretched if math.isinf(side.pick(*ends).x) and side not in heavy]
    if not sides:
        return {}
    first, last = scale.forward(np.array(sample.in_cells.extent)).tolist()
    if scale.name == "asinh":  # within a spread of the centre, u is not yet a logarithm
        first, last = min(first, -1.0), max(last, 1.0)
    starts = {side: side.pick(first, last) for side in sides}
    for side in sides:
        if has_open_rows(sample, side):
            starts[side] += side.outward * _ROOM_FOR_OPEN_ROWS
    return {side: round(start, 1) for side, start in starts.items()}


def _even(centre: float, spread: float) -> Scale:
    centre, spread = round_to_scale(centre, spread), round_to_scale(spread, spread)
    return Scale(
        name="x",
        text=f"((x-{centre!r})/{spread!r})",
        inverse_slope=None,
        forward=lambda x: (x - centre) / spread,
        inverse=lambda u: centre + spread * u,
        log_slope=lambda x: np.full(len(x), -math.log(spread)),
    )


def _asinh(centre: float, spread: float) -> Scale:
    even = _even(centre, spread)
    return Scale(
        name="asinh",
        text=f"asinh{even.text}",
        inverse_slope=f"sqrt(1+{even.text}^2)",
        forward=lambda x: np.arcsinh(even.forward(x)),
        inverse=lambda u: even.inverse(np.sinh(u)),
        log_slope=lambda x: even.log_slope(x) - np.log(np.hypot(1, even.forward(x))),
        stretched=(Side.LOWER, Side.UPPER),
    )


def _log(origin: float) -> Scale:
    return Scale(
        name="log",
        text=f"ln(x-{origin!r})",
        inverse_slope=f"(x-{origin!r})",
        forward=lambda x: np.log(x - origin),
        inverse=lambda u: origin + np.exp(u),
        log_slope=lambda x: -np.log(x - origin),
        stretched=(Side.UPPER,),
    )


def _logit(origin: float, ceiling: float) -> Scale:
    width = ceiling - origin
    return Scale(
        name="logit",
        text=f"ln((x-{origin!r})/({ceiling!r}-x))",
        inverse_slope=f"abs(x-{origin!r})/abs({ceiling!r}-x)",
        forward=lambda x: np.log(x - origin) - np.log(ceiling - x),
        inverse=lambda u: origin + width / (1 + np.exp(-u)),
        log_slope=lambda x: math.log(width) - np.log(x - origin) - np.log(ceiling - x),
    )


def _log_origin(sample: Sample, ends: Ends, discrete: bool, imposed: bool) -> float | None:
    """The point from which a logarithmic scale measures, when there is one below every value."""
    if discrete:
        origin = ends.lower.x - 1
    elif math.isinf(ends.lower.x):
        return None
    else:
        natural = natural_end(sample, Side.LOWER)
        if natural is None and not imposed:
            return None
        origin = ends.lower.x if natural is None else min(natural.x, ends.lower.x)
    return origin if -math.inf < origin < sample.proxy.extent.lower else None


def _about_a_spike(sample: Sample) -> list[Scale]:
    """A scale centred on a cluster far narrower than the rest, which no spline in an even scale could follow."""
    fiftieths = sample.quantile(_FIFTIETHS)
    tenths = fiftieths[5:] - fiftieths[:-5]
    first = int(tenths.argmin())
    width = float(tenths[first])
    if sample.n < _LEAST_ROWS_FOR_SPIKE or first == 0:  # a logarithmic scale serves a spike at the lower end
        return []
    widest = min((sample.extent.upper - sample.extent.lower) / _SPIKE_TO_RANGE, sample.spread / _SPIKE_TO_SPREAD)
    return [_asinh(float(fiftieths[first + 2]), width)] if 0 < width < widest else []
