"""Fixed random numbers for the fits, which have nothing in common with those of a simulated table."""

from __future__ import annotations

import numpy as np

# Tables are often simulated from seeds such as 0. With the same seed, a shuffle would sort the rows by a column.
_UNUSUAL_SEED = 0x6D6178656E74666974


def own_generator(*purpose: int) -> np.random.Generator:
    """The same stream for the same `purpose`."""
    return np.random.default_rng([_UNUSUAL_SEED, len(purpose), *purpose])
