"""Choose from a potential set by BIC."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import combinations

from maxentfit.core.density.model import Density
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.recognise import match_family
from maxentfit.fitting.candidate import Candidate, parameter_price
from maxentfit.fitting.grid import Grid, sample_marks
from maxentfit.fitting.maximum import fit_basis
from maxentfit.fitting.potential import Potential, centre_score
from maxentfit.fitting.provenance import with_implicit
from maxentfit.fitting.supports import Ends, subset_supports

_BEAM = 6  # sets of each size that are grown further
_UNNAMED = 2.5  # a handicap in nats, so that a known family wins a near tie
_ALL_PAIRS_UP_TO = 30  # functions; beyond that there are too many pairs to try
_ALWAYS_GROW_TO = 3  # functions, since two modes need four and gain little from the third

_Labels = tuple[str, ...]


def subset_candidates(
    sample: Sample,
    potential: Potential,
    support: Support | None,
    discrete: bool,
    constants: Mapping[str, float],
    prior: Expression | None = None,
) -> list[Candidate]:
    proposed = subset_supports(sample, discrete) if support is None else [Ends.imposed(support)]
    searches = [_SubsetSearch(sample, potential, ends, discrete, constants, prior) for ends in proposed]
    return [candidate for search in searches for candidate in search.run()]


class _SubsetSearch:
    """On one support: every set of one or two functions, then a beam of the best sets grown one at a time."""

    def __init__(
        self,
        sample: Sample,
        potential: Potential,
        ends: Ends,
        discrete: bool,
        constants: Mapping[str, float],
        prior: Expression | None,
    ) -> None:
        self.n = sample.n
        self.potential = potential
        self.ends = ends
        self.discrete = discrete
        self.constants = constants
        self.prior = prior
        self.usable, _ = potential.on(ends.support, {**sample.constants(ends.support), **constants}, sample, discrete)
        everything = Basis(tuple(self.usable.values()), prior)
        self.grid = Grid.over(sample, ends.support, discrete, sample_marks(sample), everything)

    def run(self) -> list[Candidate]:
        candidates: list[Candidate] = []
        sets: list[_Labels] = [()]
        best = math.inf
        for size in range(min(self.potential.max_active, len(self.usable)) + 1):
            scored = [candidate for candidate in map(self._scored, sets) if candidate is not None]
            candidates += scored
            ranked = sorted(scored, key=lambda candidate: candidate.score)
            if ranked:
                leading = ranked[0].score
                if size > _ALWAYS_GROW_TO and leading > best + 2 * parameter_price(self.n):
                    break
                best = min(best, leading)
            sets = self._larger_sets(size, ranked)
        return candidates

    def _scored(self, labels: _Labels) -> Candidate | None:
        basis = Basis(tuple(self.usable[label] for label in labels), self.prior)
        trial = self.grid.fit(basis)
        if trial is None:
            return None
        parameters = len(labels) + self.ends.estimated
        penalty = parameter_price(self.n) * parameters
        if match_family(basis, trial.multipliers, self.ends.support, self.discrete) is None:
            penalty += _UNNAMED

        def solve(sample: Sample) -> Density:
            density = fit_basis(sample, basis, self.ends.support, self.discrete, trial.multipliers)
            return with_implicit(density, centre_score(self.potential, labels, self.constants))

        return Candidate(
            description=" + ".join(labels) or "no function",
            support=self.ends.support,
            parameters=parameters,
            log_likelihood=self.n * trial.log_likelihood,
            penalty=penalty,
            solve=solve,
            log_kernel=lambda x: basis.at(x).log_masses(trial.multipliers),
            labels=labels,
        )

    def _larger_sets(self, size: int, ranked: list[Candidate]) -> list[_Labels]:
        """The sets to try after those of this size."""
        if size == 0 or (size == 1 and len(self.usable) <= _ALL_PAIRS_UP_TO):
            return list(combinations(self.usable, size + 1))
        grown = []
        for parent in ranked[:_BEAM]:
            for extra in self.usable:
                if extra not in parent.labels:
                    grown.append(tuple(label for label in self.usable if label == extra or label in parent.labels))
        return list(dict.fromkeys(grown))
