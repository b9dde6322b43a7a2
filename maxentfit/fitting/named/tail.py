"""A model that is the usual fit up to a threshold, and a generalised Pareto tail beyond it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from maxentfit.core.arrays import TINY, Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.sample import Sample, SetAside, as_count
from maxentfit.core.samples.series import series_notes
from maxentfit.core.support import Support
from maxentfit.families.formulas import member_expression
from maxentfit.families.maximum_entropy import WITNESS_LEVELS, ExpectedShape, verified_density
from maxentfit.families.named import Named, truncate
from maxentfit.families.records.family import Parameters
from maxentfit.fitting.fit import fit_sample
from maxentfit.fitting.named.profile import standard_errors
from maxentfit.fitting.named.stored import LIKELIHOOD_KEY, stored_likelihood
from maxentfit.fitting.named.threshold import (
    LEAST_EXCEEDANCES,
    Exceedances,
    TailFit,
    choose_threshold,
    fit_above,
    is_enough,
    scan_thresholds,
)
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.point_masses import without_atoms
from maxentfit.fitting.provenance import with_data, with_implicit

TAIL_KEY = "tail"
_PROBE_DISTANCES = np.geomspace(1e-3, 1e100, 30)  # in scales of the tail
_SAFE_SIZE = 1e140  # the integration gives up where a function is larger
_FEW_EXCEEDANCES = 30


class ThresholdRecord(TypedDict):
    """The fit above one threshold. `far_quantile` is the value that it expects one row of the sample to pass."""

    threshold: float
    exceedances: float
    shape: float
    shape_error: float | None
    scale: float
    far_quantile: float


class StormRecord(TypedDict):
    """The tail of the storms' peaks, from which the return levels of a series come."""

    count: float
    size: float  # the rows above the threshold in a storm, on average
    likelihood: dict[str, Any]


class _Storms(TypedDict, total=False):
    storms: StormRecord


class TailRecord(_Storms):
    """The key `tail` of a model file."""

    threshold: float
    chosen: bool  # by `auto`
    share: float  # of all the probability, apart from any point mass beyond the threshold
    exceedances: float
    parameters: Parameters
    standard_errors: dict[str, float | None]
    stability: list[ThresholdRecord]


class _Side(NamedTuple):
    """One side of the threshold, with points far into the other side."""

    threshold: float
    is_above: bool
    probes: Array

    @property
    def indicator(self) -> Expression:
        return apply(">" if self.is_above else "<=", X, self.threshold)

    def confine(self, function: Expression) -> Expression:
        """The function on this side, and 0 on the other. Where it has no value there, x is held back first."""
        if not (np.abs(evaluate(function, self.probes)) < _SAFE_SIZE).all():
            function = self._held(function)
        return apply("*", self.indicator, function)

    def _held(self, node: Expression) -> Expression:
        """A distance such as x - 1e9 is held as a whole, because the evaluator keeps its digits and not those of x."""
        is_distance = node.op in ("+", "-") and X in node.args and any(argument.is_number for argument in node.args)
        if node != X and not is_distance:
            return node._replace(args=tuple(map(self._held, node.args)))
        rises = node.op != "-" or node.args[0] == X
        at_threshold = float(evaluate(node, np.array([self.threshold]))[0])
        return apply("max" if rises == self.is_above else "min", node, at_threshold)


