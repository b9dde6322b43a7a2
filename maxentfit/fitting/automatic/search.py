"""Score every candidate, and verify the best."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from maxentfit.core.caller import option
from maxentfit.core.density.history import CandidateRecord, SelectionRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, MaxentError, SolveError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.automatic.formulas import formula_candidates
from maxentfit.fitting.automatic.knots import LEAST_KNOTS
from maxentfit.fitting.automatic.splines import SplineSearch
from maxentfit.fitting.automatic.subsets import subset_candidates
from maxentfit.fitting.candidate import Candidate
from maxentfit.fitting.ends import Side
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.tails import has_heavy_tail, has_long_count_tail
from maxentfit.fitting.witness import tail_handicap

_SEARCH_BINS = 512  # a summary this fine ranks candidates as the whole sample does
_RUNNERS_UP = 8  # listed in the report
_MOST_TO_VERIFY = 40
# Scores closer than the search can tell apart are a tie: so much, or so much a row.
_TIE, _TIE_PER_ROW = 0.01, 1e-6
# Averaging and shortening a spline give up some likelihood by design: in nats, so much and so much a parameter.
_SMOOTHING_LOSS, _SMOOTHING_LOSS_PER_PARAMETER = 3.0, 0.5


class _Verified(NamedTuple):
    candidate: Candidate
    density: Density
    log_likelihood: float
    score: float


def choose_density(sample: Sample, options: FitOptions, support: Support | None, discrete: bool) -> Density:
    heavy = [side for side in Side if has_heavy_tail(sample, side)]
    candidates = sorted(_candidates(sample, options, support, discrete, heavy), key=lambda found: found.score)
    best = _best_verified(sample, candidates, is_heavy=bool(heavy) or (discrete and has_long_count_tail(sample)))
    if best is None:
        raise _nothing_found(options, support, scored=bool(candidates))
    chosen = _record(best)
    runners_up = [candidate for candidate in candidates if candidate is not best.candidate][:_RUNNERS_UP]
    selection: SelectionRecord = {
        "method": "auto",
        "active": list(best.candidate.labels) or best.density.functions,
        "chosen": chosen,
        "steps": [chosen, *(candidate.record() for candidate in runners_up)],
        "averaged": best.candidate.is_spline and options.average,
        "candidates": len(candidates),
        "options": options.describe(),
    }
    return best.density.annotated(selection=selection)


def _candidates(
    sample: Sample, options: FitOptions, support: Support | None, discrete: bool, heavy: Sequence[Side]
) -> list[Candidate]:
    summary = sample if discrete else sample.reduced(_SEARCH_BINS)
    if options.potential is not None:
        options.potential.require_known_names(options.constants)
        return subset_candidates(summary, options.potential, support, discrete, options.constants, options.prior)
    if options.scale is not None and options.max_knots < LEAST_KNOTS:
        raise InputError(
            f"{option('scale')} asks for a spline, which needs at least {LEAST_KNOTS} knots, but {option('max_knots')}"
            f" is {options.max_knots}. Raise {option('max_knots')}, or leave out {option('scale')}."
        )
    formulas = formula_candidates(summary, support, discrete) if options.scale is None else []
    if options.max_knots < LEAST_KNOTS:
        return formulas
    return formulas + SplineSearch(summary, options, discrete, formulas).run(support, heavy)


def _best_verified(sample: Sample, candidates: list[Candidate], is_heavy: bool) -> _Verified | None:
    """The search is rough, so a winner counts only with the likelihood and the tails of its verified density."""
    tie = max(_TIE, _TIE_PER_ROW * sample.n)
    best: _Verified | None = None
    for candidate in candidates[:_MOST_TO_VERIFY]:
        if best is not None and candidate.score > best.score - tie:
            break
        try:
            density = candidate.solve(sample)
            log_likelihood = sample.log_likelihood(density)
            handicap = tail_handicap(density, sample, is_heavy)
        except MaxentError:
            continue
        credited = log_likelihood
        if candidate.is_spline:
            by_design = _SMOOTHING_LOSS + _SMOOTHING_LOSS_PER_PARAMETER * candidate.parameters
            credited = min(log_likelihood + by_design, candidate.log_likelihood)
        score = 2 * (candidate.penalty + handicap - credited)
        if math.isfinite(score + log_likelihood) and (best is None or score < best.score):
            best = _Verified(candidate, density, log_likelihood, score)
    return best


def _record(best: _Verified) -> CandidateRecord:
    record = best.candidate.record()
    if best.candidate.is_spline:
        record["model"] = f"spline, {best.density.hinges + 2} knots"
        record["loglik"] = best.log_likelihood
    return record


def _nothing_found(options: FitOptions, support: Support | None, scored: bool) -> MaxentError:
    if options.scale is not None and not scored:
        return InputError(f"the sample has too few different values for a spline. Leave out {option('scale')}.")
    remedy = (
        f"a finite {option('support')}" if support is None or not support.bounded else f"another {option('support')}"
    )
    if scored:
        return SolveError(
            f"no candidate density passed verification. Give the functions with {option('functions')}, or {remedy}."
        )
    where = "any support" if support is None else str(support)
    return SolveError(f"no set of the functions has a density on {where}. Give {remedy}, or other functions.")
