"""Many problems that differ only in their targets, solved together and each verified.

One problem, the pilot, is solved in the ordinary way. The others then take Newton steps on its mesh all at once, as
matrix products. A row is accepted only when it passes the same witnesses as a single solve. Any other row is solved
alone, and may be the pilot of a further batch.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import EPSILON, TINY, Array, normalise_logs, quiet, triangular_factor
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.quadrature.ends import dies_away
from maxentfit.core.quadrature.integration import BasisValues, witness_rule
from maxentfit.core.quadrature.mesh import ORDER, Mesh
from maxentfit.core.solver.damped import Maxima
from maxentfit.core.solver.likelihood import CACHED_ENTRIES, Likelihood, blocks, node_probabilities
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.outcomes import MOMENT_TOLERANCE
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solved_density import matched_density

_FEWEST_ROWS = 4  # a batch costs about as much as this many single solves
_MOST_FUNCTIONS = 24  # the batched Hessians grow as the square of their number
_MOST_NODES = 20_000
_REFINEMENTS = 3  # of the pilot's mesh, for rows that are sharper than the pilot
_LOG_NEGLIGIBLE = -80.0  # Newton steps ignore the panels of an open end where the pilot has less mass
_CENTRAL = (0.1, 0.9)  # rows outside these quantiles may be wild, and are left out of the first pilot
_LAST_GAIN = 1e-13  # one more step squares it, and is taken unchecked
_MOST_ROUNDING = 1e-9  # in the exponent; beyond it, a single solve has the better formula and says so
_MOST_IN_ONE_NODE = 0.2  # more than this is a peak too sharp for the mesh to vouch for
_UNSUMMED = 1e-14  # the share of a discrete density that may lie beyond the summed integers
_SUMMARY_TOLERANCE = 1e-12  # the share of a variance that may be in doubt, if a model is to take it from the batch

RowOutcome = Density | SolveError | InputError


class _Checked(NamedTuple):
    """For each row, what the fine rule finds and whether the row is accepted."""

    accepted: Array
    log_totals: Array
    means: Array
    residuals: Array
    spreads: Array
    summaries: Array  # the mean, variance and entropy; NaN where the model must integrate them for itself


@quiet
def solve_many(template: Problem, targets: Array) -> list[RowOutcome]:
    """Each row of `targets` holds the expected values of the template's functions."""
    outcomes: dict[int, RowOutcome] = {}
    if len(targets) >= _FEWEST_ROWS:
        outcomes.update(_batch(template, _solve_alone(template, _typical(targets)), targets, np.arange(len(targets))))
    # After a batch that did not pay, twice as many rows are solved alone before the next is tried.
    patience = waited = 0
    for row in range(len(targets)):
        if row in outcomes:
            continue
        outcomes[row] = _solve_alone(template, targets[row], explained=True)
        waited += 1
        if waited > patience and len(targets) - len(outcomes) >= _FEWEST_ROWS:
            pending = np.array([other for other in range(row, len(targets)) if other not in outcomes])
            solved = _batch(template, outcomes[row], targets, pending)
            outcomes.update(solved)
            patience, waited = (0 if len(solved) >= _FEWEST_ROWS else 2 * patience + 1), 0
    return [outcomes[row] for row in range(len(targets))]


def _typical(targets: Array) -> Array:
    """The moments of a mixture of the rows, which has mass wherever any of them has."""
    ordered = np.sort(targets, axis=0)
    lowest, highest = (ordered[int(share * (len(targets) - 1))] for share in _CENTRAL)
    central = ((targets >= lowest) & (targets <= highest)).all(axis=1)
    return targets[central].mean(axis=0) if central.any() else targets[0]


def _solve_alone(template: Problem, targets: Array, explained: bool = False) -> RowOutcome:
    try:
        return solve_problem(replace(template, lower=targets, upper=targets), explained=explained)
    except SolveError as error:
        return error


def _can_pilot(template: Problem, pilot: Density) -> bool:
    if pilot.basis != template.basis or pilot.bounds != template.support or pilot.diagnostics["redundant"]:
        return False
    plan = pilot.form.plan
    return 0 < len(template) <= _MOST_FUNCTIONS and plan.window == plan.support


def _batch(template: Problem, pilot: RowOutcome, targets: Array, rows: Array) -> dict[int, RowOutcome]:
    if not isinstance(pilot, Density) or not _can_pilot(template, pilot):
        return {}
    mesh = pilot.form.integral.mesh
    if mesh.has_ends:
        mesh = pilot.form.cumulative.resolved_mesh
    solved: dict[int, RowOutcome] = {}
    multipliers = np.tile(pilot.lambdas, (len(rows), 1))
    for _ in range(_REFINEMENTS + 1):
        if len(mesh) * ORDER + len(mesh.integers) > _MOST_NODES:
            break
        descent = _solve_on(_near_mass(template, mesh, pilot), pilot.lambdas, targets[rows], multipliers)
        rows, multipliers = rows[descent.converged], descent.points[descent.converged]
        if not len(rows):
            break
        checked = _Witnesses(template, mesh).check(multipliers, targets[rows])
        iterations = descent.iterations[descent.converged].tolist()
        for place in np.flatnonzero(checked.accepted).tolist():
            density = matched_density(
                template,
                targets=targets[rows[place]],
                multipliers=multipliers[place],
                log_total=float(checked.log_totals[place]),
                means=checked.means[place],
                residuals=checked.residuals[place],
                spreads=checked.spreads[place],
                iterations=iterations[place],
            )
            if np.isfinite(checked.summaries[place]).all():
                density.form.remember(*checked.summaries[place].tolist())
            solved[int(rows[place])] = density
        rows, multipliers = rows[~checked.accepted], multipliers[~checked.accepted]
        if not len(rows) or not len(mesh):
            break
        mesh = mesh.split(np.full(len(mesh), 2))
    return solved


