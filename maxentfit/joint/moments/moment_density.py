"""A joint density that was solved from moments: exp(-lambda0 - sum of lambdas[j] * functions[j]) on a region."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.diagnostics import Diagnostics
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError
from maxentfit.core.expressions.evaluate import evaluate_all
from maxentfit.core.expressions.tree import exponential_text
from maxentfit.core.support import Support
from maxentfit.joint.encoding import encoded
from maxentfit.joint.factors.polygons import Polygons
from maxentfit.joint.factors.variables import CONTINUOUS, Variable
from maxentfit.joint.joint_model import DRAWS_AT_ONCE, DrawOptions, Joint
from maxentfit.joint.moments.cubature import Cubature, NodeSet, Spread, line_rule
from maxentfit.joint.moments.regions import Region
from maxentfit.joint.saving import JOINT_FORMAT

STRETCH = 3.0  # standard deviations: the scale that suits a normal density best
_DRAWING_STEP, _INNER_STEP = 1 / 32, 1 / 6  # along the variable that is drawn, and along those integrated out
_FINE_STEP = 1 / 24
_ROWS_AT_ONCE = 256
_LOWEST_LOG = -600.0
_REFERENCE_DRAWS = 5000


@dataclass(frozen=True, eq=False, repr=False)
class MomentDensity(Joint):
    """`moments` are the expected values of the functions. `spread` says roughly where the mass is."""

    region: Region
    lambda0: float
    lambdas: Array
    moments: Array
    spread: Spread
    diagnostics: Diagnostics
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return self.region.names

    @property
    def columns(self) -> list[Variable]:
        return [Variable(name=name, kind=CONTINUOUS, seen=Support(), missing=0) for name in self.names]

    @property
    def functions(self) -> list[str]:
        return [str(function) for function in self.region.functions]

    def support(self, name: str) -> Support:
        self.position(name)
        return self.region.support(name)

    def entropy(self) -> float:
        return self.lambda0 + float(self.lambdas @ self.moments)

    def logpdf(self, rows: Any) -> Array:
        return self.logpdf_of_cells(encoded(self.columns, rows))

    @quiet
    def logpdf_of_cells(self, points: Array) -> Array:
        """`points` has one row for each variable. NaN where one is missing."""
        logs = np.full(points.shape[1], -self.lambda0)
        for multiplier, values in zip(self.lambdas, evaluate_all(self.region.functions, dict(zip(self.names, points)))):
            if multiplier:
                logs -= multiplier * values
        logs = np.where(self.region.contains(points) & ~np.isnan(logs), logs, -np.inf)
        return np.where(np.isnan(points).any(axis=0), np.nan, logs)

    @quiet
    def at_levels(self, levels: Array) -> dict[str, Array]:
        """The levels are met to about 1e-4, since each conditional CDF is integrated numerically."""
        levels = self.checked_levels(levels)
        drawing, inner = (self._cubature(self.names, step) for step in (_DRAWING_STEP, _INNER_STEP))
        line = drawing.extended(NodeSet.root())
        first = _between(
            line, _log_masses(self._cubature(self.names, _INNER_STEP / 2), line, self.lambdas), levels[:, 0]
        )
        blocks = [np.zeros((len(self.names), 0))]
        for start in range(0, len(levels), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            nodes = first.take(block)
            for position in range(1, len(self.names)):
                lines = drawing.extended(nodes.restarted())
                nodes = _between(lines, _log_masses(inner, lines, self.lambdas), levels[block, position])
            blocks.append(np.array(nodes.variables))
        return dict(zip(self.names, np.hstack(blocks)))

    def draws(self, count: int, generator: Any, options: DrawOptions) -> Iterator[dict[str, Array]]:
        _refuse_given(options.given)
        for start in range(0, count, DRAWS_AT_ONCE):
            yield self.at_levels(self.uniform_levels(min(DRAWS_AT_ONCE, count - start), generator))

    @quiet
    def marginal(self, name: str, given: Mapping[str, Any] | None = None) -> Density:
        from maxentfit.joint.moments.marginal_formula import marginal_density

        _refuse_given(given)
        self.position(name)
        cubature = self._cubature([name, *(other for other in self.names if other != name)], _FINE_STEP / 2)
        line = cubature.extended(NodeSet.root())
        log_masses = (
            _log_masses(self._cubature(cubature.region.names, _FINE_STEP * 1.5), line, self.lambdas) - self.lambda0
        )
        own = list(self.region.functions_of(name).values())
        return marginal_density(line.variables[0], line.log_weights, log_masses, own, self.support(name))

    def _cubature(self, names: list[str], step: float) -> Cubature:
        spread = self.spread.in_order([self.names.index(name) for name in names])
        region = self.region if names == self.names else self.region.in_order(names)
        return Cubature(region, spread, line_rule(step, region.is_singular), STRETCH)

    def formula(self, digits: int = 17) -> str:
        """The density as an expression; 17 digits make it exact."""
        return exponential_text(self.lambda0, self.lambdas, self.region.functions, digits)

    def contents(self) -> dict[str, Any]:
        ends = self.region.ends
        return {
            "format": JOINT_FORMAT,
            "version": 1,
            "kind": "moments",
            "names": self.names,
            "variables": {name: [end.value if end.is_number else str(end) for end in ends[name]] for name in ends},
            "functions": self.functions,
            "lambda0": self.lambda0,
            "lambdas": self.lambdas,
            "moments": self.moments,
            "entropy": self.entropy(),
            "diagnostics": self.diagnostics,
            "notes": self.notes,
            "frame": {"centre": self.spread.mean, "shape": self.spread.covariance},
        }

    def __str__(self) -> str:
        return f"MomentDensity({self.formula(6)})"


def _refuse_given(given: Mapping[str, Any] | None) -> None:
    if given:
        raise InputError(
            f"{option('given')} needs a model that was fitted to a table. Put the values into this one's formula."
        )


def _log_masses(cubature: Cubature, nodes: NodeSet, multipliers: Array) -> Array:
    """The mass at each node, up to lambda0, with the later variables integrated out."""
    logs = np.full(len(nodes.origins), -np.inf)
    for inner, values in cubature.blocks(nodes.restarted()):
        if len(inner.origins):
            exponents = inner.log_weights - multipliers @ values
            starts = np.flatnonzero(np.diff(inner.origins, prepend=-1))
            tops = np.maximum.reduceat(exponents, starts)
            sums = np.add.reduceat(np.exp(exponents - np.repeat(tops, np.diff(starts, append=len(exponents)))), starts)
            owners = inner.origins[starts]
            logs[owners] = np.logaddexp(logs[owners], tops + np.log(sums))
    return np.asarray(logs + nodes.log_weights)


def _between(lines: NodeSet, log_masses: Array, levels: Array) -> NodeSet:
    """The point at each level of its line of nodes. One line may serve every level."""
    starts = np.flatnonzero(np.diff(lines.origins, prepend=-1))
    counts = np.diff(starts, append=len(lines.origins))
    steps = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    heights = log_masses[starts[:, None] + steps]
    heights = np.maximum(np.nan_to_num(heights - heights.max(axis=1, keepdims=True)), _LOWEST_LOG)
    position = Polygons(steps.astype(float), heights).ppf(levels)
    step = np.minimum(position.astype(int), counts - 2)
    left, right, share = lines.take(starts + step), lines.take(starts + step + 1), position - step
    return left._replace(
        variables=tuple(low + share * (high - low) for low, high in zip(left.variables, right.variables)),
        planes={plane: low + share * (right.planes[plane] - low) for plane, low in left.planes.items()},
    )


def solved_scores(model: MomentDensity, points: Array) -> dict[str, Array]:
    """The tail probability is the share of the model's own draws that have a density no greater."""
    logs = model.logpdf_of_cells(points)
    shares = (_drawn_logs(model).searchsorted(logs, side="right") + 1) / (_REFERENCE_DRAWS + 1)
    return {"logpdf": logs, "tail_probability": np.select([np.isnan(logs), np.isneginf(logs)], [np.nan, 0.0], shares)}


@functools.lru_cache(maxsize=1)
def _drawn_logs(model: MomentDensity) -> Array:
    return np.sort(model.logpdf(model.at_levels(model.uniform_levels(_REFERENCE_DRAWS, np.random.default_rng(0)))))
