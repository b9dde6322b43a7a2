"""Moments by their usual names, such as sd and skewness, and the expected values that they stand for."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.constraints.statements import Bounds, Moment
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError, NoMaximiserError, unknown_name
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import Expression, X, apply
from maxentfit.core.formatting import format_list
from maxentfit.core.solver.problem import Problem, describe_bounds

NAMES = ("mean", "median", "sd", "variance", "skewness", "kurtosis", "excess_kurtosis")
POWERS = {"mean": 1, "sd": 2, "skewness": 3, "kurtosis": 4}  # of (x - mean) / sd
_SHORT_FORMS = {"std": "sd", "var": "variance", "skew": "skewness"}
_NORMAL_KURTOSIS = 3
_SAME_VALUE = 1e-9  # relative, between two ways of stating one statistic
# On the integers the CDF keeps this far from 1/2, so that rounding cannot make the next integer the median.
_CLEAR_OF_HALF = 1e-8
_LEAST_SPREAD = 1e-12  # as a share of the mean; floats then place a quantile to about 1e-4 of the sd
_RARE = 1e-4  # of each tail, which a sample of ordinary size does not reach
_NOTABLE_SHARE = 0.25  # of the kurtosis; an exponential has 14% of its own that far out


class Statistic(NamedTuple):
    bounds: Bounds
    text: str  # as it was stated, for messages


# By the keys of POWERS and "median". A variance is held as an sd, and an excess kurtosis as a kurtosis.
Statistics = Mapping[str, Statistic]


def statistic_name(function: Expression, constants: Collection[str]) -> str | None:
    """None for an ordinary function. The name of a constant stays that constant."""
    if function.op != "name" or function.name in constants:
        return None
    name = function.name.lower()
    name = _SHORT_FORMS.get(name, name)
    return name if name in NAMES else None


def split_named(moments: Sequence[Moment], constants: Collection[str]) -> tuple[Statistics, list[Moment]]:
    """The moments that are stated by name, and the others."""
    statistics: dict[str, Statistic] = {}
    others = []
    for moment in moments:
        name = statistic_name(moment.function, constants)
        if name is None:
            _require_no_misspelt_name(moment.function, constants)
            others.append(moment)
        else:
            _add(statistics, name, moment.bounds, describe_bounds(name, *moment.bounds))
    if statistics.keys() - {"mean", "median"}:
        others = _without_first_powers(others, statistics, constants)
    _require_possible_shape(statistics)
    return statistics, others


def _require_no_misspelt_name(function: Expression, constants: Collection[str]) -> None:
    if function.op == "name" and function.name not in ("x", "a", "b", "mu", "sigma", "pi", "e", *constants):
        raise unknown_name("name", function.name, ("x", *NAMES), "moments")


def _add(statistics: dict[str, Statistic], name: str, bounds: Bounds, text: str) -> None:
    lower, upper = bounds
    if lower > upper:
        raise InfeasibleError(f"infeasible: the lower bound {lower:g} on the {name} is above the upper, {upper:g}.")
    if name in ("sd", "variance") and upper <= 0:
        raise InfeasibleError(
            f"infeasible: {text} is impossible, since a spread is above 0. For one sure value, the MODEL is"
            " 'constant(VALUE)'."
        )
    if name == "variance":
        name, lower, upper = "sd", math.sqrt(max(lower, 0)), math.sqrt(upper)
    if name == "excess_kurtosis":
        name, lower, upper = "kurtosis", lower + _NORMAL_KURTOSIS, upper + _NORMAL_KURTOSIS
    if name in statistics:
        earlier = statistics[name]
        lower, upper = max(lower, earlier.bounds.lower), min(upper, earlier.bounds.upper)
        text = f"{earlier.text} and {text}"
        if math.isclose(lower, upper, rel_tol=_SAME_VALUE):
            upper = lower
        if lower > upper:
            raise InfeasibleError(f"infeasible: {text} conflict: they cannot hold together. Keep one.")
    statistics[name] = Statistic(Bounds(lower, upper), text)


def _without_first_powers(
    moments: Sequence[Moment], statistics: dict[str, Statistic], constants: Collection[str]
) -> list[Moment]:
    """Moves a mean or a variance that is written as an expected value into `statistics`, where it keeps its digits."""
    rest = []
    for moment in sorted(moments, key=lambda moment: moment.function != X):
        function, (lower, upper) = str(moment.function), moment.bounds
        mean, text = exact_value(statistics, "mean"), describe_bounds(f"E[{function}]", lower, upper)
        if function == "x":
            _add(statistics, "mean", moment.bounds, text)
        elif function == "x^2" and mean is not None:
            _add(statistics, "variance", Bounds(lower - mean * mean, upper - mean * mean), text)
        elif function == "(x-mu)^2" and "mu" not in constants:
            _add(statistics, "variance", moment.bounds, text)
        else:
            rest.append(moment)
    return rest


def _require_possible_shape(statistics: Statistics) -> None:
    """Pearson's inequality."""
    if "kurtosis" not in statistics:
        return
    kurtosis, skewness = statistics["kurtosis"], statistics.get("skewness")
    slightest = 0.0 if skewness is None else max(skewness.bounds.lower, -skewness.bounds.upper, 0)
    least = slightest * slightest + 1
    if kurtosis.bounds.upper >= least:
        return
    remedy = "Correct the values."
    if "excess" not in kurtosis.text and kurtosis.bounds.upper + _NORMAL_KURTOSIS >= least:
        remedy = "A normal's kurtosis is 3 here. If yours is 0 for a normal, give it as excess_kurtosis."
    beside = "" if skewness is None else f" with {skewness.text}"
    raise InfeasibleError(
        f"infeasible: {kurtosis.text} is impossible{beside}, since a kurtosis is at least skewness^2 + 1, here"
        f" {least:.6g}. {remedy}"
    )


