"""Test each past batch against the others, to tell how often the gate would have failed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from maxentfit.gate.checks.against_history import Judgement, Schema
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.history.baseline import Baseline
from maxentfit.gate.rules import Rules
from maxentfit.gate.verdict import Finding


def replay(baseline: Baseline, digests: Mapping[str, BatchDigest], rules: Rules) -> dict[str, list[Finding]]:
    """The findings for each of these batches. One batch alone has nothing to be tested against."""
    found = {}
    for position, batch in enumerate(baseline.batches):
        others = [other for other in baseline.batches if other is not batch]
        if batch.name in digests and others:
            digest = digests[batch.name]
            # A column that only later batches have is not yet expected.
            expected = {name for earlier in baseline.batches[:position] for name in earlier.columns}
            schema = Schema(absent=[name for name in baseline.columns if name in expected - set(digest.columns)])
            verdict = Judgement(digest, replace(baseline, batches=others), rules, schema, position).verdict()
            found[batch.name] = list(verdict.findings)
    return found


def without_cell_text(finding: Finding, baseline: Baseline) -> Finding:
    """A finding fit to be saved. Those that quote a stray cell or a new label could hold an id or a person's words."""
    is_labelled = any(baseline.columns[name].labels for name in finding.columns if name in baseline.columns)
    if finding.kind == "type":
        return replace(finding, message="some cells are not of the column's type", blame=None)
    if is_labelled and finding.kind in ("category", "sentinel", "rule"):
        return replace(finding, message="labels are new, respelt or gone", blame=None)
    return replace(finding, blame=None)
