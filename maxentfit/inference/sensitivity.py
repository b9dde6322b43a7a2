"""How errors in the moments move a density (Miller, chapter X)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from maxentfit.core.arrays import Array, bisect, distinct, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, MaxentError, SolveError
from maxentfit.core.samples.collector import sample_of
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.fit import fit_sample
from maxentfit.fitting.options import FitOptions
from maxentfit.inference.moment_errors import ErrorModel, UnitErrors, draw_unit_errors, unmoved_functions
from maxentfit.inference.nearby import grid_points
from maxentfit.inference.perturbation import Perturbed, Perturber

_DEFAULT_DIVERGENCE = 0.05  # Miller's threshold
_KOLMOGOROV_5_PERCENT = 1.358  # over sqrt(n)
_COMPARED_BINS = 256  # a summary this fine moves Kolmogorov's distance by about 0.002 at most
_STATED_LEVELS = (0.5, 0.9, 0.95, 0.99)
_BAND_LEVELS = (0, 0.05, 0.95, 1)
_FEWEST_TO_FIT = 20
_FIT_OF_A_MEASURE = FitOptions(support=Support(0, math.inf), max_knots=8, average=False)  # a quick, smooth fit

_WIDENING = 1.5
_MOST_WIDENINGS = 30
_ALPHA_PRECISION = 1e-3  # relative, and finer than the noise of the draws


class SingleError(TypedDict):
    """One moment moved alone: J when it is lower and higher (NaN if infeasible), the worse, and J to first order."""

    function: str
    error: float
    down: float
    up: float
    divergence: float
    linear_divergence: float


class ProbabilityStatement(TypedDict):
    threshold: float
    probability_below: float
    fitted_probability_below: float | None


class MeasureDistribution(ProbabilityStatement):
    """How J or D is distributed over the draws. It repeats the keys of its first statement."""

    statements: list[ProbabilityStatement]
    mean: float
    quantiles: dict[str, float]
    model: Density | None


class MultiplierRange(TypedDict):
    """A multiplier of the model, with its extremes and middle 90% over the draws. lambda0 is that of the function 1."""

    function: str
    value: float
    lower: float
    p05: float
    p95: float
    upper: float
    max_change: float


@dataclass(frozen=True)
class SensitivityQuestion:
    """With a `sample`, the thresholds apply to Kolmogorov's D from it. `find_alpha` is a probability to be kept."""

    errors: ErrorModel
    draws: int
    seed: int
    points: int
    thresholds: Sequence[float] = ()
    sample: Sample | None = None
    find_alpha: float | None = None


class _SampleDistance:
    """Kolmogorov's D between a sample and each perturbed density."""

    def __init__(self, sample: Sample, model: Density, perturber: Perturber) -> None:
        sample.require_exact(f"sensitivity with {option('data')}")
        rest = sample.without_atoms(model.atoms)
        rest.require_rows()
        self.perturber = perturber
        self.critical_value = _KOLMOGOROV_5_PERCENT / math.sqrt(rest.n)
        points = rest.reduced(_COMPARED_BINS)
        half = 0.5 if model.discrete else rest.resolution / 2  # between the cells, ties alone leave no gap
        self.edges = distinct(np.concatenate([points.values - half, points.values + half]))
        running = np.append(0, np.cumsum(points.weights) / points.n)
        self.before = running[points.values.searchsorted(self.edges, side="left")]
        self.after = running[points.values.searchsorted(self.edges, side="right")]

    def of(self, perturbed: Perturbed) -> Array:
        cdfs = self.perturber.cdfs(perturbed, self.edges)
        return np.maximum(np.abs(cdfs - self.before).max(axis=1), np.abs(cdfs - self.after).max(axis=1))


@quiet
def analyse_sensitivity(model: Density, question: SensitivityQuestion) -> Document:
    perturber = Perturber(model)
    unit = draw_unit_errors(model, perturber.covariance_root(), question.errors, question.draws, question.seed)
    distance = None if question.sample is None else _SampleDistance(question.sample, model, perturber)
    default_threshold = _DEFAULT_DIVERGENCE if distance is None else distance.critical_value
    thresholds = list(question.thresholds) or [default_threshold]
    alpha = question.errors.alpha
    if question.find_alpha is not None:
        measure = (lambda perturbed: perturbed.feasible_divergences) if distance is None else distance.of
        alpha = _largest_alpha(perturber, unit, measure, thresholds[0], question.find_alpha)
    perturbed = perturber.solve(alpha * unit.draws)
    if perturbed.infeasible == question.draws:
        raise SolveError(
            f"none of the {question.draws} draws has a density at alpha = {alpha:g}."
            f" Lower {option('alpha')}, or use {option('errors', 'sampling')}, which moves related moments together."
        )
    x = grid_points(model, question.points)
    at_atoms = sum((atom.p * (x >= atom.x) for atom in model.atoms), np.zeros(len(x)))
    divergence_thresholds = thresholds if distance is None else [_DEFAULT_DIVERGENCE]
    singly = _one_at_a_time(perturber, alpha * unit.sizes)
    result = Document(
        functions=model.functions,
        moments=model.moments,
        errors=question.errors.kind,
        alpha=alpha,
        draws=question.draws,
        jacobian=perturber.jacobian(),
        one_at_a_time=singly,
        multipliers=_multiplier_ranges(model, perturber.multiplier_changes(perturbed)),
        most_influential=max(singly, key=lambda row: (row["divergence"], row["linear_divergence"]))["function"],
        bands={
            "x": x,
            **_band("pdf", np.exp(model.smooth_logpdf(x)), perturber.pdfs(perturbed, x) * model.weight),
            **_band("cdf", model.cdf(x), perturber.cdfs(perturbed, x) * model.weight + at_atoms),
        },
        infeasible=perturbed.infeasible,
        divergence=_distribution(perturbed.feasible_divergences, question.draws, divergence_thresholds),
        notes=_notes(perturbed, unmoved_functions(model, perturber.covariance_root(), question.errors)),
    )
    if distance is not None:
        result["ks"] = _distribution(distance.of(perturbed), question.draws, thresholds)
    if question.find_alpha is not None:
        result["find_alpha"] = {"probability": question.find_alpha, "threshold": thresholds[0], "alpha": alpha}
    return result


