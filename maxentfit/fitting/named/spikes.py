"""Spikes of a likelihood, where the density piles up without bound on one value."""

from __future__ import annotations

import numpy as np

from maxentfit.core.arrays import EPSILON
from maxentfit.core.caller import option
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.fitting.named import starts
from maxentfit.fitting.named.coordinates import data_unit
from maxentfit.fitting.named.likelihood import FamilyLikelihood, one_member
from maxentfit.fitting.named.refusals import no_maximum

_PILED_UP = 1e3  # the density at a value times the gap to the next; no real peak is that much narrower than the gap
_HEAVY_SHAPE = 0.1  # as a t's degrees of freedom, it makes the tails so heavy that the other rows hardly mind a spike


def _can_narrow(spec: FamilySpec) -> bool:
    """Whether the family can close in on any value by its location and its scale."""
    return {"loc", "scale"} <= set(spec.estimated) and spec.family.parameter("loc").edge is None


def require_no_spike(spec: FamilySpec, likelihood: FamilyLikelihood, reached: Parameters) -> None:
    """Refuse a search that has climbed the spike on a value. Only floating point would stop it there."""
    sample = likelihood.sample
    is_centre = _can_narrow(spec) | (sample.values == spec.known.get("loc"))
    if len(sample.values) < 2 or "scale" not in spec.estimated or not is_centre.any():
        return
    steps = np.diff(sample.values)
    gaps = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    piles = np.where(is_centre, likelihood.row_logs(one_member(reached))[0, : len(gaps)] + np.log(gaps), -np.inf)
    if piles.max() > np.log(_PILED_UP):
        value = float(sample.values[piles.argmax()])
        cause = f"it grows without bound as the family narrows onto the value {value:.12g}"
        remedy = (
            f"{option('atoms', [value])} makes that value a point mass, and {option('resolution')} takes the values"
            " as rounded"
        )
        if sample.ties[piles.argmax()] <= 1:
            remedy = "Fix a parameter, or choose a family with fewer"
        raise no_maximum(spec, sample, cause, remedy, reached)


def spike_notes(spec: FamilySpec, likelihood: FamilyLikelihood, estimate: Parameters, loglik: float) -> tuple[str, ...]:
    """Only a spike that floats can reach, and that is higher than the estimate, is worth a note."""
    sample, edges = likelihood.sample, starts.free_open_edges(spec)
    if edges:
        spike, cause = starts.touching_estimate(spec, sample), f"{edges[0].name} touches the data"
    elif len(sample.values) and _can_narrow(spec):
        commonest = float(sample.values[sample.weights.argmax()])
        shapes = {name: _HEAVY_SHAPE for name in spec.family.shape_names if name in spec.estimated}
        spike = {**estimate, **shapes, "loc": commonest, "scale": EPSILON * data_unit(sample)}
        cause = f"the family narrows onto the value {commonest:.12g}"
    else:
        return ()
    if spike is None or not likelihood.of(spike) > loglik:
        return ()
    return (
        f"The likelihood has no overall maximum, because it grows without bound as {cause}."
        " The estimate is its peak away from that spike.",
    )
