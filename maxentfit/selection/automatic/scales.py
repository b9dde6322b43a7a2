"""The scales in which a spline is drawn. A spline is straight beyond its knots, so the scale sets the tails."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.errors import InputError
from maxentfit.core.expressions.centring import standardised
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.selection.ends import Side, natural_end
from maxentfit.selection.supports import Ends, spline_supports

SCALES = ("x", "log", "asinh", "logit")
_GUESSED_CEILING = 2.0  # a handicap, in nats
# A spike is a tenth of the rows that lie this many times closer together than the range, and than the quartiles.
_SPIKE_TO_RANGE, _SPIKE_TO_SPREAD = 300, 30
_LEAST_ROWS_FOR_SPIKE = 30  # so that a tenth is at least three rows


class Frame(NamedTuple):
    """A scale u(x) on a support. `jacobian` is proportional to du/dx, and becomes the model's prior."""

    scale: str
    u: Expression
    jacobian: Expression | None
    ends: Ends
    handicap: float = 0.0


def spline_frames(sample: Sample, support: Support | None, discrete: bool, scale: str | None) -> list[Frame]:
    imposed = support is not None
    proposed = spline_supports(sample, discrete) if support is None else [Ends.imposed(support)]
    frames = [frame for ends in proposed for frame in _frames_on(sample, ends, discrete, imposed)]
    if scale is not None:
        frames = [frame for frame in frames if frame.scale == scale]
    if not frames:
        need = "a finite lower end" if scale == "log" else "two finite ends"
        raise InputError(
            f"--scale {scale} needs {need}, with every value strictly inside. Give --support, or another scale."
        )
    return frames


def _frames_on(sample: Sample, ends: Ends, discrete: bool, imposed: bool) -> list[Frame]:
    ceiling = ends.upper
    # A ceiling that the rows do not press against is a guess, which a new value may prove wrong.
    is_guess = 0 < ceiling.x < math.inf and not ceiling.abrupt
    handicap = _GUESSED_CEILING if is_guess else 0.0
    z = standardised(float(sample.quantile(0.5)), sample.spread)
    frames = [Frame("x", z, None, ends, handicap)]
    if imposed or not ends.support.bounded:
        for inner in [z, *_about_a_spike(sample)]:
            frames.append(Frame("asinh", parse(f"asinh({inner})"), parse(f"1/sqrt(1+({inner})^2)"), ends))
    origin = _log_origin(sample, ends, discrete, imposed)
    if origin is None:
        return frames
    above = parse(f"x - {origin!r}")
    if not is_guess:
        frames.append(Frame("log", parse(f"ln({above})"), parse(f"1/({above})"), ends))
    if sample.proxy.extent.upper < ceiling.x < math.inf and not discrete and not ceiling.estimated:
        below = parse(f"{ceiling.x!r} - x")
        logit, jacobian = parse(f"ln(({above})/({below}))"), parse(f"1/abs({above})/abs({below})")
        frames.append(Frame("logit", logit, jacobian, ends, handicap))
    return frames


def _log_origin(sample: Sample, ends: Ends, discrete: bool, imposed: bool) -> float | None:
    """The point from which a logarithmic scale measures, when there is one below every value."""
    if discrete:
        origin = ends.lower.x - 1
    else:
        natural = natural_end(sample, Side.LOWER)
        if natural is None and not imposed:
            return None
        origin = ends.lower.x if natural is None else min(natural.x, ends.lower.x)
    return origin if -math.inf < origin < sample.proxy.extent.lower else None


def _about_a_spike(sample: Sample) -> list[Expression]:
    """A variable centred on a cluster far narrower than the rest, which no spline in an even scale could follow."""
    fiftieths = sample.quantile(np.linspace(0, 1, 51))
    tenths = fiftieths[5:] - fiftieths[:-5]
    first = int(tenths.argmin())
    width = tenths[first]
    if sample.n < _LEAST_ROWS_FOR_SPIKE or first == 0:  # a logarithmic scale serves a spike at the lower end
        return []
    if (
        0 < _SPIKE_TO_RANGE * width < sample.extent.upper - sample.extent.lower
        and _SPIKE_TO_SPREAD * width < sample.spread
    ):
        return [standardised(fiftieths[first + 2], width)]
    return []