def _band(curve: str, nominal: Array, drawn: Array) -> dict[str, Array | float]:
    """A curve of the model, with its extremes over the draws, as Miller has them, and their middle 90%."""
    lower, p05, p95, upper = np.quantile(drawn, _BAND_LEVELS, axis=0)
    return {
        curve: nominal,
        f"{curve}_lower": lower,
        f"{curve}_p05": p05,
        f"{curve}_p95": p95,
        f"{curve}_upper": upper,
        f"{curve}_max_change": float(np.abs(np.array([lower, upper]) - nominal).max()),
    }


def _largest_alpha(
    perturber: Perturber, unit: UnitErrors, measure: Callable[[Perturbed], Array], threshold: float, probability: float
) -> float:
    """Bisection with the same random numbers throughout, so that the chance falls steadily with alpha."""

    def holds(alpha: float) -> bool:
        below = (measure(perturber.solve(alpha * unit.draws)) < threshold).sum()
        return bool(below >= probability * len(unit.draws))

    linear = np.quantile(perturber.linear_divergences(unit.draws), probability)
    if not linear > 0 or not holds(0.0):
        raise InputError(
            f"no alpha gives a probability of {probability:g} below {threshold:g}:"
            " either the errors move nothing, or the model itself is beyond that threshold."
        )
    low = 0.0
    high = math.sqrt(min(threshold, 1) / linear)
    for _ in range(_MOST_WIDENINGS):
        if not holds(high):
            break
        low, high = high, _WIDENING * high
    return float(bisect(holds, low, high, tolerance=_ALPHA_PRECISION)[0])


def _one_at_a_time(perturber: Perturber, errors: Array) -> list[SingleError]:
    steps = np.diag(errors)
    down, up = perturber.solve(np.vstack([-steps, steps])).divergence.reshape(2, -1)
    worse = np.nan_to_num(np.maximum(down, up), nan=np.inf, posinf=np.inf)
    linear = -np.diag(perturber.jacobian()) * errors**2
    return [
        SingleError(
            function=function,
            error=errors[row],
            down=down[row],
            up=up[row],
            divergence=worse[row],
            linear_divergence=linear[row],
        )
        for row, function in enumerate(perturber.model.functions)
    ]


def _multiplier_ranges(model: Density, changes: Array) -> list[MultiplierRange]:
    values = np.append(model.lambda0, model.lambdas)
    lower, p05, p95, upper = np.quantile(values + changes, _BAND_LEVELS, axis=0)
    return [
        MultiplierRange(
            function=function,
            value=values[column],
            lower=lower[column],
            p05=p05[column],
            p95=p95[column],
            upper=upper[column],
            max_change=np.abs(changes[:, column]).max(),
        )
        for column, function in enumerate(["1", *model.functions])
    ]


def _quantile(values: Array, draws: int, level: float) -> float:
    """Among all the draws. Those with no density come last, and a quantile that falls among them is infinite."""
    position = level * (draws - 1)
    return float(np.interp(position, np.arange(len(values)), np.sort(values), right=math.inf))


def _distribution(values: Array, draws: int, thresholds: Sequence[float]) -> MeasureDistribution:
    """`values` holds the measure of each draw that has a density."""
    fitted = _fitted_density(values)
    statements = [
        ProbabilityStatement(
            threshold=threshold,
            probability_below=float((values < threshold).sum() / draws),
            fitted_probability_below=None if fitted is None else float(fitted.cdf(threshold)) * len(values) / draws,
        )
        for threshold in thresholds
    ]
    return {
        **statements[0],
        "statements": statements,
        "mean": values.mean(),
        "quantiles": {str(level): _quantile(values, draws, level) for level in _STATED_LEVELS},
        "model": fitted,
    }


def _fitted_density(values: Array) -> Density | None:
    if len(distinct(values)) < _FEWEST_TO_FIT:
        return None
    try:
        return fit_sample(sample_of(values), _FIT_OF_A_MEASURE)
    except MaxentError:
        return None


def _notes(perturbed: Perturbed, unmoved: list[str]) -> list[str]:
    notes = []
    if unmoved:
        notes.append(
            f"The moment of {', '.join(unmoved)} is about 0, so a relative error hardly moves it."
            f" Try {option('errors')} absolute or sampling."
        )
    if perturbed.infeasible:
        notes.append(
            f"{perturbed.infeasible} of {len(perturbed.divergence)} draws have no density."
            " They count as above every threshold, in the probabilities and the quantiles."
            " The mean, the bands and the multipliers' ranges cover the other draws only."
        )
    if perturbed.given_up:
        notes.append(
            f"{perturbed.given_up} of those were not proved infeasible: the batch solver found no density, and the full"
            " solver had failed on many like them."
        )
    return notes
