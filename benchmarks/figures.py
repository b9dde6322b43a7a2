"""What the parts of quality.py share. Each takes the settings, and yields rows: a label, and its figures by name."""

import math
from dataclasses import dataclass, field

import numpy as np

HIGH, LOW = math.inf, -math.inf


@dataclass(frozen=True)
class Settings:
    quick: bool = False
    runs: int | None = None
    seed: int = 0  # is added to each part's own first seed
    only: str = ""

    def count(self, *, quick, full):
        """How many simulated samples or problems to take."""
        return self.runs or (quick if self.quick else full)

    def chosen(self, cases):
        """Those of the named cases that --only asks for."""
        return {name: case for name, case in cases.items() if self.only in name}


@dataclass(frozen=True)
class Figure:
    """`goal` is the ideal value, if there is one. `cases` holds the values behind the figure, which share that goal."""

    value: float
    goal: float | None = None
    cases: dict = field(default_factory=dict)
    is_fault: bool = False  # any count above zero is a bug, and not only a poorer result


def mean_of(cases, goal=None):
    return Figure(float(np.mean(list(cases.values()))), goal, {name: float(value) for name, value in cases.items()})


def count_of(names, goal=0, is_fault=False):
    cases = dict.fromkeys(map(str, names), 1)
    return Figure(len(cases), goal, cases, is_fault)


def percent(hits, goal):
    return Figure(100 * float(np.mean(hits)), goal)
