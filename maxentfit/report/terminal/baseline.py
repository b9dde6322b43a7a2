"""The report of baseline."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.gate.cell_keys import day_text
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.history.baseline_learning import moves_on
from maxentfit.gate.history.measuring import UNROUNDED
from maxentfit.gate.history.profiles import Measures
from maxentfit.gate.history.series import median
from maxentfit.gate.history.specs import LABELLED_ROLES
from maxentfit.gate.wording import counted, listed, percent
from maxentfit.report.terminal.check import finding_row
from maxentfit.report.terminal.style import Report, digits_for, number

_MOST_FAILURES = 10
_MOST_PAIRS = 12
_OUTER_BATCHES = 0.1


def show_baseline(report: Report, baseline: Baseline) -> None:
    batches = baseline.batches
    sizes = [batch.rows for batch in batches]
    if len(batches) == 1:
        report.heading(f"Baseline of one batch, with {counted(sizes[0], 'row')}")
    else:
        size = f"{min(sizes):,} to {max(sizes):,}" if min(sizes) < max(sizes) else f"{sizes[0]:,}"
        report.heading(
            f"Baseline of {len(batches)} batches of {size} rows, from {batches[0].name} to {batches[-1].name}"
        )
    rows = [[name, role, _missing(baseline, name), _usual(baseline, name)] for name, role in baseline.roles.items()]
    report.table(["Column", "Role", "Usually missing", "Usual values"], rows, text_columns=(0, 1, 3))
    facts = [
        ("Key", _key(baseline)),
        ("Segments", ", ".join(f"{by} ({len(one.labels):,})" for by, one in baseline.segments.items())),
        ("Related", _pairs(baseline, "association", " ~ ")),
        ("In order", _pairs(baseline, "order", " <= ")),
        ("Unique together", _pairs(baseline, "unique", " + ")),
        ("Blanks", _pairs(baseline, "filling", " decides those of ")),
    ]
    if any(text for _, text in facts):
        report.line()
        report.facts(facts)
    _show_replay(report, baseline)


def _show_replay(report: Report, baseline: Baseline) -> None:
    if not baseline.replay:
        report.heading("A single batch cannot be replayed: its limits rest on sampling noise and practical floors.")
        return
    failed, warned = len(baseline.replayed_at("fail")), len(baseline.replayed_at("warn"))
    report.heading(
        f"Replayed against the others, {failed} of {len(baseline.replay)} past batches would have failed"
        f" ({percent(failed / len(baseline.replay))}), and {warned} more would have warned."
    )
    failures = [
        (batch, finding) for batch, findings in baseline.replay.items() for finding in findings if finding.fails
    ]
    if failures:
        rows = [[batch, *finding_row(finding)[1:]] for batch, finding in failures[:_MOST_FAILURES]]
        report.table(["Batch", "Column", "Failure", "Lines"], rows, text_columns=range(4))
    if len(failures) > _MOST_FAILURES:
        report.line(f"The JSON lists {counted(len(failures) - _MOST_FAILURES, 'more failure')} under replay.")


def _key(baseline: Baseline) -> str:
    if baseline.memory is None:
        return ", ".join(baseline.key)
    kept = counted(len(baseline.memory.table), "key")
    sample = "" if baseline.memory.table.is_whole else "a sample of "
    return f"{', '.join(baseline.key)}; the last values of {sample}{kept} are stored"


def _pairs(baseline: Baseline, kind: str, joint: str) -> str:
    pairs = [f"{pair.first}{joint}{pair.second}" for pair in baseline.pairs if pair.kind == kind]
    more = f", and {len(pairs) - _MOST_PAIRS} more" if len(pairs) > _MOST_PAIRS else ""
    return ", ".join(pairs[:_MOST_PAIRS]) + more


def _missing(baseline: Baseline, name: str) -> str:
    share = median(np.array([batch.column(name).presence.missing / batch.rows for batch in baseline.batches]))
    return "" if math.isnan(share) else percent(share)


def _usual_range(batches: Sequence[Measures]) -> list[str]:
    """From the 5th percentile of the lower batches to the 95th of the higher ones, rounded as the values are."""
    batches = [batch for batch in batches if batch.body > 0]
    if not batches:
        return []
    low = float(np.quantile([batch.q05 for batch in batches], _OUTER_BATCHES, method="higher"))
    high = float(np.quantile([batch.q95 for batch in batches], 1 - _OUTER_BATCHES, method="lower"))
    decimals = median(np.array([batch.decimals for batch in batches]))
    if decimals < UNROUNDED:
        low, high = round(low, math.ceil(decimals)), round(high, math.ceil(decimals))
    if low >= high:
        return [number(low)]
    digits = digits_for([low, high]) - 2
    return [f"{number(low, digits)} to {number(high, digits)}"]


def _usual(baseline: Baseline, name: str) -> str:
    spec = baseline.columns[name]
    profiles = [batch.column(name) for batch in baseline.batches]
    if spec.role == "measurement":
        usual = ", or ".join([*map(number, spec.set_aside), *_usual_range([old.measures for old in profiles])])
        return f"{usual}, in steps of {number(spec.step)}" if spec.step else usual
    if spec.role in LABELLED_ROLES:
        return listed([*spec.labels, *spec.rare_labels])
    if spec.role == "date":
        earliest, _, latest = np.array([old.dates for old in profiles]).T
        if np.isnan(earliest).all():
            return ""
        span = f"{day_text(math.floor(np.nanmin(earliest)))} to {day_text(math.floor(np.nanmax(latest)))}"
        return f"{span}, moving on" if moves_on(name, baseline.batches) else span
    length = median(np.array([old.form.mean_length for old in profiles]))
    if math.isnan(length):
        return ""
    is_unique = median(np.array([old.presence.repeats for old in profiles])) == 0
    return f"about {counted(round(length), 'character')}" + (", unique" if is_unique and spec.role == "id" else "")
