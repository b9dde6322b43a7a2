"""Repeat a named family's fit, for the replicates of a bootstrap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.mixture import is_point
from maxentfit.families.named import Named, truncate
from maxentfit.families.records.family import Parameters
from maxentfit.families.spelling import FamilySpec, parse_spec
from maxentfit.families.truncated import Truncated
from maxentfit.fitting.named.coordinates import Coordinates
from maxentfit.fitting.named.domain import truncated_to
from maxentfit.fitting.named.fit import estimate_family, fitted_atoms
from maxentfit.fitting.named.lmoments import NoLMomentEstimateError, require_lmoment_rows
from maxentfit.fitting.named.recorded import grid_for
from maxentfit.fitting.named.refusals import NoLikelihoodMaximumError
from maxentfit.fitting.named.stored import has_likelihood, read_likelihood
from maxentfit.fitting.options import MLE
from maxentfit.fitting.point_masses import beside

_NUDGE = 1e-5  # in coordinates where 1 is a large step: small enough for a derivative, and far above rounding


@dataclass(frozen=True)
class FamilyRefit:
    """Where a replicate's likelihood has no maximum it gives the best member found, so that no replicate is lost."""

    spec: FamilySpec
    parameters: Parameters
    grid: RoundingGrid | None = None
    atoms: tuple[float, ...] = ()
    estimator: str = MLE

    @quiet
    def __call__(self, sample: Sample) -> Distribution:
        present = [value for value in self.atoms if value in sample.values]
        try:
            found = estimate_family(self.spec, Account(sample), present, self.grid, self.estimator, is_replicate=True)
        except (NoLikelihoodMaximumError, NoLMomentEstimateError) as error:
            return self._member(error.nearest or self.parameters)
        if not present:
            return self._member(found.peak.parameters)
        return beside(member_density(found.member, self.spec.cut), fitted_atoms(found, sample, present))

    def _member(self, parameters: Parameters) -> Distribution:
        family = self.spec.family
        return truncate(Named(family, {name: parameters[name] for name in family.names}), self.spec.cut)

    def nearby_members(self, sample: Sample) -> list[Distribution] | None:
        """The fitted member, and one for each parameter, moved a little. With these, replicates are refitted at once.

        None where an end of the support is estimated, since the likelihood is not smooth in such an end. None too
        for L-moments, since refitting at once goes by the likelihood.
        """
        spec = self.spec
        if self.estimator != MLE or any(spec.family.parameter(name).edge is not None for name in spec.estimated):
            return None
        coordinates = Coordinates(spec, sample, self.parameters)
        point = coordinates.point(self.parameters)
        return [
            self._member(coordinates.values(point + step)) for step in _NUDGE * np.eye(len(point) + 1, len(point), -1)
        ]


def refitter(model: Distribution, account: Account) -> FamilyRefit | None:
    """For a model that was fitted by name, or a named distribution; None for any other."""
    if isinstance(model, Density):
        if not has_likelihood(model) or "spec" not in (model.family or {}):
            return None
        assert model.family is not None
        spec = parse_spec(model.family["spec"])
        stored = read_likelihood(model)
        if stored.estimator != MLE:
            require_lmoment_rows(account.sample)
        return FamilyRefit(
            spec=spec,
            parameters=stored.parameters,
            estimator=stored.estimator,
            grid=account.grid if "cell_width" in model.family else None,
            atoms=tuple(atom.x for atom in model.atoms if atom.x not in (*spec.constants, np.inf)),
        )
    member, cut = (model.parent, model.bounds) if isinstance(model, Truncated) else (model, Support())
    if not isinstance(member, Named):
        return None
    if member.family.estimation is None:
        raise InputError(
            f"{member.family.name} has no estimator, so it cannot be refitted. Use {option('null', 'specified')}."
        )
    spec = truncated_to(_as_spec(member), cut)
    return FamilyRefit(spec, member.all_parameters, grid_for(account, [spec]))


def _as_spec(member: Named) -> FamilySpec:
    """Parameters are taken as estimated, except an origin, a held parameter and a binomial's number of trials."""
    family = member.family
    if family.parts:
        own = (FamilySpec(part.family.name, part.parameters) for part in member.parts)
        return FamilySpec.mixing(
            [part if is_point(part.family) else _as_spec(Named(part.family, part.fixed)) for part in own]
        )
    kept = [item.name for item in family.parameters if item.held or (family.discrete and item.limit and item.edge)]
    return FamilySpec(family.name, {name: member.parameters[name] for name in kept if name in member.parameters})
