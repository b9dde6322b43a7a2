"""Any model of one variable as one expression, which gives its density at every x."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, distinct, quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.analysis import features
from maxentfit.core.expressions.evaluate import evaluate, logarithm
from maxentfit.core.expressions.hinge_sum import HingeSum
from maxentfit.core.expressions.parser import parse
from maxentfit.core.expressions.tree import COMPARISONS, Expression, X, apply, number
from maxentfit.core.support import Support
from maxentfit.families.named import Named
from maxentfit.families.truncated import Truncated
from maxentfit.report.export.nodes import flat, values_of, weighted_sum

_Term = tuple[float, Expression]
_CENTRAL_LEVELS = np.linspace(0.1, 0.9, 9)
_SAME_VALUE = 1e-3  # at an end, a formula is either right or quite wrong


class _Exponential(NamedTuple):
    """prior * exp(constant + sum of weight * function) on a support."""

    support: Support
    constant: float
    terms: list[_Term]
    prior: Expression | None


class _Summand(NamedTuple):
    """exp(sum of logs) where the tests hold, and 0 elsewhere."""

    tests: tuple[Expression, ...] = ()
    logs: tuple[Expression, ...] = ()


class DensityFormula(NamedTuple):
    """`points` gives the value at each atom, and wherever `smooth` is undefined though the density is not."""

    points: dict[float, float]
    tests: list[Expression]
    smooth: Expression | None
    breaks: Array  # where the density is not smooth

    def expression(self, has_infinity: bool, has_missing: bool) -> Expression:
        branches: list[Expression | float] = [apply("missing", X), math.nan] if has_missing else []
        for x, value in sorted(self.points.items()):
            if has_infinity or math.isfinite(x):
                branches += [apply("==", X, x), value]
        if self.smooth is not None and not self.tests:
            return apply("cases", *branches, self.smooth) if branches else self.smooth
        if self.smooth is not None:
            branches += [flat("and", self.tests), self.smooth]
        return apply("cases", *branches, 0)


@quiet
def density_formula(model: Distribution) -> DensityFormula:
    points = {atom.x: atom.p for atom in model.atoms}
    if model.discrete and isinstance(model, Named) and model.pdf(model.median()) == 1:
        points = {model.median(): 1.0}  # such as a binomial with p = 1, whose multiplier is infinite
        form = None
    else:
        form = _exponential(model)
    if form is None:
        return DensityFormula(points, [], None, np.array(list(points)))

    summands = [_Summand()] if form.prior is None else _summands(form.prior)
    pieces = [_piece(form, summand) for summand in summands]
    functions = [function for _, function in form.terms]
    found = features([*functions, *(part for each in summands for part in (*each.tests, *each.logs))], form.support)
    inner_ends = [end for each in summands for test in each.tests if _is_bound(test) for end in _ends_of(test)]
    suspects = distinct(np.array([*form.support, *found.singularities, *inner_ends]))
    suspects = suspects[np.isfinite(suspects) & form.support.contains(suspects)]
    if model.discrete:
        suspects = suspects[suspects == np.floor(suspects)]

    bare = flat("sum", [_only_where(tests, value) for tests, value in pieces])
    truths = model.pdf(suspects)
    is_right = np.isclose(values_of(bare, suspects, has_infinity=False), truths, rtol=_SAME_VALUE, atol=0)
    wrong = dict(zip(suspects[~is_right].tolist(), truths[~is_right].tolist()))
    points = {**{x: value for x, value in wrong.items() if value or x not in form.support}, **points}

    tests = [
        apply(strict if end in wrong else f"{strict}=", X, end)
        for end, strict in zip(form.support, "><")
        if math.isfinite(end)
    ]
    if model.discrete:
        tests.append(apply("whole", X))
    smooth = flat("sum", [_only_where(tests, apply("or_zero", value)) for tests, value in pieces])
    return DensityFormula(points, tests, smooth, distinct(np.array([*suspects, *found.kinks, *points])))


def _exponential(model: Distribution) -> _Exponential | None:
    """The part between the atoms, if there is one."""
    if isinstance(model, Density):
        if not model.weight:
            return None
        form = model.form  # its powers of x are centred where they would cancel
        constant = math.log(model.weight) - form.integral.log_total
        return _Exponential(model.bounds, constant, _terms(form.multipliers, form.basis.functions), model.prior)
    if isinstance(model, Truncated):
        whole = _exponential(model.parent)
        if whole is None:
            return None
        support = Support(max(whole.support.lower, model.bounds.lower), min(whole.support.upper, model.bounds.upper))
        return whole._replace(support=support, constant=whole.constant - math.log(model.mass))
    if not isinstance(model, Named):
        raise InputError("this model has no formula, so it cannot be exported. Fit a sample of its draws instead.")
    formula, constant = model.formula(), 0.0
    if not model.family.parts:  # a mixture's formula is normalised already
        x = model.ppf(_CENTRAL_LEVELS)
        gaps = model.logpdf(x) - evaluate(logarithm(formula.kernel()), x)
        if not np.isfinite(gaps).any():
            raise InputError(f"{model} is too extreme for its formula to be worked out. Check its parameters.")
        constant = float(np.median(gaps[np.isfinite(gaps)]))
    return _Exponential(model.bounds, constant, _terms(formula.multipliers, formula.functions), formula.prior)


def _terms(multipliers: Array, functions: Sequence[Expression]) -> list[_Term]:
    return [(-multiplier, function) for multiplier, function in zip(multipliers.tolist(), functions) if multiplier]


def _summands(prior: Expression) -> list[_Summand]:
    """A mixture is a sum of exponentials. Its logarithm would need ln(0), which not every language has."""
    if prior.op in COMPARISONS:
        return [_Summand(tests=(prior,))]
    if prior == number(0):
        return []
    log = logarithm(prior)
    if prior.op == "+" and log.op == "logaddexp":
        return [summand for part in prior.args for summand in _summands(part)]
    if prior.op == "*" and log.op == "+":
        left, right = map(_summands, prior.args)
        if min(len(left), len(right)) <= 1:
            return [_Summand(one.tests + other.tests, one.logs + other.logs) for one in left for other in right]
    return [_Summand(logs=(parse(log),))]


def _piece(form: _Exponential, summand: _Summand) -> tuple[list[Expression], Expression]:
    terms = [*form.terms, *(term for log in summand.logs for term in _opened(1.0, log))]
    value = apply("exp", _linear_form([(form.constant, number(1)), *terms]))
    for test in summand.tests:
        value = _given(test, value)
    return list(map(_tidied, summand.tests)), value


def _only_where(tests: Sequence[Expression], value: Expression) -> Expression:
    return apply("when", flat("and", tests), value) if tests else value


def _opened(weight: float, node: Expression) -> Iterator[_Term]:
    """The terms of a sum. A shift of x stays whole, since its halves may be far greater than it is."""
    if node.op in ("+", "-") and X not in node.args:
        yield from _opened(weight, node.args[0])
        yield from _opened(weight if node.op == "+" else -weight, node.args[1])
    elif node.op == "neg":
        yield from _opened(-weight, node.args[0])
    elif node.op == "*" and node.args[0].is_number:
        yield weight * node.args[0].value, node.args[1]
    elif node.op == "*" and node.args[1].is_number:
        yield weight * node.args[1].value, node.args[0]
    else:
        yield weight, node


def _linear_form(terms: Sequence[_Term]) -> Expression:
    """Hinges of one argument become one spline, and terms that share a test, as in a spliced tail, one branch."""
    constants, others = [], []
    hinges: dict[Expression, list[_Term]] = defaultdict(list)
    branches: dict[Expression, list[_Term]] = defaultdict(list)
    for weight, function in terms:
        if function.is_number:
            constants.append(weight * function.value)
        elif function.op == "hinge":
            hinges[function.args[0]].append((weight, function))
        elif function.op == "*" and function.args[0].op in COMPARISONS:
            branches[function.args[0]].append((weight, function.args[1]))
        else:
            others.append((weight, function))
    others += [(1.0, spline_of(group)) for group in hinges.values()]
    others += [(1.0, apply("when", test, _given(test, _linear_form(group)))) for test, group in branches.items()]
    return weighted_sum([(math.fsum(constants), None), *others])


def spline_of(hinges: Sequence[_Term]) -> Expression:
    """It is 0 below the first knot, and a line above the last."""
    weights, functions = zip(*hinges)
    cubic = HingeSum(functions, np.array(weights))
    rows = list(zip(cubic.breaks, cubic.constant, cubic.linear, cubic.square, cubic.cube))
    rows.append((cubic.breaks[-1], cubic(cubic.breaks[-1:])[0], cubic.last_slope, 0, 0))
    return apply("spline", functions[0].args[0], *(apply("row", *row) for row in rows))


def _is_bound(test: Expression) -> bool:
    return test.op in ("<", "<=", ">", ">=") and test.args[0] == X and test.args[1].is_number


def _ends_of(test: Expression) -> list[float]:
    """A mixture's formula holds each part one float inside its own end, where the part may yet have a density."""
    tidy = _tidied(test)
    bound = tidy.args[1].value
    if tidy != test or bound == 0:
        return [bound]
    return [bound, bound - math.ulp(bound) if ">" in test.op else bound + math.ulp(bound)]


def _given(test: Expression, value: Expression) -> Expression:
    """Where x is known to be above c, max(x, c) is x."""
    if not _is_bound(test):
        return value
    return value.substituted({apply("max" if ">" in test.op else "min", *test.args): X})


def _tidied(test: Expression) -> Expression:
    """x >= 1.0000000000000002 is x > 1, which a spreadsheet can hold."""
    if not _is_bound(test) or "=" not in test.op:
        return test
    bound = test.args[1].value
    beyond = 0.0 if abs(bound) == TINY else float(f"{bound:.15g}")
    step_inwards = bound - beyond if ">" in test.op else beyond - bound
    return apply(test.op[0], X, beyond) if 0 < step_inwards <= max(math.ulp(beyond), TINY) else test
