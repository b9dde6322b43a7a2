"""What is known of a fit once it has been tested and ranked, and the verdict on it in plain words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.errors import require_range
from maxentfit.core.formatting import format_list
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.series import series_notes
from maxentfit.inference.ranking import CLEARLY_WORSE, MAXENT
from maxentfit.report.charts.chart import LINEAR
from maxentfit.report.charts.samples import sample_cdf
from maxentfit.report.pages.remarks import doubts_among
from maxentfit.report.terminal.models import shown_quantiles
from maxentfit.report.terminal.style import digits_for

DOUBTFUL, REJECTED = 0.05, 0.01  # p-values
# With fewer replicates no p-value could fall below REJECTED, and the worst model would only be doubted.
_FEWEST_REPLICATES = 100
_CLOSE = 0.02  # the greatest gap between two CDFs that is still of little practical account
_FEW_ROWS = 30  # with fewer, the tests accept nearly any model
_AS_GOOD = 2.0  # in BIC
_RIVALS_NAMED = 3


class FitReview(NamedTuple):
    """`tests` and `ranking` are the results of `gof` and `rank`. `missing` gives the reason for each part not found.

    The model has its intervals, and `ranked` holds the model of each row of the ranking, as fitted to `ranked_rows`.
    """

    model: Density
    sample: Sample
    missing: Mapping[str, str]
    tests: Document | None = None
    ranking: Document | None = None
    ranked: Sequence[Distribution] = ()
    ranked_rows: Sample | None = None

    @property
    def notes(self) -> list[str]:
        """Those on the model and on its rows. The tests and the ranking have more, on their own methods."""
        reading = [f"In the file, {note}." for note in self.sample.reading_notes]
        return list(dict.fromkeys([*reading, *self.model.notes, *series_notes(self.sample.series)]))


class PlainVerdict(NamedTuple):
    """`word` is for a badge."""

    tone: Literal["pass", "warn", "fail", "unchecked"]
    word: str
    headline: str
    reasons: Sequence[str]


def require_replicates(count: int) -> None:
    require_range(f"with {option('report')}, {option('bootstrap')}", count, _FEWEST_REPLICATES, limits.REPLICATES)


def own_spec(model: Density) -> str | None:
    """The family as it was asked for, if one was."""
    return model.family.get("spec") if model.family else None


def own_row(model: Density, ranking: Document) -> Mapping[str, Any] | None:
    """The row of the ranking that is this model, if one is."""
    if model.family and "lmoments" in model.family:  # the ranking is by maximum likelihood
        return None
    is_default = model.selection is not None and model.selection["method"] == "auto" and "tail" not in model.extras
    for row in ranking.ranking:
        if row["name"] != MAXENT and row["spec"] == own_spec(model):
            return row
        if row["name"] == MAXENT and is_default and list(row["parameters"]) == model.functions:
            return row
    return None


def verdict_on(review: FitReview, name: str) -> PlainVerdict:
    """`name` says which rows, as in "the values of amount"."""
    model, tests = review.model, review.tests
    subject = _subject(model)
    if not model.weight:
        reason = "The model is the share of the rows at each value, so there is nothing to test."
        return PlainVerdict("unchecked", "untested", f"The model of {name} has point masses only", [reason])
    reasons = [_range_sentence(model), *_rival_sentences(review)]
    if tests is None:
        headline = f"{subject} was fitted to {name}, but could not be tested"
        return PlainVerdict("unchecked", "untested", headline, [review.missing["tests"], *reasons])

    verdict = tested_verdict(tests, subject, name, reasons, review.notes, _censored_gap(model, review.sample))
    if verdict.word.startswith("fits") and _better_row(review) is not None:
        return PlainVerdict("warn", "beaten", f"{subject} fits {name}, but another model fits better", verdict.reasons)
    return verdict


def _censored_gap(model: Density, sample: Sample) -> float:
    """From Turnbull's estimate, as charted. The tests fill in censored rows by the model, which shrinks their gap."""
    if sample.is_binned or not (sample.censored or sample.is_windowed):
        return 0.0
    return float(np.abs(sample_cdf(sample, model, LINEAR).less(model)).max(initial=0))


