"""Hold the residuals against what every method takes for granted: one size of noise, no trend and no wild run."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import shorten

_FALSE_ALARMS = 0.01  # the chance that a sound model gets either note is about this at most
_FEWEST_IN_A_GROUP = 6
_RUNS_TO_A_GROUP = 15
_MOST_GROUPS = 8
# Many runs show faults too small to matter, so a note also needs these sizes.
_UNEVEN_NOISE = 2.0  # the greatest sd of a group over the least
_TREND_SHARE = 0.2  # of the residuals' variance, explained by the groups' means
_CLOSE_FIT = 0.02  # of the left side's sd; a trend in residuals this small changes no prediction
_ROUNDING = 1e-8  # of the left side's sd
_WILD_RESIDUAL = 20.0  # in median distances from the median residual; even heavy-tailed noise seldom goes so far
_WILD_SHARE = 0.5  # of the residuals' sum of squares; wild runs that hold more have decided the fit


_Measure = Callable[[list[Array]], float]


class _Finding(NamedTuple):
    size: float
    along: str


@quiet
def residual_notes(residuals: Array, left_side: Array, columns: Mapping[str, Array]) -> list[str]:
    relative_noise = residuals.std() / left_side.std()
    if len(residuals) < 2 * _FEWEST_IN_A_GROUP or not relative_noise > _ROUNDING:
        return []
    orderings = {shorten(name): values for name, values in columns.items()}
    if len(columns) > 1:
        orderings["the prediction"] = left_side - residuals
    grouped = {along: _groups(residuals, values) for along, values in orderings.items()}
    grouped = {along: groups for along, groups in grouped.items() if len(groups) > 1}
    notes = _wild_run_notes(residuals, columns) if relative_noise > _CLOSE_FIT else []
    trend = _strongest(grouped, _trend_share, _TREND_SHARE, _p_value_of_trend)
    if trend is not None and relative_noise > _CLOSE_FIT:
        notes.append(
            f"The residuals still follow {trend.along}, which explains {trend.size:.0%} of their variance, so"
            f" predictions are biased. Add a term or a transform."
        )
    noise = _strongest(grouped, _ratio_of_sds, _UNEVEN_NOISE, _p_value_of_spread)
    if noise is not None:
        change = f"changes at least {noise.size:.3g}-fold" if np.isfinite(noise.size) else "comes and goes"
        notes.append(
            f"The noise is not constant: its sd {change} along {noise.along}. The intervals and the quantiles of"
            " predictions assume one sd, so they are too narrow in some places and too wide in others. Try a"
            f" transform such as ln(y), or fit a narrower region."
        )
    return notes


def _wild_run_notes(residuals: Array, columns: Mapping[str, Array]) -> list[str]:
    distances = np.abs(residuals - np.median(residuals))
    is_wild = distances > _WILD_RESIDUAL * np.median(distances)
    share = (distances[is_wild] ** 2).sum() / (distances**2).sum()
    if share < _WILD_SHARE:
        return []
    furthest = distances.argmax()
    place = ", ".join(f"{shorten(name)} = {values[furthest]:.6g}" for name, values in columns.items())
    return [
        f"{is_wild.sum()} run(s) far from the rest hold {share:.0%} of the squared residuals, and so sway the whole"
        f" fit. The furthest is at {place}. If its response is a code for a failed run, name that with"
        f" {option('missing')}."
    ]


def _groups(residuals: Array, values: Array) -> list[Array]:
    """The residuals in order of the values, in groups of about equal size. Equal values stay together."""
    order = np.argsort(values, kind="stable")
    ordered, count = values[order], len(values)
    wanted = int(np.clip(count // _RUNS_TO_A_GROUP, 3, _MOST_GROUPS))
    marks = ordered[np.arange(1, wanted) * count // wanted]
    cuts = [0]
    for cut in np.union1d(ordered.searchsorted(marks, "left"), ordered.searchsorted(marks, "right")).tolist():
        if cut - cuts[-1] >= _FEWEST_IN_A_GROUP and count - cut >= _FEWEST_IN_A_GROUP:
            cuts.append(cut)
    return [residuals[order[start:end]] for start, end in itertools.pairwise([*cuts, count])]


def _strongest(
    grouped: Mapping[str, list[Array]], size_of: _Measure, least_size: float, p_value_of: _Measure
) -> _Finding | None:
    """Each ordering is another chance of a false alarm, so they share the allowance."""
    findings = []
    for along, groups in grouped.items():
        size = size_of(groups)
        if size >= least_size and p_value_of(groups) < _FALSE_ALARMS / len(grouped):
            findings.append(_Finding(size, along))
    return max(findings, default=None)


def _ratio_of_sds(groups: list[Array]) -> float:
    sds = np.array([group.std(ddof=1) for group in groups])
    return float(sds.max() / sds.min())


def _p_value_of_spread(groups: list[Array]) -> float:
    """Two tests by ranks, which heavy tails do not mislead: for any difference in spread, and for a steady change."""
    from scipy import stats

    distances = np.concatenate([np.abs(group - np.median(group)) for group in groups])
    places = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return 2 * float(np.fmin(stats.fligner(*groups).pvalue, stats.spearmanr(places, distances).pvalue))


def _trend_share(groups: list[Array]) -> float:
    residuals = np.concatenate(groups)
    within = sum(len(group) * group.var() for group in groups) / len(residuals)
    return float(1 - within / residuals.var())


def _p_value_of_trend(groups: list[Array]) -> float:
    from scipy import stats

    return float(stats.kruskal(*groups).pvalue)
