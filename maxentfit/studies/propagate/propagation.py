"""The distributions of a simulation's outputs, from few calls (Miller, chapters IX and XI)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.errors import InputError
from maxentfit.core.parallel import Workers
from maxentfit.core.support import Support
from maxentfit.studies.calls import CallStore
from maxentfit.studies.propagate.best_estimate import CallEvidence
from maxentfit.studies.propagate.call_planner import CallOptions, CallPlanner
from maxentfit.studies.propagate.designs import is_exhaustive
from maxentfit.studies.propagate.output_estimate import LARGE_CDF_ERROR, EstimateSource, OutputEstimate
from maxentfit.studies.propagate.output_fit import ShortSetOptions, fit_output
from maxentfit.studies.propagate.output_records import Paired, accuracy_notes, correlations, describe_output
from maxentfit.studies.propagate.simulation import Observed, Simulation
from maxentfit.studies.propagate.spec import OutputGroup, Spec, output_groups

_NO_OUTPUT = (
    "there is no output. Give 'outputs' in the spec, or a simulator that writes a column other than its inputs."
)


@quiet
def propagate_spec(
    spec: Spec, store: CallStore | None, options: CallOptions, short_sets: ShortSetOptions, workers: Workers
) -> Bundle:
    simulation = Simulation(spec, store)
    planner, gathered = _gather(simulation, options)
    found: dict[str, OutputEstimate] = {}
    paired: dict[str, Paired] = {}
    for evidence in gathered:
        group_estimates = evidence.estimates(keep_to_rule=options.method == "gauss")
        found |= group_estimates
        paired |= _paired(evidence, group_estimates, planner.is_free)
    if not found:
        raise InputError(_NO_OUTPUT)
    unlisted = [name for name in found if name not in spec.outputs]
    estimates = {name: found[name] for name in (*unlisted, *spec.outputs)}

    tasks = [(estimate, simulation.bounds.get(name, Support()), short_sets) for name, estimate in estimates.items()]
    fitted = dict(zip(estimates, workers.map("Fitting outputs", fit_output, tasks)))
    outputs = {name: describe_output(estimates[name], fitted[name], simulation.bounds.get(name)) for name in estimates}

    notes = [*(store.notes if store is not None else ()), *planner.notes, *_witness_notes(gathered, planner)]
    for name, estimate in estimates.items():
        notes += accuracy_notes(name, estimate, outputs[name], _remedy(estimate, planner, short_sets))
    points = _points_used(gathered, estimates, planner.is_free)
    extras = {
        "calls": points if store is None else store.made,
        "points": points,
        "witness_points": _count([seen for evidence in gathered if evidence.rule for seen in evidence.witnesses]),
        "method": "+".join(sorted({_method(estimate) for estimate in estimates.values()})),
        "outputs": outputs,
        "correlation": correlations({name: paired[name] for name in estimates}),
        "notes": notes,
    }
    return Bundle({name: models.model for name, models in fitted.items()}, extras)


def _gather(simulation: Simulation, options: CallOptions) -> tuple[CallPlanner, list[CallEvidence]]:
    spec, store = simulation.spec, simulation.store
    groups = output_groups(spec, options.method) if store is None else [OutputGroup(spec.inputs, list(spec.outputs))]
    if not groups:
        raise InputError(_NO_OUTPUT)
    used = spec.inputs.only(frozenset(name for group in groups for name in group.inputs.names))
    planner = CallPlanner(simulation, used, options)
    share = None if options.budget is None else options.budget // len(groups)
    gathered = [planner.gather(group, share) for group in groups]
    if store is not None:
        store.finish()
    return planner, gathered


def _paired(evidence: CallEvidence, estimates: Mapping[str, OutputEstimate], is_free: bool) -> dict[str, Paired]:
    """The group's outputs at one set of points: one that the other groups share, if possible."""
    inputs = evidence.group.inputs.names
    are_polynomials = all(
        estimate.source is EstimateSource.POLYNOMIAL or not estimate.variance for estimate in estimates.values()
    )
    if evidence.scatter is not None and is_free:
        return {name: Paired(("free scatter",), evidence.scatter.of(name)) for name in estimates}
    if are_polynomials:
        return {name: Paired((estimate.source.name,), estimate.points) for name, estimate in estimates.items()}
    if evidence.scatter is not None:
        return {name: Paired(("scatter", *inputs), evidence.scatter.of(name)) for name in estimates}
    assert evidence.rule is not None
    return {name: Paired(("rule", *inputs), evidence.rule.observed.of(name)) for name in estimates}


def _method(estimate: OutputEstimate) -> str:
    return "sobol" if estimate.source is EstimateSource.SCATTER else "gauss"


def _points_used(gathered: Sequence[CallEvidence], estimates: Mapping[str, OutputEstimate], is_free: bool) -> int:
    """Every call counts. Expressions that cost nothing count only where an answer rests on them."""
    used = []
    for evidence in gathered:
        methods = {_method(estimates[name]) for name in evidence.outputs}
        if evidence.rule is not None and ("gauss" in methods or not is_free):
            used.append(evidence.rule.observed)
        if "sobol" in methods or not is_free:
            used += evidence.witnesses
    return _count(used)


def _count(observed: Sequence[Observed]) -> int:
    """Groups can share a set of points."""
    return sum({id(calls): calls.called for calls in observed}.values())


def _witness_notes(gathered: Sequence[CallEvidence], planner: CallPlanner) -> list[str]:
    notes = []
    for evidence in gathered:
        if evidence.scatter is None and not is_exhaustive(evidence.group.inputs):
            remedy = (
                f"Give {option('fresh', True)}, with calls to spare"
                if planner.made_no_call_by_choice
                else f"Raise {option('calls')}"
            )
            notes.append(
                "No call was made away from the rule's own points, so a jump between or beyond them would go unseen."
                f" {remedy}, to check the answer."
            )
        failed = [observed for observed in evidence.witnesses if observed.fault is not None]
        if failed:
            lost = max(observed.lost for observed in failed)
            share = f", which hold a probability of about {lost:.1g}," if lost else ""
            notes.append(
                f"Some extreme inputs{share} were left out, because {failed[0].fault}. If they cannot occur, give the"
                " inputs a support."
            )
    return list(dict.fromkeys(notes))


def _remedy(estimate: OutputEstimate, planner: CallPlanner, short_sets: ShortSetOptions) -> str:
    if short_sets.as_model and estimate.errors.cdf <= LARGE_CDF_ERROR:
        return f"Raise {option('max_active')}, or leave out {option('potential')}"
    if planner.made_no_call_by_choice:
        return f"Give {option('fresh', True)} to make new calls"
    if planner.options.method == "gauss":
        return f"{option('method', 'sobol')} suits an output with kinks or jumps"
    if planner.is_free:
        return f"Give {option('method', 'sobol')}, with a million {option('calls')} or more"
    return f"Raise {option('calls')}"
