"""Fuzz the expression parser, and the solver behind it, with Hypothesis.

python benchmarks/fuzz_expressions.py [--examples N] [--seed S]

Any text must give values or one of our own errors. A well-formed expression must give the values that NumPy gives.
The tests run each property on a few examples.
"""

import argparse
import contextlib
import json
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from hypothesis import HealthCheck, assume, given, seed, settings
from hypothesis import strategies as st

import maxentfit
from maxentfit.core.expressions.evaluate import evaluate
from maxentfit.core.expressions.functions import ARITY
from maxentfit.core.expressions.parser import parse, read_number

POINTS = np.array([-2.7, -0.31, 0.23, 0.77, 1.9, 6.1])
GRID = (np.arange(200_000) + 0.5) / 200_000 * 3  # midpoints on [0, 3]
GRID_ERROR = 2e-3  # of a midpoint sum over a bounded function with many steps
SUPPORTS = [(0, 1), (-2, 3), (0, math.inf), (-math.inf, math.inf), (1e6, 1e6 + 1)]
SOLVED_SHARE = 10  # a solve costs far more than a parse, so it gets one example in so many

FUNCTIONS = {
    "ln": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "tanh": np.tanh,
    "floor": np.floor,
    "sign": np.sign,
    "-": np.negative,
}
OPERATORS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "**": np.power,
    "<=": lambda left, right: np.where(np.isnan(left + right), np.nan, left <= right),
}
PAIR_FUNCTIONS = {"min": np.minimum, "max": np.maximum, "mod": np.mod}


class Formula(NamedTuple):
    """An expression as text for the parser, and as code that does not use it."""

    text: str
    code: Callable

    def __repr__(self):
        return self.text

    def at(self, x):
        with np.errstate(all="ignore"):
            return self.code(x)


def constant(value):
    return Formula(f"({value!r})", lambda x: np.full(len(x), float(value)))


def called(name, inner):
    return Formula(f"({name}({inner.text}))", lambda x: FUNCTIONS[name](inner.code(x)))


def joined(left, symbol, right):
    return Formula(f"({left.text}{symbol}{right.text})", lambda x: OPERATORS[symbol](left.code(x), right.code(x)))


def paired(name, left, right):
    return Formula(f"{name}({left.text}, {right.text})", lambda x: PAIR_FUNCTIONS[name](left.code(x), right.code(x)))


def compounds(inner):
    return (
        st.builds(called, st.sampled_from(list(FUNCTIONS)), inner)
        | st.builds(joined, inner, st.sampled_from(list(OPERATORS)), inner)
        | st.builds(paired, st.sampled_from(list(PAIR_FUNCTIONS)), inner, inner)
    )


VARIABLE = st.just(Formula("x", lambda x: x))
CONSTANTS = st.sampled_from([0, 1, 2, -1, 0.5, 7, -0.3, 1e-7]).map(constant)
FORMULAS = compounds(st.recursive(st.one_of(VARIABLE, VARIABLE, CONSTANTS), compounds, max_leaves=5))
WORDS = [*ARITY, *"x()(),+-*/^<>`.e ", "**", "<=", "==", "pi", "mu", "1", "0.5", "1e308", "1e999", "²", "−", "٣"]
TEXTS = st.text() | st.lists(st.sampled_from(WORDS), max_size=14).map("".join)


def any_text_gives_values_or_our_own_error(text):
    with contextlib.suppress(maxentfit.InputError):
        assert evaluate(parse(text), POINTS).shape == POINTS.shape
    with contextlib.suppress(maxentfit.InputError):
        assert math.isfinite(read_number(text, "value"))


def values_are_those_of_numpy_and_survive_printing(formula):
    try:
        tree = parse(formula.text)
    except maxentfit.InputError as error:
        assert "a constant part is too large or undefined" in str(error)
        return
    assert parse(str(tree)) == tree
    expected = formula.at(POINTS)
    # Where the last digit of x matters, so does the order of rounding.
    stable = np.isfinite(expected) & np.isclose(formula.at(POINTS * (1 + 1e-13)), expected, rtol=1e-8, atol=0)
    np.testing.assert_allclose(evaluate(tree, POINTS)[stable], expected[stable], rtol=1e-7, atol=1e-12)


def any_constraint_gives_a_model_or_our_own_error(formula, value, support, discrete):
    with contextlib.suppress(maxentfit.MaxentError):
        model = maxentfit.solve({formula.text: value}, support, discrete=discrete)
        json.dumps(model.to_dict(), allow_nan=False)
        quantiles = model.ppf([0.1, 0.5, 0.9])
        assert support[0] <= quantiles[0] <= quantiles[1] <= quantiles[2] <= support[1]


def a_possible_constraint_is_met_and_never_called_infeasible(formula):
    values = np.tanh(formula.at(GRID))
    assume(np.isfinite(values).all() and values.std() > 0.05)
    target = float(np.average(values, weights=np.exp(-values)))
    try:
        model = maxentfit.solve({f"tanh({formula.text})": target}, (0, 3))
    except maxentfit.MaxentError as error:
        assert not isinstance(error, maxentfit.InfeasibleError)
        return
    masses = model.pdf(GRID) * (GRID[1] - GRID[0])
    np.testing.assert_allclose([masses.sum(), masses @ values], [1, target], rtol=0, atol=GRID_ERROR)


class Property(NamedTuple):
    check: Callable
    strategies: tuple
    solves: bool = False

    def run(self, examples, random_seed=0):
        count = examples // SOLVED_SHARE if self.solves else examples
        plain = {"deadline": None, "database": None, "derandomize": False, "suppress_health_check": list(HealthCheck)}
        seed(random_seed)(settings(max_examples=count, **plain)(given(*self.strategies)(self.check)))()
        return count


PROPERTIES = [
    Property(any_text_gives_values_or_our_own_error, (TEXTS,)),
    Property(values_are_those_of_numpy_and_survive_printing, (FORMULAS,)),
    Property(
        any_constraint_gives_a_model_or_our_own_error,
        (FORMULAS, st.sampled_from([0.4, 2, -0.6, 0, 1]), st.sampled_from(SUPPORTS), st.booleans()),
        solves=True,
    ),
    Property(a_possible_constraint_is_met_and_never_called_infeasible, (FORMULAS,), solves=True),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for each in PROPERTIES:
        started = time.process_time()
        count = each.run(arguments.examples, arguments.seed)
        claim = each.check.__name__.replace("_", " ")
        print(f"Held on {count} examples, in {time.process_time() - started:.0f} s: {claim}.", flush=True)


if __name__ == "__main__":
    main()
