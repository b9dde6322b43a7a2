"""What a fit records beside its density: how well it predicted rows that it had not seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array


class BlankPatterns(NamedTuple):
    """The sets of columns that were missing together, and the share of the rows with each set, in version 1."""

    columns: tuple[tuple[int, ...], ...]
    shares: Array


NO_PATTERNS = BlankPatterns((), np.zeros(0))


class HeldOutColumn(NamedTuple):
    """`gain` is in nats a row, over the column's own density. `levels` counts the rows in each tenth of its CDF."""

    name: str
    rows: int
    loglik: float
    gain: float
    gain_error: float
    coverage_50: float
    coverage_90: float
    levels: tuple[int, ...]
    calibrated: bool


class InputEffect(NamedTuple):
    """`loss` is what the held-out log-density loses, in nats a row, when the input's values are shuffled."""

    name: str
    loss: float
    error: float
    matters: bool


class HeldOut(NamedTuple):
    """The mean log-density and the gain over independent columns are sums over `columns`."""

    rows: int
    loglik: float
    gain: float
    columns: tuple[HeldOutColumn, ...]