@quiet
def fit_tail(sample: Sample, threshold: float | None, options: FitOptions | None = None) -> Density:
    """Without a threshold, one is chosen. The options shape the usual fit."""
    options = options or FitOptions()
    sample.require_spread()
    account = Account(sample, options.atoms)
    if options.discrete:
        raise InputError(
            f"{option('tail_above')} fits a continuous tail. Leave out {option('discrete', True)}, or fit a family"
            " such as zeta or negative_binomial."
        )
    usual = fit_sample(sample, replace(options, discrete=False))
    if not usual.weight:
        raise InputError(f"{option('tail_above')}: {sample.label} has too few different values to have a tail.")
    body = usual.with_atoms(())
    exceedances = Exceedances(without_atoms(sample, usual), body, account.grid)
    scanned = scan_thresholds(exceedances)
    upper = options.support.upper if isinstance(options.support, Support) else math.inf
    upper = min(upper, math.inf if account.cap is None or account.cap not in usual.support() else account.cap)
    edge = choose_threshold(exceedances, scanned) if threshold is None else exceedances.edge_at(threshold)
    tail = _fit_beyond(exceedances, edge, upper)

    share = exceedances.share(edge)
    record = TailRecord(
        threshold=edge,
        chosen=threshold is None,
        share=share * usual.weight,
        exceedances=as_count(round(tail.rows.n * sample.independent.inflation, 6)),
        parameters={name: tail.parameters[name] for name in ("shape", "scale")},
        standard_errors=_errors(tail),
        stability=[_threshold_record(fit) for fit in scanned],
    )
    spliced = _splice(body, tail, share).with_atoms(usual.atoms)
    if sample.is_series:
        record["storms"] = _storms(exceedances, spliced, edge, upper)
    is_counted = not (sample.censored or sample.is_windowed or sample.is_series)
    rows = tail.rows if is_counted else _with_body(tail.rows, spliced, edge)
    extras = {
        **usual.extras,
        TAIL_KEY: record,
        LIKELIHOOD_KEY: stored_likelihood(tail.peak, rows, is_whole=not is_counted),
    }
    notes = _tail_notes(tail, record, spliced.bounds.upper, upper)
    if threshold not in (None, edge):
        notes.append(
            f"The rows above {threshold:.12g} are those above {edge:.12g} before rounding, so the tail starts there."
        )
    if account.is_counts:
        notes.append("The whole numbers are taken as rounded measurements, since a Pareto tail is continuous.")
    notes += [] if sample.is_series else series_notes(sample.series)
    return with_data(spliced.annotated(extras=extras), account).annotated(*notes)


def _storms(exceedances: Exceedances, model: Density, threshold: float, upper: float) -> StormRecord:
    peaks = exceedances.storm_peaks(threshold)
    if not is_enough(peaks):
        raise InputError(
            f"the rows of {peaks.label} above {threshold:.12g} come in {peaks.n:g} storms, and a tail needs at least"
            f" {LEAST_EXCEEDANCES}. Lower {option('tail_above')}."
        )
    size = max(exceedances.rows(threshold).n * exceedances.rest.independent.inflation / peaks.n, 1.0)
    rows = _with_body(peaks, model, threshold, size)
    stored = stored_likelihood(fit_above(peaks, threshold, upper).peak, rows, is_whole=True)
    return StormRecord(count=as_count(round(peaks.n, 6)), size=size, likelihood=stored)


def _with_body(rows: Sample, model: Density, threshold: float, storm_size: float = 1.0) -> Sample:
    """With as many rows below the threshold, and at the atoms beyond it, as those in the tail would come with."""
    beyond = {atom.x: atom.p / storm_size for atom in model.atoms if atom.x > threshold}
    shares = {threshold: 1 - float(model.sf(threshold)) / storm_size, **beyond}
    from_the_start = max(rows.n - rows.windows.weights.sum(), 1.0)
    weights = np.array(list(shares.values())) * from_the_start / (1 - sum(shares.values()))
    set_aside = SetAside(np.array(list(shares)), weights)
    return replace(rows, set_aside=set_aside, squared=rows.squared and replace(rows.squared, set_aside=set_aside))


def _fit_beyond(exceedances: Exceedances, threshold: float, upper: float) -> TailFit:
    sample, rows = exceedances.rest, exceedances.rows(threshold)
    if not is_enough(rows):
        raise InputError(
            f"{option('tail_above', threshold)}: {rows.n:g} rows of {sample.label} lie above it, and a tail needs at"
            f" least {LEAST_EXCEEDANCES}, with three different values. Lower the threshold, or give auto."
        )
    if sample.n * (1 - exceedances.share(threshold)) < 1 - 1e-9:
        raise InputError(
            f"{option('tail_above', threshold)}: every row of {sample.label} lies above it. Raise the threshold, or fit"
            f" them all with {option('family', f'generalised_pareto(loc={threshold:.12g})')}."
        )
    return fit_above(rows, threshold, upper)


def _errors(tail: TailFit) -> dict[str, float | None]:
    found = {} if tail.is_abrupt else standard_errors(tail.peak, tail.rows)
    return {name: found.get(name) for name in ("shape", "scale")}


