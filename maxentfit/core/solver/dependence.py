"""Which functions are, to within a threshold, a constant plus a combination of the others."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import TINY, Array, triangular_factor

# QR without pivoting can overstate independence, so it settles the question only with this much to spare.
_SAFETY_FACTOR = 100
# Functions within this share of the most independent one count as its equals, and the first given is kept.
_NEAR_EQUAL = 0.1


def independent_rows(values: Array, probabilities: Array, threshold: float) -> Array:
    """A mask of the functions that differ from a constant plus the others by `threshold` of their size."""
    sizes = np.sqrt((values * values) @ probabilities) + TINY
    rows = (values - (values @ probabilities)[:, None]) * np.sqrt(probabilities) / sizes[:, None]
    if _plainly_independent(rows, threshold):
        return np.ones(len(rows), dtype=bool)

    kept = np.zeros(len(rows), dtype=bool)
    while not kept.all():
        norms = np.where(kept, 0, np.linalg.norm(rows, axis=1))
        if not norms.max() > threshold:
            break
        chosen = int(np.argmax(norms > max(threshold, _NEAR_EQUAL * norms.max())))
        kept[chosen] = True
        direction = rows[chosen] / norms[chosen]
        rows -= np.outer(rows @ direction, direction)
        rows -= np.outer(rows @ direction, direction)  # projecting once leaves rounding behind
    return kept


def _plainly_independent(rows: Array, threshold: float) -> bool:
    functions, nodes = rows.shape
    if not 0 < functions < nodes:
        return False
    return bool(np.abs(triangular_factor(rows).diagonal()).min() > _SAFETY_FACTOR * threshold)
