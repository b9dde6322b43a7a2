"""From a batch's digest to its profile. Figures are rounded here, so that a saved baseline equals the one in memory."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.samples.histogram import Bins
from maxentfit.gate.cell_keys import MISSING_KEY, numbers_as_days, zone_of
from maxentfit.gate.digests.batch_digest import BatchDigest
from maxentfit.gate.digests.column_digest import ColumnDigest
from maxentfit.gate.history.pairs import measure_pair, ranks
from maxentfit.gate.history.profiles import (
    QUANTILE_LEVELS,
    BatchProfile,
    ColumnProfile,
    DateSpan,
    Measures,
    Presence,
    WrittenForm,
)
from maxentfit.gate.history.segments import measure_segments
from maxentfit.gate.history.sentinels import is_sentinel
from maxentfit.gate.history.specs import LABELLED_ROLES, WRITTEN_ROLES, ColumnPair, ColumnSpec, Segmenting
from maxentfit.gate.traits import TRAITS

# A level and a spread from fewer values than this say nothing.
FEWEST_VALUES = 5
TAIL_SHARE = 0.05
# A value that needs more decimal places than this was not rounded at all.
UNROUNDED = 9
# Most values need the column's last decimal place, but on a grid of halves only half of them do.
_DECIMALS_QUANTILE = 0.7
_VALUES_FOR_DECIMALS = 300
_DIGITS = 4
_FLOAT_ROUNDING = 1e-14  # relative; a decimal times a power of ten is this near to whole


def profile_batch(
    name: str,
    digest: BatchDigest,
    specs: Mapping[str, ColumnSpec],
    pairs: Sequence[ColumnPair],
    segments: Mapping[str, Segmenting],
) -> BatchProfile:
    columns = {
        column: profile_column(digest, column, spec)
        for column, spec in specs.items()
        if column in digest.columns and spec.role != "ignored"
    }
    dates = [digest.columns[column].first_text for column in columns if specs[column].role == "date"]
    return BatchProfile(
        name=name,
        rows=digest.rows,
        duplicates=digest.repeats.repeats,
        fingerprint=digest.fingerprint,
        columns=columns,
        pairs=tuple(measure_pair(digest, pair, specs) for pair in pairs),
        sketch=digest.repeats.sketch,
        zone=next((zone_of(text) for text in dates if text), 0),
        written_na={
            column: digest.columns[column].written_na for column in columns if digest.columns[column].written_na
        },
        segments={by: measure_segments(digest, by, one.labels, specs) for by, one in segments.items() if by in columns},
    )


def profile_column(digest: BatchDigest, name: str, spec: ColumnSpec) -> ColumnProfile:
    column = digest.columns[name]
    presence = Presence(
        missing=column.missing,
        strays=_count_strays(column, spec),
        repeats=column.repeats.repeats,
        top=_top_share(digest.sampled_keys(name)),
        padded=round(column.padded / max(column.spelt_out, 1), 3),
        zero_led=round(column.zero_led / max(column.spelt_out, 1), 3),
    )
    if spec.role == "measurement":
        counts = tuple(column.numbers.bins.count_of(atom) for atom in spec.atoms)
        return ColumnProfile(presence, measures=_measures(column, digest.sampled_values(name), spec), counts=counts)
    if spec.role in LABELLED_ROLES:
        labels = column.labels() or Counter()
        counts = tuple(labels.get(label, 0) for label in spec.labels)
        listed = sum(counts) + sum(labels.get(label, 0) for label in spec.rare_labels)
        return ColumnProfile(presence._replace(unlisted=column.filled - listed), counts=counts)
    if spec.role == "date":
        return ColumnProfile(presence, form=_form(column), dates=_span(dates_in(column, spec)))
    if spec.role in WRITTEN_ROLES:
        return ColumnProfile(presence, form=_form(column))
    return ColumnProfile(presence)


def dates_in(column: ColumnDigest, spec: ColumnSpec) -> Bins:
    """A date column's dates, in days."""
    if spec.unit == "text":
        return column.days.bins
    numbers = column.numbers.bins
    # A bin's ends are real values, while its middle may be no date, such as 20240166.
    days = Bins(numbers_as_days(numbers.lows, spec.unit), numbers_as_days(numbers.highs, spec.unit), numbers.counts)
    return days.where(~np.isnan(days.middles))


def without_codes(bins: Bins, spec: ColumnSpec) -> Bins:
    """A sentinel that the history always holds is no part of the column's range."""
    return bins.without(tuple(filter(is_sentinel, spec.set_aside)))


