"""The questions that people ask of a model, and their intervals.

A question is put to many models at once. For a named family they are members along its likelihood's profile, and for
any other fit they are draws of the models that its rows leave plausible.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from maxentfit.core.arrays import TINY, Array, bisect, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.sample import Sample
from maxentfit.core.samples.series import allowed_inflation
from maxentfit.core.support import Support
from maxentfit.families.discretise import fine_rule
from maxentfit.fitting.condensed_rows import kept_rows, rows_of
from maxentfit.fitting.named.domain import fixed_support
from maxentfit.fitting.named.intervals import LikelihoodIntervals
from maxentfit.fitting.named.stored import has_likelihood
from maxentfit.inference.nearby import neighbourhood
from maxentfit.inference.plausible import DrawnModels, PlausibleModels, fewest_draws, outer_draws
from maxentfit.inference.wald import has_estimates, plausible_members

_DRAWS = 1999
_UNSEEN = 0.01  # of the probability: with more beyond the rows, an expected value rests on what they do not show
_ACROSS = np.geomspace(1e-9, 0.999, 20)  # shares of a tail
_LEAST_LOG_PROBABILITY, _HALVINGS = -20.0, 9


class ManyModels(Protocol):
    """Each method gives one value for each model."""

    def tail(self, x: float, is_upper: bool) -> Array:
        """P(X > x), or else P(X <= x)."""

    def pdf(self, x: float) -> Array: ...

    def isf(self, tails: Array, near: float) -> Array:
        """`near` is the fitted model's answer."""

    def integral(self, function: Expression, above: float) -> Array:
        """Of the function times the density, beyond this value."""


class Question(NamedTuple):
    """`kind` is cdf, sf, hazard, quantile or expect. It is asked `at` a value, a probability or a function."""

    kind: str
    at: float | Expression
    above: float
    estimate: float

    def answers(self, models: ManyModels, is_mass: bool) -> Array:
        """`is_mass` says that the value at which a hazard is asked has a probability of its own."""
        kind, at, above, estimate = self
        beyond = models.tail(above, True) if above > -math.inf else np.ones(1)
        if isinstance(at, Expression):
            return models.integral(at, above) / beyond
        if kind == "quantile":
            return models.isf((1 - at) * beyond, estimate)
        if kind == "hazard":
            return models.pdf(at) / (models.tail(at, True) + is_mass * models.pdf(at))
        if kind == "cdf" and above == -math.inf:
            return models.tail(at, False)
        passing = models.tail(at, True) / beyond
        return passing if kind == "sf" else 1 - passing

    @property
    def places(self) -> list[float]:
        """The values at which it looks."""
        if isinstance(self.at, Expression):
            return [self.above, *features([self.at], Support()).kinks]
        return [self.above, self.estimate if self.kind == "quantile" else self.at]

    @property
    def is_settled(self) -> bool:
        """Whether the condition alone answers it."""
        return self.kind in ("cdf", "sf", "hazard") and self.places[1] <= self.above


@quiet
def question_intervals(
    model: Distribution, questions: Sequence[Question], level: float
) -> tuple[list[Support | None], list[str]]:
    """An interval for each question, or None; and the notes on those that have none."""
    if isinstance(model, Density) and has_estimates(model):
        return _by_estimates(model, questions, level), []
    if not isinstance(model, Density) or not model.weight or not (has_likelihood(model) or _rows_behind(model)):
        return [None] * len(questions), [
            f"The model has no record of a sample with a density, so {option('level')} can give no interval."
        ]
    found: dict[Question, Support | None] = {
        question: Support(question.estimate, question.estimate) for question in questions if question.is_settled
    }
    if has_likelihood(model):
        profile = LikelihoodIntervals(model, level)
        for question in questions:
            if question not in found and _is_in_the_family(question, profile.threshold):
                found[question] = _by_profile(profile, question)
    others = [question for question in questions if question not in found]
    found.update(zip(others, _by_draws(model, others, level) if others else ()))
    intervals = [_holding(found[question], question.estimate) for question in questions]
    notes = []
    if any(interval is None and math.isfinite(question.estimate) for interval, question in zip(intervals, questions)):
        remedy = "" if has_likelihood(model) else f" A fit with {option('family')} reaches further."
        notes.append(f"Some answers have no interval, since the rows say nothing of where they are asked.{remedy}")
    if model.hinges and model.selection is not None and any(question.kind == "hazard" for question in others):
        notes.append(
            "A spline smooths over detail that the rows cannot show, so the interval of a hazard may be too narrow near"
            " a sharp peak or dip."
        )
    return intervals, notes


def _by_estimates(model: Density, questions: Sequence[Question], level: float) -> list[Support | None]:
    members = plausible_members(model, 2 * max(_DRAWS, fewest_draws(level)))
    found: list[Support | None] = []
    for question in questions:
        ends = Support(question.estimate, question.estimate)
        if not question.is_settled:
            ends = _outer_answers(question.answers(members, _is_mass(model, question)), level)
        is_whole = model.discrete and question.kind == "quantile"
        found.append(_holding(Support(*(np.ceil(ends) + 0.0).tolist()) if is_whole else ends, question.estimate))
    return found