def _solve_on(table: BasisValues, reference: Array, targets: Array, start: Array) -> Maxima:
    """Newton's method works with the functions made uncorrelated under the reference, and with tilts away from it."""
    log_masses = table.log_masses(reference)
    probabilities, log_total = normalise_logs(log_masses)
    means = table.values @ probabilities
    centred = table.values - means[:, None]
    colouring = triangular_factor(centred * np.sqrt(probabilities)).T
    whitening = np.linalg.inv(colouring)
    likelihood = Likelihood(BasisValues(whitening @ centred, log_masses - log_total), (targets - means) @ whitening.T)
    found = likelihood.maxima((start - reference) @ colouring, _LAST_GAIN)
    return found._replace(points=reference + (found.points + found.steps) @ whitening)


def _near_mass(template: Problem, mesh: Mesh, pilot: Density) -> BasisValues:
    """Far out towards an end, any step would explode. The witnesses look there afterwards."""
    table = template.basis.table(mesh)
    keep = np.isfinite(table.log_weights)
    if mesh.has_ends:
        keep &= table.log_masses(pilot.lambdas) - pilot.lambda0 > _LOG_NEGLIGIBLE
    return BasisValues(table.values[:, keep], table.log_weights[keep])


class _Witnesses:
    """The rules that Newton did not see: Gauss with twice the nodes, and one of another family."""

    def __init__(self, template: Problem, mesh: Mesh) -> None:
        self.template = template
        self.mesh = mesh
        self.fine = template.basis.table(mesh, parts=2)
        self.fine_x = mesh.rule(parts=2).points.x
        if template.discrete:
            self.other, self.other_x = self.fine, self.fine_x
        else:
            rule = witness_rule(mesh)
            self.other, self.other_x = template.basis.at(*rule), rule.points.x

    def check(self, multipliers: Array, targets: Array) -> _Checked:
        step = max(1, CACHED_ENTRIES // len(self.fine.log_weights))
        checked = [self._check_block(multipliers[block], targets[block]) for block in blocks(len(targets), step)]
        return _Checked(*map(np.concatenate, zip(*checked)))

    def _check_block(self, multipliers: Array, targets: Array) -> _Checked:
        values = self.fine.values
        probabilities, log_totals = node_probabilities(self.fine, multipliers)
        means, sizes = probabilities @ values.T, probabilities @ np.abs(values).T + TINY
        residuals = np.abs(means - targets) / sizes
        accepted = residuals.max(axis=1) <= MOMENT_TOLERANCE / 10
        accepted &= EPSILON * (np.abs(multipliers) * sizes).sum(axis=1) < _MOST_ROUNDING
        accepted &= dies_away(self.template.basis, multipliers, self.mesh)
        if self.template.discrete:
            on_panels = slice(len(self.mesh) * 2 * ORDER)
            unsummed = probabilities[:, on_panels] @ np.abs(values[:, on_panels]).T / sizes
            accepted &= (unsummed.max(axis=1) < _UNSUMMED) & (probabilities[:, on_panels].sum(axis=1) < _UNSUMMED)
        else:
            other_probabilities, other_log_totals = node_probabilities(self.other, multipliers)
            other_residuals = np.abs(other_probabilities @ self.other.values.T - targets) / sizes
            accepted &= other_residuals.max(axis=1) <= MOMENT_TOLERANCE
            accepted &= np.abs(other_log_totals - log_totals) <= MOMENT_TOLERANCE
            accepted &= probabilities.max(axis=1) < _MOST_IN_ONE_NODE
        spreads = np.empty_like(means)
        for column, row in enumerate(values):
            spreads[:, column] = np.einsum("ij,ij->i", np.abs(row - means[:, column, None]), probabilities)
        entropies = log_totals + (multipliers * means).sum(axis=1)
        summaries = np.column_stack([*self._means_and_variances(probabilities, multipliers), entropies])
        if self.template.basis.prior is not None:  # the entropy would need one more integral
            summaries[:] = np.nan
        return _Checked(accepted, log_totals, means, residuals, spreads, summaries)

    def _means_and_variances(self, probabilities: Array, multipliers: Array) -> tuple[Array, Array]:
        """The variance is NaN unless the other rule agrees, and its integrand has died away at every end."""
        means = probabilities @ self.fine_x
        terms = probabilities * (self.fine_x - means[:, None]) ** 2
        variances = terms.sum(axis=1)
        other_probabilities, _ = node_probabilities(self.other, multipliers)
        other_variances = (other_probabilities * (self.other_x - means[:, None]) ** 2).sum(axis=1)
        doubts = np.abs(other_variances - variances) + EPSILON * np.abs(means) * np.sqrt(variances)
        for outer in self.mesh.outermost():
            doubts += self.mesh.by_panel(terms, 2 * ORDER)[:, outer.panel].sum(axis=1)
        return means, np.where(doubts < _SUMMARY_TOLERANCE * variances, variances, np.nan)
