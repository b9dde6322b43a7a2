"""check: gate new data against a baseline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from maxentfit.api.inputs import Data, as_sample, column_samples, group_samples, is_path, is_table, read_path
from maxentfit.api.load import fitted_column
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError
from maxentfit.core.samples.sample import Sample
from maxentfit.gate.model_checks import check_samples
from maxentfit.io.models import as_baseline
from maxentfit.io.rules import as_rules
from maxentfit.io.tables.samples import Request


def check(data: Data, baseline: Any, rules: Any = None, *, column: str | None = None, weights: Any = None) -> Document:
    """Test new data against a bundle or a model, without the old data. `rules` is a mapping or a YAML file."""
    known = as_baseline(baseline)
    request = baseline_request(known, Request(column, weights if is_path(data) else None))
    if is_path(data):
        samples = read_path(data, request)[0]
    elif request.by is not None:
        samples = group_samples(data, request.by, request.column, weights)
    elif request.among is not None:
        samples = column_samples(data, request.among, weights)[0]
    else:
        sample = as_sample(
            data,
            column or (request.preferred if is_table(data) and request.preferred in data else None),
            weights,
        )
        samples = {sample.name or request.preferred or "x": sample}
    return check_against(samples, known, rules)


def baseline_request(baseline: Bundle | Distribution, request: Request) -> Request:
    """What to read of the new data: the baseline's columns, or its groups."""
    request = replace(request, bounded=True)
    if not isinstance(baseline, Bundle):
        return replace(request, preferred=fitted_column(baseline))
    if baseline.extras.get("by"):
        return replace(request, by=baseline.by, column=request.column or baseline.extras.get("column"))
    if request.column is not None:
        raise InputError("a bundle's columns are all checked, so --column does not apply. Ignore some with --rules.")
    return replace(request, among=list(baseline))


def check_against(samples: Mapping[str, Sample], baseline: Bundle | Distribution, rules: Any) -> Document:
    if isinstance(baseline, Bundle):
        return check_samples(
            samples,
            baseline,
            as_rules(rules, list(baseline)),
            "group" if baseline.extras.get("by") else "column",
        )
    name = next(iter(samples), fitted_column(baseline) or "x")
    return check_samples(samples, {name: baseline}, as_rules(rules, [name]))
