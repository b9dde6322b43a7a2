"""moments: summarise samples, and merge summaries."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from maxentfit.api.fit import fit_options
from maxentfit.api.inputs import Data, as_sample, is_path
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.polynomials import coefficients
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.parallel import Progress, no_progress
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.io.config import located
from maxentfit.io.moment_files import is_moment_file, read_moment_file, summary_document, summary_from
from maxentfit.io.tables.samples import Request, read_source
from maxentfit.io.text import display_name, open_source
from maxentfit.selection.moments.summary import Summary, merge_summaries, summarise_sample
from maxentfit.selection.options import FitOptions
from maxentfit.selection.supports import resolve_support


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
    plan = SummaryPlan.of(functions, potential, support, discrete, constants)
    parts = {}
    for position, source in enumerate(sources, 1):
        if isinstance(source, Mapping) and isinstance(source.get("moments"), Mapping):
            parts[f"source {position}"] = summary_from(source), False
        elif is_path(source):
            parts[f"{display_name(source)} ({position})"] = summarise_file(source, plan, Request(column, weights))[:2]
        else:
            parts[f"source {position}"] = plan.summarise(as_sample(source, column, weights)), True
    return plan.merge(parts)


@dataclass(frozen=True)
class SummaryPlan:
    """What to summarise. It depends on no shard's data, so that shards summarised apart can be merged."""

    options: FitOptions
    is_default: bool

    @classmethod
    def of(cls, functions: Any, potential: Any, support: Any, discrete: bool, constants: Any) -> SummaryPlan:
        is_default = functions is None and potential is None
        options = fit_options(
            functions,
            support,
            potential="classic" if is_default else potential,
            discrete=discrete,
            constants=constants,
        )
        return cls(options, is_default and support is None and not discrete and not constants)

    def templates(self, support: Support) -> list[Expression]:
        options = self.options
        if options.potential is None:
            return list(dict.fromkeys(options.functions or ()))
        options.potential.require_known_names(options.constants)
        names = {**support.constants(), "mu": 0.0, "sigma": 1.0, **options.constants}
        return [
            options.potential.templates[label]
            for label in options.potential.on(support, names, discrete=bool(options.discrete))[0]
        ]

    def tracked(self) -> tuple[list[Expression], int]:
        """The functions to sum as rows are read, and the highest central moment that the others need."""
        options = self.options
        templates = options.functions or (options.potential.templates.values() if options.potential else ())
        stand_ins = {"a": 0.0, "b": math.e, "mu": 0.0, "sigma": 1.0, **options.constants}
        degrees = [len(coefficients(parse(template, stand_ins)) or ()) - 1 for template in templates]
        return options.fixed_functions(), max([2, *degrees])

    def summarise(self, sample: Sample) -> Summary:
        sample.require_exact("moments")
        sample.require_rows(1)
        options, discrete = self.options, bool(self.options.discrete)
        if isinstance(options.support, str):
            sample.require_spread()
        support = resolve_support(sample, options.support, discrete) or Support()
        return summarise_sample(sample, self.templates(support), support, discrete, options.constants)

    def merge(self, parts: Mapping[str, tuple[Summary, bool]]) -> Document:
        """Each part says whether it was summarised here, by this plan."""
        if not parts:
            raise InputError("give at least one sample or moment file.")
        if not self.is_default and not any(here for _, here in parts.values()):
            raise InputError("moment files are merged as they are: -f, --potential and --support apply to data only.")
        return summary_document(merge_summaries({name: summary for name, (summary, _) in parts.items()}))


def summarise_file(
    path: Any, plan: SummaryPlan, request: Request, progress: Progress = no_progress
) -> tuple[Summary, bool, list[str]]:
    with open_source(path) as source, located(source.name):
        if is_moment_file(source):
            return summary_from(read_moment_file(source, request.dialect)), False, []
        tracked, degree = plan.tracked()
        request = replace(request, bounded=True, tracked=tracked, degree=degree)
        reading = read_source(source, request, progress)
        return plan.summarise(next(iter(reading.samples(request).values()))), True, reading.notes
