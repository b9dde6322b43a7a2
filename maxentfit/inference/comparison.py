"""How far apart two models are: Kullback-Leibler divergences, and distances between their CDFs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.support import Support
from maxentfit.inference.cdf_distances import cdf_distances

_ENDS_ROUNDING = 4  # floats; two supports that were worked out in different ways may differ by this much
_DIVERGENCE_ROUNDING = 1e-4  # nats; the terms of a log-density can be 1e11 times its value


class Compared(NamedTuple):
    density: Density
    support: Support  # a very steep family's formula stops short of it, where no probability that floats hold is left


class Divergence(NamedTuple):
    nats: float
    reason: str | None = None  # why it is infinite; it calls the two models {0} and {1}


@quiet
def compare_densities(first: Compared, second: Compared) -> Document:
    forward, backward = divergence(first, second), divergence(second, first)
    distances = cdf_distances(first.density, second.density)
    # Pinsker's inequality lets the CDFs, which the divergences do not use, bear witness to them.
    if min(forward.nats, backward.nats) < 2 * distances.greatest**2 - _DIVERGENCE_ROUNDING:
        raise SolveError(
            "the divergences are lost in rounding: they are smaller than the gap between the CDFs allows."
            " Shift or rescale both models."
        )
    notes = []
    rounding = _rounding(first.density) + _rounding(second.density)
    if rounding > _DIVERGENCE_ROUNDING:
        notes.append(f"The terms of these models' formulas cancel, so the results are good to only {rounding:.0e}.")
    if forward.reason is not None:
        notes.append(f"kl is infinite, because {forward.reason.format('the first model', 'the second')}.")
    if backward.reason is not None:
        notes.append(f"reverse_kl is infinite, because {backward.reason.format('the second model', 'the first')}.")
    if math.isinf(distances.area):
        notes.append("wasserstein is infinite, because the models differ in a tail that is too heavy to have a mean.")
    return Document(
        kl=forward.nats,
        reverse_kl=backward.nats,
        jeffreys=forward.nats + backward.nats,
        ks=distances.greatest,
        ks_at=distances.place,
        wasserstein=distances.area,
        notes=notes,
    )


def _rounding(model: Density) -> float:
    """The error of its log-density where the mass is."""
    if not model.weight:
        return 0.0
    integral = model.form.integral
    return EPSILON * float(np.abs(model.form.multipliers) @ integral.sizes + abs(integral.log_total))


def divergence(first: Compared, second: Compared) -> Divergence:
    """E ln(p / q) under the first. Point masses are compared with point masses, and densities with densities."""
    model, other = first.density, second.density
    places, masses = _point_masses(model, other)
    other_logs = _log_probabilities(other, places)
    if (other_logs == -np.inf).any():
        place = places[other_logs.argmin()]
        return Divergence(math.inf, f"{{0}} gives the single value {place:.12g} a probability, and {{1}} gives it none")
    total = float(masses @ (np.log(masses) - other_logs))
    if model.weight and not _is_listed(model, other):
        between = _between_atoms(first, second)
        if between.reason is not None:
            return between
        total += model.weight * (between.nats + math.log(model.weight / other.weight))
    return Divergence(max(total, 0.0))


def _is_listed(model: Density, other: Density) -> bool:
    """Whether a discrete model must be gone through integer by integer, since atoms take part."""
    return model.discrete and (not other.discrete or not other.weight)


def _point_masses(model: Density, other: Density) -> tuple[Array, Array]:
    places = [atom.x for atom in model.atoms]
    if model.weight and _is_listed(model, other):
        # One integer more than the other model has atoms is enough to show one that it lacks.
        lower, upper = model.bounds
        start = lower if math.isfinite(lower) else min(upper, model.median()) - len(other.atoms)
        places += [start + step for step in range(len(other.atoms) + 1) if start + step <= upper]
    distinct = np.array(sorted(set(places)), dtype=float)
    logs = _log_probabilities(model, distinct)
    possible = logs > -np.inf
    return distinct[possible], np.maximum(np.exp(logs[possible]), math.ulp(0))


def _log_probabilities(model: Density, places: Array) -> Array:
    return np.asarray(model.logpdf(places) if model.discrete else np.log(model.pmf(places)))


def _between_atoms(first: Compared, second: Compared) -> Divergence:
    model, other = first.density, second.density
    if not other.weight or other.discrete != model.discrete:
        return Divergence(math.inf, "{0} has a density, and {1} has only separate values")
    if _is_below(first.support.lower, second.support.lower) or _is_below(second.support.upper, first.support.upper):
        return Divergence(math.inf, f"{{0}} has mass outside {second.support}, which is the support of {{1}}")
    try:
        log_other = model.form.expected_log_density(other.form)
    except InputError:  # the other's logarithm is -inf, or next to it, in the midst of this model's mass
        return Divergence(math.inf, "{0} has mass where {1} has none")
    if not math.isfinite(log_other) and other.form.may_vanish:
        return Divergence(math.inf, "{0} has mass where {1} has none, or a far heavier tail")
    if not math.isfinite(log_other):
        return Divergence(math.inf, "a tail of {0} is far heavier than that of {1}")
    return Divergence(-model.form.entropy - log_other)


def _is_below(end: float, other_end: float) -> bool:
    return end < other_end and not other_end - end <= _ENDS_ROUNDING * math.ulp(min(abs(end), abs(other_end)))
