"""Where a joint density lives, and the planes along which its functions have kinks or singularities.

A plane is a tuple: a constant, and then one coefficient for each variable.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.expressions.analysis import kink_crossings
from maxentfit.core.expressions.parser import parse, read_number
from maxentfit.core.expressions.tree import Expression, X, apply, number
from maxentfit.core.support import Support

Plane = tuple[float, ...]
Ends = tuple[Expression, Expression]  # each a number, which may be infinite, or linear in the other variables

MOST_VARIABLES = 3
_NEEDS_POSITIVE = ("ln", "log2", "log10", "sqrt", "lgamma")
_MOST_PLANES = 12  # for one variable; each adds a piece to its integral
_ZERO_COEFFICIENT = 1e-13  # of the largest; a smaller one is rounding error
_SIGN_ROUNDING = 1e-12  # a form that dips less far below 0 only touches it


class Cut(NamedTuple):
    """A plane whose last coefficient is 1. The region lies on its `side`: 1 above, -1 below, or 0 for both."""

    plane: Plane
    side: int


def region_ends(variables: Mapping[Any, Any], constants: Mapping[str, float]) -> dict[str, Ends]:
    """Each variable's ends from a pair, or from text such as "0,1-x". None is an open end."""
    if not 1 <= len(variables) <= MOST_VARIABLES:
        raise InputError(f"give between 1 and {MOST_VARIABLES} variables, not {len(variables)}.")
    ends = {}
    for name, written in variables.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(
                f"{option('variables')}: {shorten(name)} is not a name. Use letters, digits and underscores."
            )
        pair = written.strip("[] ").split(",") if isinstance(written, str) else written
        if np.ndim(pair) != 1 or len(pair) != 2:
            raise InputError(f"{option('variables')} {name} needs two ends, as in {name}=0,inf.")
        others = [other for other in variables if other != name]
        ends[name] = (_end(pair[0], -math.inf, others, constants), _end(pair[1], math.inf, others, constants))
        lower, upper = ends[name]
        if lower.is_number and upper.is_number and lower.value >= upper.value:
            raise InputError(f"{option('variables')} {name}: the lower end must be below the upper one.")
    return ends


def _end(written: Any, open_end: float, others: Sequence[str], constants: Mapping[str, float]) -> Expression:
    if written is None:
        return number(open_end)
    try:
        return number(read_number(written, option("variables"), infinite=True))
    except InputError:
        return parse(written, constants, others)


def linear_form(node: Expression, names: Sequence[str]) -> Array | None:
    """The plane that the expression equals, if it is linear."""
    if node.is_number:
        return np.array([node.value, *(0.0 for _ in names)])
    if node.op == "name":
        return np.array([0.0, *(float(name == node.name) for name in names)])
    if node.op not in ("+", "-", "neg", "*", "/"):
        return None
    forms = [form for form in (linear_form(arg, names) for arg in node.args) if form is not None]
    if len(forms) < len(node.args):
        return None
    first, last = forms[0], forms[-1]
    if node.op in ("+", "-", "neg"):
        return {"+": first + last, "-": first - last, "neg": -first}[node.op]
    if not last[1:].any():
        return first * last[0] if node.op == "*" else first / last[0]
    return first[0] * last if node.op == "*" and not first[1:].any() else None


def normalised(form: Array) -> tuple[Plane, float]:
    """The plane with 1 as its last coefficient, and the factor that gives the form back. A constant has no plane."""
    used = np.flatnonzero(np.abs(form[1:]) > _ZERO_COEFFICIENT * np.abs(form[1:]).max())
    if not len(used):
        return (), float(form[0])
    factor = float(form[used[-1] + 1])
    return tuple(float(f"{value:.15g}") + 0.0 for value in form[: used[-1] + 2] / factor), factor


