"""Which calls to make: a Gauss rule, then its witness, then more scattered points if the witness disagrees."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError
from maxentfit.studies.propagate.best_estimate import FEWEST_SCATTERED, CallEvidence, RuleCalls
from maxentfit.studies.propagate.designs import (
    FEWEST_NODES,
    MOST_GAUSS_INPUTS,
    Design,
    corner_design,
    gauss_design,
    is_exhaustive,
)
from maxentfit.studies.propagate.inputs import InputSpace
from maxentfit.studies.propagate.scatter import DENSE_POINTS, Scatterer, ScatterSize
from maxentfit.studies.propagate.simulation import Observed, Simulation
from maxentfit.studies.propagate.spec import OutputGroup
from maxentfit.studies.propagate.stored_designs import Reused, StoredDesigns

METHODS = ("auto", "gauss", "sobol")

_USUAL_SCATTER = 4096
_USUAL_WITNESS = 256
_USUAL_WITNESS_OF_ONE_INPUT = 128
_FEWEST_WITNESSES = 4
_CALLS_TO_EACH_CORNER = 4  # with fewer to spare, the corners would crowd out the rest of the witness
_WIDE_SHARE = 0.25
_WIDE_SHARE_OF_WITNESS = 0.5  # a witness is there to find what the rule missed, which is mostly far out
# Expressions cost nothing but memory and time, and these bound both. A joint model's draws are slower.
_FREE_SCATTER = DENSE_POINTS + DENSE_POINTS // 4
_MOST_FREE_CELLS = 1 << 23
_MOST_FREE_JOINT_CELLS = 1 << 17


@dataclass(frozen=True)
class CallOptions:
    """`budget` is the most calls allowed. `reuse` lets stored calls stand in for those that would now be made."""

    method: str = "auto"
    budget: int | None = None
    seed: int = 0
    reuse: bool = True


class CallPlanner:
    """Gathers the evidence for each group of outputs. `used` holds the inputs of all the groups."""

    def __init__(self, simulation: Simulation, used: InputSpace, options: CallOptions) -> None:
        self.simulation = simulation
        self.options = options
        self.shared = Scatterer(used, options.seed)
        self.notes: list[str] = []
        self.made_no_call_by_choice = False
        self.stored = None
        if simulation.store is not None and used.joint is None:
            self.stored = StoredDesigns(simulation.store, used.models)

    @property
    def is_free(self) -> bool:
        """Whether there are only expressions, and no limit on how often they are worked out."""
        return self.simulation.store is None and self.options.budget is None

    def gather(self, group: OutputGroup, budget: int | None) -> CallEvidence:
        evidence = CallEvidence(self.simulation, group, dense_points=lambda: self._dense_points(group))
        reused = self.stored.reweighted() if self.stored is not None and self.options.reuse else None
        if reused is not None:
            return self._from_store(evidence, reused)
        budget = self._left_after_repeated_calls(group, budget)
        first = self._first_design(group, budget)
        if self.stored is not None and self.options.reuse:
            older = self.stored.from_version_1(first, budget) if first is not None else None
            if older is not None and self.stored.is_finished_without_witness(older):
                return self._from_store(evidence, _alone(older))
            first = older or first
        if first is None:
            evidence.scatter = self._free_scatter
        elif first.axes is None:
            evidence.scatter = self._observe(group, first)
        else:
            evidence.rule = RuleCalls(first.axes, self._observe(group, first))
            if not is_exhaustive(group.inputs):
                self._add_witness(evidence, spare=None if budget is None else budget - len(first))
        return evidence

    def _first_design(self, group: OutputGroup, budget: int | None) -> Design | None:
        """None stands for the free scatter, which all groups share."""
        rule = None if self.options.method == "sobol" else gauss_design(group.inputs, budget)
        if rule is not None:
            return rule
        if self.options.method == "gauss":
            raise InputError(
                f"{option('method', 'gauss')} needs at most {MOST_GAUSS_INPUTS} independent inputs, none discrete with"
                f" many values or heavy in the tail, and {FEWEST_NODES} calls along each. Use"
                f" {option('method', 'sobol')}, or raise {option('calls')}."
            )
        if self.is_free:
            return None
        if budget is not None and budget < FEWEST_SCATTERED:
            raise InputError(
                f"{budget} calls are too few for these inputs. Raise {option('calls')} to {FEWEST_SCATTERED} or more."
            )
        return self._scatter(group, _USUAL_SCATTER if budget is None else budget, _WIDE_SHARE)

    def _add_witness(self, evidence: CallEvidence, spare: int | None) -> None:
        if self.is_free:
            evidence.scatter = self._free_scatter
            return
        group = evidence.group
        corners = corner_design(group.inputs)
        if spare is None or spare >= _CALLS_TO_EACH_CORNER * len(corners):
            evidence.corners = self.simulation.observe(group.inputs, corners, group.outputs)
            spare = None if spare is None else spare - len(corners)
        most = _USUAL_SCATTER if spare is None else spare
        usual = _USUAL_WITNESS if len(group.inputs.names) > 1 else _USUAL_WITNESS_OF_ONE_INPUT
        can_grow = most >= 2 * usual  # the larger scatter then holds every point of the witness
        if most >= _FEWEST_WITNESSES:
            witness = self._scatter(group, usual if can_grow else most, _WIDE_SHARE_OF_WITNESS)
            evidence.scatter = self._observe(group, witness)
        if can_grow and self.options.method == "auto" and evidence.calls_for_more():
            evidence.scatter = self._observe(group, self._scatter(group, most, _WIDE_SHARE))

    def _from_store(self, evidence: CallEvidence, reused: Reused) -> CallEvidence:
        inputs, outputs = evidence.group
        if reused.rule is not None and reused.rule.axes is not None:
            evidence.rule = RuleCalls(reused.rule.axes, self.simulation.observe(inputs, reused.rule, outputs))
        if reused.scatter is not None:
            evidence.scatter = self.simulation.observe(inputs, reused.scatter, outputs)
        self.notes += reused.notes
        self.made_no_call_by_choice = True
        return evidence

    def _left_after_repeated_calls(self, group: OutputGroup, budget: int | None) -> int | None:
        """The store may have repeated a few calls to check a function. A run that resumes has them to spare."""
        store = self.simulation.store
        if budget is None or store is None or not store.made:
            return budget
        first = self._first_design(group, budget)
        assert first is not None
        if self.stored is not None:
            first = self.stored.find(first) or self.stored.from_version_1(first, budget) or first
        return budget if store.is_known(first.points).sum() >= store.made else budget - store.made

    def _observe(self, group: OutputGroup, design: Design) -> Observed:
        if self.stored is not None:
            design = self.stored.keep(design)
        return self.simulation.observe(group.inputs, design, group.outputs)

    def _scatter(self, group: OutputGroup, calls: int, wide_share: float) -> Design:
        return Scatterer(group.inputs, self.options.seed).design(ScatterSize.within(calls, wide_share))

    @cached_property
    def _free_scatter(self) -> Observed:
        space = self.shared.space
        cells = _MOST_FREE_CELLS if space.joint is None else _MOST_FREE_JOINT_CELLS
        count = max(min(_FREE_SCATTER, cells // len(space.names)), _USUAL_SCATTER)
        design = self.shared.design(ScatterSize.within(count, _WIDE_SHARE))
        return self.simulation.observe(space, design, list(self.simulation.spec.outputs))

    def _dense_points(self, group: OutputGroup) -> Array:
        columns = [self.shared.space.names.index(name) for name in group.inputs.names]
        return self.shared.dense[:, columns]


def _alone(design: Design) -> Reused:
    if design.axes is None:
        return Reused(rule=None, scatter=design, notes=[])
    return Reused(rule=design, scatter=None, notes=[])
