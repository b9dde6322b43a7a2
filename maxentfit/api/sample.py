"""sample: random draws from a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import require_range
from maxentfit.io.models import as_model


def sample(model: Any, n: int = 1, seed: int | None = None) -> Array:
    """Random draws. Without a seed they differ from run to run."""
    require_range("-n", n, 0, limits.DRAWS)
    return np.asarray(as_model(model).rvs(n, seed))
