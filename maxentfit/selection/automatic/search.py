"""Score every candidate, and verify the best."""

from __future__ import annotations

import math
from typing import NamedTuple

from maxentfit.core.density.history import SelectionRecord
from maxentfit.core.density.model import Density
from maxentfit.core.errors import MaxentError, SolveError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.maximiser import solve_problem
from maxentfit.core.solver.problem import Problem
from maxentfit.core.support import Support
from maxentfit.selection.automatic.forms import short_candidates
from maxentfit.selection.automatic.knots import LEAST_KNOTS, heaping_factor, knot_sites
from maxentfit.selection.automatic.scales import spline_frames
from maxentfit.selection.automatic.splines import spline_candidate
from maxentfit.selection.automatic.subsets import subset_candidates
from maxentfit.selection.candidate import Candidate, fit_basis
from maxentfit.selection.options import FitOptions
from maxentfit.selection.provenance import with_implicit

_SEARCH_BINS = 512  # a summary this fine ranks candidates as the whole sample does
_RUNNERS_UP = 8  # listed in the report
_MOST_TO_VERIFY = 40
_AVERAGE_UP_TO = 3000  # rows; beyond that, averaging gains under 0.001 nats a point
# Scores closer than the search's grid can tell apart are a tie: so much, or so much a row.
_TIE, _TIE_PER_ROW = 0.01, 1e-6


class _Verified(NamedTuple):
    candidate: Candidate
    density: Density
    score: float


def choose_density(sample: Sample, options: FitOptions, support: Support | None, discrete: bool) -> Density:
    candidates = _candidates(sample, options, support, discrete)
    candidates.sort(key=lambda candidate: candidate.score(sample.n))
    if not candidates:
        where = "any support" if support is None else str(support)
        raise SolveError(
            f"no set of the functions has a density on {where}. Give a finite --support, or other functions."
        )
    chosen, density, _ = _best_verified(sample, candidates, discrete)
    averaged = None
    if options.average and not discrete and not sample.censored and sample.n <= _AVERAGE_UP_TO:
        averaged = _averaged(chosen)
    if averaged is not None:
        density = averaged
    runners_up = [candidate for candidate in candidates if candidate is not chosen][:_RUNNERS_UP]
    selection: SelectionRecord = {
        "method": "auto",
        "active": list(chosen.labels) or density.functions,
        "chosen": chosen.record(sample.n),
        "steps": [candidate.record(sample.n) for candidate in [chosen, *runners_up]],
        "averaged": averaged is not None,
        "candidates": len(candidates),
        "options": options.describe(),
    }
    return with_implicit(density, chosen.implicit).annotated(selection=selection)


def _candidates(sample: Sample, options: FitOptions, support: Support | None, discrete: bool) -> list[Candidate]:
    summary = sample if discrete else sample.reduced(_SEARCH_BINS)
    if options.potential is not None:
        options.potential.require_known_names(options.constants)
        return subset_candidates(summary, options.potential, support, discrete, options.constants, options.prior)
    candidates = [] if options.scale else short_candidates(summary, support, discrete)
    if options.max_knots < LEAST_KNOTS:
        return candidates
    sites = knot_sites(summary)
    heaping = 1.0 if discrete else heaping_factor(sample)
    for frame in spline_frames(summary, support, discrete, options.scale):
        spline = spline_candidate(summary, frame, sites, discrete, options.max_knots, heaping)
        if spline is not None:
            candidates.append(spline)
    return candidates


def _best_verified(sample: Sample, candidates: list[Candidate], discrete: bool) -> _Verified:
    """The search's grid is coarse, so a winner counts only with the likelihood of its verified density."""
    tie = max(_TIE, _TIE_PER_ROW * sample.n)
    best: _Verified | None = None
    for candidate in candidates[:_MOST_TO_VERIFY]:
        if best is not None and candidate.score(sample.n) > best.score - tie:
            break
        try:
            density = fit_basis(sample, candidate.basis, candidate.support, discrete, candidate.trial)
            score = 2 * (candidate.penalty - sample.log_likelihood(density))
        except MaxentError:
            continue
        if math.isfinite(score) and (best is None or score < best.score):
            best = _Verified(candidate, density, score)
    if best is None:
        raise SolveError("no candidate density passed verification. Give the functions with -f, or a finite --support.")
    return best


def _averaged(chosen: Candidate) -> Density | None:
    blend = None if chosen.averaged is None else chosen.averaged()
    if blend is None:
        return None
    moments = blend.trial.moments
    try:
        return solve_problem(Problem(blend.basis, moments, moments, chosen.support), blend.trial.multipliers)
    except SolveError:
        return None
