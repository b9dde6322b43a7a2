"""Fit a joint density to a table, or the density of one column given others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxentfit.core.arrays import Array, quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Workers
from maxentfit.core.support import Support
from maxentfit.fitting.options import FitOptions
from maxentfit.joint.chain import Chain, Link
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.factors.factor import Factor
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.fitting import fit_factor
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.fit_records import BlankPatterns, HeldOutColumn, TableFacts
from maxentfit.joint.held_out import (
    evidence_notes,
    folds,
    input_effects,
    last_tenth,
    score_held_out,
    summed,
)
from maxentfit.joint.ordering import best_attempt, try_factor
from maxentfit.joint.relation_search import find_relation, find_relations, order_limit
from maxentfit.joint.relations import ExactRelation
from maxentfit.joint.table_density import JointDensity
from maxentfit.joint.tables import TableColumn, constant_notes, learn_column

FEWEST_ROWS = 15
_FEW_ROWS_PER_COLUMN = 15
_JOINT_HELD_OUT, _CONDITIONAL_HELD_OUT = 150, 2000  # the rows wanted for the evidence
_PLENTY_OF_ROWS = 1500  # with so many, a second fit that takes in the held-out tenth would gain next to nothing
_MOST_PATTERNS = 1000
_NATURAL_ENDS = (-math.inf, 0, 1, 100, math.inf)


class TableRows(NamedTuple):
    """The columns to fit, with their rows in random order, and what reading them showed."""

    columns: Sequence[TableColumn]
    facts: TableFacts
    notes: Sequence[str]


@quiet
def learn_joint(table: TableRows, workers: Workers) -> JointDensity:
    notes = [*table.notes, *_size_notes(table)]
    tasks = [(column, FitOptions()) for column in table.columns]
    columns = tuple(workers.map("Fitting the columns", learn_column, tasks))
    rows = Parents(columns, [column.cells for column in table.columns])
    relations = {relation.column: relation for relation in find_relations(rows)}
    notes += constant_notes(columns)
    notes += [f"{relation.describe(columns)}, so it is computed and has no density." for relation in relations.values()]

    refit = len(rows) < _PLENTY_OF_ROWS
    used = folds(len(rows), _JOINT_HELD_OUT) if refit else [last_tenth(len(rows))]
    attempt = best_attempt(rows, relations, used, workers.progress)
    links: list[Link] = []
    judged: list[HeldOutColumn] = []
    for step in attempt.steps:
        if isinstance(step, ExactRelation):
            links.append(step)
            continue
        factor = fit_factor(step.bare, attempt.rows, step.candidates) if refit else step.trials[0].factor
        links.append(factor)
        evidence = score_held_out(step.trials) if columns[factor.column].varies else None
        if evidence is not None:
            judged.append(evidence)
            notes += evidence_notes(evidence, [columns[other].name for other in factor.parents])
    chain = Chain(columns, tuple(links))
    return JointDensity(chain, _blank_patterns(rows), table.facts, summed(judged, used), tuple(notes))


@quiet
def learn_conditional(table: TableRows, options: FitOptions, workers: Workers) -> ConditionalDensity:
    """The last column is predicted from the others. `options` shape its own density."""
    notes = [*table.notes, *_size_notes(table)]
    tasks = [(column, FitOptions()) for column in table.columns[:-1]]
    columns = (*workers.map("Fitting the inputs", learn_column, tasks), _learn_target(table.columns[-1], options))
    rows = Parents(columns, [column.cells for column in table.columns])
    target, name = len(columns) - 1, columns[-1].name

    notes += constant_notes(columns[:-1])
    candidates: list[int] = []
    for index in (index for index in range(target) if columns[index].varies):
        relation = find_relation(rows, index, candidates)
        if relation is not None:
            notes.append(f"{relation.describe(columns)}, so their effects cannot be told apart.")
        candidates.append(index)
    relation = find_relation(rows, target, candidates)
    if relation is not None:
        raise InputError(
            f"{shorten(name)} is an exact function of its inputs, so it has no density given them:"
            f" {relation.describe(columns)}. Leave one of those inputs out."
        )

    orders = (order_limit(rows, target, index) for index in candidates if columns[index].is_numeric)
    bare = Factor(target, tuple(limit for limit in orders if limit is not None))
    used = folds(len(rows), _CONDITIONAL_HELD_OUT)
    tried = try_factor(bare, rows, candidates, used)
    factor = fit_factor(tried.bare, rows, candidates)
    evidence = score_held_out(tried.trials)
    assert evidence is not None
    effects = input_effects(tried.trials, range(target))
    notes += evidence_notes(evidence, [effect.name for effect in effects if effect.matters])
    return ConditionalDensity(columns, factor, effects, table.facts, summed([evidence], used), tuple(notes))


def _size_notes(table: TableRows) -> list[str]:
    count = table.facts.used
    if count < FEWEST_ROWS:
        raise InputError(f"there are only {count} usable rows, and several variables need at least {FEWEST_ROWS}.")
    if count < _FEW_ROWS_PER_COLUMN * len(table.columns):
        return [f"{count} rows are few for {len(table.columns)} columns, so only strong relations can be found."]
    return []


def _learn_target(column: TableColumn, options: FitOptions) -> Column:
    """An end that was estimated from the rows reflects the range of the inputs, so it is not kept as a bound."""
    if column.labels is not None:
        raise InputError(
            f"column {shorten(column.name)} is a category, so it has no density. Fit it with {option('joint')}, and"
            f" use {option('given')} when you draw from that model."
        )
    learnt = learn_column(column, options)
    if not learnt.varies:
        raise InputError(f"column {shorten(column.name)} is constant, so it has no density. Pick another column.")
    lower, upper = learnt.bounds
    if learnt.curve is None or options.support is not None or (lower in _NATURAL_ENDS and upper in _NATURAL_ENDS):
        return learnt
    if lower not in _NATURAL_ENDS:
        lower = 0.0 if lower > 0 else -math.inf
    if upper not in _NATURAL_ENDS:
        upper = 0.0 if upper < 0 else math.inf
    return learn_column(column, replace(options, support=Support(lower, upper)))


def _blank_patterns(rows: Parents) -> BlankPatterns:
    """The patterns of the first rows stand for all, since the rows are in random order."""
    blanks: Array = np.array(rows.blanks).T
    incomplete = blanks[blanks.any(axis=1)]
    patterns, counts = np.unique(incomplete[:_MOST_PATTERNS], axis=0, return_counts=True)
    shares = counts / max(counts.sum(), 1) * len(incomplete) / len(blanks)
    return BlankPatterns(tuple(tuple(np.flatnonzero(pattern).tolist()) for pattern in patterns), shares)
