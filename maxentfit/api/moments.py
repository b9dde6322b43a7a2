"""moments: summarise samples, and merge summaries."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from maxentfit.api.choices import fit_options
from maxentfit.api.inputs import Data, as_sample, is_path
from maxentfit.api.load import distribution
from maxentfit.constraints.model_moments import exact_moments
from maxentfit.constraints.sample_moments import (
    STAND_INS,
    Summary,
    central_degree,
    merge_summaries,
    summarise_sample,
    templates_on,
)
from maxentfit.core import limits
from maxentfit.core.caller import option, with_own_options
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.parallel import Progress, no_progress
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.supports import resolve_support
from maxentfit.io.configs.moment_files import (
    is_moment_file,
    read_moment_file,
    summary_document,
    summary_from,
)
from maxentfit.io.documents import located, parse_json
from maxentfit.io.saved.models import as_formula, is_model_file, names_model
from maxentfit.io.sources import display_name, open_source, read_text
from maxentfit.io.tables.sample_reading import Request, read_table

_STAND_IN_ENDS = {"a": 0.0, "b": math.e}  # like STAND_INS, for a support that is not known yet


class SummarisedSource(NamedTuple):
    summary: Summary
    from_data: bool  # False for an earlier summary, which no plan can change
    notes: Sequence[str] = ()  # on how the file was read
    sample_notes: Sequence[str] = ()  # on the values, so they belong in the result


class ModelSource(NamedTuple):
    model: Any  # whatever `distribution` takes
    notes: Sequence[str] = ()


SourceOfMoments = SummarisedSource | ModelSource


@with_own_options
def moments(
    *sources: Data,
    functions: Sequence[str] | str | None = None,
    potential: Any = None,
    support: Any = None,
    discrete: bool = False,
    constants: Mapping[str, float] | None = None,
    column: str | None = None,
    weights: Any = None,
    weight_kind: str | None = None,
    name: str | None = None,
) -> Document:
    """A moment file for all the sources together. Each is a sample, or an earlier result of this function.

    One model in their place gives its exact moments; `name` picks it from a bundle, and `support` truncates it.
    The default is the `classic` set, on the whole line or the model's support. `solve` and `select` take the result.
    """
    plan = SummaryPlan.of(functions, potential=potential, support=support, discrete=discrete, constants=constants)
    parts: dict[str, SourceOfMoments] = {}
    for position, source in enumerate(sources, 1):
        if names_model(source):
            parts[f"source {position}"] = ModelSource(source)
        elif isinstance(source, Mapping) and isinstance(source.get("moments"), Mapping):
            parts[f"source {position}"] = SummarisedSource(summary_from(source), from_data=False)
        elif is_path(source):
            request = Request(column, weights, weight_kind=weight_kind)
            parts[f"{display_name(source)} ({position})"] = summarise_file(source, plan, request)
        else:
            sample = as_sample(source, column, weights, weight_kind=weight_kind)
            summary = plan.summarise(sample)
            parts[f"source {position}"] = SummarisedSource(summary, from_data=True, sample_notes=sample.notes)
    return plan.document(parts, name)


@dataclass(frozen=True)
class SummaryPlan:
    """What to summarise. It depends on no shard's data, so that shards summarised apart can be merged."""

    options: FitOptions
    is_default: bool

    @classmethod
    def of(cls, functions: Any, *, potential: Any, support: Any, discrete: bool, constants: Any) -> SummaryPlan:
        names_no_functions = functions is None and potential is None
        if names_no_functions:
            potential = "classic"
        options = fit_options(functions, support, potential=potential, discrete=discrete, constants=constants)
        return cls(options, is_default=names_no_functions and support is None and not discrete and not constants)

    def streaming(self, request: Request) -> Request:
        """The request, set to sum the functions and the central moments as rows are read, in bounded memory."""
        options = self.options
        templates = options.functions or ()
        if options.potential is not None:
            templates = list(options.potential.templates.values())
        names = {**_STAND_IN_ENDS, **STAND_INS, **options.constants}
        degree = central_degree(parse(template, names) for template in templates)
        return replace(request, bounded=True, tracked=options.fixed_functions(), degree=degree)

    def summarise(self, sample: Sample) -> Summary:
        sample.require_exact("moments")
        sample.require_rows(1)
        options, discrete = self.options, bool(self.options.discrete)
        if isinstance(options.support, str):
            sample.require_spread()
        support = resolve_support(sample, options.support, discrete) or Support()
        return summarise_sample(sample, templates_on(support, options, discrete), support, discrete, options.constants)

    def document(self, parts: Mapping[str, SourceOfMoments], model_name: str | None) -> Document:
        models = [part for part in parts.values() if isinstance(part, ModelSource)]
        if not models:
            if model_name is not None:
                raise InputError(f"{option('name')} picks a model from a bundle, and no bundle is given.")
            return self._merge({name: part for name, part in parts.items() if isinstance(part, SummarisedSource)})
        if len(parts) > 1:
            raise InputError("a model has exact moments and no size, so it cannot be merged. Give it alone.")
        summary, notes = exact_moments(as_formula(distribution(models[0].model, model_name)), self.options)
        return Document(summary_document(summary), n=None, summary=None, notes=notes)  # nothing to merge

    def _merge(self, parts: Mapping[str, SummarisedSource]) -> Document:
        if not parts:
            raise InputError("give at least one sample or moment file.")
        if not self.is_default and not any(part.from_data for part in parts.values()):
            raise InputError(
                f"moment files are merged as they are: {option('functions')}, {option('potential')} and"
                f" {option('support')} apply to data only."
            )
        document = summary_document(merge_summaries({name: part.summary for name, part in parts.items()}))
        document["notes"] = list(dict.fromkeys(note for part in parts.values() for note in part.sample_notes))
        return document


def summarise_file(path: Any, plan: SummaryPlan, request: Request, progress: Progress = no_progress) -> SourceOfMoments:
    with open_source(path) as source, located(source.name):
        if is_model_file(source):
            return ModelSource(parse_json(read_text(source, limits.MODEL_BYTES), source.name))
        if is_moment_file(source):
            return SummarisedSource(summary_from(read_moment_file(source, request.dialect)), from_data=False)
        request = plan.streaming(request)
        reading = read_table(source, request, progress)
        sample = next(iter(reading.samples(request).values()))
        return SummarisedSource(plan.summarise(sample), from_data=True, notes=reading.notes, sample_notes=sample.notes)
