"""Hold a fitted model against what the likelihood hardly sees: the sample's mean, spread, extremes and tail counts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from maxentfit.core.arrays import TINY, quiet
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.samples.account import Account
from maxentfit.core.samples.edf import cdf_gap, value_cells
from maxentfit.core.samples.grids import RoundingGrid
from maxentfit.core.samples.sample import Sample
from maxentfit.fitting.ends import CEILINGS, Side, extreme, has_open_rows

# Ratios of the model's standard deviation to the sample's.
_WIDE, _TOO_WIDE = 1.2, 1.5
_LEAST_SD = 1e-155  # the square of a smaller one loses its digits, and then becomes zero
_HANDICAP_PER_WIDTH = 10.0  # nats for each factor of e beyond `_WIDE`
_MOST_WIDTH_HANDICAP = 5.0  # nats: a family that the rest of the data clearly favour keeps its own tail
_MEAN_ERRORS, _MEAN_SHIFT = 4.0, 0.1  # a mean is off by both so many standard errors and so many standard deviations
# Nobody reads off a higher moment, so its being infinite is not worth a note.
_MOMENT_NAMES = ("mean", "variance, standard deviation", "third moment (skewness)", "fourth moment (kurtosis)")
_TAIL_SHARES = (0.01, 0.001)
_LEAST_TAIL_ROWS = 5
_DEVIANCE = 20.0  # of a Poisson count: chance passes it about once in 100,000 times
_TAIL_FACTOR = 2.0  # a smaller error in a tail's probability is of no practical account
# A cliff is a hazard, just beyond censored rows, that is this many times that just inside them.
_CLIFF, _CLIFF_STEP = 5.0, 0.25  # the step is a share of the range
# A gap between two CDFs is poor when it passes this much, and so much over the root of n, as Kolmogorov's distance
# does by chance once in 1,500 samples.
_POOR_FIT, _NOISE = 0.05, 2.0
_MASS_BEYOND = 0.1  # with less of the mass beyond the data, a cliff there matters little
_NEGATIVE_MASS = 1e-3
_ENTRY_IN_REACH = 6.0  # standard deviations below the mean
_UNSEEN_MASS = 0.25  # with this much beyond the data, even the mean is mostly an extrapolation


def tail_handicap(density: Density, sample: Sample, is_heavy: bool) -> float:
    """The nats that a candidate loses for a tail which the sample does not ask for."""
    ratio = density.std() / sample.sd
    if is_heavy or sample.is_incomplete or ratio <= _WIDE:
        return 0.0
    return min(_HANDICAP_PER_WIDTH * math.log(ratio / _WIDE), _MOST_WIDTH_HANDICAP)


@quiet
def witness_notes(density: Density, account: Account) -> list[str]:
    """A note for each way in which the model and the sample disagree, and on what the model only assumes."""
    sample = account.sample.independent
    if not density.weight or not sample.sd:
        return []
    notes = [_infinite_moments(density), _negative_mass(density, sample), _guessed_ceiling(density, sample)]
    if sample.censored or sample.is_windowed:
        notes += [
            _against_turnbull(density, replace(sample, grid=None if density.discrete else account.grid)),
            _before_entry(density, sample),
        ]
        notes.append(_cliff(density, sample) or _mostly_unseen(density, sample))
    else:
        notes += [_spread(density, sample), _mean(density, sample)]
        notes += [_tail_counts(density, sample, side, account.fine_grid) for side in Side]
    return [note for note in notes if note is not None]


def _negative_mass(density: Density, sample: Sample) -> str | None:
    share = float(density.cdf(-TINY)) if sample.keeps_sign and density.bounds.lower < 0 else 0.0
    if share < _NEGATIVE_MASS:
        return None
    return (
        f"The model gives {share:.2g} of its probability to negative values, though no row is negative. If none can be,"
        f" give {option('support', '0,inf')}."
    )


def _guessed_ceiling(density: Density, sample: Sample) -> str | None:
    ceiling = density.bounds.upper
    is_guessed = density.selection is not None and density.selection.get("options", {}).get("support") is None
    if not is_guessed or density.discrete or ceiling not in CEILINGS or ceiling in sample.values:
        return None
    return (
        f"The values stop short of {ceiling:g} as {'shares' if ceiling == 1 else 'percentages'} do, so the model ends"
        f" there. If they can pass it, give {option('support', '0,inf')}."
    )


def _before_entry(density: Density, sample: Sample) -> str | None:
    first = float(sample.windows.lower.min(initial=np.inf))
    if not math.isfinite(first) or first < sample.mean - _ENTRY_IN_REACH * sample.sd or abs(first) < sample.sd / 100:
        return None
    where = f"{first:.6g}, the first entry, below which no row could be seen"
    if density.bounds.lower >= first:
        return f"The model starts at {where}. It describes only the values that pass it."
    share = float(density.cdf(first))
    if share < _MASS_BEYOND:
        return None
    return f"The model puts {share:.0%} of its mass under {where}. That part rests on the formula alone."


def misfit_notes(gap: float, n: float) -> list[str]:
    """`gap` is the greatest distance between the model's CDF and that of so many exact rows."""
    if gap <= _POOR_FIT + _NOISE / math.sqrt(max(n, 1)):
        return []
    return [_poor_fit(gap, "the sample's")]