def tested_verdict(
    tests: Document, subject: str, name: str, more: Sequence[str], notes: Sequence[str], least_gap: float = 0.0
) -> PlainVerdict:
    """The Anderson-Darling test decides, as it does for `gof`, and the others can only raise a doubt."""
    p_value, gap = tests.statistics["ad"]["p_value"], max(tests.statistics["ks"]["value"], least_gap)
    reasons = [_test_sentence(p_value, gap, tests.replicates), *more]
    if tests.outside:
        reasons[0] = f"{tests.outside:,} of the values are impossible under the model."
    if p_value < REJECTED and (gap > _CLOSE or tests.outside):
        return PlainVerdict("fail", "poor", f"{subject} does not fit {name}", reasons)
    if p_value < REJECTED:
        return PlainVerdict("warn", "close", f"{subject} is close to {name}, but not exact", reasons)
    if p_value < DOUBTFUL:
        return PlainVerdict("warn", "doubtful", f"{subject} may not fit {name}", reasons)
    if any(test["p_value"] < REJECTED for test in tests.statistics.values()):
        reasons.insert(1, f"Another of the tests below does reject the model, with p under {REJECTED:g}.")
        return PlainVerdict("warn", "doubtful", f"{subject} may not fit {name}", reasons)
    if tests.n < _FEW_ROWS:
        return PlainVerdict(
            "warn", "few rows", f"{subject} fits {name}, but so few rows would fit many models", reasons
        )
    return passing_verdict(f"{subject} fits {name}", reasons, notes)


def passing_verdict(headline: str, reasons: Sequence[str], notes: Sequence[str]) -> PlainVerdict:
    if not doubts_among(notes):
        return PlainVerdict("pass", "fits", headline, reasons)
    count = "a note" if len(notes) == 1 else f"{len(notes)} notes"
    return PlainVerdict("warn", "fits, with notes", f"{headline}, with {count} to read", reasons)


def _subject(model: Density) -> str:
    if "tail" in model.extras:
        return "A smooth curve with a Pareto tail"
    family = model.family
    if family and "parts" in family:
        return f"The mixture {own_spec(model)}"
    kind = "A formula on the integers" if model.discrete else "A smooth curve"
    if family:
        kind = f"The {'truncated ' if family.get('truncated') else ''}{family['name'].replace('_', ' ')} distribution"
    return f"{kind} with {'a point mass' if len(model.atoms) == 1 else 'point masses'}" if model.atoms else kind


def _test_sentence(p_value: float, gap: float, replicates: int) -> str:
    distance = (
        f"The model's cumulative probabilities are up to {_in_prose(100 * gap, 2)} percentage points from the data's"
    )
    if p_value >= DOUBTFUL:
        finding = "which chance can explain"
    else:
        finding = "which is more than chance explains" if p_value < REJECTED else "which chance seldom explains"
    is_least = replicates and p_value <= 1 / (replicates + 1)
    return f"{distance}, a misfit {finding} (Anderson-Darling test, p {'≤' if is_least else '='} {p_value:.2g})."


def _range_sentence(model: Density) -> str:
    quantiles = shown_quantiles(model, [0.05, 0.5, 0.95])
    low, median, high = (_in_prose(value, digits_for(quantiles) - 2) for value in quantiles)
    if low == high:
        return f"By the model, at least nine values in ten are {median}."
    share = "at least nine" if model.pmf(quantiles[::2]).any() else "nine"
    return f"By the model, the median is {median}, and {share} values in ten lie from {low} to {high}."


def _in_prose(value: float, digits: int) -> str:
    """32,880 and not 3.288e+04."""
    return f"{float(f'{value:.{digits}g}') + 0.0:,.15g}" if math.isfinite(value) else "infinity"


def _better_row(review: FitReview) -> Mapping[str, Any] | None:
    own = None if review.ranking is None else own_row(review.model, review.ranking)
    if review.ranking is None or own is None:
        return None
    best: Mapping[str, Any] = review.ranking.ranking[0]
    is_default_fit = own["name"] == MAXENT  # which aims to predict, and which BIC charges for every knot
    return best if not is_default_fit and own["bic"] - best["bic"] > CLEARLY_WORSE else None


def _rival_sentences(review: FitReview) -> list[str]:
    if review.ranking is None or not review.ranking.ranking:
        return []
    rows, own = review.ranking.ranking, own_row(review.model, review.ranking)
    better = _better_row(review)
    if better is not None and own is not None:
        rival = f"The default fit, without {option('family')}," if better["name"] == MAXENT else better["spec"]
        return [f"{rival} describes the data clearly better, by {own['bic'] - better['bic']:.0f} points of BIC."]
    family = review.model.family["name"] if review.model.family else None
    others = [row for row in rows if row["name"] != MAXENT and row is not own]
    if not others:
        return []
    if own is None:
        return [f"The best of the named families is {others[0]['spec']}."]
    near = [row for row in others if row["spec"] != family and row["bic"] < own["bic"] + _AS_GOOD]
    if not near:
        return [f"No {'other' if family else 'named'} family that was tried does as well."]
    if near[0]["bic"] < own["bic"] - CLEARLY_WORSE:
        best = near[0]["spec"]
        return [f"For its number of parameters, {best} does better. To fit it, give {option('family', best)}."]
    rivals = format_list([row["spec"] for row in near[:_RIVALS_NAMED]])
    return [f"By BIC, {rivals} would do about as well or better, and may give other far quantiles."]
