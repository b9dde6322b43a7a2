"""Estimators for scikit-learn: a density of the rows, and a regressor that gives quantiles too."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.api.fit import fit
from maxentfit.api.joint import fit_joint
from maxentfit.core.arrays import Array
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, missing_extra, require_choice, require_range
from maxentfit.joint.conditional_model import ConditionalModel
from maxentfit.joint.learning import FEWEST_ROWS
from maxentfit.joint.table_density import JointDensity

try:
    from sklearn.base import BaseEstimator, DensityMixin, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import (
        check_array,
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError:
    raise ImportError(str(missing_extra("maxentfit.sklearn", "scikit-learn 1.6 or later", "sklearn"))) from None

__all__ = ["MaxentDensity", "MaxentRegressor"]

Table = dict[str, Any]

_COLLINEAR = 1e-9  # of a column's spread


class _TableEstimator(BaseEstimator):
    """X is an array of numbers, or a data frame, which may have labels too. NaN is a missing cell."""

    categorical: Sequence[str | int] | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _table(self, X: Any, *, reset: bool = False) -> Table:
        has_labels = hasattr(X, "iloc") and X.ndim == 2 and any(dtype.kind not in "biuf" for dtype in X.dtypes)
        if has_labels:
            validate_data(self, X, reset=reset, skip_check_array=True)
            columns = [X.iloc[:, index].to_numpy() for index in range(X.shape[1])]
        else:
            least = 2 if reset else 1
            checks = {"dtype": float, "ensure_all_finite": "allow-nan", "ensure_min_samples": least}
            columns = list(validate_data(self, X, reset=reset, **checks).T)
        names = getattr(self, "feature_names_in_", [f"x{index}" for index in range(len(columns))])
        return dict(zip(names, columns))

    def _labelled(self, table: Table, used: Sequence[str]) -> list[str]:
        """The columns among those `used` whose numbers are only labels."""
        by_position = dict(enumerate(table))
        chosen = [self.categorical] if isinstance(self.categorical, str) else self.categorical
        names = [name if isinstance(name, str) else by_position.get(name, str(name)) for name in chosen or ()]
        for name in names:
            require_choice("column", name, table, "categorical")
        return [name for name in names if name in used]


def _varying(table: Table) -> list[str]:
    import pandas as pd

    return [name for name, column in table.items() if pd.Series(column).nunique() > 1]


def _is_text(column: Any) -> bool:
    import pandas as pd

    return bool((pd.to_numeric(pd.Series(column), errors="coerce").isna() & pd.notna(column)).any())


def _redundant(table: Table, names: Sequence[str]) -> list[str]:
    """The numeric columns that are linear in earlier ones, as the last of a one-hot encoding is."""
    numeric = [name for name in names if table[name].dtype.kind in "biuf"]
    columns = np.array([table[name] for name in numeric], dtype=float, ndmin=2)
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    if columns.shape[1] <= len(numeric) + 1:  # so few rows would make some follow by chance
        return []
    centred = columns - columns.mean(axis=1, keepdims=True)
    kept: list[int] = []
    for index, own in enumerate(centred):
        earlier = centred[kept].T / centred[kept].std(axis=1)
        if np.std(own - earlier @ np.linalg.lstsq(earlier, own, rcond=None)[0]) > _COLLINEAR * own.std():
            kept.append(index)
    return [name for index, name in enumerate(numeric) if index not in kept]


def _too_few(rows: int, outcome: str) -> str:
    note = f"There are only {rows} rows, and it takes {FEWEST_ROWS} to relate columns, so {outcome}."
    warnings.warn(note, stacklevel=3)
    return note


def _alone(values: Any, name: str, **options: Any) -> Density:
    """The density of one column. That of a constant is a point mass."""
    is_constant = not _varying({name: values})
    return fit({name: values}, column=name, **({"family": "constant"} if is_constant else options))


class MaxentDensity(DensityMixin, _TableEstimator):
    """The density of the rows: `maxentfit.fit` for one column, and `maxentfit.fit_joint` for several.

    `family`, `support` and `discrete` are those of `fit`, and so are for one column. `categorical` lists, by name or
    position, the columns whose numbers are only labels.

    After `fit`, `model_` is the density of the columns that vary, and `notes_` holds its warnings. `independent_` has
    a density for each column that is apart from it: a constant, or every column if there are too few rows.
    """

    def __init__(
        self,
        *,
        family: str | None = None,
        support: Any = None,
        discrete: bool | None = None,
        categorical: Sequence[str | int] | None = None,
    ) -> None:
        self.family = family
        self.support = support
        self.discrete = discrete
        self.categorical = categorical

    def fit(self, X: Any, y: Any = None) -> MaxentDensity:
        table = self._table(X, reset=True)
        options = {"family": self.family, "support": self.support, "discrete": self.discrete}
        if len(table) > 1 and any(value is not None for value in options.values()):
            raise InputError(
                f"family, support and discrete are for one column, and X has {len(table)}. Leave them out."
            )
        names, notes, rows = _varying(table), [], len(next(iter(table.values())))
        texts = [name for name in table if _is_text(table[name])]  # which only a joint model can hold
        names = [name for name in table if name in names or name in texts]
        labelled = self._labelled(table, names)
        self.model_: Density | JointDensity | None = None
        if len(names) > 1 and rows < FEWEST_ROWS and not texts:
            names, notes = [], [_too_few(rows, "they are taken as independent")]
        if len(names) == 1 and (labelled or texts):
            raise InputError(f"{names[0]} holds labels, and no other column varies. Count its labels instead.")
        if len(names) > 1:
            self.model_ = fit_joint(table, names, categorical=labelled)
        elif names:
            self.model_ = _alone(table[names[0]], names[0], **options)
        self.independent_ = {name: _alone(table[name], name) for name in table if name not in names}
        self.notes_ = [*notes, *(self.model_.notes if self.model_ else ())]
        self._names = list(table)
        return self

    def _singles(self) -> Mapping[str, Density]:
        if not isinstance(self.model_, Density):
            return self.independent_
        return {name: self.independent_.get(name, self.model_) for name in self._names}

    def score_samples(self, X: Any) -> Array:
        """The log-density of each row. A row with missing cells gets that of the cells that it has."""
        check_is_fitted(self)
        table = self._table(X)
        logs = [self.model_.logpdf(table)] if isinstance(self.model_, JointDensity) else []
        logs += [density.logpdf(table[name]) for name, density in self._singles().items()]
        return np.asarray(np.nansum(logs, axis=0))

    def score(self, X: Any, y: Any = None) -> float:
        """The total log-density of the rows, as for scikit-learn's KernelDensity."""
        return float(self.score_samples(X).sum())

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Any:
        """Random rows: an array, or a data frame if the estimator was fitted to one."""
        import pandas as pd

        check_is_fitted(self)
        generator = check_random_state(random_state)
        columns = {name: density.rvs(n_samples, generator) for name, density in self._singles().items()}
        if isinstance(self.model_, JointDensity):
            columns.update(self.model_.rvs(n_samples, random_state=generator))
        frame = pd.DataFrame(columns)[self._names]
        return frame if hasattr(self, "feature_names_in_") else frame.to_numpy(dtype=float)


