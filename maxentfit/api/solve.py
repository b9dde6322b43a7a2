"""solve: the density from what is known."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InfeasibleError, InputError, MaxentError, SolveError, shorten
from maxentfit.io.configs.moment_files import MomentSettings, knowledge_from, read_moment_file
from maxentfit.io.configs.settings import as_mapping
from maxentfit.io.documents import located
from maxentfit.io.sources import display_name, open_source
from maxentfit.io.tables.table import Dialect

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from maxentfit.api.keywords import SolveKeywords
    from maxentfit.joint.moments.moment_density import MomentDensity

_COMBINED_KEYS = ("moments", "cdf", "constants")  # arguments add to a file's entries under these, and replace others


class NamedSettings(NamedTuple):
    settings: MomentSettings
    name: str  # of their file, for messages; empty when there is none


@overload
def solve(
    moments: Any = None, support: Any = None, *, variables: None = None, **options: Unpack[SolveKeywords]
) -> Density: ...


@overload
def solve(
    moments: Any = None, *, variables: Mapping[str, Any], constants: Mapping[str, float] | None = None
) -> MomentDensity: ...


def solve(
    moments: Any = None,
    support: Any = None,
    *,
    cdf: Mapping[float, Any] | None = None,
    prior: Any = None,
    constants: Mapping[str, float] | None = None,
    discrete: bool | None = None,
    n: float | None = None,
    smooth: bool | None = None,
    variables: Mapping[str, Any] | None = None,
    family: str | None = None,
) -> Density | MomentDensity:
    """The density of greatest entropy, or least cross-entropy from `prior`, that meets the constraints.

    `moments` maps expressions to expected values, or to (lower, upper) bounds. Its keys may also be mean, median, sd,
    variance, skewness, kurtosis and excess_kurtosis. It may instead be a moment file, by path or as
    `maxentfit.moments` returns it; the other arguments then add to it or override it.
    With `smooth`, the answer is instead a smooth density that passes exactly through the quantiles in `cdf`.
    With `family`, spelt as for `fit`, it is the member of that family that meets them and has the greatest entropy.
    `variables` maps up to three names to their ends, in place of `support`; the answer is then their joint density.
    """
    found, name = moment_settings(moments)
    given = {
        "support": support,
        "cdf": cdf,
        "prior": prior,
        "constants": constants,
        "discrete": discrete,
        "n": n,
        "smooth": smooth,
        "variables": variables,
        "family": family,
    }
    merged = overridden(found, given)
    if merged.get("variables"):
        from maxentfit.api.joint import solve_variables

        return solve_variables(merged, name)
    return solve_settings(merged, name)


def solve_each(
    table: Any,
    support: Any = None,
    *,
    moments: Mapping[str, Any] | None = None,
    cdf: Mapping[float, Any] | None = None,
    prior: Any = None,
    constants: Mapping[str, float] | None = None,
    discrete: bool | None = None,
    n: float | None = None,
    smooth: bool | None = None,
    family: str | None = None,
) -> Bundle:
    """Solve one problem for each row of a table whose headers are functions. Each answer is verified, as by `solve`.

    `table` is a file, a data frame or a mapping of columns. A column that is not a function names the models, which
    are otherwise numbered from "1". The other arguments apply to every row. A row that has no answer is listed, with
    the reason, in the bundle's `skipped`; only when no row has one is an error raised.
    """
    common = {
        "support": support,
        "moments": moments,
        "cdf": cdf,
        "prior": prior,
        "constants": constants,
        "discrete": discrete,
        "n": n,
        "smooth": smooth,
        "family": family,
    }
    return solve_table(table, Dialect(), overridden({}, common))


def solve_table(table: Any, dialect: Dialect, common: MomentSettings) -> Bundle:
    from maxentfit.constraints.each_row import solve_rows
    from maxentfit.io.configs.moment_tables import read_moment_rows

    known = knowledge_from(common)
    rows = read_moment_rows(table, dialect, known.constants)
    outcomes = solve_rows(rows, known)
    models, skipped = {}, {}
    for name, place, outcome in zip(rows.names, rows.places, outcomes):
        if isinstance(outcome, Density):
            models[name] = outcome
        else:
            skipped[name] = f"{place}: {outcome}"
    if not models:
        raise _shared_kind(outcomes)(f"no row has an answer. The first is at {skipped[rows.names[0]]}")
    notes = [*rows.notes, *(f"Row {shorten(name)} has no model; {reason}" for name, reason in skipped.items())]
    return Bundle(models, {"skipped": skipped, "notes": notes})


def _shared_kind(failures: Sequence[object]) -> type[MaxentError]:
    for kind in (InputError, InfeasibleError):
        if all(isinstance(failure, kind) for failure in failures):
            return kind
    return SolveError


def solve_settings(found: MomentSettings, name: str) -> Density:
    with located(name):
        return knowledge_from(found).solve()


def moment_settings(moments: Any, dialect: Dialect | None = None) -> NamedSettings:
    """The settings of a moment file, given by its path, as a mapping, or as just the mapping of its moments."""
    if isinstance(moments, str | os.PathLike):
        with open_source(moments) as source:
            return NamedSettings(read_moment_file(source, dialect or Dialect()), display_name(moments))
    mapping = as_mapping(moments, "moments")
    if isinstance(mapping.get("moments"), Mapping):
        return NamedSettings(mapping, "")
    return NamedSettings({"moments": mapping}, "")


def overridden(found: MomentSettings, given: MomentSettings) -> MomentSettings:
    """A file's settings with those given beside it. A value of None was not given."""
    merged = dict(found)
    for key, value in given.items():
        if key in _COMBINED_KEYS:
            merged[key] = _combined(key, as_mapping(found.get(key), key), as_mapping(value, key))
        elif value is not None:
            merged[key] = value
    return merged


def _combined(key: str, in_file: Mapping[Any, Any], beside: Mapping[Any, Any]) -> dict[Any, Any]:
    """A constant may be overridden. Two values for one constraint are more likely a mistake."""
    repeated = [text for text in beside if text in in_file]
    if repeated and key != "constants":
        raise InputError(f"{key}: {shorten(repeated[0])} is given both in the file and beside it. Keep one.")
    return {**in_file, **beside}
