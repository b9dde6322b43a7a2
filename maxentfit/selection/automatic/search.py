"""Score every candidate, and verify the best."""

from __future__ import annotations

import math

from maxentfit.core.density.model import Density
from maxentfit.core.errors import MaxentError, SolveError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.problem import Problem
from maxentfit.core.solver.solve import solve_problem
from maxentfit.core.support import Support
from maxentfit.selection.automatic.forms import short_candidates
from maxentfit.selection.automatic.knots import heaping_factor, knot_sites
from maxentfit.selection.automatic.scales import spline_frames
from maxentfit.selection.automatic.splines import spline_candidate
from maxentfit.selection.automatic.subsets import subset_candidates
from maxentfit.selection.candidate import Candidate, fit_basis
from maxentfit.selection.options import FitOptions
from maxentfit.selection.provenance import with_implicit

_SEARCH_BINS = 512
_RUNNERS_UP = 8
_MOST_TO_VERIFY = 40
_AVERAGE_UP_TO = 3000  # rows; beyond that, averaging gains under 0.001 nats a point


def choose_density(sample: Sample, options: FitOptions, support: Support | None, discrete: bool) -> Density:
    summary = sample if discrete else sample.reduced(_SEARCH_BINS)
    candidates = sorted(
        _candidates(summary, options, support, discrete, 1.0 if discrete else heaping_factor(sample)),
        key=lambda found: found.score(sample.n),
    )
    if not candidates:
        where = "any support" if support is None else str(support)
        raise SolveError(
            f"no set of the functions has a density on {where}. Give a finite --support, or other functions."
        )
    chosen, density = _best_verified(sample, candidates, discrete)
    averaged = (
        options.average and not (discrete or sample.censored) and sample.n <= _AVERAGE_UP_TO and _averaged(chosen)
    )
    density = averaged or density
    others = [candidate for candidate in candidates if candidate is not chosen]
    selection = {
        "method": "auto",
        "active": list(chosen.labels) or density.functions,
        "chosen": chosen.row(sample.n),
        "steps": [chosen.row(sample.n), *(candidate.row(sample.n) for candidate in others[:_RUNNERS_UP])],
        "averaged": bool(averaged),
        "candidates": len(candidates),
        "options": options.describe(),
    }
    return with_implicit(density, chosen.implicit).annotated(selection=selection)


def _averaged(chosen: Candidate) -> Density | None:
    if not (blend := chosen.averaged and chosen.averaged()):
        return None
    basis, trial = blend
    try:
        return solve_problem(Problem(basis, trial.moments, trial.moments, chosen.support), trial.multipliers)
    except SolveError:
        return None


def _candidates(
    sample: Sample, options: FitOptions, support: Support | None, discrete: bool, heaping: float
) -> list[Candidate]:
    if options.potential is not None:
        options.potential.require_known_names(options.constants)
        return list(subset_candidates(sample, options.potential, support, discrete, options.constants, options.prior))
    candidates = [] if options.scale else list(short_candidates(sample, support, discrete))
    if options.max_knots >= 3:
        sites = knot_sites(sample)
        frames = spline_frames(sample, support, discrete, options.scale)
        candidates += filter(
            None,
            (spline_candidate(sample, frame, sites, discrete, options.max_knots, heaping) for frame in frames),
        )
    return candidates


def _best_verified(sample: Sample, candidates: list[Candidate], discrete: bool) -> tuple[Candidate, Density]:
    """The search's grid is coarse, so a winner counts only with the likelihood of its verified density."""
    best: tuple[float, Candidate, Density] | None = None
    for candidate in candidates[:_MOST_TO_VERIFY]:
        if best is not None and candidate.score(sample.n) > best[0] - max(0.01, 1e-6 * sample.n):
            break
        try:
            density = fit_basis(sample, candidate.basis, candidate.support, discrete, candidate.trial)
            score = 2 * (candidate.penalty - sample.log_likelihood(density))
        except MaxentError:
            continue
        if math.isfinite(score) and (best is None or score < best[0]):
            best = score, candidate, density
    if best is None:
        raise SolveError("no candidate density passed verification. Give the functions with -f, or a finite --support.")
    return best[1], best[2]