def _poor_fit(gap: float, other: str) -> str:
    return f"The fit is poor: its CDF is up to {gap:.2f} from {other}. Look at {option('plot')} before relying on it."


def _infinite_moments(density: Density) -> str | None:
    indices = density.form.tail_indices
    order = indices.first_infinite_moment
    if order is None or order > len(_MOMENT_NAMES):
        return None
    if indices.lower == indices.upper:
        where = "Both tails fall"
    else:
        where = "The lower tail falls" if indices.lower < indices.upper else "The upper tail falls"
    what = _MOMENT_NAMES[order - 1]
    return (
        f"{where} as a power of x, with index {indices.heaviest:.3g}, so the model's {what} and all higher moments are"
        " infinite. Quantiles beyond the data rest on that power holding."
    )


def _spread(density: Density, sample: Sample) -> str | None:
    if sample.sd < _LEAST_SD:
        return "The model's variance is too small for floating point, so do not rely on it. Use smaller units."
    sd = density.std()
    ratio = sd / sample.sd
    if not math.isfinite(sd) or 1 / _TOO_WIDE <= ratio <= _TOO_WIDE:
        return None
    if sd > sample.sd:
        cause = "Much of it comes from a tail beyond the data, so do not rely on it, or on far quantiles."
    else:
        cause = "The model gives too little weight to the sample's extreme values."
    return f"The model's standard deviation, {sd:.4g}, is {ratio:.2g} times the sample's, {sample.sd:.4g}. {cause}"


def _mean(density: Density, sample: Sample) -> str | None:
    mean = density.mean()
    allowed = sample.sd * max(_MEAN_SHIFT, _MEAN_ERRORS / math.sqrt(sample.n))
    if not math.isfinite(mean) or abs(mean - sample.mean) <= allowed:
        return None
    return f"The model's mean, {mean:.6g}, is further from the sample's, {sample.mean:.6g}, than chance explains."


