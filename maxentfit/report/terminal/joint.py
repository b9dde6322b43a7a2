"""The reports of joint and conditional models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from maxentfit.io.tables.joint_tables import TableFacts
from maxentfit.joint.chain import Link
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.variables import DATE
from maxentfit.joint.fit_records import HeldOutColumn
from maxentfit.joint.moments.moment_density import MomentDensity
from maxentfit.joint.relations import ExactRelation
from maxentfit.joint.rules import rules_of
from maxentfit.joint.table_density import JointDensity
from maxentfit.report.terminal.style import Report, number, span

if TYPE_CHECKING:
    from maxentfit.joint.family_regression import FamilyRegression

_MOST_NAMES, _MOST_POINTS = 6, 3
_SHOWN_AS_ZERO = 0.0005  # nats; a smaller loss prints as 0.000, and is not called worse


def show_joint(report: Report, model: JointDensity) -> None:
    held_out = model.held_out
    report.heading(f"Joint density of {len(model.columns)} columns")
    report.facts(
        [
            ("Rows", _rows(model.data)),
            ("Held out", f"{held_out.rows:,} rows, predicted by fits that had not seen them"),
            ("Log-density", f"{held_out.loglik:.4g} a row, {_beyond(held_out.gain)} independent columns"),
        ]
    )
    judged = {column.name: column for column in held_out.columns}
    rows = []
    for link in model.chain.links:
        column = model.columns[link.column]
        described = [column.name, _kind(column, link), _values(column), _parents(model, link)]
        rows.append([*described, *_evidence(judged.get(column.name))])
    report.table(["Column", "Kind", "Values", "Depends on", "Gain", "50% band", "90% band"], rows, (0, 1, 2, 3))
    report.line()
    report.line(
        "Each column is modelled given those above it. Gain is the held-out log-density that they add, in nats."
    )
    report.line("A band shows the share of held-out rows that fell in the central 50% or 90% of their prediction.")
    _show_rules(report, model.columns, model.chain.links)


def show_conditional(report: Report, model: ConditionalDensity | FamilyRegression) -> None:
    if not isinstance(model, ConditionalDensity):
        _show_regression(report, model)
        return
    judged, column = model.held_out.columns[0], model.columns[-1]
    report.heading(f"Density of {model.column} given {', '.join(model.inputs)}")
    report.facts(
        [
            ("Rows", _rows(model.data)),
            ("Values", f"{_kind(column, model.factor)}, {_values(column)}"),
            ("Held out", f"{judged.rows:,} rows, predicted by fits that had not seen them"),
            ("Log-density", f"{judged.loglik:.4g} a row, {_beyond(judged.gain)} {model.column} without its inputs"),
            (
                "Bands",
                f"the 50% band holds {judged.coverage_50:.1%} of them, and the 90% band {judged.coverage_90:.1%}",
            ),
        ]
    )
    ranked = sorted(zip(model.effects, model.columns), key=lambda pair: -pair[0].loss)
    rows = [
        [effect.name, _values(source), f"{effect.loss:.3f} ± {effect.error:.3f}", "yes" if effect.matters else "no"]
        for effect, source in ranked
    ]
    report.table(["Input", "Values seen", "Loss if shuffled", "Matters"], rows, (0, 1, 3))
    report.line()
    report.line("The loss is the held-out log-density, in nats a row, that goes when the input's values are shuffled.")
    _show_rules(report, model.columns, [model.factor])


def _show_rules(report: Report, columns: Sequence[Column], links: Sequence[Link]) -> None:
    rules = [rule for link in links for rule in rules_of(link, columns)]
    if rules:
        report.line()
        report.line("Rules that held in every row, and that draws keep:")
    for rule in rules:
        report.line(f"  {rule}")


def _show_regression(report: Report, model: FamilyRegression) -> None:
    from maxentfit.report.coefficients import linear_part, meanings

    report.heading(f"{model.column} is {model.spec}, given {', '.join(model.inputs)}")
    report.facts(
        [
            ("Rows", _rows(model.data)),
            ("Linear", f"{linear_part(model)} is the sum of each term times its coefficient"),
            ("Log-likelihood", number(model.loglik, 8)),
        ]
    )
    for title, estimates in (("Term", model.coefficients), ("At average inputs", model.parameters)):
        rows = [
            [
                name,
                found["estimate"],
                number(found["standard_error"], 3),
                *(number(end, 5) for end in found["interval"]),
            ]
            for name, found in estimates.items()
        ]
        report.table([title, "Estimate", "Std. error", f"{100 * model.level:g}% from", "to"], rows)
    report.line()
    for meaning in meanings(model).values():
        report.line(meaning)


def show_solved(report: Report, model: MomentDensity) -> None:
    ends = "; ".join(f"{name} from {lower} to {upper}" for name, (lower, upper) in model.region.ends.items())
    report.heading(f"p({', '.join(model.names)}) = {model.formula(6)}")
    report.facts(
        [
            ("Variables", ends),
            ("Entropy", f"{number(model.entropy())} nats"),
            ("Verified", f"mass and moments hold to {model.diagnostics['max_residual']:.1g} on an independent rule"),
        ]
    )
    rows = []
    for function, multiplier, constraint in zip(
        model.functions, model.lambdas.tolist(), model.diagnostics["constraints"]
    ):
        target = constraint["target"]
        rows.append(
            [function, multiplier, span(target) if isinstance(target, list) else target, constraint["achieved"]]
        )
    if rows:
        report.table(["Function", "Multiplier", "Target", "Achieved"], rows)


def _rows(data: TableFacts) -> str:
    return f"{data.n:,}" if data.used == data.n else f"{data.used:,}, drawn at random from {data.n:,}"


def _beyond(gain: float) -> str:
    return f"{abs(gain):.3f} nats {'worse' if gain < -_SHOWN_AS_ZERO else 'better'} than"


def _kind(column: Column, link: Link) -> str:
    if isinstance(link, ExactRelation):
        return "derived"
    return column.kind if column.varies else "constant"


def _values(column: Column) -> str:
    parts = [span(column.seen) if column.is_numeric else _some(list(column.labels))]
    if column.kind == DATE:
        parts = [" to ".join(map(column.text, column.seen))]
    if column.curve is not None and len(column.points) > _MOST_POINTS:
        parts.append(f"{column.shares.sum():.0%} at {len(column.points):,} shared values")
    elif column.curve is not None:
        parts += [f"{share:.0%} at {number(point)}" for point, share in zip(column.points.tolist(), column.shares)]
    if column.missing:
        parts.append(f"{column.missing:,} missing")
    return "; ".join(parts)


def _parents(model: JointDensity, link: Link) -> str:
    return _some([model.names[index] for index in link.parents]) or "-"


def _some(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMES // 2])} and {len(names) - _MOST_NAMES // 2} more"


def _evidence(judged: HeldOutColumn | None) -> list[str]:
    if judged is None:
        return ["-", "-", "-"]
    return [f"{judged.gain:.3f}", f"{judged.coverage_50:.0%}", f"{judged.coverage_90:.0%}"]