def _threshold_record(fit: TailFit) -> ThresholdRecord:
    return ThresholdRecord(
        threshold=fit.threshold,
        exceedances=as_count(round(fit.rows.n, 6)),
        shape=fit.parameters["shape"],
        shape_error=_errors(fit)["shape"],
        scale=fit.parameters["scale"],
        far_quantile=float(Named(fit.peak.spec.family, fit.peak.parameters).isf(1 / fit.rows.n)),
    )


def _splice(body: Density, tail: TailFit, share: float) -> Density:
    """One formula for both parts. The multiplier of the step at the threshold gives the tail its share."""
    threshold, scale = tail.threshold, tail.parameters["scale"]
    member = Named(tail.peak.spec.family, tail.peak.parameters)
    beyond = truncate(member, tail.peak.spec.cut)
    below = _Side(threshold, False, threshold + scale * _PROBE_DISTANCES)
    above = _Side(threshold, True, threshold - scale * _PROBE_DISTANCES)
    body_mass = float(body.cdf(threshold))
    if not body_mass > 0:
        raise InputError(f"{option('tail_above', threshold)}: the usual fit has no probability below it. Raise it.")
    log_body_factor = math.log((1 - share) / body_mass) - body.lambda0
    log_tail_factor = math.log(share) + float(beyond.logpdf(threshold))
    formula = member.formula()
    functions = (*map(below.confine, body.basis.functions), above.indicator, *map(above.confine, formula.functions))
    multipliers = np.array([*body.lambdas, log_body_factor - log_tail_factor, *formula.multipliers])
    log_prior = body.basis.log_prior
    prior = None if log_prior is None else parse(apply("exp", below.confine(log_prior)))
    expected = ExpectedShape(
        name=f"the tail {member}",
        support=Support(body.bounds.lower, beyond.bounds.upper),
        discrete=False,
        places=np.append(body.ppf(WITNESS_LEVELS * body_mass), beyond.ppf(WITNESS_LEVELS)),
        levels=np.append((1 - share) * WITNESS_LEVELS, 1 - share + share * WITNESS_LEVELS),
    )
    basis = Basis(tuple(map(parse, functions)), prior)
    try:
        spliced = verified_density(basis, multipliers, expected)
    except SolveError:
        # With a shape just below 0 the end is far beyond any probability that a float holds, so stop short of it.
        reach = Support(body.bounds.lower, float(beyond.isf(TINY)))
        spliced = verified_density(basis, multipliers, expected._replace(support=reach))
    scores = [below.confine(parse(text)) for text in body.diagnostics.get("implicit", ())]
    return with_implicit(spliced, [*scores, *map(above.confine, _scale_scores(tail))])


def _scale_scores(tail: TailFit) -> Sequence[Expression]:
    """The scale stands inside the tail's function, so a refit needs its score too."""
    if tail.is_abrupt:
        return []
    # Towards a finite end the true score has no variance, and Z is near enough to it.
    return [member_expression("Z/(1+shape*Z)" if tail.parameters["shape"] > 0 else "Z", tail.parameters)]


def _tail_notes(tail: TailFit, record: TailRecord, end: float, stated_end: float) -> list[str]:
    notes = []
    if tail.is_abrupt:
        notes.append(
            "The tail's likelihood has no maximum: it keeps rising as the shape falls to -1. The model takes that"
            f" limit, a flat tail that ends at {end:.6g}."
        )
    elif end < stated_end:
        notes.append(
            f"The tail's shape is negative, so the model gives no probability beyond {end:.6g}. That end is uncertain,"
            f" and a penalty draws the shape towards 0. Evaluating it with {option('return_period')} gives far values"
            " with intervals."
        )
    if "storms" in record:
        notes.append(
            f"The rows above the threshold come in {record['storms']['count']:g} storms, of"
            f" {record['storms']['size']:.3g} rows on average. A return level comes from their peaks, and so counts"
            " each storm once."
        )
    if tail.rows.n < _FEW_EXCEEDANCES:
        notes.append(f"Only {tail.rows.n:.3g} independent rows lie above the threshold, so the tail is very uncertain.")
    return notes
