"""The features of the training rows, as matrices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from maxentfit.core.arrays import Array
from maxentfit.joint.factors.features import BY_LEVEL, Parents, Predictor, Term

_MOST_DENSE_LEVELS = 150  # in all; dense algebra costs the cube of their number


class FeatureSet:
    """`matrix` holds a constant and centred features. Terms with very many levels follow it, in `sparse`.

    `groups` numbers the term of every feature from 1, after a 0 for the constant.
    """

    def __init__(self, terms: Sequence[Term], rows: Parents) -> None:
        smooth = [term for term in terms if term.kind not in BY_LEVEL]
        by_level = [(term, *term.by_level(rows)) for term in terms if term.kind in BY_LEVEL]
        by_level.sort(key=lambda entry: entry[-1])
        self.terms = (*smooth, *(term for term, *_ in by_level))

        blocks = [np.ones((len(rows), 1)), *(term.features(rows) for term in smooth)]
        widths = [block.shape[1] for block in blocks] + [count for *_, count in by_level]
        dense = np.count_nonzero(np.cumsum(widths[len(blocks) :]) <= _MOST_DENSE_LEVELS)
        blocks += [
            (codes[:, None] == np.arange(count)) * values[:, None] for _, codes, values, count in by_level[:dense]
        ]
        self.groups = np.repeat(np.arange(len(widths)), widths)
        self.matrix = np.vstack([block.T for block in blocks]).T  # each feature lies in one piece
        self.means = np.append(0, self.matrix[:, 1:].mean(axis=0))
        self.matrix -= self.means
        self.sparse: Any = None
        self.is_filled = np.ones(len(self.groups), dtype=bool)  # most pairs of two parents' levels have no rows
        if by_level[dense:]:
            from scipy import sparse

            places = np.arange(len(rows))
            parts = [
                sparse.csc_array((values, (places, codes)), (len(rows), count))
                for _, codes, values, count in by_level[dense:]
            ]
            self.sparse = sparse.hstack(parts, format="csc")
            self.is_filled[len(self.means) :] = np.diff(self.sparse.indptr) > 0

    @cached_property
    def gram(self) -> Array:
        return np.asarray(self.matrix.T @ self.matrix)

    def predictor(self, coefficients: Array) -> Predictor:
        """The same function of the uncentred features, without the terms that it does not use."""
        is_used = np.bincount(self.groups, (coefficients != 0).reshape(len(coefficients), -1).any(axis=1)) > 0
        is_used[0] = True
        kept = coefficients[is_used[self.groups]]
        kept[0] -= self.means @ coefficients[: len(self.means)]
        return Predictor(tuple(compress(self.terms, is_used[1:])), kept)
