"""Run a simulation at the points of a design: first its program, if it has one, and then its expressions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.support import Support
from maxentfit.studies.calls import CallStore
from maxentfit.studies.propagate.designs import Design
from maxentfit.studies.propagate.inputs import InputSpace
from maxentfit.studies.propagate.interval_arithmetic import bounds_of
from maxentfit.studies.propagate.spec import Spec
from maxentfit.studies.propagate.weighted import WeightedValues

ROUNDING = 1e-13  # of a value's size: a few hundred floating-point operations can change it by this much

# Scattered points reach far into the tails, where a simulation may not be meant to work. It may fail at points that
# stand for this much probability, which is under the weight of one plain point of a witness.
_MOST_LOST = 2e-3


@dataclass(frozen=True)
class Observed:
    """The inputs and outputs at those points of a design where the simulation worked."""

    columns: dict[str, Array]
    weights: Array
    called: int
    lost: float = 0.0  # the probability of the points where it did not work
    fault: str | None = None

    def of(self, name: str) -> WeightedValues:
        return WeightedValues(self.columns[name], self.weights)

    def points(self, names: Sequence[str]) -> Array:
        return np.column_stack([self.columns[name] for name in names])


class Simulation:
    """`simulated`, `expressions` and `bounds` are filled in by the first run, which shows the program's columns."""

    def __init__(self, spec: Spec, store: CallStore | None) -> None:
        self.spec = spec
        self.store = store
        self.simulated: list[str] = []
        self.expressions: dict[str, Expression] = {}
        self.bounds: dict[str, Support] = dict(spec.inputs.bounds)

    def observe(self, space: InputSpace, design: Design, outputs: Sequence[str]) -> Observed:
        """All outputs come from the same points, which keeps their dependence."""
        allowed = _MOST_LOST if design.axes is None else -1.0  # a polynomial needs every node, however light
        columns = space.columns(design.points)
        failed, fault = self._add_simulated(space, design, columns, allowed)
        for name in outputs:
            if self.spec.outputs[name] is None:
                require_choice("output", name, self.simulated, "the simulator's columns")
                continue
            expression = self._expression(name, columns)
            columns[name] = _without_cancellation(expression, columns)
            undefined = ~failed & ~(np.abs(columns[name]) < limits.MAGNITUDE)
            if undefined.any():
                likeliest = int(np.where(undefined, design.weights, -1).argmax())
                point = ", ".join(f"{key} = {columns[key][likeliest]:.6g}" for key in sorted(expression.names()))
                fault = f"the output {shorten(name)} is undefined or too large at {point}"
                failed |= undefined
                if design.weights[failed].sum() > allowed:
                    raise InputError(f"{fault}. Narrow the inputs' supports, or change it.")
        weights = design.weights[~failed]
        return Observed(
            columns={name: values[~failed] for name, values in columns.items()},
            weights=weights / (weights.sum() or 1.0),
            called=len(design),
            lost=float(design.weights[failed].sum()),
            fault=fault,
        )

    def _add_simulated(
        self, space: InputSpace, design: Design, columns: dict[str, Array], allowed: float
    ) -> tuple[Array, str | None]:
        """Returns the rows at which the program gave nothing, and why."""
        if self.store is None:
            return np.zeros(len(design), dtype=bool), None
        # A failure ends the calls, so the far points, which are the likeliest to cause one, go last.
        order = np.argsort(-design.weights, kind="stable") if design.axes is None else None
        found, fault = self.store.outputs_until_failure(design.points, order)
        failed = ~self.store.is_known(design.points)
        if fault is not None and design.weights[failed].sum() > allowed:
            raise self.store.failure(fault)
        self.simulated = [name for name in found if name not in space.names]
        columns.update({name: found[name] for name in self.simulated})
        return failed, fault

    def _expression(self, name: str, columns: Mapping[str, Array]) -> Expression:
        if name not in self.expressions:
            template = self.spec.outputs[name]
            assert template is not None
            self._refuse_categories(name, template)
            variables = list(dict.fromkeys([*columns, *self.spec.inputs.bounds]))
            self.expressions[name] = parse(template, self.spec.constants, variables)
            self.bounds[name] = bounds_of(self.expressions[name], self.bounds)
        return self.expressions[name]

    def _refuse_categories(self, output: str, template: Expression) -> None:
        for name, labels in self.spec.inputs.labels.items():
            if name in template.names():
                indicator = Expression("name", name=f"{name}.{labels[0]}")
                raise InputError(
                    f"the output {shorten(output)} uses {shorten(name)}, which holds labels, not numbers."
                    f" Write {indicator}, which is 1 for that label and 0 for the others."
                )


def _without_cancellation(expression: Expression, columns: Mapping[str, Array]) -> Array:
    """The expression's values; a difference that leaves only rounding is made the constant that it is."""
    values = evaluate(expression, columns)
    if expression.op not in ("+", "-"):
        return values
    operands = np.abs(evaluate(expression.args[0], columns))
    usual_operand = np.median(operands)
    centre = np.median(values)
    if not (np.abs(values - centre) <= ROUNDING * (operands + usual_operand)).all():
        return values
    return np.full(len(values), 0.0 if abs(centre) <= ROUNDING * usual_operand else centre)
