"""Choose what to draw of each column."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.distribution import Distribution
from maxentfit.core.samples.sample import Sample
from maxentfit.gate.checks.column_case import ColumnCase
from maxentfit.gate.checks.grading import usual_share
from maxentfit.gate.history.profiles import QUANTILE_LEVELS, BatchProfile, Measures
from maxentfit.gate.history.specs import LABELLED_ROLES, AsinhScale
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


def row_counts(batches: Sequence[BatchProfile], rows: int) -> Series:
    return Series("Rows", _names(batches), [*(batch.rows for batch in batches), rows])


@quiet
def picture_of(case: ColumnCase, findings: Sequence[Finding]) -> ColumnPicture:
    """The series follows the missing cells where they are the finding, or where there is nothing else to follow."""
    picture = ColumnPicture()
    if case.spec.role == "measurement":
        picture = _measurement(case)
    elif case.spec.role in LABELLED_ROLES:
        picture = _labels(case)
    elif case.spec.role in ("id", "code", "text"):
        picture = _form(case)
    elif case.spec.role == "date":
        picture = _dates(case)
    if picture.series is None or any(finding.kind == "missing" for finding in findings):
        shares = [*(case.history(lambda old: old.presence.missing) / case.old_rows), case.digest.missing / case.rows]
        picture = picture._replace(series=Series("Missing, %", _names(case.batches), [100 * share for share in shares]))
    return picture


@quiet
def picture_of_model(model: Distribution, sample: Sample) -> ColumnPicture:
    if not sample.n:
        return ColumnPicture()
    running = np.append(0, np.cumsum(sample.weights)) / sample.n
    ends = [*model.ppf([0.02, 0.98]), *sample.quantile(np.array([0.05, 0.95]))]
    bars = _binned(ends, model.cdf, lambda edges: running[sample.values.searchsorted(edges, "right")], model.discrete)
    return ColumnPicture(bars)


def _names(batches: Sequence[BatchProfile]) -> list[str]:
    return [*(batch.name for batch in batches), NEW_BATCH]


def _measurement(case: ColumnCase) -> ColumnPicture:
    measures = [*(old.measures for old in case.old_profiles), case.profile.measures]
    title = "Median, and 10th to 90th percentile"
    if case.spec.set_aside:
        title += f", without {' and '.join(map(figure, case.spec.set_aside))}"
    series = Series(
        title,
        _names(case.batches),
        values=[entry.q50 for entry in measures],
        lows=[entry.q10 for entry in measures],
        highs=[entry.q90 for entry in measures],
    )
    old_shares = [usual_share(counts, case.old_filled) for counts in case.old_counts]
    new = case.profile.measures
    if sum(old_shares) > _MOSTLY_ATOMS and case.filled:
        new_shares = [count / case.filled for count in case.profile.counts]
        labels = [*map(figure, case.spec.atoms), "other"]
        bars = ShareBars(
            "Share of values", labels, [*old_shares, 1 - sum(old_shares)], [*new_shares, 1 - sum(new_shares)], True
        )
        return ColumnPicture(bars, series)
    past = [entry for entry in measures[:-1] if entry.body > 0]
    if not past or not new.body > 0:
        return ColumnPicture(None, series)
    ends = [case.typical.q05, case.typical.q95, new.q10, new.q90]
    new_quantiles = case.digest.numbers.bins.without(case.spec.set_aside).quantiles(_FINE_LEVELS)
    binned = _binned(
        ends,
        lambda edges: np.mean([_cdf(entry, case.spec.scale, edges) for entry in past], axis=0),
        lambda edges: np.interp(edges, new_quantiles, _FINE_LEVELS),
    )
    return ColumnPicture(binned, series)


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


def _labels(case: ColumnCase) -> ColumnPicture:
    counts = case.digest.labels() or Counter()
    rows = dict(zip(case.spec.labels, case.old_counts))
    old = {label: float(np.nan_to_num(usual_share(row, case.old_filled))) for label, row in rows.items()}
    new = {label: count / case.filled for label, count in sorted(counts.items()) if label not in case.spec.rare_labels}
    changes = {label: abs(new.get(label, 0) - old.get(label, 0)) for label in {**old, **new}}
    if not changes:
        return ColumnPicture()
    prominence = {
        label: max(old.get(label, 0), new.get(label, 0), _CHANGE_WEIGHT * changes[label]) for label in changes
    }
    shown = sorted(changes, key=lambda label: -prominence[label])[:_MOST_BARS]
    title = "Share of values" if len(changes) <= _MOST_BARS else "Share of values, for the largest and the most changed"
    bars = ShareBars(title, shown, [old.get(label, 0) for label in shown], [new.get(label, 0) for label in shown])
    if not rows:
        return ColumnPicture(bars)
    moved = max(rows, key=changes.__getitem__)
    shares = [*(100 * rows[moved] / case.old_filled), 100 * new.get(moved, 0)]
    return ColumnPicture(bars, Series(f"Share of {moved}, %", _names(case.batches), shares))


def _form(case: ColumnCase) -> ColumnPicture:
    forms = [*(old.form for old in case.old_profiles), case.profile.form]
    series = Series(
        "Mean length, and shortest to longest",
        _names(case.batches),
        values=[form.mean_length for form in forms],
        lows=[form.shortest for form in forms],
        highs=[form.longest for form in forms],
    )
    old = {
        trait: usual_share(np.array([getattr(form, trait) for form in forms[:-1]]), case.old_filled) for trait in TRAITS
    }
    new = {trait: case.digest.traits[trait] / max(case.filled, 1) for trait in TRAITS}
    shown = [trait for trait in TRAITS if old[trait] > 0 or new[trait] > 0][:_MOST_BARS]
    labels = [TRAITS[trait] for trait in shown]
    old_shares = [float(np.nan_to_num(old[trait])) for trait in shown]
    return ColumnPicture(
        ShareBars("Share of values that hold", labels, old_shares, [new[trait] for trait in shown]), series
    )


def _dates(case: ColumnCase) -> ColumnPicture:
    spans = np.array([*(old.dates for old in case.old_profiles), case.profile.dates])
    if np.isnan(spans).all():
        return ColumnPicture()
    lows, middles, highs = (spans - np.nanmin(spans[:, 1])).T.tolist()
    return ColumnPicture(series=Series("Days since the first batch", _names(case.batches), middles, lows, highs))
