"""Repeat a named family's fit quickly, for the replicates of a bootstrap."""

from __future__ import annotations

import math
from dataclasses import dataclass

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.named import Named, truncate
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec, parse_spec
from maxentfit.families.truncated import Truncated
from maxentfit.fitting.fit import choose_atoms
from maxentfit.fitting.named.maximum import LikelihoodSurface, find_peak
from maxentfit.fitting.named.refusals import NoLikelihoodMaximumError
from maxentfit.fitting.named.rows import as_cells, condensed, truncated_to
from maxentfit.fitting.named.starts import has_closed_form
from maxentfit.fitting.named.stored import has_likelihood, read_likelihood
from maxentfit.fitting.options import FitOptions

_BINS = 96


@dataclass(frozen=True)
class FamilyRefit:
    """Where a replicate's likelihood has no maximum it gives the best member found, so that no replicate is lost."""

    spec: FamilySpec
    parameters: Parameters
    width: float = 0.0
    atoms: tuple[float, ...] = ()

    @quiet
    def __call__(self, sample: Sample) -> Distribution:
        present = [value for value in self.atoms if value in sample.values]
        rows = as_cells(sample.without(present), self.width)
        member = Named(self.spec.family, self._estimate(rows))
        if not present:
            return truncate(member, self.spec.cut)
        atoms = choose_atoms(sample, FitOptions(atoms=present), discrete=False)
        return member_density(member, self.spec.cut).with_atoms(atoms)

    def _estimate(self, rows: Sample) -> Parameters:
        spec = self.spec
        # An end of the support belongs with the replicate's own extremes, so it cannot start from the old estimate.
        moves_an_end = any(spec.family.parameter(name).edge is not None for name in spec.estimated)
        if spec.estimated and not moves_an_end and not has_closed_form(spec, rows):
            surface = LikelihoodSurface.around(spec, condensed(rows, _BINS), self.parameters)
            start = surface.start_at(self.parameters)
            if math.isfinite(start.height):
                return surface.coordinates.values(surface.climb(start).point)
        try:
            return find_peak(spec, rows).parameters
        except NoLikelihoodMaximumError as error:
            return error.nearest or self.parameters


def refitter(model: Distribution) -> FamilyRefit | None:
    """For a model that was fitted by name, or a named distribution; None for any other."""
    if isinstance(model, Density):
        if not has_likelihood(model) or "spec" not in (model.family or {}):
            return None
        assert model.family is not None
        return FamilyRefit(
            spec=parse_spec(model.family["spec"]),
            parameters=read_likelihood(model).parameters,
            width=model.family.get("cell_width", 0.0),
            atoms=tuple(atom.x for atom in model.atoms),
        )
    member, cut = (model.parent, model.bounds) if isinstance(model, Truncated) else (model, Support())
    if not isinstance(member, Named):
        return None
    if member.family.estimation is None:
        raise InputError(
            f"{member.family.name} has no estimator, so it cannot be refitted. Use {option('null', 'specified')}."
        )
    return FamilyRefit(truncated_to(_as_spec(member), cut), member.all_parameters)


def _as_spec(member: Named) -> FamilySpec:
    """Parameters are taken as estimated, except an origin, a held parameter and a binomial's number of trials."""
    family = member.family
    kept = [item.name for item in family.parameters if item.held or (family.discrete and item.limit and item.edge)]
    return FamilySpec(family.name, {name: member.parameters[name] for name in kept if name in member.parameters})
