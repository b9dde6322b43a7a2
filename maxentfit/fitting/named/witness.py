"""The witness of an estimate: that it is a finite, interior maximum of the likelihood.

A search stops wherever it can gain no more, which may be on a plateau or far along a ridge. So the likelihood is
looked at a whole standard error away, on every side, where it must be lower even with the other coordinates refitted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.fitting.named.ascent import Objective, SearchBox, Summit, climb, highest, start_at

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

    summit: Summit
    escape: Array | None = None
    is_level: bool = False


def witnessed_climb(objective: Objective, start: Summit, box: SearchBox, has_kinks: bool) -> Ascent:
    """Climb, and climb again from any higher ground that the witness sees."""
    summit, has_turned_back = start, False
    for _ in range(_RESTARTS):
        summit = climb(objective, summit, box, has_kinks)
        escape = box.escape(summit.point)
        if escape is not None:
            # A poor start can run into the box by a way that is not the ridge, so the ridge is sought once.
            inside = summit if has_turned_back else _step_back(objective, summit, escape, box, has_kinks)
            if not inside.height > summit.height:
                return Ascent(summit, escape)
            summit, has_turned_back = inside, True
            continue
        ascent = _look_around(objective, summit, box, has_kinks)
        if ascent.summit is summit:
            return ascent
        summit = ascent.summit
    return Ascent(summit, summit.point - start.point)


def _look_around(objective: Objective, summit: Summit, box: SearchBox, has_kinks: bool) -> Ascent:
    """The ascent ends at another summit when there is a higher one."""
    steps = np.vstack([summit.frame.T, -summit.frame.T])
    if not len(steps):
        return Ascent(summit)
    probes = summit.point + steps
    falls = summit.height - objective(probes)
    higher = (falls < -_NOTICEABLE) & box.contains(probes)
    if higher.any():
        return Ascent(highest(objective, summit, probes[higher]))
    if ((falls > _ROUND_FALL[0]) & (falls < _ROUND_FALL[1])).all():
        return Ascent(summit)
    size = len(summit.point)
    # A curved ridge runs along the longest axis, and a plateau along any that hardly falls.
    longest = int((summit.frame**2).sum(axis=0).argmax())
    for axis in sorted({longest, *(np.flatnonzero(falls < _ROUND_FALL[0]) % size).tolist()}):
        sides = [_profile(objective, summit, axis, way, box, has_kinks) for way in (1, -1)]
        best = max(sides, key=lambda side: side.height)
        if best.height > summit.height + _NOTICEABLE and box.contains(best.point):
            return Ascent(best)
        if best.height > summit.height - _NOTICEABLE:
            is_level = min(side.height for side in sides) > summit.height - _NOTICEABLE
            return Ascent(summit, best.point - summit.point, is_level)
    return Ascent(summit)


def _profile(objective: Objective, summit: Summit, axis: int, way: int, box: SearchBox, has_kinks: bool) -> Summit:
    """The highest point one step away along this axis, with the other axes free."""
    step = way * summit.frame[:, axis]
    step = step * min(1, box.room(summit.point, step))
    return _best_beside(objective, summit, step, np.delete(summit.frame, axis, axis=1), has_kinks)


def _step_back(objective: Objective, summit: Summit, escape: Array, box: SearchBox, has_kinks: bool) -> Summit:
    """The highest point a little way inside the box, with the coordinates that did not reach it free."""
    fresh = summit._replace(frame=_FRESH_FRAME * np.eye(len(escape)))
    found = _best_beside(objective, fresh, -_STEP_BACK * escape, fresh.frame[:, escape == 0], has_kinks)
    return found if box.contains(found.point) else summit


def _best_beside(objective: Objective, summit: Summit, step: Array, others: Array, has_kinks: bool) -> Summit:
    """Take the step, or as much of it as is possible, and climb along the columns of `others`."""
    size = others.shape[1]
    for _ in range(_HALVINGS):
        aside = start_at(objective, summit.point + step, summit.frame)
        if math.isfinite(aside.height):
            break
        step = step / 2
    else:
        return aside

    def across(moves: Array) -> Array:
        return objective(aside.point + moves @ others.T)

    found = climb(across, Summit(np.zeros(size), aside.height, np.eye(size)), SearchBox.unlimited(size), has_kinks)
    return Summit(aside.point + others @ found.point, found.height, summit.frame)
