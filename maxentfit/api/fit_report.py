"""fit's `report`: test the model, rank its rivals, and write one page of it all."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from maxentfit.api.gof import gof
from maxentfit.api.rank import rank_sample, ranking_document
from maxentfit.core.caller import option
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.document import Document
from maxentfit.core.errors import MaxentError
from maxentfit.core.parallel import Workers
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.sample import Sample
from maxentfit.core.writing import FilePath, write_atomically
from maxentfit.fitting.named.refit import refitter
from maxentfit.inference.ranking import Ranking
from maxentfit.report.pages.fit_page import bundle_page, fit_page, review_section
from maxentfit.report.pages.review import DOUBTFUL, REJECTED, FitReview, PlainVerdict, own_spec, require_replicates

_MOST_REVIEWED = 50  # models of a bundle; each takes as long as `rank`, and adds about 100 KB
_USUAL_REPLICATES, _FIRST_REPLICATES = 999, 199


class ReviewPlan(NamedTuple):
    """How a fit is reviewed. `add_intervals` does what `intervals=True` would have done."""

    add_intervals: Callable[[Density, Sample], Density]
    replicates: int
    seed: int


def write_fit_report(path: FilePath, model: Density, sample: Sample, plan: ReviewPlan, workers: Workers) -> None:
    write_atomically(path, fit_page(_review(model, sample, plan, workers)))


def write_bundle_report(
    path: FilePath, bundle: Bundle, samples: Mapping[str, Sample], plan: ReviewPlan, workers: Workers
) -> None:
    largest = set(sorted(bundle, key=lambda name: -samples[name].n)[:_MOST_REVIEWED])
    names = [name for name in bundle if name in largest]
    kind = "the group" if bundle.by else "the values of"
    tasks = [(f"{kind} {name}", bundle[name], samples[name], plan) for name in names]
    write_atomically(path, bundle_page(bundle, dict(zip(names, workers.map("Reviewing", _section, tasks)))))


def _section(subject: str, model: Density, sample: Sample, plan: ReviewPlan) -> tuple[PlainVerdict, str]:
    return review_section(_review(model, sample, plan, Workers()), subject)


def _review(model: Density, sample: Sample, plan: ReviewPlan, workers: Workers) -> FitReview:
    """The fit stands without any one of these parts, so a part that fails leaves its reason in its place."""
    require_replicates(plan.replicates)
    missing: dict[str, str] = {}

    @contextlib.contextmanager
    def part(name: str, lack: str) -> Iterator[None]:
        try:
            yield
        except MaxentError as error:
            missing[name] = f"{lack}: {error}"

    review = FitReview(model, sample, missing)
    if not model.weight:
        return review
    with part("tests", "The tests could not be run"):
        review = review._replace(tests=_tests(model, sample, plan, workers))
    with part("ranking", "The families could not be ranked"):
        ranking = _ranking(model, sample)
        review = review._replace(
            ranking=ranking_document(ranking, "bic", "mle"),
            ranked=[entry.model for entry in ranking.models],
            ranked_rows=ranking.sample,
        )
    if "intervals" not in model.extras:
        with part("intervals", "No intervals could be found"):
            review = review._replace(model=plan.add_intervals(model, sample))
    return review


def _tests(model: Density, sample: Sample, plan: ReviewPlan, workers: Workers) -> Document:
    """Where each replicate takes a whole fit, the first few are enough unless the verdict is close."""
    refit = refitter(model, Account(sample, [atom.x for atom in model.atoms]))
    if plan.replicates == _USUAL_REPLICATES and refit is not None and refit.nearby_members(sample) is None:
        tests = gof(sample, model, _FIRST_REPLICATES, seed=plan.seed, workers=workers)
        if not REJECTED <= tests.statistics["ad"]["p_value"] <= 2 * DOUBTFUL:
            tests.notes.append(
                f"Each replicate takes a whole fit, so the tests stopped at {_FIRST_REPLICATES}, where the verdict was"
                f" clear. For more, give {option('bootstrap', 1999)}."
            )
            return tests
    return gof(sample, model, plan.replicates, seed=plan.seed, workers=workers)


def _ranking(model: Density, sample: Sample) -> Ranking:
    """The usual ranking, with the model's own family added if that is not among the usual ones."""
    ranking = rank_sample(sample, None, "bic", "mle")
    labels = [entry.label for entry in ranking.models]
    own = own_spec(model)
    if own is None or own in labels:
        return ranking
    again = rank_sample(sample, [own, *labels], "bic", "mle")
    return replace(again, left_out=[*again.left_out, *ranking.left_out])
