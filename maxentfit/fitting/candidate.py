"""A scored model that a search may choose, and the prices that make up its score."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from maxentfit.core.arrays import Array
from maxentfit.core.density.history import CandidateRecord
from maxentfit.core.density.model import Density
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support

_LEAST_PRICED_ROWS = 8  # with fewer, BIC would charge less for a parameter than AIC does
_EDGE_SURCHARGE = 2.0  # nats


class Candidate(NamedTuple):
    """A model scored on a rough grid. Only the few that may win are worth solving and verifying."""

    description: str
    support: Support
    parameters: int
    log_likelihood: float  # of the whole sample
    penalty: float  # in nats
    solve: Callable[[Sample], Density]  # for the whole sample, of which the search may have seen a summary
    log_kernel: Callable[[Array], Array]  # the log-density on the support, up to a constant
    scale: str = "x"
    labels: tuple[str, ...] = ()  # in a potential set
    is_spline: bool = False

    @property
    def score(self) -> float:
        """Penalised likelihood on the scale of BIC: lower is better."""
        return 2 * (self.penalty - self.log_likelihood)

    def record(self) -> CandidateRecord:
        return {
            "model": self.description,
            "support": list(self.support),
            "scale": self.scale,
            "parameters": self.parameters,
            "loglik": self.log_likelihood,
            "score": self.score,
        }


def placed_rows(sample: Sample) -> float:
    """The rows that BIC counts: a unit that is still running says little about any parameter."""
    if not sample.censored:
        return sample.n
    _, upper, weights = sample.intervals
    return sample.n - float(weights[upper == math.inf].sum())


def parameter_price(n: float) -> float:
    """BIC's price of one parameter, in nats."""
    return math.log(max(n, _LEAST_PRICED_ROWS)) / 2


def edge_price(n: float) -> float:
    """An end taken from the sample costs more than a parameter, since a new value beyond it has no density."""
    return parameter_price(n) + _EDGE_SURCHARGE
