"""Choose what to draw of each column."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.sample import Sample
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import Outlook, share_at
from maxentfit.gate.history.profiles import QUANTILE_LEVELS, Measures
from maxentfit.gate.history.specs import LABELLED_ROLES, WRITTEN_ROLES, AsinhScale
from maxentfit.gate.traits import TRAITS
from maxentfit.gate.verdict import ColumnPicture, Finding, Series, ShareBars
from maxentfit.gate.wording import figure

NEW_BATCH = "this batch"
_BINS = 12
_FINE_LEVELS = np.linspace(0, 1, 1001)
_MOST_BARS = 8
# In the choice of labels to show, a change of share counts this many times as much as a share.
_CHANGE_WEIGHT = 3
# A measurement whose point masses hold this share is drawn by them.
_MOSTLY_ATOMS = 0.9


def row_counts(outlook: Outlook, batches: Sequence[str], rows: int) -> Series:
    series = _track(outlook, None, "rows", batches)
    return series._replace(values=[*series.values[:-1], rows])


@quiet
def picture_of(case: ColumnCase, batches: Sequence[str], findings: Sequence[Finding]) -> ColumnPicture:
    """The series is that of the figure which has departed furthest, or else the role's main one."""
    role = case.spec.role
    name, row, bars = "missing", 0, None
    if role == "measurement":
        name, bars = "missing" if math.isnan(case.typical.level) else "level", _measurement(case)
    elif role in LABELLED_ROLES and case.spec.labels:
        name, bars = "shares", _labels(case)
    elif role in WRITTEN_ROLES:
        name, bars = ("span", None) if role == "date" else ("length", _form(case))
    for finding in findings:
        if finding.figure is not None and finding.figure[:2] in case.outlook.figures:
            owner, shown, row = finding.figure
            label = repr(finding.segments[0].label) if finding.segments else ""
            return ColumnPicture(bars, _track(case.outlook, owner, shown, batches, row, label))
    drawn: Hashable = "missing" if any(finding.kind == "missing" for finding in findings) else name
    furthest = 1.0
    for key, departures in case.departures.items() if findings else ():
        for departure in departures if case.outlook.figures[case.name, key].title else ():
            if (excess := abs(departure.change) / departure.allowed.warn) > furthest:
                drawn, row, furthest = key, departure.row, excess
    rows = {"shares": case.spec.labels, "atoms": list(map(figure, case.spec.atoms)), "traits": list(TRAITS.values())}
    label = rows[drawn][row] if isinstance(drawn, str) and drawn in rows else ""
    return ColumnPicture(bars, _track(case.outlook, case.name, drawn, batches, row, label))


@quiet
def _track(
    outlook: Outlook, owner: Hashable, name: Hashable, batches: Sequence[str], row: int = 0, label: str = ""
) -> Series:
    one = outlook.figures[owner, name]
    title, unit = one.title.replace("{}", label), 100 if one.invert is share_at else 1
    values, lows, highs = ((unit * part).tolist() for part in outlook.track(owner, name, row))
    return Series(f"{title}, %" if unit > 1 else title, [*batches, NEW_BATCH], values, lows, highs)


@quiet
def picture_of_model(model: Distribution, sample: Sample) -> ColumnPicture:
    if not sample.n:
        return ColumnPicture()
    running = np.append(0, np.cumsum(sample.weights)) / sample.n
    ends = [*model.ppf([0.02, 0.98]), *sample.quantile(np.array([0.05, 0.95]))]
    bars = _binned(ends, model.cdf, lambda edges: running[sample.values.searchsorted(edges, "right")], model.discrete)
    return ColumnPicture(bars)


def _usual_shares(case: ColumnCase, counts: Iterable[Array]) -> list[float]:
    return [float(np.nan_to_num(case.usual_share(row, case.history.filled))) for row in counts]


def _measurement(case: ColumnCase) -> ShareBars | None:
    old_shares, new = _usual_shares(case, case.history.counts), case.profile.measures
    if sum(old_shares) > _MOSTLY_ATOMS and case.filled:
        new_shares = [count / case.filled for count in case.profile.counts]
        labels = [*map(figure, case.spec.atoms), "other"]
        old_shares.append(max(1 - sum(old_shares), 0))
        return ShareBars("Share of values", labels, old_shares, [*new_shares, 1 - sum(new_shares)], True)
    past = [old.measures for old in case.history.profiles[: case.at] if old.measures.body > 0]
    past = [entry for entry in past if not math.isnan(entry.least)]
    if not past or not new.body > 0:
        return None
    new_quantiles = case.digest.numbers.bins.without(case.spec.set_aside).quantiles(_FINE_LEVELS)
    return _binned(
        [case.typical.q05, case.typical.q95, new.q10, new.q90],
        lambda edges: np.mean([_cdf(entry, case.spec.scale, edges) for entry in past], axis=0),
        lambda edges: np.interp(edges, new_quantiles, _FINE_LEVELS),
    )


def _cdf(measures: Measures, scale: AsinhScale, places: Array) -> Array:
    """The maximum-entropy distribution with these quantiles is uniform between them, on the column's scale."""
    knots = np.maximum.accumulate([measures.least, *measures.quantiles, measures.most])
    return np.interp(scale.transform(places), scale.transform(knots), [0, *QUANTILE_LEVELS, 1])


def _binned(
    ends: Sequence[float], old_cdf: Callable[[Array], Array], new_cdf: Callable[[Array], Array], whole: bool = False
) -> ShareBars:
    """Bins of one round width that cover the ends, and one open bin on either side."""
    least, most = min(ends), max(ends)
    rough = (most - least or abs(most) or 1) / _BINS
    power = 10.0 ** math.floor(math.log10(rough))
    width = next(step * power for step in (1, 2, 5, 10) if step * power >= rough * (1 - 1e-9))
    width = max(width, 1) if whole else width
    edges = width * np.arange(math.floor(least / width), math.ceil(most / width) + 1)
    labels = [*(f"≤ {figure(edge)}" for edge in edges), f"> {figure(edges[-1])}"]
    old, new = (np.diff(cdf(edges), prepend=0, append=1).tolist() for cdf in (old_cdf, new_cdf))
    return ShareBars("Share of values in each bin", labels, old, new, ordered=True)


def _labels(case: ColumnCase) -> ShareBars:
    counts = case.digest.labels() or Counter()
    old = dict(zip(case.spec.labels, _usual_shares(case, case.history.counts)))
    new = {label: count / case.filled for label, count in sorted(counts.items()) if label not in case.spec.rare_labels}
    shares = {label: (old.get(label, 0), new.get(label, 0)) for label in {**old, **new}}
    prominence = {label: max(*pair, _CHANGE_WEIGHT * abs(pair[0] - pair[1])) for label, pair in shares.items()}
    shown = sorted(shares, key=lambda label: -prominence[label])[:_MOST_BARS]
    title = "Share of values" if len(shares) <= _MOST_BARS else "Share of values, for the largest and the most changed"
    return ShareBars(title, shown, [shares[label][0] for label in shown], [shares[label][1] for label in shown])


def _form(case: ColumnCase) -> ShareBars:
    old = dict(zip(TRAITS, _usual_shares(case, (getattr(case.history.form, trait) for trait in TRAITS))))
    new = {trait: case.digest.traits[trait] / max(case.filled, 1) for trait in TRAITS}
    shown = [trait for trait in TRAITS if old[trait] > 0 or new[trait] > 0][:_MOST_BARS]
    labels = [TRAITS[trait] for trait in shown]
    return ShareBars("Share of values that hold", labels, [old[one] for one in shown], [new[one] for one in shown])
