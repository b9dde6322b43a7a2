"""A chart as plain numbers and words, for any renderer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.arrays import Array
from maxentfit.report.axes import Axis

MarkKind: TypeAlias = Literal["line", "dashes", "steps", "dots", "rings", "bars", "band", "stems", "level", "upright"]
# Each mark of the colour "next" takes another from a palette.
MarkColour: TypeAlias = Literal["model", "data", "second", "guide", "next"]

LINEAR = Axis("linear")
NORMAL_95 = 1.96  # standard errors on each side of a 95% band


class Mark(NamedTuple):
    """Bars have their edges in `x`. A band and stems run from `base` to `y`. A NaN breaks a line.

    A level is a line across the chart at `y`, and an upright one up it at `x`. `size` scales a line or a dot.
    """

    kind: MarkKind
    colour: MarkColour
    x: Array
    y: Array
    base: Array
    label: str | None
    size: float


class Tick(NamedTuple):
    position: float
    label: str


@dataclass
class Chart:
    """With `top`, heights are shown from 0 up to it. `x_names` name the places 0, 1, 2 and so on.

    `x_ticks` and `y_ticks` replace the numbers along a linear axis, as those of probability paper do.
    """

    title: str
    x_label: str = ""
    y_label: str = ""
    x_axis: Axis = LINEAR
    y_axis: Axis = LINEAR
    top: float | None = None
    x_names: Sequence[str] = ()
    marks: list[Mark] = field(default_factory=list)
    x_ticks: Sequence[Tick] = ()
    y_ticks: Sequence[Tick] = ()

    def add(
        self,
        kind: MarkKind,
        colour: MarkColour,
        x: ArrayLike = (),
        y: ArrayLike = (),
        base: ArrayLike = 0.0,
        label: str | None = None,
        size: float = 1.0,
    ) -> None:
        across, up = (np.atleast_1d(np.asarray(values, dtype=float)) for values in (x, y))
        bases = np.broadcast_to(np.asarray(base, dtype=float), up.shape)
        self.marks.append(Mark(kind, colour, across, up, bases, label, size))
