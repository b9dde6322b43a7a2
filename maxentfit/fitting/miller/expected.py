"""Miller's third method: add the function whose density best reproduces all the potential moments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

from maxentfit.core.caller import option
from maxentfit.fitting.candidate import parameter_price
from maxentfit.fitting.miller.moment_gaps import MomentGaps
from maxentfit.fitting.miller.pool import Labels, Pool, Stopping

# Every short set is solved, so these bound the time.
_LARGEST_SHORT_SET = 3
_MOST_SHORT_SETS = 200
# In nats. A rival that is likelier by less is a tie, which is no reason to overrule the method's own steps.
_CLEAR_LEAD = 1.0


class ExpectedChoice(NamedTuple):
    active: Labels
    reproduces_moments: bool


def select_by_expected_values(pool: Pool, stopping: Stopping) -> ExpectedChoice:
    gaps = MomentGaps(pool, stopping.tolerance)
    grown = _add_functions(pool, gaps, stopping)
    if gaps.are_small(grown) and stopping.drop_below is None:
        active = pool.delete_redundant(grown, math.inf, while_true=gaps.are_small)
    else:
        active = pool.delete_redundant(grown, stopping.drop_below)
    enough = gaps.are_small(grown)
    if pool.n is not None and stopping.tolerance is None:
        rival = _likeliest_set(pool, gaps, active, stopping.max_active, pool.n)
        change = "this set is likelier, for its size"
    else:
        rival = _shortest_set(pool, gaps, largest=len(active) - 1 if enough else stopping.max_active)
        change = "a short set is enough"
    if rival is not None and pool.ordered(rival) != pool.ordered(active):
        pool.record("swap", change, rival, error=gaps.total(rival))
        active, enough = rival, True
    reason = gaps.why_small(active) or _why_not_small(pool, stopping, grown, enough)
    pool.record("stop", reason, active, error=gaps.total(active))
    return ExpectedChoice(active, enough)


def _add_functions(pool: Pool, gaps: MomentGaps, stopping: Stopping) -> Labels:
    active: Labels = ()
    pool.record("start", "", active, error=gaps.total(active))
    while not gaps.are_small(active) and pool.has_room(active, stopping):
        after = {label: gaps.total((*active, label)) for label in pool.others(active)}
        best = min(after, key=lambda label: after[label])
        if math.isinf(after[best]) and math.isfinite(gaps.total(active)):
            break
        active = (*active, best)
        pool.record("add", best, active, error=after[best])
    return active


def _best_short_sets(pool: Pool, largest: int, badness: Callable[[Labels], float]) -> Iterator[Labels]:
    """Greedy steps can pass by the one short set that is right, so the short sets are tried outright, size by size."""
    for size in range(1, min(largest, _LARGEST_SHORT_SET, len(pool.labels)) + 1):
        if math.comb(len(pool.labels), size) <= _MOST_SHORT_SETS:
            yield min(combinations(pool.labels, size), key=badness)


def _shortest_set(pool: Pool, gaps: MomentGaps, largest: int) -> Labels | None:
    return next(filter(gaps.are_small, _best_short_sets(pool, largest, gaps.total)), None)


def _likeliest_set(pool: Pool, gaps: MomentGaps, active: Labels, largest: int, n: float) -> Labels | None:
    """Many sets lie within sampling noise, and the first to do so may only just. BIC chooses among them."""

    def score(labels: Labels) -> float:
        head_start = _CLEAR_LEAD if labels == active else 0.0
        return n * pool.cross_entropy(labels) + parameter_price(n) * len(labels) - head_start

    candidates = [active, *_best_short_sets(pool, largest, pool.cross_entropy)]
    return min(filter(gaps.are_small, candidates), key=score, default=None)


def _why_not_small(pool: Pool, stopping: Stopping, grown: Labels, enough: bool) -> str:
    if enough:
        return f"the other functions change the density by less than {option('drop_below')}"
    if pool.has_room(grown, stopping):
        return "no larger set has a density"
    return "no more functions are allowed"
