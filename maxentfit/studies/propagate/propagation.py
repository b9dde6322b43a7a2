"""The distributions of a simulation's outputs, from few calls (Miller, chapters IX and XI)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, require_choice, shorten
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.parallel import Workers
from maxentfit.core.support import Support
from maxentfit.studies.calls import CallStore
from maxentfit.studies.propagate.designs import MOST_GAUSS_INPUTS, Design, make_design
from maxentfit.studies.propagate.estimates import Estimate, Estimator
from maxentfit.studies.propagate.interval_arithmetic import bounds_of
from maxentfit.studies.propagate.output_fit import fit_output

_THIN = 0.1  # of the design's own effective size
_LARGE_CDF_ERROR = 0.02


@dataclass(frozen=True)
class Spec:
    """An output without an expression is one that the simulator gives."""

    inputs: Mapping[str, Distribution]
    outputs: Mapping[str, Expression | None]
    constants: Mapping[str, float] = field(default_factory=dict)


@quiet
def propagate_spec(
    spec: Spec,
    store: CallStore | None,
    *,
    method: str,
    budget: int | None,
    seed: int,
    reuse: bool,
    workers: Workers,
) -> Bundle:
    estimates: dict[str, Estimate] = {}
    bounds = {name: Support(*model.support()) for name, model in spec.inputs.items()}
    estimator, notes, designs = Estimator(spec.inputs, seed), list[str](), []
    groups = [(list(spec.inputs), list(spec.outputs))] if store else _groups(spec, method)
    for names, wanted in groups:
        inputs = [spec.inputs[name] for name in names]
        stored = _stored_design(store, inputs) if store and reuse else None
        design = stored or make_design(inputs, method, budget and budget // len(groups), seed)
        columns = dict(zip(names, design.points.T))
        if store:
            store.remember_design(design.to_record())
            simulated = {name: values for name, values in store.outputs(design.points).items() if name not in columns}
            columns.update(simulated)
            wanted = list(dict.fromkeys([*simulated, *wanted]))
        _add_expressions(spec, columns, bounds, wanted)
        notes += _reweighting_notes(stored, inputs) if stored else []
        estimates.update(
            {name: estimator.estimate(design, names, columns[name], bounds.get(name, Support())) for name in wanted}
        )
        designs.append(design)
    if not estimates:
        raise InputError(
            "there is no output. Give 'outputs' in the spec, or a --command that writes a column other than its inputs."
        )
    inexact = any(estimate.errors["cdf"] > _LARGE_CDF_ERROR for estimate in estimates.values())
    if inexact and store is None and budget is None and method == "auto" and designs[0].axes is not None:
        # Expressions cost nothing, so an output that no polynomial follows is worked out again.
        return propagate_spec(spec, None, method="sobol", budget=None, seed=seed, reuse=False, workers=workers)
    order = [*(name for name in estimates if name not in spec.outputs), *spec.outputs]
    tasks = [(*estimates[name].to_fit, bounds.get(name, Support()), estimates[name].exact_moments) for name in order]
    models = dict(zip(order, workers.map("Fitting outputs", fit_output, tasks)))
    outputs = {
        name: estimates[name].describe(models[name], bounds.get(name) if spec.outputs.get(name) else None)
        for name in order
    }
    for name, described in outputs.items():
        if described["error"]["cdf"] > _LARGE_CDF_ERROR:
            remedy = (
                "--method sobol suits an output with kinks or jumps"
                if any(design.axes for design in designs)
                else "Raise --calls"
            )
            notes.append(f"The CDF of {shorten(name)} is good only to about {described['error']['cdf']:.2g}. {remedy}.")
    used = sum(len(design.points) for design in designs)
    extras = {
        "calls": store.made if store else used,
        "points": used,
        "method": "+".join(dict.fromkeys("sobol" if design.axes is None else "gauss" for design in designs)),
        "outputs": outputs,
        "correlation": _correlation({name: estimates[name] for name in order}),
        "notes": notes,
    }
    return Bundle(models, extras)


def _groups(spec: Spec, method: str) -> list[tuple[list[str], list[str]]]:
    """Outputs by the inputs they use. With many inputs, each small group still gets a Gauss rule of its own."""
    uses: dict[str, set[str]] = {name: {name} for name in spec.inputs}
    for name, template in spec.outputs.items():
        if template is None:
            raise InputError(f"the output {shorten(name)} has no expression. Give one, or a --command that writes it.")
        uses[name] = set().union(*(uses.get(used, ()) for used in template.names())) or {next(iter(spec.inputs))}
    needs = [uses[name] for name in spec.outputs]
    everything = set().union(*needs)
    if len(everything) <= MOST_GAUSS_INPUTS or method == "sobol" or max(map(len, needs)) > MOST_GAUSS_INPUTS:
        needs = [everything]
    widest = {frozenset(need): None for need in needs if not any(need < other for other in needs)}
    return [
        (
            [name for name in spec.inputs if name in need],
            [name for name in spec.outputs if uses[name] <= need],
        )
        for need in widest
        if need
    ]


def _add_expressions(spec: Spec, columns: dict[str, Array], bounds: dict[str, Support], wanted: Sequence[str]) -> None:
    """Every output is worked out from the same points, which keeps the dependence through shared inputs."""
    for name in filter(spec.outputs.__contains__, wanted):
        if (template := spec.outputs[name]) is None:
            require_choice("output", name, columns, "the simulator's columns")
            continue
        expression = parse(template, spec.constants, list(dict.fromkeys([*columns, *spec.inputs])))
        values = evaluate(expression, columns)
        for row in np.flatnonzero(~(np.abs(values) < 1e150))[:1]:
            at = ", ".join(f"{key} = {columns[key][row]:.6g}" for key in sorted(expression.names()))
            raise InputError(
                f"the output {shorten(name)} is undefined or too large at {at}."
                " Narrow the inputs' supports, or change it."
            )
        operand = np.abs(evaluate(expression.args[0], columns)).max() if expression.op in ("+", "-") else 0.0
        if np.ptp(values) <= 1e-13 * operand:  # a constant, and the rounding left by a cancellation
            values = np.full(len(values), 0.0 if abs(values[0]) <= 1e-13 * operand else values[0])
        columns[name], bounds[name] = values, bounds_of(expression, bounds)


def _stored_design(store: CallStore, inputs: Sequence[Distribution]) -> Design | None:
    """A finished design for other distributions on these bounds, unless one was begun for these very ones."""
    designs = [Design.from_record(record) for record in reversed(store.designs)]
    if any(design.was_made_for(inputs) for design in designs):
        return None
    return next((design for design in designs if design.covers(inputs) and store.holds(design.points)), None)


def _reweighting_notes(design: Design, inputs: Sequence[Distribution]) -> list[str]:
    weights = design.reweighted(inputs)
    if not weights.sum() > 0:
        raise InputError(
            "no stored call lies where the new inputs have any probability. Give --fresh to make new calls."
        )
    size, before = weights.sum() ** 2 / (weights @ weights), 1 / (design.weights @ design.weights)
    notes = [f"The {len(weights)} stored calls were reweighted for the changed inputs; --fresh makes new ones."]
    if size < _THIN * before or abs(math.log(weights.sum())) > 0.5:
        notes.append(
            f"The reweighting is thin: an effective {size:.3g} calls, against {before:.3g} before. Do not rely on it;"
            " give --fresh."
        )
    return notes


def _correlation(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, Any]]:
    def between(first: Estimate, second: Estimate) -> float:
        if len(first.values) != len(second.values) or first.is_rough != second.is_rough:
            return math.nan
        a, b = (estimate.values - estimate.values @ first.weights for estimate in (first, second))
        return float((a * b) @ first.weights / np.sqrt(((a * a) @ first.weights) * ((b * b) @ first.weights)))

    return {
        name: {other: between(first, second) for other, second in estimates.items()}
        for name, first in estimates.items()
    }
