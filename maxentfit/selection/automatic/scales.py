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
from maxentfit.selection.supports import End, closed_ends, natural_end

SCALES = ("x", "log", "asinh", "logit")
_GUESSED_CEILING = 2.0  # a handicap, in nats


class Frame(NamedTuple):
    """A scale u(x) on a support. `jacobian` is proportional to du/dx, and becomes the model's prior."""

    scale: str
    u: Expression
    jacobian: Expression | None
    support: Support
    estimated: int = 0  # ends taken from the sample
    handicap: float = 0.0


def spline_frames(sample: Sample, support: Support | None, discrete: bool, scale: str | None) -> list[Frame]:
    frames = [
        frame
        for lower, upper in _ends(sample, support, discrete)
        for frame in _frames_between(sample, lower, upper, discrete, support is not None)
        if scale in (None, frame.scale)
    ]
    if not frames:
        need = "a finite lower end" if scale == "log" else "two finite ends"
        raise InputError(
            f"--scale {scale} needs {need}, with every value strictly inside. Give --support, or another scale."
        )
    return frames


def _about_a_spike(sample: Sample) -> list[Expression]:
    """A variable centred on a cluster far narrower than the rest, which no spline in an even scale could follow."""
    x = sample.quantile(np.linspace(0, 1, 51))
    widths = x[5:] - x[:-5]
    first = int(widths.argmin())
    is_spike = (
        sample.n >= 30
        and 0 < 300 * widths[first] < sample.extent.upper - sample.extent.lower
        and 30 * widths[first] < sample.spread
    )
    return [standardised(x[first + 2], widths[first])] if is_spike and first else []


def _ends(sample: Sample, support: Support | None, discrete: bool) -> list[tuple[End, End]]:
    if support is not None:
        return [(End(support.lower), End(support.upper))]
    if discrete:
        least = sample.extent.lower
        return [(End(-math.inf if least < 0 else float(least == 1)), End(math.inf))]
    choices = []
    for side in (-1, 1):
        closed = closed_ends(sample, side)
        # A column that keeps one sign nearly always must: the model then keeps it too.
        keeps_sign = any(end.x == 0 and not end.estimated for end in closed)
        choices.append(closed if keeps_sign else [End(side * math.inf), *closed])
    return [(lower, upper) for lower in choices[0] for upper in choices[1]]


def _frames_between(sample: Sample, lower: End, upper: End, discrete: bool, imposed: bool) -> list[Frame]:
    support, estimated = Support(lower.x, upper.x), lower.estimated + upper.estimated
    least, most = sample.proxy.extent
    z = standardised(float(sample.quantile(0.5)), sample.spread)
    # A ceiling that the rows do not press against is a guess, which a new value may prove wrong.
    guess = _GUESSED_CEILING * (0 < upper.x < math.inf and not upper.abrupt and not imposed)
    frames = [Frame("x", z, None, support, estimated, guess)]
    if imposed or not support.bounded:
        for w in [z, *_about_a_spike(sample)]:
            frames.append(Frame("asinh", parse(f"asinh({w})"), parse(f"1/sqrt(1+({w})^2)"), support, estimated))
    natural = None if discrete else natural_end(sample, -1)
    origin = natural.x if natural and natural.x <= lower.x else lower.x - discrete
    if not -math.inf < origin < least or not (natural or imposed or discrete):
        return frames
    y = parse(f"x - {origin!r}")
    if imposed or not guess:
        frames.append(Frame("log", parse(f"ln({y})"), parse(f"1/({y})"), support, estimated))
    if most < upper.x < math.inf and not (discrete or upper.estimated):
        rest = parse(f"{upper.x!r} - x")
        jacobian = parse(f"1/abs({y})/abs({rest})")
        frames.append(Frame("logit", parse(f"ln(({y})/({rest}))"), jacobian, support, estimated, guess))
    return frames
