"""The data-quality gate: a column fails on a change that is both large enough to matter and beyond noise."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.document import Document
from maxentfit.core.samples.edf import cdf_gap
from maxentfit.core.samples.sample import Sample, as_count

# How a column's share of the false-alarm rate is spent.
_BUDGET = {"missing": 0.5, "shift": 0.25, "atoms": 0.15, "range": 0.1}
_IMPLAUSIBLE = 1e-9


@dataclass(frozen=True)
class Limits:
    """The sizes of change that matter. `min`, `max` and `max_missing` are hard limits, with no allowance for noise."""

    max_shift: float = 0.1
    max_out_of_range: float = 0.01
    max_implausible: float = 0.001
    max_missing_increase: float = 0.05
    max_atom_change: float = 0.05
    min: float = -math.inf
    max: float = math.inf
    max_missing: float = 1.0
    ignore: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Rules:
    """`alpha` bounds the chance of a false alarm over the whole table."""

    alpha: float = 0.02
    defaults: Limits = field(default_factory=Limits)
    columns: Mapping[str, Limits] = field(default_factory=dict)

    def limits(self, name: str) -> Limits:
        return self.columns.get(name, self.defaults)


@quiet
def check_samples(
    samples: Mapping[str, Sample], baseline: Mapping[str, Distribution], rules: Rules, kind: str = "column"
) -> Document:
    tested = [name for name in baseline if not rules.limits(name).ignore]
    columns: dict[str, dict[str, Any]] = {}
    for name, model in baseline.items():
        limits = rules.limits(name)
        if limits.ignore or (limits.optional and name not in samples):
            columns[name] = {
                "passed": True,
                "reasons": [],
                "skipped": "ignored by the rules" if limits.ignore else "optional, and absent",
            }
        elif name not in samples:
            columns[name] = {"passed": False, "reasons": [f"the {kind} is absent"]}
        else:
            column = _Column(samples[name], model, limits, rules.alpha / len(tested))
            reasons = list(column.reasons())
            columns[name] = {"passed": not reasons, "reasons": reasons, **column.measures}
    notes = [
        f"The {kind} {name!r} is not in the baseline, and was not checked." for name in samples if name not in baseline
    ]
    return Document(
        passed=all(column["passed"] for column in columns.values()),
        columns=columns,
        alpha=rules.alpha,
        notes=notes,
    )


def _excess_p_value(count: float, total: float, old_share: float, old_total: float) -> float:
    """Fisher's exact test that the new share exceeds the old; binomial when the old one is known exactly."""
    from scipy import stats

    count, total = round(count), round(total)
    if math.isinf(old_total):
        return float(stats.binom.sf(count - 1, total, min(max(old_share, 0), 1)))
    old_count, old_total = round(old_share * old_total), round(old_total)
    return float(stats.hypergeom.sf(count - 1, total + old_total, count + old_count, total))


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


