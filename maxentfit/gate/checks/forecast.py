"""The forecaster: for every series and every batch at once, the band in which the other batches would put it.

Arrays have a row for each series and a column for each batch, with NaN for a figure that a batch lacks. Each past
batch is forecast without itself, so one call gives the limits, the replay of the history, and the bands to draw.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import TINY, Array, quiet
from maxentfit.gate.checks.timeline import Timeline
from maxentfit.gate.history.series import recent_band, row_medians

# An outlier lies this many times as far out as the next batch. The second term is for the wider gaps among few batches.
_OUTLIER_GAP = 2.5
_OUTLIER_GAP_FEW = 10
# At most one batch in this many is an outlier, so that a weekly peak never is.
BATCHES_AN_OUTLIER = 8
# A short history has seldom seen its own extremes. Variation beyond noise grows by this, over the batches less one.
_SHORT_HISTORY = 3
# The largest of a few errors is about this many standard errors when there is only noise.
NOISE_REACH = 1.5
# A trend or a cycle is believed if it cuts the mean error to this share, in a history of this many batches.
_WORTHWHILE = 0.8
_CHANCE_HELP = 1.0  # the share is less by this, over the number of batches
FEWEST_FOR_PATTERN = 5
# A series wanders if the last value predicts it with less than this multiple of the error of its long-run level.
_WANDERING = 1.1
# A pattern is not looked for in a series that varies by less than this share of its floor.
_TOO_STILL = 0.25


class Bands(NamedTuple):
    """A figure is expected from `low` to `high`, and past batches have strayed from their bands by up to `margin`."""

    usual: Array
    low: Array
    high: Array
    margin: Array
    least: Array  # the records of the other batches that are `followed`
    most: Array
    followed: Array  # past batches that are no outliers, or are how things now are
    familiar: Array  # whether the value is like one on another day of the week, or like a peak a cycle earlier
    others: Array  # how many other batches have the figure
    noise: Array  # the standard error in a typical past batch


class _Fit(NamedTuple):
    expected: Array  # without the batch itself, and with the trend held still beyond the history
    residuals: Array  # with it
    slope: Array  # of the trend, for each day or step
    has_cycle: Array


@quiet
def forecast(values: Array, noise: Array, floors: Array, accepted: Array, timeline: Timeline) -> Bands:
    """`noise` is each figure's standard error. No error under a series' floor makes an outlier."""
    known = ~np.isnan(values) & timeline.is_past
    count = known.sum(axis=1, keepdims=True)
    centre, usual_noise = (np.nan_to_num(row_medians(np.where(known, part, np.nan))) for part in (values, noise))
    departures = np.nan_to_num(values - centre)
    # The error of a far smaller batch says little about those of ordinary ones.
    weights = known * np.fmin(_OUTLIER_GAP * usual_noise / noise, 1)

    # An outlier drags a fit towards itself, so the first fit leaves out the likeliest one.
    sizes = np.abs(departures) * known
    kept = known & ((np.arange(values.shape[1]) != sizes.argmax(axis=1, keepdims=True)) | (count < 3))
    moves = sizes.max(axis=1) > _TOO_STILL * floors[:, 0]
    for _ in range(2):
        fit = _fit(departures, kept, moves & (count[:, 0] >= FEWEST_FOR_PATTERN), timeline)
        errors = np.abs(departures - fit.expected) * weights
        kept = known & ~_outliers(errors, count, floors)

    is_outlier = known & ~kept
    follows_its_like = _at(fit.residuals * is_outlier, _previous(known)) * fit.residuals > 0
    followed = kept | (known & (accepted | follows_its_like))
    low, high, margin = _local_band(fit, errors, weights, kept, followed, accepted, usual_noise, timeline)

    base = centre + fit.expected
    # A trend may double its speed, stop or turn back.
    onward = fit.slope * np.sign(timeline.gaps) * timeline.ahead * timeline.length
    least, most = (sign * _largest_other(np.where(followed, sign * values, -np.inf)) for sign in (-1, 1))
    peaks = _at(departures * is_outlier, np.broadcast_to(timeline.forerunners, values.shape))
    familiar = np.abs(departures - peaks) < np.abs(peaks) / 2
    familiar |= fit.has_cycle & timeline.is_daily & (least <= values) & (values <= most) & (timeline.length < 365)
    return Bands(
        usual=base + (low + high) / 2,
        low=base + low + np.minimum(-onward, 2 * onward),
        high=base + high + np.maximum(-onward, 2 * onward),
        margin=margin,
        least=least,
        most=most,
        followed=followed,
        familiar=familiar,
        others=count - known,
        noise=np.broadcast_to(usual_noise, values.shape),
    )


def _fit(values: Array, kept: Array, has_patterns: Array, timeline: Timeline) -> _Fit:
    count = np.maximum(kept.sum(axis=1, keepdims=True), 1)
    residuals = values - (values * kept).sum(axis=1, keepdims=True) / count
    leverage = kept / count
    slope, has_cycle = np.zeros((len(values), 1)), np.zeros((len(values), 1), dtype=bool)
    if has_patterns.any():
        rows = has_patterns
        terms = [*timeline.cycles, timeline.trend]
        residuals[rows], leverage[rows], effects = _backfit(residuals[rows], kept[rows].astype(float), terms)
        first, last = timeline.times[: timeline.past].argmin(), timeline.times[: timeline.past].argmax()
        slope[rows, 0] = (effects[-1][:, last] - effects[-1][:, first]) / timeline.length
        for effect in effects[:-1]:
            has_cycle[rows, 0] |= effect.any(axis=1)
    return _Fit(values - _left_out(residuals, leverage), residuals, slope, has_cycle)


def _left_out(residuals: Array, leverage: Array) -> Array:
    """The error that least squares would make of each batch if it were fitted without it."""
    return residuals / np.maximum(1 - leverage, 0.1)


def _backfit(residuals: Array, kept: Array, terms: list[Array]) -> tuple[Array, Array, list[Array]]:
    """Fit each term in turn to what the others leave, and keep it for the series that it helps to predict."""
    of_the_mean = kept / kept.sum(axis=1, keepdims=True)
    leverage = of_the_mean
    effects, leverages = [np.zeros((1, 1))] * len(terms), [np.zeros((1, 1))] * len(terms)
    # One pattern hides another, so at first any help will do. Each must then earn its place beside the rest.
    worthwhile = _WORTHWHILE - _CHANCE_HELP * of_the_mean.max(axis=1, keepdims=True)
    for share, (index, term) in product([0.95, worthwhile][len(terms) == 1 :], enumerate(terms)):
        residuals, leverage = residuals + effects[index], leverage - leverages[index]
        inverse = 1 / (kept @ term**2 + TINY)
        effect = ((residuals * kept) @ term * inverse) @ term.T
        own = (inverse @ (term**2).T) * kept
        # A batch that alone fixes its effect, such as the only Sunday, is no evidence for the term.
        is_alone = own > 0.99
        effect, own = effect * ~is_alone, np.where(is_alone, 0, np.maximum(own - of_the_mean, 0))
        before = (np.abs(_left_out(residuals, leverage)) * kept).sum(axis=1, keepdims=True)
        after = (np.abs(_left_out(residuals - effect, leverage + own)) * kept).sum(axis=1, keepdims=True)
        helps = after < share * before
        effects[index], leverages[index] = effect * helps, own * helps
        residuals, leverage = residuals - effects[index], leverage + leverages[index]
    return residuals, leverage, effects


def _outliers(errors: Array, count: Array, floors: Array) -> Array:
    """The few largest errors of each series, if they stand far apart from all the rest."""
    most = max(1, errors.shape[1] // BATCHES_AN_OUTLIER)
    if errors.shape[1] <= most:
        return np.zeros(errors.shape, dtype=bool)
    ordered = -np.sort(-errors, axis=1)[:, : most + 1]
    gap = _OUTLIER_GAP + _OUTLIER_GAP_FEW / (count - 1)
    is_apart = ordered[:, :-1] > np.maximum(gap * ordered[:, 1:], floors)
    is_apart &= (np.arange(most) < np.maximum(1, count // BATCHES_AN_OUTLIER)) & (count >= 3)
    return errors >= np.where(is_apart, ordered[:, :-1], np.inf).min(axis=1, keepdims=True)


def _local_band(
    fit: _Fit,
    errors: Array,
    weights: Array,
    kept: Array,
    followed: Array,
    accepted: Array,
    noise: Array,
    line: Timeline,
) -> tuple[Array, Array, Array]:
    """The band about the fit, and its margin. A series that wanders, or has just jumped, stays where it is."""
    count = kept.sum(axis=1, keepdims=True)
    before = _previous(followed)
    second = _at(before + 1, before) - 1
    third = _at(before + 1, second) - 1
    last = _at(fit.residuals, before)
    low, high = recent_band(last, _at(fit.residuals, second), _at(fit.residuals, third))
    # A random walk strays by the root of the time.
    roots = np.sqrt(np.maximum(np.abs(line.times - line.times[before]) / line.step, 1))
    steps = np.abs(fit.residuals - np.clip(fit.residuals, low, high)) * weights * (before >= 0) / roots
    moves = np.abs(fit.residuals - last) * weights / roots
    path = (moves * kept).sum(axis=1, keepdims=True)
    wanders = path < _WANDERING * (errors * kept).sum(axis=1, keepdims=True)
    overall = _largest_other(errors * kept).clip(0)
    # Errors that sampling alone would give may follow one another by chance, but not in steps smaller than its own.
    is_no_sample = (overall > _OUTLIER_GAP * noise) | (NOISE_REACH * path < noise * count)
    wanders = wanders & (count >= FEWEST_FOR_PATTERN) & is_no_sample

    growth = np.where(wanders | (fit.slope != 0), np.sqrt(1 + 2 * line.ahead), 1)
    overall += (growth - 1) * _beyond(overall, noise)
    stride = _largest_other(steps * (kept & ~accepted & ~_outliers(steps, count, noise * NOISE_REACH))).clip(0) * roots
    is_near = wanders & (before >= 0) & (stride < overall)
    margin = np.where(is_near, stride, overall)
    margin += _SHORT_HISTORY / np.maximum(count - 1, 1) * _beyond(margin, noise)
    # One accepted jump may be the only one. A second shows what the series does.
    margin = np.maximum(margin, np.sort(np.pad(steps * accepted, ((0, 0), (1, 0))), axis=1)[:, -2:-1])

    has_jumped = _at(~kept, before)
    low, high = (np.where(wanders | has_jumped, end, 0) for end in (low, high))
    may_return = wanders & ~is_near
    return np.where(may_return, low.clip(max=0), low), np.where(may_return, high.clip(0), high), margin


def _beyond(reach: Array, noise: Array) -> Array:
    return np.sqrt(np.maximum(reach**2 - (NOISE_REACH * noise) ** 2, 0))


def _previous(chosen: Array) -> Array:
    """For each batch, the latest chosen one before it, or -1."""
    latest = np.maximum.accumulate(np.where(chosen, np.arange(chosen.shape[1]), -1), axis=1)
    return np.concatenate([np.full((len(chosen), 1), -1), latest[:, :-1]], axis=1)


def _at(values: Array, batches: Array) -> Array:
    """Zero where there is no such batch."""
    return np.take_along_axis(values, batches, axis=1) * (batches >= 0)


def _largest_other(values: Array) -> Array:
    rows, first = np.arange(len(values)), values.argmax(axis=1)
    others = values.copy()
    others[rows, first] = -np.inf
    largest = np.repeat(values[rows, first, None], values.shape[1], axis=1)
    largest[rows, first] = others.max(axis=1)
    return largest
