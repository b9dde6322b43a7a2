"""Choose from a potential set by BIC."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

from maxentfit.core.expressions.tree import Expression, X
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.recognise import match_family
from maxentfit.selection.candidate import Candidate, parameter_price
from maxentfit.selection.likelihood import Grid, sample_marks
from maxentfit.selection.potential import Potential
from maxentfit.selection.supports import End, hard_edge, natural_end

_BEAM = 6
_UNNAMED = 2.5  # a handicap in nats, so that a known family wins a near tie
_ALL_PAIRS_UP_TO = 30


def subset_candidates(
    sample: Sample, potential: Potential, support: Support | None, discrete: bool, constants: Mapping[str, float],
    prior: Expression | None = None,
) -> Iterator[Candidate]:  # fmt: skip
    """On each support: every set of one or two functions, then a beam of the best sets grown one at a time."""
    marks, price = sample_marks(sample), parameter_price(sample.n)
    for lower, upper in _supports(sample, support, discrete):
        ends = Support(lower.x, upper.x)
        usable, _ = potential.on(ends, {**sample.constants(ends), **constants}, sample, discrete)
        grid = Grid.over(sample, ends, discrete, marks, Basis(tuple(usable.values()), prior))
        level: list[tuple[str, ...]] = [()]
        best = math.inf
        for size in range(min(potential.max_active, len(usable)) + 1):
            found = []
            for labels in level:
                basis = Basis(tuple(usable[label] for label in labels), prior)
                if (trial := grid.fit(basis)) is not None:
                    parameters = size + lower.estimated + upper.estimated
                    description = " + ".join(labels) or "no function"
                    is_family = match_family(basis, trial.multipliers, ends, discrete) is not None
                    penalty = price * parameters + (0 if is_family else _UNNAMED)
                    implicit = centre_score(potential, labels, constants)
                    found.append(
                        Candidate(
                            description,
                            basis,
                            ends,
                            trial,
                            parameters,
                            penalty,
                            labels,
                            implicit=implicit,
                        )
                    )
            yield from found
            found.sort(key=lambda candidate: candidate.score(sample.n))
            if found and size > 3 and found[0].score(sample.n) > best + 2 * price:
                break
            best = min([best, *(candidate.score(sample.n) for candidate in found)])
            if size == 0 or (size == 1 and len(usable) <= _ALL_PAIRS_UP_TO):
                level = list(combinations(usable, size + 1))
            else:
                grown = [
                    {*parent.labels, extra}
                    for parent in found[:_BEAM]
                    for extra in usable
                    if extra not in parent.labels
                ]
                level = list(dict.fromkeys(tuple(label for label in usable if label in chosen) for chosen in grown))


def centre_score(
    potential: Potential, labels: tuple[str, ...], constants: Mapping[str, float]
) -> tuple[Expression, ...]:
    """A function centred on the sample's mean has spent a parameter on it, which a refit must spend too."""
    uses_mean = "mu" not in constants and any("mu" in potential.templates[label].names() for label in labels)
    return (X,) * uses_mean


def _supports(sample: Sample, support: Support | None, discrete: bool) -> list[tuple[End, End]]:
    below, above = End(-math.inf), End(math.inf)
    if support is not None:
        return [(End(support.lower), End(support.upper))]
    least, most = sample.extent
    if discrete:
        return [(End(0.0) if least >= 0 else below, above), (End(least, True), End(most, True))]
    lower, upper = natural_end(sample, -1), natural_end(sample, 1)
    edges = hard_edge(sample, -1), hard_edge(sample, 1)
    pairs = [(below, above), (lower, above), (lower, upper), (edges[0], above), edges]
    return list({(a.x, b.x): (a, b) for a, b in reversed(pairs) if a and b}.values())[::-1]