class MaxentRegressor(RegressorMixin, _TableEstimator):
    """The whole distribution of y for each row of X, by `maxentfit.fit` with `given`.

    `predict` gives its mean or, if `quantile` is a level such as 0.9, that quantile. With a `family`, the family's
    location is linear in the columns. `support` and `discrete` describe y. `categorical` lists, by name or position,
    the columns whose numbers are only labels.

    After `fit`, `model_` is the conditional model and `notes_` holds its warnings. If no column can tell anything of
    y, because each is constant, y is, or there are too few rows, `model_` is the density of y alone.
    """

    def __init__(
        self,
        *,
        quantile: float | None = None,
        family: str | None = None,
        support: Any = None,
        discrete: bool | None = None,
        categorical: Sequence[str | int] | None = None,
    ) -> None:
        self.quantile = quantile
        self.family = family
        self.support = support
        self.discrete = discrete
        self.categorical = categorical

    def fit(self, X: Any, y: ArrayLike) -> MaxentRegressor:
        if y is None:
            raise InputError("MaxentRegressor requires y to be passed, but the target y is None.")
        if self.quantile is not None:
            require_range("quantile", self.quantile, 0, 1, strict=True)
        table = self._table(X, reset=True)
        values = self._target(y, table)
        names, notes, target = _varying(table), [], "y"
        while target in table:
            target += "_"
        if names and len(values) < FEWEST_ROWS:
            names, notes = [], [_too_few(len(values), "X is ignored")]
        labelled = self._labelled(table, names)
        redundant = _redundant(table, [name for name in names if name not in labelled]) if self.family else []
        notes += [f"{name} follows exactly from the columns before it, and is ignored." for name in redundant]
        names = [name for name in names if name not in redundant]
        options: dict[str, Any] = {"family": self.family, "support": self.support, "discrete": self.discrete}
        self.model_: ConditionalModel | Density
        if names and np.ptp(values) > 0:
            self.model_ = fit({**table, target: values}, column=target, given=names, categorical=labelled, **options)
        else:
            self.model_ = _alone(values, target, **options)
        self.notes_ = [*notes, *self.model_.notes]
        return self

    def _target(self, y: ArrayLike, table: Table) -> Array:
        values = column_or_1d(check_array(y, ensure_2d=False, dtype=float, input_name="y"), warn=True)
        check_consistent_length(values, *table.values())
        return np.asarray(values)

    def predict(self, X: Any) -> Array:
        check_is_fitted(self)
        if self.quantile is not None:
            return self.predict_quantiles(X, [self.quantile])[:, 0]
        table = self._table(X)
        if isinstance(self.model_, Density):
            return np.full(len(next(iter(table.values()))), self.model_.mean())
        return self.model_.mean(table)

    def predict_quantiles(self, X: Any, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Array:
        """A row for each row of X, and a column for each level. They come from one density, so they never cross."""
        check_is_fitted(self)
        table = self._table(X)
        for level in quantiles:
            require_range("quantiles", level, 0, 1, strict=True)
        if isinstance(self.model_, Density):
            return np.tile(self.model_.ppf(quantiles), (len(next(iter(table.values()))), 1))
        return self.model_.quantiles(table, quantiles)

    def log_density(self, X: Any, y: ArrayLike) -> Array:
        """That of each y, given its row of X."""
        check_is_fitted(self)
        table = self._table(X)
        values = self._target(y, table)
        if isinstance(self.model_, Density):
            return np.asarray(self.model_.logpdf(values))
        return self.model_.logpdf({**table, self.model_.column: values})
