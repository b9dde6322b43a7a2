"""The parts of a model's report that come from a named family's fit, or from a Pareto tail."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from maxentfit.core.density.family_record import PartRecord
from maxentfit.core.density.model import Density
from maxentfit.report.terminal.style import Report, digits_for, number, parameters


def mixture_text(parts: Sequence[PartRecord], digits: int = 6) -> str:
    own = [parameters(part["parameters"], digits) for part in parts]
    return " + ".join(
        f"{100 * part['share']:.3g}% {part['name']}" + (f"({listing})" if listing else "")
        for part, listing in zip(parts, own)
    )


def tail_text(model: Density) -> str | None:
    tail = model.extras.get("tail")
    if not tail:
        return None
    how = "chosen" if tail["chosen"] else "given"
    return (
        f"generalised_pareto({parameters(tail['parameters'])}) above the {how} threshold"
        f" {number(tail['threshold'], 8)}, with {tail['exceedances']:,.0f} rows"
        f" and {100 * tail['share']:.3g}% of the probability"
    )


def tail_verified_text(model: Density) -> str | None:
    """None for a flat tail, whose note says that its likelihood has no maximum."""
    shape = model.extras["tail"]["parameters"]["shape"]
    if shape == -1:
        return None
    if shape < 0:
        return "the tail's estimates are at a maximum of the likelihood, with a penalty on a negative shape"
    return "the tail's estimates are at a maximum of the likelihood"


def member_verified_text(model: Density) -> str:
    """For the member of a family that `solve` found."""
    member = model.extras["member"]
    met = [
        entry["statement"] + ("" if entry["is_exact"] else f" (it is {number(entry['achieved'])})")
        for entry in member["constraints"]
    ]
    rivals = ", and no other member found that does has more entropy" if member["by_entropy"] else ""
    return f"it meets {'; '.join(met) or 'the constraints'}{rivals}"


def show_parameters(report: Report, model: Density) -> None:
    """Nothing, for a model that has no estimated parameters by name."""
    fitted = model.extras.get("tail") or model.family or {}
    errors = fitted.get("standard_errors")
    if not errors:
        return
    intervals = model.extras.get("intervals") or {}
    headers = ["Parameter", "Estimate", "Std. error"]
    if intervals.get("parameters"):
        headers += [f"{100 * intervals['level']:g}% from", "to"]
    rows = [
        _row(name, value, errors, intervals.get("parameters") or {}) for name, value in fitted["parameters"].items()
    ]
    report.table(headers, rows)


def _row(
    name: str, value: float, errors: Mapping[str, float | None], intervals: Mapping[str, list[float]]
) -> list[str]:
    digits = digits_for([value, value + (errors.get(name) or 0)])
    row = [name, number(value, digits), number(errors[name], 3) if name in errors else "fixed"]
    if name in intervals:
        return row + [number(end, digits - 1) for end in intervals[name]]
    return [*row, "", ""] if intervals else row