@dataclass(frozen=True)
class Region:
    """The points within each variable's ends at which every function is defined, integrated in the order of `ends`."""

    ends: Mapping[str, Ends]
    functions: tuple[Expression, ...]

    @property
    def names(self) -> list[str]:
        return list(self.ends)

    def functions_of(self, name: str) -> dict[int, Expression]:
        """The functions of that variable alone, by their position, with the variable called x."""
        as_x = {Expression("name", name=name): X}
        return {row: each.substituted(as_x) for row, each in enumerate(self.functions) if each.names() == {name}}

    def in_order(self, names: Sequence[str]) -> Region:
        return Region({name: self.ends[name] for name in names}, self.functions)

    @cached_property
    def walls(self) -> list[Array]:
        """Forms that are at least 0 everywhere in the region."""
        walls = []
        for name, (lower, upper) in self.ends.items():
            variable = Expression("name", name=name)
            for end, gap in ((lower, apply("-", variable, lower)), (upper, apply("-", upper, variable))):
                if end.is_number and math.isinf(end.value):
                    continue
                form = linear_form(gap, self.names)
                if form is None:
                    raise InputError(
                        f"{option('variables')} {name}: the end {end} must be a number, or linear in the others."
                    )
                walls.append(form)
        return walls + [form for _, form in self._positive_arguments]

    @cached_property
    def _positive_arguments(self) -> list[tuple[Expression, Array]]:
        forms = ((node, linear_form(node, self.names)) for node in _must_be_positive(self.functions))
        return [(node, form) for node, form in forms if form is not None]

    @property
    def is_singular(self) -> bool:
        return any(True for _ in _must_be_positive(self.functions))

    def implied_conditions(self) -> list[str]:
        """The arguments whose sign narrows the region beyond what the ends say."""
        found = []
        for node, form in self._positive_arguments:
            first = Region(self.ends, ())
            if str(node) not in found and first.lowest(form) < -_SIGN_ROUNDING:
                found.append(str(node))
        return found

    def lowest(self, form: Array) -> float:
        """The least value of a linear form in the region, by eliminating the variables one at a time."""
        # The form's value is a new first variable, held at or above the form.
        walls = [np.insert(wall, 1, 0.0) for wall in self.walls] + [np.insert(-form, 1, 1.0)]
        lowers = [-cut.plane[0] for cut in _projected(walls, [], len(self.ends) + 1)[0] if cut.side > 0]
        return max(lowers, default=-math.inf)

    def support(self, name: str) -> Support:
        form = np.array([0.0, *(float(other == name) for other in self.names)])
        return Support(self.lowest(form) + 0.0, -self.lowest(-form) + 0.0)

    @cached_property
    def cuts(self) -> list[list[Cut]]:
        """For each variable, where its integral starts, stops or must be split, given the variables before it."""
        forms = (linear_form(apply("-", *kink), self.names) for kink in kink_crossings(self.functions))
        levels = _projected(self.walls, [form for form in forms if form is not None], len(self.ends))
        supports = [self.support(name) for name in self.names]
        if any(support.lower >= support.upper for support in supports):
            raise _empty()
        levels = [[cut for cut in level if cut.side or _crosses(cut.plane, supports)] for level in levels]
        if max(map(len, levels)) > _MOST_PLANES:
            raise InputError("the functions have too many kinks and jumps for a joint density. Use fewer.")
        return levels

    def contains(self, points: Array) -> Array:
        """`points` has one row for each variable."""
        inside = np.isfinite(points).all(axis=0)
        for wall in self.walls:
            inside &= wall[0] + wall[1:] @ points >= 0
        return np.asarray(inside)

    @cached_property
    def exact_functions(self) -> tuple[Expression, ...]:
        """The functions, with each linear part that is a cut replaced by a name for its exact distance."""
        planes = {cut.plane for level in self.cuts for cut in level}

        def substitute(node: Expression) -> Expression:
            form = linear_form(node, self.names)
            if form is not None and normalised(form)[0] in planes:
                plane, factor = normalised(form)
                distance = Expression("name", name=str(plane))
                return distance if factor == 1 else apply("*", number(factor), distance)
            return node._replace(args=tuple(map(substitute, node.args)))

        return tuple(map(substitute, self.functions))


def _projected(walls: list[Array], kinks: list[Array], count: int) -> list[list[Cut]]:
    """Fourier-Motzkin elimination: where two cuts of a variable meet, the variables before it need a cut too."""
    levels: list[dict[Plane, int]] = [{} for _ in range(count)]

    def add(form: Array, is_wall: bool) -> None:
        plane, factor = normalised(form)
        if not plane:
            if is_wall and factor <= 0:
                raise _empty()
            return
        level, side = levels[len(plane) - 2], int(math.copysign(is_wall, factor))
        if level.get(plane, 0) * side < 0:
            raise _empty()
        level[plane] = side or level.get(plane, 0)

    for form in walls:
        add(form, is_wall=True)
    for form in kinks:
        add(form, is_wall=False)
    for level in reversed(levels):
        for lower, upper in combinations(sorted(level, key=lambda plane: -level[plane]), 2):
            add(np.subtract(lower, upper), is_wall=level[lower] > 0 > level[upper])
    return [[Cut(*entry) for entry in level.items()] for level in levels]


def _crosses(plane: Plane, supports: Sequence[Support]) -> bool:
    ranges = [sorted(factor * end for end in support) for factor, support in zip(plane[1:], supports) if factor]
    return plane[0] + sum(low for low, _ in ranges) < 0 < plane[0] + sum(high for _, high in ranges)


def _must_be_positive(functions: Sequence[Expression]) -> Iterator[Expression]:
    for node in (node for function in functions for node in function.walk()):
        is_root = node.op == "^" and not (node.args[1].is_number and node.args[1].value.is_integer())
        if node.op in _NEEDS_POSITIVE or is_root:
            yield node.args[0]
        elif node.op == "log1p":
            yield apply("+", 1, node.args[0])


def _empty() -> InputError:
    return InputError("no region lies within the variables' ends with every function defined. Correct the ends.")
