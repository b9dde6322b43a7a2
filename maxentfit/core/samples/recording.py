"""How a sample's values were written down, so that draws from its model can be written the same way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import EPSILON, Array, quiet
from maxentfit.core.distribution import Atom
from maxentfit.core.samples.facts import RecordingFacts, SampleFacts
from maxentfit.core.support import Support

_PROBED_VALUES = 256  # a finer form than these show is too rare to copy
_MOST_DIGITS = 12  # with more, a value is simply a float
_DIGITS_TRIED = np.arange(1, _MOST_DIGITS + 1)[:, None]
_LEAST_EVIDENCE = 10  # trailing zeros that a rule of significant digits must explain: each has a chance of a tenth
_SINGLE_PRECISION, _FINEST_OFFSET = 2.0**-23, 1e-3  # the noise allowed in an origin: of a value, and at most of a step
_MOST_DECIMALS = 22  # ten to this power is still an exact float


@quiet
def detect_recording(values: Array, ties: Array, resolution: float) -> RecordingFacts | None:
    """The grid and the number of significant digits that these sorted values keep to. None if they keep to neither."""
    probes = values[:: 1 + len(values) // _PROBED_VALUES]
    probes = probes[probes != 0]
    if not len(probes):
        return None
    leading = _leading_places(probes)
    fits = _is_whole(probes * 10.0 ** (_DIGITS_TRIED - 1 - leading))
    digits = np.where(fits.any(axis=0), fits.argmax(axis=0) + 1, np.inf)
    last_place = float((leading + 1 - digits).min())

    recording: RecordingFacts = {}
    if resolution:
        recording = {"step": resolution, "origin": _origin(float(values[ties.argmax()]), resolution, probes)}
    elif np.isfinite(last_place):
        recording = {"step": float(f"1e{min(int(last_place), 0)}"), "origin": 0.0}
    if np.isfinite(last_place):
        zeros_explained = np.maximum(leading + 1 - digits.max() - np.log10(recording["step"]), 0).sum()
        if zeros_explained >= _LEAST_EVIDENCE:
            recording["digits"] = int(digits.max())
    return recording or None


def _leading_places(values: Array) -> Array:
    return np.floor(np.log10(np.abs(values)))


def _is_whole(values: Array) -> Array:
    return np.abs(values - np.rint(values)) <= 4 * EPSILON * np.abs(values)


def _origin(value: float, step: float, others: Array) -> float:
    """The point of the grid through `value` that is nearest to 0, with the digits on which the `others` agree."""
    offset = value - step * round(value / step)
    reliable_decimals = _MOST_DIGITS - 1 - int(_leading_places(np.array(max(abs(value), step))))
    strays = np.abs(others - value - step * np.rint((others - value) / step))
    usual = float(np.sort(strays)[3 * len(strays) // 4])  # np.quantile would import numpy.ma, and slow every start
    noise = max(2 * usual, min(_SINGLE_PRECISION * abs(value), _FINEST_OFFSET * step))
    fewest = _decimals(step) + 1  # one more decimal holds a midpoint
    shortened = (round(offset, decimals) for decimals in range(fewest, reliable_decimals))
    return next((near for near in shortened if abs(near - offset) <= noise), round(offset, reliable_decimals)) + 0.0


def recording_of(data: SampleFacts | None) -> RecordingFacts | None:
    """What a model file says of the recording. The oldest files give only the resolution."""
    if not data:
        return None
    if "recording" in data:
        return data["recording"]
    step, lowest = data.get("resolution"), data.get("min")
    if not step or lowest is None:
        return None
    return {"step": step, "origin": _origin(lowest, step, np.array([lowest, data.get("max") or lowest]))}


@quiet
def record_like(draws: Array, data: SampleFacts | None, support: Support, atoms: Sequence[Atom] = ()) -> Array:
    """The draws as the data would have recorded them. Atoms stay as they are, and nothing leaves the support."""
    recording = recording_of(data)
    if data is None or recording is None:
        return draws
    step, origin = recording["step"], recording["origin"]
    decimals = max(_decimals(step), _decimals(origin))

    def on_grid(steps: Array) -> Array:
        return _to_decimals(origin + step * steps, np.array(decimals))

    steps = np.rint((draws - origin) / step)
    nearest = on_grid(steps)
    # An end of the support, such as 0 for prices, is recorded only if the data reach it too.
    lowest, highest = data.get("min"), data.get("max")
    steps[(nearest <= support.lower) & (nearest < (np.inf if lowest is None else lowest))] += 1
    steps[(nearest >= support.upper) & (nearest > (-np.inf if highest is None else highest))] -= 1
    recorded = on_grid(steps)
    if "digits" in recording:
        shortened = _to_decimals(recorded, recording["digits"] - 1 - _leading_places(recorded))
        recorded = np.where((shortened >= support.lower) & (shortened <= support.upper), shortened, recorded)

    is_atom = (draws[..., None] == np.array([atom.x for atom in atoms])).any(axis=-1)
    return np.where(is_atom, draws, recorded) + 0.0


def _decimals(value: float) -> int:
    return len(np.format_float_positional(value).partition(".")[2])


def _to_decimals(values: Array, decimals: Array) -> Array:
    """The floats that print with no more than these decimals, which are negative for tens and hundreds."""
    scale = 10.0 ** np.abs(decimals)
    rounded = np.where(decimals >= 0, np.rint(values * scale) / scale, np.rint(values / scale) * scale)
    return np.where((np.abs(decimals) <= _MOST_DECIMALS) & np.isfinite(rounded), rounded, values)
