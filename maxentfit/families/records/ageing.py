"""Families for lives that end by ageing or by fatigue: Gompertz, and Birnbaum and Saunders's."""

from __future__ import annotations

import math

import numpy as np

from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.records.estimators import average
from maxentfit.families.records.family import (
    CLOSED_ORIGIN,
    ORIGIN,
    SCALE,
    SHAPE,
    Counterpart,
    Estimation,
    Family,
    Formula,
    Parameters,
)

_GOMPERTZ_SCALES = np.geomspace(1 / 500, 30, 40)  # trial values, as shares of the greatest value
_GOMPERTZ_SHAPES = Support(1e-250, 1e5)  # with a greater shape, it cannot be told from an exponential


def _start_gompertz(sample: Sample) -> Parameters:
    """For a given scale the best shape has a closed form, so the scale alone is scanned."""
    scales = _GOMPERTZ_SCALES * sample.extent.upper
    shapes = sample.n / (np.expm1(sample.values / scales[:, None]) @ sample.weights)
    best = (np.log(shapes / scales) + sample.mean / scales).argmax()
    return {"shape": shapes[best], "scale": scales[best]}


GOMPERTZ = Family(
    name="gompertz",
    parameters=(SHAPE._replace(searched=_GOMPERTZ_SHAPES, limit="exponential"), CLOSED_ORIGIN, SCALE),
    formula=Formula({"Z": "-1", "expm1(Z)": "shape"}, lambda0="ln(scale/shape)"),
    counterpart=Counterpart("gompertz"),
    estimation=Estimation(_start_gompertz),
)


def _start_birnbaum_saunders(sample: Sample) -> Parameters:
    """The scale lies between the harmonic and the arithmetic mean, and given it the shape has a closed form."""
    scale = math.sqrt(sample.mean / average(sample, 1 / sample.values))
    ratios = sample.values / scale
    return {"shape": math.sqrt(average(sample, (ratios - 1) ** 2 / ratios)), "scale": scale}


BIRNBAUM_SAUNDERS = Family(
    name="birnbaum_saunders",
    parameters=(SHAPE, SCALE, ORIGIN),
    formula=Formula({"(Z-1)^2/Z": "1/(2*shape^2)"}, lambda0="ln(2*shape*scale)+ln(2*pi)/2", prior="(Z+1)*Z^(-3/2)"),
    counterpart=Counterpart("fatiguelife"),
    estimation=Estimation(_start_birnbaum_saunders),
)

RECORDS = (GOMPERTZ, BIRNBAUM_SAUNDERS)
