"""How errors in the moments move a density (Miller, chapter X)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, distinct, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, MaxentError, SolveError
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.inference.intervals import grid_points
from maxentfit.inference.perturbation import Perturbed, Perturber
from maxentfit.selection.fitting import fit_sample
from maxentfit.selection.options import FitOptions

ERROR_KINDS = ("relative", "absolute", "normal", "sampling")
_DEFAULT_DIVERGENCE = 0.05
_FEWEST_TO_FIT = 20


@dataclass(frozen=True)
class Errors:
    """`only` holds the one moment that varies, if the others are fixed."""

    kind: str
    alpha: float
    n: float | None = None
    only: int | None = None


@quiet
def analyse_sensitivity(
    model: Density,
    errors: Errors,
    *,
    draws: int,
    seed: int,
    thresholds: Sequence[float],
    sample: Sample | None,
    find_alpha: float | None,
    points: int,
) -> Document:
    study = _Study(model, errors, draws, seed, sample)
    thresholds = list(thresholds) or [_DEFAULT_DIVERGENCE if sample is None else 1.358 / math.sqrt(study.n_compared)]
    alpha = errors.alpha if find_alpha is None else study.largest_alpha(thresholds[0], find_alpha)
    perturbed = study.perturber.solve(alpha * study.unit_errors)
    infeasible = int(np.isnan(perturbed.divergence).sum())
    if infeasible == draws:
        raise SolveError(
            f"none of the {draws} draws has a density at alpha = {alpha:g}."
            " Lower --alpha, or use --errors sampling, which moves related moments together."
        )
    one_at_a_time = study.one_at_a_time(alpha)
    document = Document(
        functions=model.functions,
        moments=model.moments,
        errors=errors.kind,
        alpha=alpha,
        draws=draws,
        jacobian=study.perturber.jacobian(),
        one_at_a_time=one_at_a_time,
        most_influential=max(one_at_a_time, key=lambda row: (row["divergence"], row["linear_divergence"]))["function"],
        bands=_bands(study.perturber, perturbed, model, points),
        infeasible=infeasible,
        divergence=_distribution(
            perturbed.divergence[~np.isnan(perturbed.divergence)],
            draws,
            thresholds if sample is None else [_DEFAULT_DIVERGENCE],
        ),
        notes=study.notes,
    )
    if sample is not None:
        document["ks"] = _distribution(study.measure(perturbed), draws, thresholds)
    if find_alpha is not None:
        document["find_alpha"] = {"probability": find_alpha, "threshold": thresholds[0], "alpha": alpha}
    if infeasible:
        study.notes.append(f"{infeasible} of {draws} draws have no density. They count as above every threshold.")
    if perturbed.given_up:
        study.notes.append(
            f"{perturbed.given_up} of those were not proved infeasible: the batch solver found no density, and the full"
            " solver had failed on many like them."
        )
    return document


class _Study:
    def __init__(self, model: Density, errors: Errors, draws: int, seed: int, sample: Sample | None) -> None:
        self.model, self.perturber = model, Perturber(model)
        self.notes: list[str] = []
        generator, shape = np.random.default_rng(seed), (draws, len(model.moments))
        if errors.kind == "sampling":
            if not errors.n:
                raise InputError("sampling errors need the size of the sample behind the moments. Give --n.")
            root = self.perturber.covariance_root() / math.sqrt(errors.n * model.weight)
            self.sizes, self.unit_errors = (
                np.linalg.norm(root, axis=1),
                generator.standard_normal(shape) @ root.T,
            )
        else:
            self.sizes = np.ones(shape[1]) if errors.kind == "absolute" else np.abs(model.moments)
            noise = generator.standard_normal(shape) if errors.kind == "normal" else generator.uniform(-1, 1, shape)
            self.unit_errors = noise * self.sizes
        if errors.only is not None:
            self.unit_errors *= np.arange(shape[1]) == errors.only
        if errors.kind in ("relative", "normal"):
            spreads = np.linalg.norm(self.perturber.covariance_root(), axis=1)
            if zero := [name for name, small in zip(model.functions, self.sizes < 0.01 * spreads) if small]:
                self.notes.append(
                    f"The moment of {', '.join(zero)} is about 0, so a relative error hardly moves it."
                    " Try --errors absolute or sampling."
                )
        if sample is not None:
            self._compare_with(sample)
        self.sample = sample

    def _compare_with(self, sample: Sample) -> None:
        sample.require_exact("sensitivity --data")
        rest = sample.without_atoms(self.model.atoms)
        rest.require_rows()
        self.n_compared, points = rest.n, rest.reduced(256)
        half = 0.5 if self.model.discrete else 0.0
        self.edges = distinct(np.concatenate([points.values - half, points.values + half]))
        running = np.append(0, np.cumsum(points.weights) / points.n)
        self.steps = [running[points.values.searchsorted(self.edges, side=side)] for side in ("left", "right")]

    def measure(self, perturbed: Perturbed) -> Array:
        """The divergence, or D against the sample, of each draw that has a density."""
        if self.sample is None:
            return perturbed.divergence[~np.isnan(perturbed.divergence)]
        cdfs = self.perturber.cdfs(perturbed, self.edges)
        return np.maximum(*(np.abs(cdfs - step).max(axis=1) for step in self.steps))

    def largest_alpha(self, threshold: float, probability: float) -> float:
        """Bisection with the same random numbers throughout, so that the chance falls steadily with alpha."""

        def holds(alpha: float) -> bool:
            below = (self.measure(self.perturber.solve(alpha * self.unit_errors)) < threshold).sum()
            return bool(below >= probability * len(self.unit_errors))

        linear = np.quantile(((self.unit_errors @ self.perturber.changes.T) ** 2).sum(axis=1), probability)
        if not linear > 0 or not holds(0.0):
            raise InputError(
                f"no alpha gives a probability of {probability:g} below {threshold:g}:"
                " either the errors move nothing, or the model itself is beyond that threshold."
            )
        low, high = 0.0, math.sqrt(min(threshold, 1) / linear)
        for _ in range(30):
            if not holds(high):
                break
            low, high = high, 1.5 * high
        for _ in range(60):
            if high - low < 1e-3 * high:
                break
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low

    def one_at_a_time(self, alpha: float) -> list[dict[str, Any]]:
        steps = np.diag(alpha * self.sizes)
        down, up = self.perturber.solve(np.vstack([-steps, steps])).divergence.reshape(2, -1)
        linear = -np.diag(self.perturber.jacobian()) * np.diag(steps) ** 2
        worst = np.nan_to_num(np.maximum(down, up), nan=np.inf, posinf=np.inf)
        columns = zip(self.model.functions, np.diag(steps), down, up, worst, linear)
        return [
            dict(zip(("function", "error", "down", "up", "divergence", "linear_divergence"), row)) for row in columns
        ]


def _bands(perturber: Perturber, perturbed: Perturbed, model: Density, points: int) -> dict[str, Any]:
    """The extremes over the draws, as Miller has them, and the middle 90%."""
    x = grid_points(model, points)
    at_atoms = sum((atom.p * (x >= atom.x) for atom in model.atoms), np.zeros(len(x)))
    curves = {
        "pdf": (np.exp(model.smooth_logpdf(x)), perturber.pdfs(perturbed, x) * model.weight),
        "cdf": (model.cdf(x), perturber.cdfs(perturbed, x) * model.weight + at_atoms),
    }
    bands: dict[str, Any] = {"x": x}
    for name, (nominal, drawn) in curves.items():
        levels = np.quantile(drawn, [0, 0.05, 0.95, 1], axis=0)
        bands[name] = nominal
        bands.update(zip((f"{name}_{end}" for end in ("lower", "p05", "p95", "upper")), levels))
        bands[f"{name}_max_change"] = float(np.abs(levels - nominal).max())
    return bands


def _distribution(values: Array, draws: int, thresholds: Sequence[float]) -> dict[str, Any]:
    fitted = None
    if len(distinct(values)) >= _FEWEST_TO_FIT:
        try:
            fitted = fit_sample(sample_of(values), FitOptions(support=Support(0, math.inf), max_knots=8, average=False))
        except MaxentError:
            fitted = None
    statements = [
        {
            "threshold": threshold,
            "probability_below": float((values < threshold).sum() / draws),
            "fitted_probability_below": fitted and float(fitted.cdf(threshold)) * len(values) / draws,
        }
        for threshold in thresholds
    ]
    quantiles = dict(zip(("0.5", "0.9", "0.95", "0.99"), np.quantile(values, [0.5, 0.9, 0.95, 0.99])))
    return {
        **statements[0],
        "statements": statements,
        "mean": values.mean(),
        "quantiles": quantiles,
        "model": fitted,
    }
