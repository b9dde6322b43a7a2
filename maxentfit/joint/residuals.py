"""Quantile residuals (Dunn and Smyth), which are standard normal if a conditional model is right.

A row's residual is the normal quantile of its level in its own distribution. A row that spans some probability, because
it is a count or was rounded or censored, takes a random level within that.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from maxentfit.core.arrays import TINY, Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.facts import SeriesFacts
from maxentfit.core.samples.intervals import OrderedRows
from maxentfit.core.samples.reduction import run_starts
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.series import describe_series, is_sorted
from maxentfit.core.samples.weights import FREQUENCY, WeighingCollector
from maxentfit.families.inputs import natural, working
from maxentfit.families.named import Named, parse_named
from maxentfit.io.tables.joint_tables import Response
from maxentfit.joint.conditional_model import ConditionalModel, interval_tails
from maxentfit.joint.family_regression import FamilyRegression

_MOST_ROWS = 2_000_000  # that frequency weights may count, since each gets a level of its own
_AVERAGED_ROWS = 50
_STEP = 0.1  # in standard errors


def standard_normal() -> Distribution:
    return parse_named("normal(mean=0, sd=1)")


@quiet
def quantile_residuals(model: ConditionalModel, cells: Array, rows: OrderedRows, seed: int = 0) -> Array:
    """Infinite for a row that the model holds to be impossible."""
    from scipy.special import ndtri

    shares, residuals = np.random.default_rng(seed).random(len(rows.lower)), np.empty(len(rows.lower))
    for block, placed in model.placed(cells):
        own = rows.take(block)
        below, at, above = interval_tails(placed, own)
        lower, upper = np.maximum(below + shares[block] * at, TINY), np.maximum(above + (1 - shares[block]) * at, TINY)
        is_impossible = (own.lower == own.upper) & np.isneginf(placed.logpdf(own.lower))
        residuals[block] = np.where(is_impossible, np.inf, np.where(lower < 0.5, ndtri(lower), -ndtri(upper)))
    return residuals


def as_recorded(model: ConditionalModel, cells: Array, response: Response) -> OrderedRows:
    """Each rounded value stands for its cell, unless the model gives that very value a probability."""
    rows = response.rows
    is_mass = np.concatenate([placed.tails(rows.lower[block])[1] > 0 for block, placed in model.placed(cells)])
    is_mass &= rows.lower == rows.upper
    atoms = [] if is_mass.all() else np.unique(rows.lower[is_mass]).tolist()
    account = Account(response.sample, atoms)
    if isinstance(model, FamilyRegression):
        return account.ordered_rows(rows, atoms, None if model.spec.family.discrete else account.grid)
    in_cells = account.ordered_rows(rows, atoms, account.grid)
    return OrderedRows(*(np.where(is_mass, exact, cell) for exact, cell in zip(rows, in_cells)))


def residual_series(model: ConditionalModel, cells: Array, response: Response, is_series: bool) -> SeriesFacts | None:
    """What the inputs leave of the dependence between rows. A tally, or a sorted file, shows none."""
    order = np.argsort(response.positions)
    if not is_series and (response.sample.is_tally or is_sorted(response.rows.places[order])):
        return None
    residuals = quantile_residuals(model, cells, as_recorded(model, cells, response))
    return describe_series(residuals[order], is_series)


def residual_sample(
    model: ConditionalModel, cells: Array, response: Response, seed: int, is_series: bool = False
) -> tuple[Sample, float]:
    """The residuals in the order of the file, and the weight of the rows that are impossible and have none."""
    rows, order = as_recorded(model, cells, response), np.argsort(response.positions)
    kind = response.sample.weight_kind
    if kind == FREQUENCY:
        if rows.weights.sum() > _MOST_ROWS:
            raise InputError(f"the {option('weights')} count over {_MOST_ROWS:,} rows, which is the limit here.")
        counts = np.diff(np.rint(np.cumsum(rows.weights[order])), prepend=0)
        order, rows = np.repeat(order, counts.astype(int)), rows._replace(weights=np.ones(len(order)))
    rows = rows.take(order)
    residuals = quantile_residuals(model, cells[:, order], rows, seed)
    is_possible = np.isfinite(residuals)
    collector = WeighingCollector(kind, series=is_series)
    collector.add(residuals[is_possible], rows.weights[is_possible])
    firsts = run_starts(order[is_possible])  # the copies of a row say nothing of dependence
    ordered = OrderedRows.exact(residuals[is_possible][firsts])._replace(
        weights=response.rows.weights[order[is_possible][firsts]]
    )
    sample = replace(collector.sample(f"residual of {model.column}", 0), ordered=ordered if len(firsts) else None)
    return sample, float(rows.weights[~is_possible].sum())


class _ShiftedResiduals(Named):
    """The distribution that a model's residuals would have, if the truth had other parameters. Only its CDF is kept."""

    def __init__(self, model: FamilyRegression, cells: Array, parameters: dict[str, float]) -> None:
        normal = standard_normal()
        assert isinstance(normal, Named)
        super().__init__(normal.family, normal.parameters)
        self.model, self.cells, self.truth = model, cells, parameters

    def cdf(self, x: Any) -> Any:
        rows = self.cells.shape[1]
        levels, cells = np.repeat(super().cdf(x), rows), np.tile(self.cells, len(x))
        found = np.empty(len(levels))
        for (block, fitted), (_, true) in zip(self.model.placed(cells), self.model.placed(cells, self.truth)):
            values = fitted.ppf(levels[block])
            (below, at, _), (true_below, true_at, _) = fitted.tails(values), true.tails(values)
            at, true_at = np.where(np.isinf(values), [1 - below, 1 - true_below], [at, true_at])
            found[block] = true_below + np.where(at > 0, true_at * (levels[block] - below) / at, levels[block] - below)
        return found.reshape(-1, rows).mean(axis=1)

    def sf(self, x: Any) -> Any:
        return 1 - self.cdf(x)


def shifted_residuals(model: FamilyRegression, cells: Array) -> list[Distribution]:
    """At the estimates, and then with each one moved a little. A refit takes these movements out."""
    some, estimates = cells[:, :: 1 + cells.shape[1] // _AVERAGED_ROWS], model.estimate.parameters
    members = [estimates]
    for name, variance in zip(model.spec.estimated, np.diag(model.estimate.covariance)):
        domain = model.spec.family.parameter(name).domain
        members.append({**estimates, name: natural(domain, working(domain, estimates[name]) + _STEP * variance**0.5)})
    return [_ShiftedResiduals(model, some, member) for member in members]