def _tail_counts(density: Density, sample: Sample, side: Side, grid: RoundingGrid | None) -> str | None:
    """Compare the rows beyond a few thresholds with the number that the model expects there."""
    inward = side.pick(slice(None), slice(None, None, -1))
    values, running = sample.values[inward], np.cumsum(sample.weights[inward])
    counts = [share * sample.n for share in _TAIL_SHARES if share * sample.n >= _LEAST_TAIL_ROWS]
    places = np.append(running.searchsorted(counts), 0)
    # Each value stands for the cell that rounds to it. The last threshold lies just beyond the extreme value.
    low, high = value_cells(values[places], density, grid)
    inner = np.nextafter(side.pick(high, low), -side.outward * np.inf)
    outer = np.nextafter(side.pick(low, high)[-1], side.outward * np.inf)
    shares = side.pick(density.cdf, density.sf)(np.append(inner, outer))
    seen = np.append(running[places], 0)
    # Rows tied at a threshold may be a heap, so they count as one against a tail that is too light.
    untied = seen - np.append(sample.weights[inward][places] * (1 - 1 / np.maximum(sample.ties[inward][places], 1)), 0)
    for threshold, rows, fewest, expected in zip([*values[places], values[0]], seen, untied, sample.n * shares):
        is_on_the_end = threshold == side.pick(*density.bounds) and low[0] == high[0]  # where no density has any mass
        if is_on_the_end or not _counts_disagree(min(max(expected, fewest), rows), expected):
            continue
        weight = "heavy" if expected > rows else "light"
        where = side.pick("at or below", "at or above") if rows else side.pick("below", "above")
        return (
            f"The model's {side.name.lower()} tail is too {weight}: it expects {expected:.3g} of the rows {where}"
            f" {threshold:.6g}, and the sample has {rows:.6g}."
        )
    return None


def _counts_disagree(seen: float, expected: float) -> bool:
    if seen / _TAIL_FACTOR <= expected <= seen * _TAIL_FACTOR:
        return False
    if expected <= 0:
        return seen >= 1
    surprise = seen * math.log(seen / expected) if seen else 0.0
    return 2 * (surprise - seen + expected) > _DEVIANCE


def _against_turnbull(density: Density, sample: Sample) -> str | None:
    """Turnbull's estimate is noisy where few rows are at risk. Its first round from the model is not, and decides."""
    from maxentfit.core.samples.turnbull import as_points

    rows = sample.in_cells

    def gap(points: Sample) -> float:
        return cdf_gap(density, points, None, up_to=rows.extent.upper)

    if gap(as_points(rows, density, rounds=1)) <= _POOR_FIT / 2 + _NOISE / math.sqrt(_at_risk(rows)):
        return None
    return _poor_fit(gap(as_points(rows, density)), "Turnbull's estimate")


def _at_risk(sample: Sample) -> float:
    """The rows that could have shown a value in the lower quarter."""
    if not sample.is_windowed:
        return sample.n
    return max(float(sample.windows.weights[sample.windows.lower < sample.quantile(0.1)].sum()) / 4, 1.0)


def _mostly_unseen(density: Density, sample: Sample) -> str | None:
    last = sample.extent.upper
    share = float(density.sf(last) - density.pmf(math.inf)) if has_open_rows(sample, Side.UPPER) else 0.0
    if share < _UNSEEN_MASS:
        return None
    return (
        f"The model puts {share:.0%} of its mass beyond the last observation, {last:.6g}. Its mean and upper quantiles"
        " rest on the formula there, which the data cannot check; rank shows which families fit as well."
    )


def _cliff(density: Density, sample: Sample) -> str | None:
    """Censored rows say how much mass lies beyond them, but not where, so the likelihood lets it crowd there."""
    step = _CLIFF_STEP * (sample.extent.upper - sample.extent.lower)
    for side in Side:
        last = extreme(sample, side)
        outside = last + side.outward * step
        if not has_open_rows(sample, side) or not density.bounds.lower < outside < density.bounds.upper:
            continue
        shares = side.pick(density.cdf, density.sf)(np.array([last - side.outward * step, last, outside]))
        hazard_inside, hazard_outside = -np.diff(np.log(shares))
        if shares[1] > _MASS_BEYOND and hazard_outside > _CLIFF * hazard_inside:
            return (
                f"The model puts {shares[1]:.0%} of its mass just beyond the last observation, {last:.6g}, and then"
                " falls off a cliff. The data cannot show that: fit a named family, such as a Weibull, with"
                f" {option('family')}."
            )
    return None
