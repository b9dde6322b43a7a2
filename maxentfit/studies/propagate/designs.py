"""A design is a set of points at which a simulation is run, with the probability that each stands for.

Here are the tensor products of Gauss rules, each built for its input's own distribution.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.families.discretise import fine_rule
from maxentfit.studies.propagate.inputs import InputSpace

_EXHAUSTED = 1e-9  # a Lanczos vector this short is rounding: a discrete input has no further values
_BULK = (0.001, 0.999)
# Of n nodes, a normal's rule keeps about 2 sqrt(n) in the bulk, and an exponential's about 1.6 sqrt(n).
_NODES_IN_BULK = 0.8
MOST_GAUSS_INPUTS = 4  # a tensor over more inputs has too few nodes along each
FEWEST_NODES = 3  # with fewer, no degree can be dropped to estimate the error

_USUAL_GAUSS_CALLS = {1: 512, 2: 512, 3: 512, 4: 1296}  # by the number of inputs
_MOST_NODES = 24  # the polynomial through more nodes magnifies rounding in the calls
_WHOLE_NODE = 1e-6  # a node this near an integer is that integer
# A rule leaves part of a budget to its witness. It leaves most of a large one, in case the witness disagrees.
_RULE_SHARE = 0.75
_RULE_SHARE_OF_LARGE_BUDGET = 0.25
_CORNER_LEVELS = (0.001, 0.999)


class InputRule(NamedTuple):
    nodes: Array
    weights: Array


@quiet
def gauss_rule(model: Distribution, count: int) -> InputRule:
    """Golub-Welsch: Lanczos on a fine discretisation gives the Jacobi matrix, whose eigenvalues are the nodes."""
    x, masses = fine_rule(model)
    centre = float(model.ppf(0.5))
    scale = math.sqrt(masses @ (x - centre) ** 2) or 1.0
    z = (x - centre) / scale
    basis = _lanczos_vectors(z, masses, count)
    jacobi = np.nan_to_num((basis * z) @ basis.T, posinf=0, neginf=0)
    eigenvalues, eigenvectors = np.linalg.eigh(jacobi)
    return InputRule(nodes=np.clip(centre + scale * eigenvalues, *model.support()), weights=eigenvectors[0] ** 2)


def _lanczos_vectors(z: Array, masses: Array, count: int) -> Array:
    vectors = [np.sqrt(masses)]
    while len(vectors) < count:
        known = np.array(vectors)
        following = z * vectors[-1]
        for _ in range(2):  # the second pass removes what rounding left of the first
            following = following - known.T @ (known @ following)
        length = np.linalg.norm(following)
        if not length > _EXHAUSTED:
            break
        vectors.append(following / length)
    return np.array(vectors)


def _suits_gauss(model: Distribution, rule: InputRule) -> bool:
    """Under a heavy tail the nodes flee outwards, and too few are left where the probability is."""
    if not math.isfinite(model.var()):
        return False
    lower, upper = model.ppf(_BULK)
    inside = int(((rule.nodes >= lower) & (rule.nodes <= upper)).sum())
    count = len(rule.nodes)
    needed = max(2, _NODES_IN_BULK * math.sqrt(count))
    return inside >= min(count, needed)


@dataclass(frozen=True)
class Design:
    """`axes` holds each input's Gauss rule, and is None for scattered points."""

    points: Array
    weights: Array
    axes: list[InputRule] | None = None

    @classmethod
    def tensor(cls, axes: list[InputRule]) -> Design:
        """The last input varies fastest."""
        nodes = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
        weights = np.meshgrid(*(axis.weights for axis in axes), indexing="ij")
        return cls(np.stack(nodes, axis=-1).reshape(-1, len(axes)), np.prod(weights, axis=0).ravel(), axes)

    def __len__(self) -> int:
        return len(self.points)


def gauss_design(space: InputSpace, budget: int | None) -> Design | None:
    """None if Gauss rules do not suit these inputs, or the budget is too small for one."""
    dimension = len(space.names)
    if space.joint is not None or dimension > MOST_GAUSS_INPUTS:
        return None
    count = _nodes_along_each(space, budget)
    if count < FEWEST_NODES:
        return None
    axes = []
    for model in space.models:
        axis = _gauss_axis(model, count)
        if axis is None:
            return None
        axes.append(axis)
    return Design.tensor(axes)


def is_exhaustive(space: InputSpace) -> bool:
    """Whether a Gauss design for these inputs holds every point that can occur, and so needs no witness."""
    return all(model.discrete for model in space.models)


def corner_design(space: InputSpace) -> Design:
    """Every combination of very low and very high inputs. The points stand for no probability."""
    levels = np.array(list(itertools.product(_CORNER_LEVELS, repeat=len(space.names))))
    return Design(space.at_levels(levels), np.zeros(len(levels)))


def _nodes_along_each(space: InputSpace, budget: int | None) -> int:
    dimension = len(space.names)
    usual = _USUAL_GAUSS_CALLS[dimension]
    if budget is None:
        return _root(usual, dimension)
    if is_exhaustive(space):
        return _root(budget, dimension)
    share = max(min(_RULE_SHARE * budget, usual), _RULE_SHARE_OF_LARGE_BUDGET * budget)
    shortest_rule = min(FEWEST_NODES, _root(budget, dimension))  # it may take all of a small budget
    return max(_root(share, dimension), shortest_rule)


def _root(calls: float, dimension: int) -> int:
    return min(int(calls ** (1 / dimension) + 1e-9), _MOST_NODES)  # 512^(1/3) rounds to just under 8


def _gauss_axis(model: Distribution, count: int) -> InputRule | None:
    if model.atoms:
        return None
    rule = gauss_rule(model, count)
    if not model.discrete:
        return rule if _suits_gauss(model, rule) else None
    whole = np.round(rule.nodes)
    if np.abs(rule.nodes - whole).max() > _WHOLE_NODE:  # the simulator may not accept a value between the input's own
        return None
    return InputRule(whole, rule.weights)