def exact_value(statistics: Statistics, name: str) -> float | None:
    if name not in statistics or not statistics[name].bounds.is_exact:
        return None
    return statistics[name].bounds.lower


def as_expected_values(statistics: Statistics, discrete: bool, origin: float) -> list[tuple[Moment, str]]:
    """Each with the statement that it stands for. A mean that has no sd beside it is measured from `origin`."""
    found = []
    if statistics.keys() - {"mean", "median"}:
        found = [_standard_power(statistics, name) for name in POWERS if name in statistics]
    elif "mean" in statistics:
        (lower, upper), text = statistics["mean"]
        found = [(Moment(parse(apply("-", X, origin)), Bounds(lower - origin, upper - origin)), text)]
    if "median" in statistics:
        bounds, text = statistics["median"]
        found += [(moment, text) for moment in halves(bounds, discrete)]
    return found


def _standard_power(statistics: Statistics, name: str) -> tuple[Moment, str]:
    """Powers are taken about the mean, so that no digits are lost when that is far from 0."""
    highest = [other for other in POWERS if other in statistics][-1]
    _require_exact(statistics, highest, ("mean",) if highest == "sd" else ("mean", "sd"))
    (bounds, text), mean, spread = statistics[name], statistics["mean"].bounds.lower, statistics["sd"].bounds
    unit = next((end for end in reversed(spread) if 0 < end < math.inf), 1.0)
    if spread.upper < _LEAST_SPREAD * abs(mean):
        raise InputError(
            f"{statistics['sd'].text} is too small beside a mean of {mean:.12g} for floating point. Measure the values"
            " from an origin near the mean."
        )
    if name == "mean":
        bounds = Bounds(0.0, 0.0)
    if name == "sd":
        lower, upper = (end / unit for end in spread)
        bounds, text = Bounds(lower * lower if lower > 0 else -math.inf, upper * upper), f"{text} about {mean:.12g}"
    return Moment(parse(apply("^", apply("/", apply("-", X, mean), unit), POWERS[name])), bounds), text


def _require_exact(statistics: Statistics, name: str, needed: Sequence[str]) -> None:
    lacking = [other for other in needed if exact_value(statistics, other) is None]
    if not lacking:
        return
    how = "one exact value, not bounds" if any(other in statistics for other in lacking) else "that too"
    raise InputError(
        f"{statistics[name].text} is measured from the {format_list(lacking)}. Give {how}, as in"
        f" {format_list([f'{other}=VALUE' for other in lacking])}."
    )


def halves(median: Bounds, discrete: bool) -> list[Moment]:
    """At most half of the probability lies below the median, and at most half above it."""
    below, up_to = median
    if discrete:
        below, up_to = float(np.ceil(below)) - 1, float(np.floor(up_to))
    if below == up_to:
        return [Moment(apply("<=", X, up_to), Bounds(0.5, 0.5))]
    margin = _CLEAR_OF_HALF if discrete else 0.0
    sides = {below: Bounds(-math.inf, 0.5 - margin), up_to: Bounds(0.5 + margin, math.inf)}
    return [Moment(apply("<=", X, place), bounds) for place, bounds in sides.items() if math.isfinite(place)]


def no_maximiser(statistics: Statistics, problem: Problem) -> NoMaximiserError | None:
    """Why these moments alone leave an open tail loose. None where there is more to the problem than them."""
    if problem.basis.prior is not None or problem.support.bounded or len(problem.statements) < len(problem):
        return None
    is_line = math.isinf(problem.support.lower) and math.isinf(problem.support.upper)
    bounded = f"give a finite {option('support')}"
    if "kurtosis" in statistics:
        cause = "a little mass far out can supply the kurtosis"
        remedy = f"Give a lower kurtosis, or {bounded}"
    elif "skewness" in statistics:
        cause = "a little mass far out can supply the skewness"
        remedy = f"Add the kurtosis, or {bounded}"
    elif "sd" in statistics and not is_line:
        cause = "a little mass far out can supply an sd that is this large beside the mean"
        remedy = f"Instead, {bounded}"
    elif "sd" not in statistics:
        cause = "nothing limits the spread"
        remedy = "Add what is missing of the mean and the sd"
        if is_line:
            remedy += f", or for a positive quantity give the mean and {option('support', [0.0, math.inf])}"
    else:
        return None
    stated = format_list([statistic.text for statistic in statistics.values()])
    return NoMaximiserError(
        f"no density has the greatest entropy on {problem.support} with {stated}: there is no maximiser, because"
        f" {cause}. {remedy}."
    )


def far_mass_notes(statistics: Statistics, density: Density) -> list[str]:
    """A kurtosis well above the normal's is met by a small bump far out, and the body stays nearly normal."""
    if "kurtosis" not in statistics:
        return []
    integral = density.form.integral
    x = integral.mesh.rule(parts=2).points.x
    terms = np.where(
        integral.probabilities > 0, integral.probabilities * ((x - density.mean()) / density.std()) ** 4, 0
    )
    share = terms[(x < density.ppf(_RARE)) | (x > density.isf(_RARE))].sum() / terms.sum()
    if share < _NOTABLE_SHARE:
        return []
    return [
        f"{share:.0%} of the kurtosis comes from values that are rarer than 1 in {1 / _RARE:,.0f}, so a sample of"
        " ordinary size will show a lower one."
    ]
