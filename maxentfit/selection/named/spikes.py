"""Say when an estimate is only a local peak, because the density can pile up without bound on one value."""

from __future__ import annotations

from maxentfit.core.arrays import EPSILON
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec
from maxentfit.selection.named import starts
from maxentfit.selection.named.coordinates import data_unit
from maxentfit.selection.named.likelihood import FamilyLikelihood

_HEAVY_SHAPE = 0.1  # as a t's degrees of freedom, it makes the tails so heavy that the other rows hardly mind a spike


def spike_notes(spec: FamilySpec, likelihood: FamilyLikelihood, estimate: Parameters, loglik: float) -> tuple[str, ...]:
    """Only a spike that floats can reach, and that is higher than the estimate, is worth a note."""
    sample, edges = likelihood.sample, starts.free_open_edges(spec)
    if edges:
        spike, cause = starts.touching_estimate(spec, sample), f"{edges[0].name} touches the data"
    elif len(sample.values) and {"loc", "scale"} <= set(spec.estimated) and spec.family.parameter("loc").edge is None:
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
