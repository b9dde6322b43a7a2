"""Fit a joint density to a table, or the density of one column given others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import quiet
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, shorten
from maxentfit.core.parallel import Workers
from maxentfit.fitting.options import FitOptions
from maxentfit.io.tables.joint_tables import TableRows
from maxentfit.joint.chain import BlankLink, Chain, Link, as_flags
from maxentfit.joint.column_fitting import constant_notes, learn_column, learn_response, with_keyed_values
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.factors.factor import Factor, Limit, placed_blocks
from maxentfit.joint.factors.features import Parents
from maxentfit.joint.factors.fitting import TILTED_LABELS, fit_factor
from maxentfit.joint.factors.margins import Column
from maxentfit.joint.factors.screening import MAIN_PARENTS, MOST_PAIRED
from maxentfit.joint.factors.state_rules import with_state_rules
from maxentfit.joint.fit_records import NO_PATTERNS, HeldOutColumn
from maxentfit.joint.held_out import evidence_notes, folds, input_effects, last_tenth, score_held_out, summed, trial
from maxentfit.joint.limit_search import find_limits, order_limit
from maxentfit.joint.ordering import chain_order
from maxentfit.joint.relation_search import MOST_MULTIPLIED, find_relation, find_relations, find_steps
from maxentfit.joint.relations import ExactRelation
from maxentfit.joint.repeated_rows import kept_together_notes, with_counted_rows, without_copies
from maxentfit.joint.table_density import JointDensity

FEWEST_ROWS = 15
_FEW_ROWS_PER_COLUMN = 15
_JOINT_HELD_OUT, _CONDITIONAL_HELD_OUT = 150, 2000  # the rows wanted for the evidence
_MANY_RUNNING = 0.1  # of the rows; with more, even the 90% band may end where no row was seen
_PLENTY_OF_ROWS = 1500  # with so many, a second fit that takes in the held-out tenth would gain next to nothing


@quiet
def learn_joint(table: TableRows, workers: Workers) -> JointDensity:
    table, weights = without_copies(table)
    notes = [*table.notes, *_size_notes(table)]
    columns = tuple(workers.map("Fitting the columns", learn_column, [(column, weights) for column in table.columns]))
    rows = Parents(columns, [column.cells for column in table.columns], weights=weights)
    columns = tuple(with_keyed_values(rows, index) for index in range(len(columns)))
    rows = Parents(columns, rows.values, weights=weights)
    relations = {relation.column: relation for relation in find_relations(rows)}
    notes += [*constant_notes(columns), *kept_together_notes(rows), *_pair_notes(columns)]
    notes += [f"{relation.describe(columns)}, so it is computed and has no density." for relation in relations.values()]

    varied = [index for index, column in enumerate(columns) if column.varies]
    refit = len(rows) < _PLENTY_OF_ROWS
    used = folds(len(rows), _JOINT_HELD_OUT) if refit else [last_tenth(len(rows))]
    ruled = [index for index, column in enumerate(columns) if column.missing and _blank_rule(rows, index, varied)]
    order = chain_order(rows, relations, ruled)
    limits = find_limits(rows, order, list(relations.values()))
    links: list[Link] = []
    blanks: list[BlankLink] = []
    judged: list[HeldOutColumn] = []
    for position, index in enumerate(order):
        candidates = sorted(other for other in order[:position] if columns[other].varies or columns[other].missing)
        if columns[index].missing:
            blanks.append(_blank_link(rows, index, candidates))
        if index in relations:
            links.append(relations[index])
        else:
            bare = with_state_rules(Factor(index, tuple(limits[index])), rows, candidates)
            trials = [trial(bare, rows, candidates, fold) for fold in used]
            links.append(fit_factor(bare, rows, candidates) if refit else trials[0].factor)
            evidence = score_held_out(trials) if columns[index].varies else None
            if evidence is not None:
                judged.append(evidence)
                notes += evidence_notes(evidence, [columns[other].name for other in links[-1].parents])
        _fill_blanks(links[-1], rows)
        if columns[index].is_numeric:
            rows.score(index)  # worked out once, for every subset of the rows
        workers.progress("Fitting the dependence", position + 1, len(order))
    chain = Chain(columns, tuple(links), tuple(blanks))
    notes += _limit_notes(chain)
    return JointDensity(chain, NO_PATTERNS, table.facts, summed(judged, used), tuple(notes))


def _limit_notes(chain: Chain) -> list[str]:
    notes = [
        f"{column.name} has {len(column.labels):,} labels. All but the {TILTED_LABELS} commonest follow the columns"
        " before it only as one group, or where they recur with the same labels or counts."
        for column, link in ((chain.columns[link.column], link) for link in chain.links[1:])
        if len(column.labels) > TILTED_LABELS + 1 and isinstance(link, Factor) and link.parents
    ]
    if sum(column.is_numeric and column.varies for column in chain.columns) > MOST_MULTIPLIED + 1:
        notes.append(
            f"Among more than {MOST_MULTIPLIED + 1} numeric columns, exact sums of products, such as a*b + c, are not"
            " sought."
        )
    return notes


def _pair_notes(columns: Sequence[Column]) -> list[str]:
    if sum(not column.is_numeric for column in columns) <= MOST_PAIRED:
        return []
    return [
        f"Among more than {MOST_PAIRED} columns of labels, two are tried together only if both are among the"
        f" {MAIN_PARENTS} that say most about a column."
    ]


def _blank_link(rows: Parents, index: int, candidates: Sequence[int]) -> BlankLink:
    share = float(np.average(rows.blanks[index], weights=rows.weights))
    flags = as_flags(rows, index, share)
    link = _blank_rule(rows, index, candidates)
    return BlankLink(share, link or fit_factor(with_state_rules(Factor(index), flags, candidates), flags, candidates))


def _blank_rule(rows: Parents, index: int, candidates: Sequence[int]) -> ExactRelation | None:
    flags = as_flags(rows, index, float(rows.blanks[index].mean()))
    exact = (find_steps(flags, index, other) for other in candidates if not rows.columns[other].missing)
    return next(filter(None, exact), None)


def _fill_blanks(link: Link, rows: Parents) -> None:
    """The later columns see a missing number as its median given the earlier ones, and a flag that it was missing."""
    missing = np.flatnonzero(rows.blanks[link.column])
    if not len(missing) or not rows.columns[link.column].is_numeric:
        return
    cells = rows.values[link.column].copy()
    if isinstance(link, ExactRelation):
        cells[missing] = link.at(rows.take(missing))
    else:
        for block, placed in placed_blocks(link, rows.take(missing)):
            cells[missing[block]] = placed.ppf(np.full(len(placed.rows), 0.5))
    rows.put(link.column, cells)


@quiet
def learn_conditional(table: TableRows, options: FitOptions, workers: Workers) -> ConditionalDensity:
    """The last column is predicted from the others. `options` shape its own density."""
    table = with_counted_rows(table)
    assert table.response is not None
    sample, observed, roles, _ = table.response
    notes = [*table.notes, *_size_notes(table)]
    tasks = [(column,) for column in table.columns[:-1]]
    columns = (*workers.map("Fitting the inputs", learn_column, tasks), learn_response(sample, options))
    is_plain, target = observed.is_plain and (observed.weights == 1).all(), len(columns) - 1
    rows = Parents(columns, [column.cells for column in table.columns], observed=None if is_plain else observed)

    notes += [*constant_notes(columns[:-1]), *_pair_notes(columns)]
    candidates: list[int] = []
    for index in (index for index in range(target) if columns[index].varies):
        relation = find_relation(rows, index, candidates)
        if relation is not None:
            notes.append(f"{relation.describe(columns)}, so their effects cannot be told apart.")
        candidates.append(index)
    bare = _bare_response(rows, candidates) if observed.is_plain else Factor(target)

    used = folds(len(rows), _CONDITIONAL_HELD_OUT)
    trials = [trial(bare, rows, candidates, fold) for fold in used]
    evidence = score_held_out(trials)
    assert evidence is not None
    effects = input_effects(trials, range(target))
    notes += evidence_notes(evidence, [effect.name for effect in effects if effect.matters])
    running = float(np.average(np.isinf(observed.upper), weights=observed.weights))
    if running > _MANY_RUNNING:
        notes.append(
            f"{running:.0%} of the rows are known only to pass some value. A quantile beyond the values seen at like"
            f" inputs is an extrapolation, which held-out rows cannot check. {option('family')} gives it an interval."
        )
    factor = fit_factor(bare, rows, candidates)
    return ConditionalDensity(columns, factor, effects, table.facts, summed([evidence], used), tuple(notes), roles)


def _bare_response(rows: Parents, candidates: Sequence[int]) -> Factor:
    """The last column with its rules."""
    columns, target = rows.columns, len(rows.columns) - 1
    relation = find_relation(rows, target, candidates)
    if relation is not None:
        raise InputError(
            f"{shorten(columns[target].name)} is an exact function of its inputs, so it has no density given them:"
            f" {relation.describe(columns)}. Leave one of those inputs out."
        )
    orders: list[Limit | None] = [order_limit(rows, target, index) for index in candidates if columns[index].is_numeric]
    return with_state_rules(Factor(target, tuple(filter(None, orders))), rows, candidates)


def _size_notes(table: TableRows) -> list[str]:
    count = round(table.response.sample.n) if table.response else table.facts.used
    if count < FEWEST_ROWS:
        raise InputError(f"there are only {count} usable rows, and several variables need at least {FEWEST_ROWS}.")
    if count < _FEW_ROWS_PER_COLUMN * len(table.columns):
        return [f"{count} rows are few for {len(table.columns)} columns, so only strong relations can be found."]
    return []