def _outer_answers(answers: Array, level: float) -> Support:
    """An answer that a model cannot give counts as beyond both ends."""
    lowest, highest = (np.where(np.isnan(answers), end, answers) for end in (-np.inf, np.inf))
    return Support(*map(float, outer_draws(lowest, highest, level)))


def _holding(interval: Support | None, estimate: float) -> Support | None:
    if interval is None or np.isnan([*interval, estimate]).any():
        return None
    return Support(min(interval.lower, estimate), max(interval.upper, estimate))


def _is_mass(model: Distribution, question: Question) -> bool:
    return question.kind == "hazard" and bool(model.pmf(question.places[1]) > 0)


def _is_in_the_family(question: Question, threshold: float) -> bool:
    """A Pareto tail's likelihood knows nothing of the shape below its threshold."""
    if question.kind == "expect" or question.above > -math.inf:
        return question.above >= threshold
    return question.places[1] > threshold


def _by_profile(profile: LikelihoodIntervals, question: Question) -> Support | None:
    model, (kind, at, above, estimate) = profile.model, question
    if kind == "quantile" and not isinstance(at, Expression):
        return profile.upper_quantile(1 - at, above) if 0 < at < 1 else None
    is_probability, is_mass = kind in ("cdf", "sf"), _is_mass(model, question)
    if is_probability and estimate in (0, 1) and above == -math.inf:
        return _beyond_an_estimated_end(profile, question)
    if not math.isfinite(estimate) or (kind != "expect" and estimate == 0) or (is_probability and estimate == 1):
        return None

    def answers(points: Array) -> Array:
        found = question.answers(profile.models(points), is_mass)
        # A probability or a hazard may be uncertain by powers of ten, so the search goes by its logarithm.
        return found if kind == "expect" else np.log(found + TINY) - is_probability * np.log(1 - found + TINY)

    ends = np.array(profile.interval(answers, estimate if kind == "expect" else None))
    if kind != "expect":
        ends = 1 / (1 + np.exp(-ends)) if is_probability else np.exp(ends)
    return Support(*np.where(np.abs(ends) < 10 * TINY, 0, ends).tolist())


def _beyond_an_estimated_end(profile: LikelihoodIntervals, question: Question) -> Support:
    """The likelihood shows no slope there, so this seeks the probability whose quantile may reach the value."""
    x, estimate = question.places[1], question.estimate
    is_upper, ends = (question.kind == "sf") == (estimate == 0), fixed_support(profile.spec).intersect(profile.spec.cut)

    def reaches(log_probability: Array) -> bool:
        probability = math.exp(log_probability)
        interval = profile.upper_quantile(probability if is_upper else 1 - probability)
        return interval is not None and (interval.upper > x if is_upper else interval.lower <= x)

    most = 0.0
    if ends.lower < x < ends.upper and reaches(np.array(_LEAST_LOG_PROBABILITY)):
        most = math.exp(bisect(reaches, _LEAST_LOG_PROBABILITY, math.log(0.5), _HALVINGS)[1])
    return Support(0, most) if estimate == 0 else Support(1 - most, 1)


def _rows_behind(model: Density) -> Sample | None:
    """Exact rows need not be kept, since those that the model expects have nearly the same likelihood."""
    data = model.data or {}
    if data.get("censored") or data.get("entered") or data.get("weight_kind") == "sampling":
        return kept_rows(model)
    if not data.get("n"):
        return None
    x, shares = fine_rule(model)
    return rows_of(x, shares * data["n"] / allowed_inflation(data.get("series")))


def _by_draws(model: Density, questions: Sequence[Question], level: float) -> list[Support | None]:
    rows = _rows_behind(model)
    if rows is None:
        return [None] * len(questions)
    marks = np.array([place for question in questions for place in question.places])
    is_chosen = model.selection is not None or has_likelihood(model)
    plausible = PlausibleModels(model, neighbourhood(model), rows, marks[np.isfinite(marks)], reshaped=is_chosen)
    tilts = plausible.draw(max(_DRAWS, fewest_draws(level)), np.random.default_rng(0), model_is_maximum=False)
    drawn = DrawnModels(plausible, tilts)
    intervals: list[Support | None] = []
    for question in questions:
        ends = _outer_answers(question.answers(drawn, _is_mass(model, question)), level)
        intervals.append(ends if _is_within_sight(model, question, plausible.seen, is_chosen) else None)
    return intervals


def _is_within_sight(model: Density, question: Question, seen: Support, is_chosen: bool) -> bool:
    """Beyond `seen` the rows give only a count. Beyond an end that the fit chose, every draw ends too."""
    _, at, above, _ = question
    if isinstance(at, Expression):
        below, beyond = model.cdf(seen.lower) - model.cdf(above), model.sf(seen.upper)
        sides = [(below, model.ppf(model.cdf(seen.lower) * _ACROSS)), (beyond, model.isf(beyond * _ACROSS))]
        return all(share <= _UNSEEN * model.sf(above) or np.ptp(evaluate(at, x)) == 0 for share, x in sides)
    x, (lower, upper) = question.places[1], model.support()
    is_given = not is_chosen or isinstance((model.selection or {}).get("options", {}).get("support"), list)
    is_past_an_end = (x <= lower != 0 and not model.pmf(x)) or x >= upper != 0
    return seen.lower <= x <= seen.upper and not -math.inf < above < seen.lower and (is_given or not is_past_an_end)
