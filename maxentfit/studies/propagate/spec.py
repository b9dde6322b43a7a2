"""A simulation as the user describes it, and the outputs that its expressions give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.studies.propagate.designs import MOST_GAUSS_INPUTS
from maxentfit.studies.propagate.interval_arithmetic import bounds_of

ROUNDING = 1e-13  # of a value's size: a few hundred floating-point operations can change it by this much


@dataclass(frozen=True)
class Spec:
    """An output without an expression is one that the simulator gives."""

    inputs: Mapping[str, Distribution]
    outputs: Mapping[str, Expression | None]
    constants: Mapping[str, float] = field(default_factory=dict)


class OutputGroup(NamedTuple):
    """Outputs that are worked out at the same points, and the inputs that they use."""

    inputs: list[str]
    outputs: list[str]


def output_groups(spec: Spec, method: str) -> list[OutputGroup]:
    """Outputs by the inputs they use. With many inputs, each small group still gets a Gauss rule of its own."""
    uses = _inputs_used(spec)
    if not uses:
        return []
    needs = list(uses.values())
    everything = frozenset[str]().union(*needs)
    widest = max(map(len, needs))
    if method == "sobol" or len(everything) <= MOST_GAUSS_INPUTS or widest > MOST_GAUSS_INPUTS:
        needs = [everything]
    groups = []
    for need in dict.fromkeys(needs):
        if not any(need < other for other in needs):
            inputs = [name for name in spec.inputs if name in need]
            outputs = [name for name in spec.outputs if uses[name] <= need]
            groups.append(OutputGroup(inputs, outputs))
    return groups


def _inputs_used(spec: Spec) -> dict[str, frozenset[str]]:
    """For each output, directly or through earlier ones. A constant counts as using the first input."""
    uses = {name: frozenset([name]) for name in spec.inputs}
    first_input = next(iter(uses.values()))
    for name, template in spec.outputs.items():
        if template is None:
            raise InputError(f"the output {shorten(name)} has no expression. Give one, or a --command that writes it.")
        used = frozenset[str]().union(*(uses.get(other, ()) for other in template.names()))
        uses[name] = used or first_input
    return {name: uses[name] for name in spec.outputs}


def add_expressions(spec: Spec, wanted: Sequence[str], columns: dict[str, Array], bounds: dict[str, Support]) -> None:
    """Add the wanted outputs to `columns` and `bounds`. All come from the same points, which keeps their dependence."""
    for name in wanted:
        if name not in spec.outputs:
            continue
        template = spec.outputs[name]
        if template is None:
            require_choice("output", name, columns, "the simulator's columns")
            continue
        expression = parse(template, spec.constants, list(dict.fromkeys([*columns, *spec.inputs])))
        columns[name] = _values(name, expression, columns)
        bounds[name] = bounds_of(expression, bounds)


def _values(name: str, expression: Expression, columns: Mapping[str, Array]) -> Array:
    values = evaluate(expression, columns)
    usable = np.abs(values) < limits.MAGNITUDE
    if not usable.all():
        row = usable.argmin()
        point = ", ".join(f"{key} = {columns[key][row]:.6g}" for key in sorted(expression.names()))
        raise InputError(
            f"the output {shorten(name)} is undefined or too large at {point}."
            " Narrow the inputs' supports, or change it."
        )
    if expression.op in ("+", "-"):
        rounding = ROUNDING * np.abs(evaluate(expression.args[0], columns)).max()
        if np.ptp(values) <= rounding:  # a constant, and the rounding left by a cancellation
            constant = 0.0 if abs(values[0]) <= rounding else values[0]
            return np.full(len(values), constant)
    return values
