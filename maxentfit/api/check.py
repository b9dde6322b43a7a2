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
from maxentfit.gate.verdict import Verdict
from maxentfit.io.models import as_baseline
from maxentfit.io.rules import as_rules
from maxentfit.io.tables.samples import Request


def check(data: Data, baseline: Any, rules: Any = None, *, column: str | None = None, weights: Any = None) -> Document:
    """Test new data against a bundle or a model, without the old data. `rules` is a mapping or a YAML file."""
    known = as_baseline(baseline)
    if is_path(data):
        samples, _ = read_path(data, baseline_request(known, Request(column=column, weights=weights)))
    else:
        samples = _samples_in_memory(data, baseline_request(known, Request(column=column)), weights)
    return check_against(samples, known, rules).to_dict()


def _samples_in_memory(data: Data, request: Request, weights: Any) -> dict[str, Sample]:
    if request.by is not None:
        return group_samples(data, request.by, request.column, weights)
    if request.among is not None:
        samples, _ = column_samples(data, request.among, weights)
        return samples
    column = request.column
    if not column and is_table(data) and request.preferred in data:
        column = request.preferred
    sample = as_sample(data, column, weights)
    return {sample.name or request.preferred or "x": sample}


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


def check_against(samples: Mapping[str, Sample], baseline: Bundle | Distribution, rules: Any) -> Verdict:
    models = models_by_name(baseline, samples)
    is_grouped = isinstance(baseline, Bundle) and bool(baseline.extras.get("by"))
    noun = "group" if is_grouped else "column"
    return check_samples(samples, models, as_rules(rules, list(models)), noun)


def models_by_name(baseline: Bundle | Distribution, samples: Mapping[str, Sample]) -> Mapping[str, Distribution]:
    """A lone model takes the name of the one column that was read for it."""
    if isinstance(baseline, Bundle):
        return baseline
    name = next(iter(samples), fitted_column(baseline) or "x")
    return {name: baseline}
