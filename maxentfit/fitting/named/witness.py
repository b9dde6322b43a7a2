"""The witness of an estimate: that it is a finite, interior maximum of the likelihood.

A search stops wherever it can gain no more, which may be on a plateau or far along a ridge. So the likelihood is
looked at a whole standard error away, on every side, where it must be lower even with the other coordinates refitted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.fitting.named.ascent import Objective, Optimum, SearchBox, climb, highest, start_at

# A round peak falls by 1/2 in one standard error. Outside this range the peak is not round, and is looked at closely.
_ROUND_FALL = (0.25, 1.0)
_NOTICEABLE = 1e-5  # in nats; a smaller change is level ground
_HALVINGS = 8
_RESTARTS = 12
_STEP_BACK, _FRESH_FRAME = 0.5, 0.3  # in coordinates


class Ascent(NamedTuple):
    """Where a climb ended. `escape` is a direction in which the likelihood does not fall, or None at a true peak.

    `is_level` says that it does not fall the opposite way either.
    """

    optimum: Optimum
    escape: Array | None = None
    is_level: bool = False


def witnessed_climb(objective: Objective, start: Optimum, box: SearchBox, has_kinks: bool) -> Ascent:
    """Climb, and climb again from any higher ground that the witness sees."""
    optimum, has_turned_back = start, False
    for _ in range(_RESTARTS):
        optimum = climb(objective, optimum, box, has_kinks)
        escape = box.escape(optimum.point)
        if escape is not None:
            # A poor start can run into the box by a way that is not the ridge, so the ridge is sought once.
            inside = optimum if has_turned_back else _step_back(objective, optimum, escape, box, has_kinks)
            if not inside.height > optimum.height:
                return Ascent(optimum, escape)
            optimum, has_turned_back = inside, True
            continue
        ascent = _look_around(objective, optimum, box, has_kinks)
        if ascent.optimum is optimum:
            return ascent
        optimum = ascent.optimum
    return Ascent(optimum, optimum.point - start.point)


def _look_around(objective: Objective, optimum: Optimum, box: SearchBox, has_kinks: bool) -> Ascent:
    """The ascent ends at another optimum when there is a higher one."""
    steps = np.vstack([optimum.frame.T, -optimum.frame.T])
    if not len(steps):
        return Ascent(optimum)
    probes = optimum.point + steps
    falls = optimum.height - objective(probes)
    higher = (falls < -_NOTICEABLE) & box.contains(probes)
    if higher.any():
        return Ascent(highest(objective, optimum, probes[higher]))
    if ((falls > _ROUND_FALL[0]) & (falls < _ROUND_FALL[1])).all():
        return Ascent(optimum)
    size = len(optimum.point)
    # A curved ridge runs along the longest axis, and a plateau along any that hardly falls.
    longest = int((optimum.frame**2).sum(axis=0).argmax())
    for axis in sorted({longest, *(np.flatnonzero(falls < _ROUND_FALL[0]) % size).tolist()}):
        sides = [_profile(objective, optimum, axis, way, box, has_kinks) for way in (1, -1)]
        best = max(sides, key=lambda side: side.height)
        if best.height > optimum.height + _NOTICEABLE and box.contains(best.point):
            return Ascent(best)
        if best.height > optimum.height - _NOTICEABLE:
            is_level = min(side.height for side in sides) > optimum.height - _NOTICEABLE
            return Ascent(optimum, best.point - optimum.point, is_level)
    return Ascent(optimum)


def _profile(objective: Objective, optimum: Optimum, axis: int, way: int, box: SearchBox, has_kinks: bool) -> Optimum:
    """The highest point one step away along this axis, with the other axes free."""
    step = way * optimum.frame[:, axis]
    step = step * min(1, box.room(optimum.point, step))
    return _best_beside(objective, optimum, step, np.delete(optimum.frame, axis, axis=1), has_kinks)


def _step_back(objective: Objective, optimum: Optimum, escape: Array, box: SearchBox, has_kinks: bool) -> Optimum:
    """The highest point a little way inside the box, with the coordinates that did not reach it free."""
    fresh = optimum._replace(frame=_FRESH_FRAME * np.eye(len(escape)))
    found = _best_beside(objective, fresh, -_STEP_BACK * escape, fresh.frame[:, escape == 0], has_kinks)
    return found if box.contains(found.point) else optimum


def _best_beside(objective: Objective, optimum: Optimum, step: Array, others: Array, has_kinks: bool) -> Optimum:
    """Take the step, or as much of it as is possible, and climb along the columns of `others`."""
    size = others.shape[1]
    for _ in range(_HALVINGS):
        aside = start_at(objective, optimum.point + step, optimum.frame)
        if math.isfinite(aside.height):
            break
        step = step / 2
    else:
        return aside

    def across(moves: Array) -> Array:
        return objective(aside.point + moves @ others.T)

    found = climb(across, Optimum(np.zeros(size), aside.height, np.eye(size)), SearchBox.unlimited(size), has_kinks)
    return Optimum(aside.point + others @ found.point, found.height, optimum.frame)
