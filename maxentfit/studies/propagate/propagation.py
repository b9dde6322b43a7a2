"""The distributions of a simulation's outputs, from few calls (Miller, chapters IX and XI)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from maxentfit.core.arrays import quiet
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Workers
from maxentfit.core.support import Support
from maxentfit.studies.calls import CallStore
from maxentfit.studies.propagate.designs import Design, make_design
from maxentfit.studies.propagate.estimates import OutputEstimate, OutputEstimator
from maxentfit.studies.propagate.output_fit import fit_output
from maxentfit.studies.propagate.reuse import reweighting_notes, stored_design
from maxentfit.studies.propagate.spec import Spec, add_expressions, output_groups
from maxentfit.studies.propagate.summary import OutputRecord, correlations, describe_output

_LARGE_CDF_ERROR = 0.02  # enough to move a 5% point by about half its probability


@dataclass(frozen=True)
class PropagateOptions:
    """`budget` is the most calls allowed. `reuse` allows stored calls to be reweighted for changed inputs."""

    method: str = "auto"
    budget: int | None = None
    seed: int = 0
    reuse: bool = True


@dataclass
class _Measurements:
    """All that the calls have shown, before any formula is fitted."""

    bounds: dict[str, Support]
    estimates: dict[str, OutputEstimate] = field(default_factory=dict)
    designs: list[Design] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def none_yet(cls, spec: Spec) -> _Measurements:
        return cls({name: Support(*model.support()) for name, model in spec.inputs.items()})


@quiet
def propagate_spec(spec: Spec, store: CallStore | None, options: PropagateOptions, workers: Workers) -> Bundle:
    measured = _measure_expressions(spec, options) if store is None else _measure_program(spec, store, options)
    if not measured.estimates:
        raise InputError(
            "there is no output. Give 'outputs' in the spec, or a --command that writes a column other than its inputs."
        )
    unlisted = [name for name in measured.estimates if name not in spec.outputs]
    estimates = {name: measured.estimates[name] for name in (*unlisted, *spec.outputs)}
    tasks = [(estimate, measured.bounds.get(name, Support())) for name, estimate in estimates.items()]
    models = dict(zip(estimates, workers.map("Fitting outputs", fit_output, tasks)))
    outputs = {
        name: describe_output(estimate, models[name], measured.bounds.get(name)) for name, estimate in estimates.items()
    }
    methods = list(dict.fromkeys(design.method for design in measured.designs))
    points = sum(len(design.points) for design in measured.designs)
    extras = {
        "calls": points if store is None else store.made,
        "points": points,
        "method": "+".join(methods),
        "outputs": outputs,
        "correlation": correlations(estimates),
        "notes": [*measured.notes, *_accuracy_notes(outputs, methods)],
    }
    return Bundle(models, extras)


def _measure_expressions(spec: Spec, options: PropagateOptions) -> _Measurements:
    measured = _Measurements.none_yet(spec)
    estimator = OutputEstimator(spec.inputs, options.seed)
    groups = output_groups(spec, options.method)
    for group in groups:
        budget = None if options.budget is None else options.budget // len(groups)
        design = make_design([spec.inputs[name] for name in group.inputs], options.method, budget, options.seed)
        columns = dict(zip(group.inputs, design.points.T))
        add_expressions(spec, group.outputs, columns, measured.bounds)
        for name in group.outputs:
            measured.estimates[name] = estimator.estimate(design, group.inputs, columns[name], measured.bounds[name])
        measured.designs.append(design)
    is_inexact = any(estimate.errors.cdf > _LARGE_CDF_ERROR for estimate in measured.estimates.values())
    is_free_to_choose = options.budget is None and options.method == "auto"
    if is_inexact and is_free_to_choose and measured.designs[0].method == "gauss":
        # Expressions cost nothing, so an output that no polynomial follows is worked out again.
        return _measure_expressions(spec, replace(options, method="sobol"))
    return measured


def _measure_program(spec: Spec, store: CallStore, options: PropagateOptions) -> _Measurements:
    measured = _Measurements.none_yet(spec)
    names, inputs = list(spec.inputs), list(spec.inputs.values())
    stored = stored_design(store, inputs) if options.reuse else None
    design = stored or make_design(inputs, options.method, options.budget, options.seed)
    store.remember_design(design.to_record())
    simulated = {name: values for name, values in store.outputs(design.points).items() if name not in names}
    columns = {**dict(zip(names, design.points.T)), **simulated}
    wanted = list(dict.fromkeys([*simulated, *spec.outputs]))
    add_expressions(spec, wanted, columns, measured.bounds)
    if stored is not None:
        measured.notes += reweighting_notes(stored, inputs)
    estimator = OutputEstimator(spec.inputs, options.seed)
    for name in wanted:
        bounds = measured.bounds.get(name, Support())
        measured.estimates[name] = estimator.estimate(design, names, columns[name], bounds)
    measured.designs.append(design)
    return measured


def _accuracy_notes(outputs: dict[str, OutputRecord], methods: list[str]) -> list[str]:
    remedy = "--method sobol suits an output with kinks or jumps" if "gauss" in methods else "Raise --calls"
    return [
        f"The CDF of {shorten(name)} is good only to about {output['error']['cdf']:.2g}. {remedy}."
        for name, output in outputs.items()
        if output["error"]["cdf"] > _LARGE_CDF_ERROR
    ]
