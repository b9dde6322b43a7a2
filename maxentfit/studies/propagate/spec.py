"""A simulation as the user describes it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.tree import Expression
from maxentfit.studies.propagate.designs import MOST_GAUSS_INPUTS
from maxentfit.studies.propagate.inputs import InputSpace


@dataclass(frozen=True)
class Spec:
    """An output without an expression is one that the simulator gives."""

    inputs: InputSpace
    outputs: Mapping[str, Expression | None]
    constants: Mapping[str, float] = field(default_factory=dict)


class OutputGroup(NamedTuple):
    """Outputs that are worked out at the same points, and the inputs that they use."""

    inputs: InputSpace
    outputs: list[str]


def output_groups(spec: Spec, method: str) -> list[OutputGroup]:
    """Expressions by the inputs they use. With many inputs, each small group still gets a Gauss rule of its own."""
    uses = _inputs_used(spec)
    if not uses:
        return []
    needs = list(uses.values())
    everything = frozenset[str]().union(*needs)
    can_be_split = method != "sobol" and spec.inputs.joint is None and max(map(len, needs)) <= MOST_GAUSS_INPUTS
    if len(everything) <= MOST_GAUSS_INPUTS or not can_be_split:
        needs = [everything]
    groups = []
    for need in dict.fromkeys(needs):
        if not any(need < other for other in needs):
            outputs = [name for name in spec.outputs if uses[name] <= need]
            groups.append(OutputGroup(spec.inputs.only(need), outputs))
    return groups


def _inputs_used(spec: Spec) -> dict[str, frozenset[str]]:
    """For each output, directly or through earlier ones. A constant counts as using the first input."""
    uses = {name: frozenset([name]) for name in spec.inputs.names}
    uses |= {indicator: uses[name] for indicator, (name, _) in spec.inputs.indicators.items()}
    first_input = next(iter(uses.values()))
    for name, template in spec.outputs.items():
        if template is None:
            raise InputError(
                f"the output {shorten(name)} has no expression. Give one, or a {option('command')} that writes it."
            )
        used = frozenset[str]().union(*(uses.get(other, ()) for other in template.names()))
        uses[name] = used or first_input
    return {name: uses[name] for name in spec.outputs}
