"""moments: summarise samples, and merge summaries."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from maxentfit.api.choices import fit_options
from maxentfit.api.inputs import Data, as_sample, is_path
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.parallel import Progress, no_progress
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.io.config import located
from maxentfit.io.moment_files import is_moment_file, read_moment_file, summary_document, summary_from
from maxentfit.io.tables.samples import Request, read_source
from maxentfit.io.text import display_name, open_source
from maxentfit.selection.moments.summary import Summary, central_degree, merge_summaries, summarise_sample
from maxentfit.selection.options import FitOptions
from maxentfit.selection.supports import resolve_support

# Values for names that only the data can settle. They keep the functions defined, which is all that is asked of them.
_STAND_INS = {"mu": 0.0, "sigma": 1.0}
_STAND_IN_ENDS = {"a": 0.0, "b": math.e}


class SummarisedSource(NamedTuple):
    summary: Summary
    from_data: bool  # False for an earlier summary, which no plan can change
    notes: Sequence[str] = ()


def moments(
    *sources: Data,
    functions: Sequence[str] | str | None = None,
    potential: Any = None,
    support: Any = None,
    discrete: bool = False,
    constants: Mapping[str, float] | None = None,
    column: str | None = None,
    weights: Any = None,
) -> Document:
    """A moment file for all the sources together. Each is a sample, or an earlier result of this function.

    The default is the `classic` set on the whole line. `solve` and `select` take the result.
    """
    plan = SummaryPlan.of(functions, potential=potential, support=support, discrete=discrete, constants=constants)
    parts = {}
    for position, source in enumerate(sources, 1):
        if isinstance(source, Mapping) and isinstance(source.get("moments"), Mapping):
            parts[f"source {position}"] = SummarisedSource(summary_from(source), from_data=False)
        elif is_path(source):
            parts[f"{display_name(source)} ({position})"] = summarise_file(source, plan, Request(column, weights))
        else:
            summary = plan.summarise(as_sample(source, column, weights))
            parts[f"source {position}"] = SummarisedSource(summary, from_data=True)
    return plan.merge(parts)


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

    def templates(self, support: Support) -> list[Expression]:
        """The functions to average. Those of a potential set that are undefined on the support are left out."""
        options, potential = self.options, self.options.potential
        if potential is None:
            return list(dict.fromkeys(options.functions or ()))
        potential.require_known_names(options.constants)
        names = {**support.constants(), **_STAND_INS, **options.constants}
        usable, _ = potential.on(support, names, discrete=bool(options.discrete))
        return [potential.templates[label] for label in usable]

    def streaming(self, request: Request) -> Request:
        """The request, set to sum the functions and the central moments as rows are read, in bounded memory."""
        options = self.options
        templates = options.functions or ()
        if options.potential is not None:
            templates = list(options.potential.templates.values())
        names = {**_STAND_IN_ENDS, **_STAND_INS, **options.constants}
        degree = central_degree(parse(template, names) for template in templates)
        return replace(request, bounded=True, tracked=options.fixed_functions(), degree=degree)

    def summarise(self, sample: Sample) -> Summary:
        sample.require_exact("moments")
        sample.require_rows(1)
        options, discrete = self.options, bool(self.options.discrete)
        if isinstance(options.support, str):
            sample.require_spread()
        support = resolve_support(sample, options.support, discrete) or Support()
        return summarise_sample(sample, self.templates(support), support, discrete, options.constants)

    def merge(self, parts: Mapping[str, SummarisedSource]) -> Document:
        if not parts:
            raise InputError("give at least one sample or moment file.")
        if not self.is_default and not any(part.from_data for part in parts.values()):
            raise InputError("moment files are merged as they are: -f, --potential and --support apply to data only.")
        return summary_document(merge_summaries({name: part.summary for name, part in parts.items()}))


def summarise_file(
    path: Any, plan: SummaryPlan, request: Request, progress: Progress = no_progress
) -> SummarisedSource:
    with open_source(path) as source, located(source.name):
        if is_moment_file(source):
            return SummarisedSource(summary_from(read_moment_file(source, request.dialect)), from_data=False)
        request = plan.streaming(request)
        reading = read_source(source, request, progress)
        sample = next(iter(reading.samples(request).values()))
        return SummarisedSource(plan.summarise(sample), from_data=True, notes=reading.notes)
