"""The models near a fitted one, as probabilities of narrow cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.samples.runs import Runs
from maxentfit.core.solver.batch import Cells
from maxentfit.core.solver.damped import Maxima
from maxentfit.core.solver.likelihood import Likelihood, node_probabilities
from maxentfit.inference.cell_counts import CellCounts, cell_probabilities

_DEPENDENT = 1e-4  # the cells cannot tell a score from the others when less than this share of it is its own
_CONVERGED = 1e-5  # twice the log-likelihood that one more step would gain


class CellFamily(NamedTuple):
    """Cell probabilities in proportion to base * exp(-tilt . scores), where `scores` has one row a direction.

    With `precisions`, each tilt has a normal prior.
    """

    counted: CellCounts
    scores: Array
    precisions: Array | None = None

    @classmethod
    def spanning(cls, counted: CellCounts, scores: Array) -> CellFamily:
        """Free directions that span these scores, each of variance 1 and uncorrelated."""
        base = counted.base
        centred = scores - (scores @ base)[:, None]
        centred = centred / (np.sqrt(centred**2 @ base)[:, None] + TINY)
        variances, directions = np.linalg.eigh((centred * base) @ centred.T)
        keep = variances > _DEPENDENT**2
        return cls(counted, (directions[:, keep] / np.sqrt(variances[keep])).T @ centred)

    @classmethod
    def of_density(cls, counted: CellCounts, model: Density, cells: Cells | None) -> CellFamily:
        """The multipliers and the atoms' probabilities are free. `cells` is None for a model with atoms only."""
        at_atoms = atom_shares(model, counted)
        smooth = [] if cells is None else [cells.mean_scores().T * (1 - at_atoms.sum(axis=0))]
        return cls.spanning(counted, np.vstack([*smooth, at_atoms]))

    @classmethod
    def of_members(cls, counted: CellCounts, model: Distribution, members: Sequence[Distribution]) -> CellFamily:
        """A named family to first order, from the fitted member and then one for each parameter, moved a little."""
        own, *moved = (cell_probabilities(member, counted.edges) for member in members)
        return cls.spanning(
            counted, np.vstack([*((each - own) / counted.base for each in moved), atom_shares(model, counted)])
        )

    @property
    def size(self) -> int:
        return len(self.scores)

    @property
    def table(self) -> BasisValues:
        return BasisValues(self.scores, np.log(self.counted.base))

    def probabilities(self, tilts: Array) -> Array:
        return node_probabilities(self.table, tilts)[0]

    def likelihood(self, counts: Array) -> Likelihood:
        """For one row of each of these samples, which are counts of the data's own kinds of record."""
        (first, stop, _), n, windows = self.counted.records, self.counted.n, self.counted.windows
        is_cell, is_run = stop - first == 1, (stop - first > 1) & counts.any(axis=0)
        return Likelihood(
            self.table,
            sums=counts[:, is_cell] @ self.scores[:, first[is_cell]].T / n,
            intervals=Runs(first[is_run], stop[is_run], counts[:, is_run] / n) if is_run.any() else None,
            windows=windows and windows._replace(weights=windows.weights / n),
            penalty=None if self.precisions is None else np.diag(self.precisions / n),
        )

    def refit(self, counts: Array) -> Maxima:
        return self.likelihood(counts).maxima(np.zeros((len(counts), self.size)), _CONVERGED / self.counted.n)


def atom_shares(model: Distribution, counted: CellCounts) -> Array:
    """One row an atom: its share of each cell's probability."""
    shares = np.zeros((len(model.atoms), len(counted.base)))
    for row, atom in enumerate(model.atoms):
        cell = counted.edges.searchsorted(atom.x)
        shares[row, cell] = min(atom.p / counted.base[cell], 1.0)
    return shares
