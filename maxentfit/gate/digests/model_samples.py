"""The part of a digest that only fitted models need: a column's values as a sample, weighted or by group.

A column's histogram cannot serve. It has no weights, and it blurs a narrow cluster that lies far from zero when other
values lie near it. A baseline blurs its past batches alike, but a model would show the blur as a shift.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from maxentfit.core import limits
from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.samples.blocks import Block
from maxentfit.core.samples.collector import Collector
from maxentfit.gate.cell_keys import rows_by_label


@dataclass(frozen=True)
class SamplePlan:
    """With `by`, one column gives a sample for each group. `group_names` renames labels, and "" is a blank one."""

    columns: Sequence[str] = ()
    weights: str | None = None
    by: str | None = None
    group_names: Mapping[str, str] = field(default_factory=dict)
    resolution: float | None = None

    @property
    def helpers(self) -> list[str]:
        return [name for name in (self.weights, self.by) if name is not None]

    def groups(self, block: Block) -> dict[str, Array]:
        """The rows of each group."""
        if self.by is None:
            return {}
        codes, labels = block.columns[self.by].labels
        names = [self.group_names.get(label, label) for label in [*labels, ""]]  # the code of a blank is -1
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        return rows_by_label(np.array([places[name] for name in names])[codes], list(places))


class ModelSamples:
    def __init__(self, plan: SamplePlan) -> None:
        self.plan = plan
        self.collectors = {name: Collector(bounded=True) for name in plan.columns if plan.by is None}

    def add(self, block: Block, file: str) -> None:
        """A stray cell is neither a value nor a missing one."""
        plan = self.plan
        weights = None if plan.weights is None else _weights(block, plan.weights, file)
        for column in plan.columns:
            cells = block.columns[column]
            usable = cells.missing | ~np.isnan(cells.numbers)
            parts = {column: np.arange(len(block))} if plan.by is None else plan.groups(block)
            for name, rows in parts.items():
                rows = rows[usable[rows]]
                self._collector(name).add(cells.numbers[rows], None if weights is None else weights[rows])
        if plan.by is not None and len(self.collectors) > limits.GROUPS:
            raise InputError(f"{file}: {shorten(plan.by)} gives more than the limit of {limits.GROUPS:,} groups.")

    def merge(self, other: ModelSamples) -> None:
        for name, collector in other.collectors.items():
            self._collector(name).merge(collector)

    def flush(self) -> None:
        """Do now what would otherwise wait for the merge, since this may be a worker."""
        for collector in self.collectors.values():
            collector.flush()

    def _collector(self, name: str) -> Collector:
        return self.collectors.setdefault(name, Collector(bounded=True))


def _weights(block: Block, name: str, file: str) -> Array:
    cells = block.columns[name]
    unusable = np.flatnonzero(~(cells.numbers >= 0))
    if len(unusable):
        row = int(unusable[0])
        raise InputError(
            f"{file}, line {block.lines[row]}, column {shorten(name)}: {shorten(cells.text(row))} is not a weight."
            " Every row needs a number from 0 up."
        )
    return cells.numbers
