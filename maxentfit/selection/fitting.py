"""Fit a sample: set its point masses aside, choose or take the functions, and verify the result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from maxentfit.core.arrays import quiet
from maxentfit.core.density import Density
from maxentfit.core.distribution import Atom
from maxentfit.core.edf import cdf_gap
from maxentfit.core.errors import InputError, MaxentError, SolveError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.problem import Problem
from maxentfit.core.sample import Sample, as_count
from maxentfit.core.solving import solve_problem
from maxentfit.core.support import Support
from maxentfit.families.recognise import named
from maxentfit.selection.atoms import find_atoms, looks_discrete
from maxentfit.selection.candidate import Candidate, fit_basis
from maxentfit.selection.forms import short_candidates
from maxentfit.selection.given import fit_given, undefined_values
from maxentfit.selection.knots import heaping_factor, knot_sites
from maxentfit.selection.potential import SAMPLE_NAMES, Potential
from maxentfit.selection.scales import spline_frames
from maxentfit.selection.splines import MOST_KNOTS, spline_candidate
from maxentfit.selection.subsets import centre_score, subset_candidates
from maxentfit.selection.supports import require_inside, sample_range

_SEARCH_BINS = 512
_POOR_FIT = 0.05  # in the CDF, beyond sampling noise
_RUNNERS_UP = 8
_MOST_TO_VERIFY = 40
_AVERAGE_UP_TO = 3000  # rows; beyond that, averaging gains under 0.001 nats a point


@dataclass(frozen=True)
class FitOptions:
    """None leaves a choice to the data. `support` may also be "sample"."""

    functions: Sequence[Expression] | None = None
    potential: Potential | None = None
    support: Support | str | None = None
    discrete: bool | None = None
    atoms: Sequence[float] | None = None
    scale: str | None = None
    max_knots: int = MOST_KNOTS
    average: bool = True
    prior: Expression | None = None
    constants: Mapping[str, float] = field(default_factory=dict)

    def fixed_functions(self) -> list[Expression]:
        """The user's functions that need nothing from the data, so that they can be summed as rows are read."""
        known = {**(self.support.constants() if isinstance(self.support, Support) else {}), **self.constants}
        unknown = {name for name in SAMPLE_NAMES if not math.isfinite(known.get(name, math.inf))}
        templates = self.functions or (self.potential.templates.values() if self.potential else ())
        fixed = [template for template in templates if not template.names() & unknown]
        return [parse(template, known) for template in fixed]

    def describe(self) -> dict[str, Any]:
        """Enough to repeat the selection on other data."""
        potential = self.potential and {
            "max_active": self.potential.max_active,
            "functions": {label: str(template) for label, template in self.potential.templates.items()},
        }
        return {
            "potential": potential,
            "support": self.support,
            "discrete": self.discrete,
            "atoms": self.atoms and list(self.atoms),
            "scale": self.scale,
            "max_knots": None if self.potential else self.max_knots,
            "average": self.average,
            "prior": self.prior and str(self.prior),
            "constants": dict(self.constants),
        }


@quiet
def fit_sample(sample: Sample, options: FitOptions) -> Density:
    sample.require_spread()
    automatic = options.functions is None
    discrete = (automatic and looks_discrete(sample)) if options.discrete is None else options.discrete
    atoms = _atoms(sample, options, discrete)
    rest = sample.without_atoms(atoms)
    if len(rest.proxy.values) < 2:
        return point_masses(sample)
    support = resolve_support(rest, options.support, discrete)
    if options.functions is None:
        density = _choose(rest, options, support, discrete)
    else:
        density = fit_given(rest, options.functions, support, discrete, options.constants, options.prior)
        if options.functions:
            labelled = Potential.of(options.functions)
            implicit = centre_score(labelled, tuple(labelled.templates), options.constants)
            density = with_implicit(density, implicit)
    return with_data(named(density).with_atoms(atoms), sample)


def point_masses(sample: Sample) -> Density:
    shares = zip(sample.values.tolist(), (sample.weights / sample.n).tolist())
    note = "The sample has so few different values that each is a point mass."
    return with_data(Density.of_atoms(tuple(Atom(*share) for share in shares)).annotated(note), sample)


def resolve_support(sample: Sample, support: Support | str | None, discrete: bool) -> Support | None:
    if isinstance(support, str):
        support = sample.extent if discrete else sample_range(sample)
    require_inside(sample, support or Support(), discrete)
    return support.integers() if support is not None and discrete else support


def with_implicit(density: Density, scores: Sequence[Expression]) -> Density:
    """Record the score functions of constants estimated inside the formula, which a refit must free too."""
    return density.annotated(diagnostics={**density.diagnostics, "implicit": list(map(str, scores))})


def with_data(density: Density, sample: Sample) -> Density:
    """Record what later commands need to know of the data: its size, fingerprint, range and the misfit."""
    notes = []
    if sample.is_summary:
        notes.append("This many distinct values are held as a summary of every row; see docs/methods.md.")
    rest = sample.without_atoms(density.atoms)
    data = {
        **sample.describe(),
        "loglik": sample.log_likelihood(density),
        "misfit": misfit(density, rest),
        "largest_tie": as_count(rest.ties.max(initial=0)),
    }
    if density.selection and (data["misfit"] or 0) > _POOR_FIT + 2 / math.sqrt(max(rest.n, 1)):
        notes.append(
            f"The fit is poor: its CDF is up to {data['misfit']:.2f} from the sample's."
            " Look at --plot before relying on it."
        )
    return density.annotated(*notes, data=data)


def misfit(density: Density, rest: Sample) -> float | None:
    """The greatest gap between the model's CDF and that of the rows which are not at an atom."""
    if rest.censored:
        return None
    return cdf_gap(density.with_atoms(()), rest, rest.resolution) if density.weight and rest.n else 0.0


def _atoms(sample: Sample, options: FitOptions, discrete: bool) -> tuple[Atom, ...]:
    if options.atoms is not None:
        values = sorted(set(options.atoms))
        if values:
            sample.require_exact("--atoms")
        if values and discrete:
            raise InputError("--atoms applies to continuous models. Add --continuous, or a function such as x==0.")
        for value in values:
            if not (sample.is_value & (sample.values == value)).any():
                raise InputError(f"--atoms: {value:.12g} does not occur in {sample.label}. Remove it.")
    else:
        values = [] if discrete else find_atoms(sample)
        if options.functions is not None:  # the user's functions describe every value at which they are defined
            fixed = options.fixed_functions()
            undefined = {x for _, mask in undefined_values(fixed, sample) for x in sample.values[mask].tolist()}
            values = [value for value in values if value in undefined]
    return tuple(Atom(value, float(sample.weights[sample.values == value].sum() / sample.n)) for value in values)


def _choose(sample: Sample, options: FitOptions, support: Support | None, discrete: bool) -> Density:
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
