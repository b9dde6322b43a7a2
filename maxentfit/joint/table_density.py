"""The joint density of a table's columns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.support import Support
from maxentfit.io.tables.joint_tables import TableFacts
from maxentfit.joint.chain import Chain
from maxentfit.joint.encoding import decoded, encoded, given_cells, outside_notes
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.variables import INTEGER
from maxentfit.joint.fit_records import BlankPatterns, HeldOut
from maxentfit.joint.joint_model import DRAWS_AT_ONCE, DrawOptions, Joint, uniform_levels
from maxentfit.joint.marginals import marginal_of
from maxentfit.joint.oddness import Oddness
from maxentfit.joint.rejection_sampling import conditioned_draws
from maxentfit.joint.relations import ExactRelation
from maxentfit.joint.saving import JOINT_FORMAT, JOINT_VERSION


@dataclass(frozen=True, eq=False, repr=False)
class JointDensity(Joint):
    """A product of one-variable densities, each given the columns before it.

    The log-density of a row mixes densities with the probabilities of labels, counts and point masses. A derived
    column adds nothing to it, unless the row breaks its relation.
    """

    chain: Chain
    blank_patterns: BlankPatterns
    data: TableFacts
    held_out: HeldOut
    notes: tuple[str, ...] = ()
    version: int = JOINT_VERSION

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.chain.columns

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def oddness(self) -> Oddness:
        return Oddness(self.chain)

    def labels(self, name: str) -> tuple[str, ...]:
        return self.columns[self.position(name)].labels

    def support(self, name: str) -> Support:
        index = self.position(name)
        if not self.columns[index].is_numeric:
            raise InputError(f"{shorten(name)} is a category, so it has labels and no bounds.")
        return Support() if isinstance(self.chain.link(index), ExactRelation) else self.columns[index].support

    def logpdf(self, rows: Any) -> Array:
        """One value for each row. A row with missing cells gets the density of those that it has."""
        return self.chain.score(encoded(self.columns, rows)).logpdf

    def at_levels(self, levels: Array) -> dict[str, Array]:
        cells, _ = self.chain.draw(self.checked_levels(levels).T, rounded=False)
        return {column.name: decoded(column, values) for column, values in zip(self.columns, cells)}

    def marginal(self, name: str, given: Mapping[str, Any] | None = None) -> Any:
        index = self.position(name)
        found = marginal_of(self.chain, index, self._fixed_cells(given or {}))
        if isinstance(found, dict):
            return found
        return found.annotated(*self.notes_on(given or {}), data=self.columns[index].facts)

    def draws(self, count: int, generator: Any, options: DrawOptions) -> Iterator[dict[str, Array]]:
        fixed = self._fixed_cells(options.given)
        has_flags = options.blanks and bool(self.chain.blanks)
        if fixed:
            blocks = conditioned_draws(self.chain, fixed, count, generator, options.rounded, has_flags)
        else:
            sizes = (min(DRAWS_AT_ONCE, count - start) for start in range(0, count, DRAWS_AT_ONCE))
            levels = (uniform_levels((size, len(self.columns) * (1 + has_flags)), generator) for size in sizes)
            blocks = (self.chain.draw(block.T, options.rounded)[0] for block in levels)
        for cells in blocks:
            if options.blanks and self.blank_patterns.columns:
                self._blank_out(cells, generator, kept=list(fixed))
            yield {column.name: _as_recorded(column, values) for column, values in zip(self.columns, cells)}

    def notes_on(self, given: Mapping[str, Any]) -> list[str]:
        return outside_notes(self.columns, self._fixed_cells(given))

    def _fixed_cells(self, given: Mapping[str, Any]) -> dict[int, float]:
        return {index: cell for index, cell in given_cells(self.columns, given).items() if not math.isnan(cell)}

    def _blank_out(self, cells: Array, generator: Any, kept: list[int]) -> None:
        chosen = np.cumsum(self.blank_patterns.shares).searchsorted(generator.random(cells.shape[1]))
        for number, columns in enumerate(self.blank_patterns.columns):
            blanked = np.array([index for index in columns if index not in kept], dtype=int)
            cells[np.ix_(blanked, np.flatnonzero(chosen == number))] = np.nan

    def contents(self) -> dict[str, Any]:
        links = self.chain.links
        return {
            "format": JOINT_FORMAT,
            "version": self.version,
            "kind": "table",
            "names": self.names,
            "order": [self.names[link.column] for link in links],
            "parents": {self.names[link.column]: [self.names[index] for index in link.parents] for link in links},
            "data": self.data,
            "held_out": self.held_out,
            "notes": self.notes,
            "columns": self.columns,
            "factors": [link for link in links if not isinstance(link, ExactRelation)],
            "relations": [link for link in links if isinstance(link, ExactRelation)],
            "blank_patterns": self.blank_patterns,
            "blanks": self.chain.blanks,
        }

    def __str__(self) -> str:
        return f"JointDensity({self.names})"


def _as_recorded(column: Column, cells: Array) -> Array:
    is_whole = column.kind == INTEGER and (cells == np.round(cells)).all() and (np.abs(cells) < 2**53).all()
    return cells.astype(np.int64) if is_whole else decoded(column, cells)