def decimal_places(values: Array) -> Array:
    """The last decimal place that each nonzero value needs: 2 for 1.25, and -2 for 300."""
    values = np.abs(values[values != 0])
    scaled = values * 10.0 ** np.arange(1 - UNROUNDED, UNROUNDED)[:, None]
    is_whole = np.abs(scaled - np.rint(scaled)) <= _FLOAT_ROUNDING * scaled
    return np.where(is_whole.any(axis=0), is_whole.argmax(axis=0) + 1 - UNROUNDED, UNROUNDED)


def significant(value: float, digits: int = _DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def _count_strays(column: ColumnDigest, spec: ColumnSpec) -> int:
    if spec.role == "date":
        return column.filled - dates_in(column, spec).total
    return column.text_count if spec.numeric else 0


def _top_share(keys: Array) -> float:
    _, counts = np.unique(keys[keys != MISSING_KEY], return_counts=True)
    if counts.sum() < 2:
        return math.nan
    return round(float((counts.max() - 1) / (counts.sum() - 1)), 3)


def _form(column: ColumnDigest) -> WrittenForm:
    if not column.filled:
        return WrittenForm()
    longest = max(column.lengths)
    return WrittenForm(
        shortest=min(column.lengths),
        mean_length=significant(sum(length * count for length, count in column.lengths.items()) / column.filled),
        longest=longest,
        at_longest=column.lengths[longest],
        **{trait: column.traits[trait] for trait in TRAITS},
    )


def _span(days: Bins) -> DateSpan:
    if not days.total:
        return DateSpan()
    middle = days.middles[np.cumsum(days.counts).searchsorted(days.total / 2)]
    return DateSpan(*(round(float(day), 5) for day in (days.lows[0], middle, days.highs[-1])))


def _measures(column: ColumnDigest, in_order: Array, spec: ColumnSpec) -> Measures:
    bins = without_codes(column.numbers.bins, spec)
    if not bins.total:
        return Measures()
    inner = min(1, len(bins.counts) - 1)
    measures = Measures(
        least=float(bins.lows[0]),
        next_least=float(bins.lows[inner]),
        next_most=float(bins.highs[-1 - inner]),
        most=float(bins.highs[-1]),
        negatives=bins.count_outside(0, math.inf),
        fractions=column.fractions,
        heap=int(bins.exact.without(spec.atoms).counts.max(initial=1)) - 1,
        body=0,
    )
    body = bins.without(spec.set_aside)
    if not body.total:
        return measures
    in_order = in_order[~np.isnan(in_order) & ~np.isin(in_order, spec.set_aside)]
    # A thousandth of the scale's width is finer than any limit.
    places = _DIGITS - 1 - math.floor(math.log10(spec.scale.width))
    quantiles = [round(value, places) for value in body.quantiles(QUANTILE_LEVELS).tolist()]
    measures = measures._replace(
        body=body.total,
        mean=round(float(body.middles @ body.counts / body.total), places),
        **dict(zip(Measures._fields[-len(quantiles) :], quantiles)),
    )
    if body.total < FEWEST_VALUES:
        return measures
    transformed = spec.scale.transform(body.middles)
    level = float(transformed @ body.counts / body.total)
    return measures._replace(
        decimals=_usual_decimals(in_order),
        persistence=persistence_of(in_order),
        level=round(level, _DIGITS),
        spread=significant(math.sqrt((transformed - level) ** 2 @ body.counts / (body.total - 1))),
        lower_tail=round(level - _mean_of_first(transformed, body.counts), _DIGITS - 1),
        upper_tail=round(_mean_of_first(transformed[::-1], body.counts[::-1]) - level, _DIGITS - 1),
    )


def _mean_of_first(values: Array, counts: Array) -> float:
    wanted = max(1, TAIL_SHARE * counts.sum())
    taken = np.diff(np.minimum(np.cumsum(counts), wanted), prepend=0)
    return float(values @ taken / wanted)


def _usual_decimals(values: Array) -> float:
    places = np.sort(decimal_places(values[:: len(values) // _VALUES_FOR_DECIMALS + 1]))
    return int(places[int(_DECIMALS_QUANTILE * (len(places) - 1))]) if len(places) else math.nan


def persistence_of(in_order: Array) -> float:
    """The lag-one rank correlation. Rows that were merely sorted by this column count as independent."""
    steps = np.diff(in_order)
    if len(in_order) < FEWEST_VALUES or (steps >= 0).all() or (steps <= 0).all():
        return 0
    ranked = ranks(in_order)
    return round(max(0.0, float(1 - np.mean(np.diff(ranked) ** 2) / (2 * ranked.var()))), 3)