class _Column:
    def __init__(self, sample: Sample, model: Distribution, limits: Limits, alpha: float) -> None:
        sample.require_exact("check")
        self.sample, self.model, self.limits, self.alpha = sample, model, limits, alpha
        data = (model.data if isinstance(model, Density) else None) or {}
        self.data = {key: value for key, value in data.items() if value is not None}
        self.old_n = self.data.get("n") or math.inf
        self.weight = 1 - math.fsum(atom.p for atom in model.atoms)
        self.rest = sample.without_atoms(model.atoms)
        self.measures: dict[str, Any] = {"n": as_count(sample.n), "dropped": as_count(sample.dropped)}

    def reasons(self) -> Iterator[str]:
        if not self.sample.n:
            yield (f"all {self.sample.dropped:g} values are missing" if self.sample.dropped else "there are no rows")
            return
        for test in (self._missing, self._shift, self._range, self._hard_limits, self._atoms):
            yield from test()

    def _is_excess(
        self, test: str, count: float, total: float, old_share: float, old_total: float, looks: int = 1
    ) -> bool:
        return _excess_p_value(count, total, old_share, old_total) < self.alpha * _BUDGET[test] / looks

    def _missing(self) -> Iterator[str]:
        rows, old_rows = self.sample.n + self.sample.dropped, self.old_n + self.data.get("dropped", 0)
        rate, old_rate = self.sample.dropped / rows, self.data.get("dropped", 0) / old_rows
        self.measures.update(missing_rate=rate, baseline_missing_rate=old_rate)
        newly = (rate - old_rate) / (1 - old_rate)
        if rate > self.limits.max_missing:
            yield f"{_percent(rate)} of the values are missing, above the limit of {_percent(self.limits.max_missing)}"
        elif newly > self.limits.max_missing_increase and self._is_excess(
            "missing", self.sample.dropped, rows, old_rate, old_rows
        ):
            yield f"missing values up from {_percent(old_rate)} to {_percent(rate)}"

    def _shift(self) -> Iterator[str]:
        """Kolmogorov's distance from the baseline's data is at least that from its model, less the misfit."""
        if self.weight < 1e-12 or not self.rest.n:
            return
        smooth = self.model.with_atoms(()) if isinstance(self.model, Density) else self.model
        distance = cdf_gap(smooth, self.rest, min(self.rest.resolution, self.data.get("resolution", math.inf)))
        sizes = 1 / self.rest.n + 1 / (self.old_n * self.weight)
        noise = math.sqrt(math.log(2 / (self.alpha * _BUDGET["shift"])) / 2 * sizes)
        allowed = max(self.limits.max_shift, noise) + self.data.get("misfit", 0)
        self.measures.update(distance=distance, allowed_distance=allowed)
        if distance > allowed:
            yield (
                f"distribution shifted: {_movement(smooth, self.rest)} (distance {distance:.2f}, allowed {allowed:.2f})"
            )

    def _range(self) -> Iterator[str]:
        x, weights, n = self.sample.values, self.sample.weights, self.sample.n
        least, most = self.model.support()
        if "min" in self.data and "max" in self.data and not self.data.get("censored"):
            least, most = self.data["min"], self.data["max"]
        quartiles = self.model.ppf([0.25, 0.75])
        reach = max(float(quartiles[1] - quartiles[0]), self.data.get("sd", 0))
        self.measures["out_of_range"] = as_count(weights[(x < least) | (x > most)].sum())
        for word, edge, beyond, tail in (
            ("below", least, least - x, self.model.cdf),
            ("above", most, x - most, self.model.sf),
        ):
            count, far = weights[beyond > 0].sum(), np.flatnonzero(beyond > reach)
            implausible = weights[far][tail(x[far]) < _IMPLAUSIBLE].sum() if reach else 0
            if (count > self.limits.max_out_of_range * n and self._is_excess("range", count, n, 0, self.old_n, 2)) or (
                implausible >= 2 and implausible > self.limits.max_implausible * n
            ):
                extreme = x[beyond.argmax()]
                yield (
                    f"{count:g} values ({_percent(count / n)}) are out of range:"
                    f" {word} {edge:.12g}, as far as {extreme:.12g}"
                )
        fractions = weights[self.sample.is_value & (x != np.floor(x))].sum() if self.model.discrete else 0
        if fractions > self.limits.max_out_of_range * n and self._is_excess("range", fractions, n, 0, self.old_n):
            yield f"{_percent(fractions / n)} of the values are not whole numbers, as all of the baseline's were"

    def _hard_limits(self) -> Iterator[str]:
        x, weights = self.sample.values, self.sample.weights
        for word, limit, broken in (
            ("below the minimum", self.limits.min, x < self.limits.min),
            ("above the maximum", self.limits.max, x > self.limits.max),
        ):
            if broken.any():
                yield f"{weights[broken].sum():g} values are out of range: {word} of {limit:.12g}"

    def _atoms(self) -> Iterator[str]:
        n, looks = self.sample.n, 2 * len(self.model.atoms) + 1
        for atom in self.model.atoms:
            count = self.sample.weights[self.sample.values == atom.x].sum()
            rose = count / n > atom.p
            excess = (count, n, atom.p) if rose else (n - count, n, 1 - atom.p)
            if abs(count / n - atom.p) > self.limits.max_atom_change and self._is_excess(
                "atoms", *excess, self.old_n, looks
            ):
                yield (
                    f"point mass at {atom.x:.12g} {'up' if rose else 'down'} from {_percent(atom.p)} to"
                    f" {_percent(count / n)}"
                )
        if self.model.discrete or not self.rest.n:
            return
        # The baseline keeps only its commonest value's count, which bounds that of any other.
        value, count = self.rest.values[self.rest.ties.argmax()], self.rest.ties.max()
        half = self.rest.resolution / 2 if "largest_tie" not in self.data else 0
        old_share = max(
            self.data.get("largest_tie", 0) / self.old_n,
            float(self.model.cdf(value + half) - self.model.cdf(value - half)),
        )
        if (
            count > 2
            and count / n - old_share > self.limits.max_atom_change
            and self._is_excess("atoms", count, n, old_share, self.old_n, looks)
        ):
            yield f"new point mass: {_percent(count / n)} of the values are exactly {value:.12g}"


def _movement(model: Distribution, sample: Sample) -> str:
    """The changes in words, largest first."""
    levels = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
    old, new = model.ppf(levels), sample.quantile(levels)
    old_spread, new_spread = old[3] - old[1], new[3] - new[1]
    changes = []
    if abs(new[2] - old[2]) > 0.1 * old_spread:
        changes.append(_change("median", old[2], new[2]))
    if abs(new_spread - old_spread) > 0.2 * old_spread:
        changes.append(_change("interquartile range", old_spread, new_spread))
    most = int(np.abs(new - old).argmax())
    return (
        "; ".join(changes)
        or f"the shape changed, with the {_change(f'{100 * levels[most]:.0f}th percentile', old[most], new[most])}"
    )


def _change(what: str, old: float, new: float) -> str:
    digits = 4 + (max(0, int(math.log10(abs(old) / abs(new - old)))) if old and new != old else 0)
    way, span = "up" if new > old else "down", f"from {old:.{digits}g} to {new:.{digits}g}"
    if not (old > 0 and new > 0):
        return f"{what} {way} {span}"
    ratio, percent = max(new / old, old / new), 100 * abs(new / old - 1)
    size = f"{ratio:.4g}-fold" if ratio >= 3 else f"{percent:.0f}%" if percent >= 1 else f"{percent:.1g}%"
    return f"{what} {way} {size}, {span}"
