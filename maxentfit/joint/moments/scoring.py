"""The scores of points under a density that was solved from moments."""

from __future__ import annotations

import functools

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.moments.solved import MomentDensity
from maxentfit.joint.scoring import Scores

_REFERENCE_DRAWS = 5000


def solved_scores(model: MomentDensity, points: Array) -> Scores:
    """The tail probability is the share of the model's own draws that have a density no greater."""
    logs = model.logpdf_of_cells(points)
    shares = (_drawn_logs(model).searchsorted(logs, side="right") + 1) / (_REFERENCE_DRAWS + 1)
    return {"logpdf": logs, "tail_probability": np.select([np.isnan(logs), np.isneginf(logs)], [np.nan, 0.0], shares)}


@functools.lru_cache(maxsize=1)
def _drawn_logs(model: MomentDensity) -> Array:
    return np.sort(model.logpdf(model.at_levels(model.uniform_levels(_REFERENCE_DRAWS, np.random.default_rng(0)))))
