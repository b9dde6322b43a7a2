"""A named family's members next to a fitted one, with which many replicates are refitted at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.sample import Sample
from maxentfit.families.named import Named, truncate
from maxentfit.fitting.named.coordinates import Coordinates
from maxentfit.fitting.named.refit import FamilyRefit
from maxentfit.inference.cell_counts import cell_probabilities
from maxentfit.inference.cell_family import CellFamily, atom_shares

_NUDGE = 1e-5  # in coordinates where 1 is a large step: small enough for a derivative, and far above rounding


class FamilyNeighbours(NamedTuple):
    """The fitted member, and for each estimated parameter a member in which it has moved a little."""

    fitted: Distribution
    nudged: list[Distribution]

    def cell_family(self, model: Distribution, edges: Array) -> CellFamily:
        """The family to first order. `model` is the fitted member with any atoms, whose probabilities are free too."""
        base = cell_probabilities(model, edges)
        own = cell_probabilities(self.fitted, edges)
        scores = [(cell_probabilities(member, edges) - own) / base for member in self.nudged]
        return CellFamily.spanning(base, np.vstack([*scores, atom_shares(model, edges, base)]))


def family_neighbours(refit: FamilyRefit, sample: Sample) -> FamilyNeighbours | None:
    """None where nothing is estimated, or an end of the support is: the likelihood is not smooth in such an end."""
    spec = refit.spec
    if not spec.estimated or any(spec.family.parameter(name).edge is not None for name in spec.estimated):
        return None
    coordinates = Coordinates(spec, sample, refit.parameters)
    point = coordinates.point(refit.parameters)

    def member_at(place: Array) -> Distribution:
        return truncate(Named(spec.family, coordinates.values(place)), spec.cut)

    return FamilyNeighbours(member_at(point), [member_at(point + step) for step in _NUDGE * np.eye(len(point))])
