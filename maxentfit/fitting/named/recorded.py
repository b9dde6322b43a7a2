"""Whether a family's likelihood takes the rows as points or as cells."""

from __future__ import annotations

from collections.abc import Sequence

from maxentfit.core.samples.account import Account
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named.domain import fixed_support

_COARSE = 0.25  # of the standard deviation; such rounding adds half a percent to the variance
_NEGLIGIBLE_BIAS = 0.1  # in standard errors


def grid_for(account: Account, specs: Sequence[FamilySpec]) -> RoundingGrid | None:
    """The cells by which these continuous families are judged, or None where the values can be taken as exact."""
    sample, grid = account.sample, account.fine_grid
    if grid is None:
        return None
    starts_at_zero = any(fixed_support(spec).lower == 0 for spec in specs)
    if account.rounding_bias > _NEGLIGIBLE_BIAS or (starts_at_zero and account.has_rounded_zero):
        return account.grid
    moves_an_end = any(spec.family.parameter(name).edge for spec in specs for name in spec.estimated)
    is_coarse = account.is_counts or (grid.is_even and grid.step >= _COARSE * sample.sd)
    return grid if is_coarse or sample.stated_resolution or (moves_an_end and account.has_crowded_end) else None
