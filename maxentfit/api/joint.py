"""fit_joint, and the parts of fit and solve that concern several variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from maxentfit.api.choices import require_page_name
from maxentfit.api.inputs import Data, with_named_roles
from maxentfit.constraints.named_moments import statistic_name
from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_range, shorten
from maxentfit.core.expressions.parser import parse, parse_template
from maxentfit.core.parallel import Workers
from maxentfit.core.writing import FilePath, write_atomically
from maxentfit.fitting.options import FitOptions
from maxentfit.io.configs.moment_files import as_bounds
from maxentfit.io.configs.settings import as_constants, as_mapping
from maxentfit.io.documents import located
from maxentfit.io.tables.joint_tables import TableChoice, TableRows, read_rows
from maxentfit.io.tables.request import Request
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.learning import learn_conditional, learn_joint
from maxentfit.joint.moments.moment_density import MomentDensity
from maxentfit.joint.moments.regions import Region, region_ends
from maxentfit.joint.moments.solving import JointProblem, solve_joint
from maxentfit.joint.table_density import JointDensity

if TYPE_CHECKING:
    from maxentfit.joint.family_regression import FamilyRegression

Names = Sequence[str] | str | None  # a list, or one text with commas

_ROW_SETTINGS = ("resolution", "weight_kind", "series")
_JOINT_SETTINGS = ("moments", "variables", "constants")


def fit_joint(
    table: Data,
    columns: Names = None,
    *,
    categorical: Names = None,
    workers: Workers | None = None,
    report: FilePath | None = None,
) -> JointDensity:
    """One density for these columns of a table or a file. By default, for all that are not ids, dates or free text.

    `categorical` names columns whose numbers are only labels. `report` names an HTML page to write about the fit.
    """
    require_page_name(report)
    rows = read_rows([_as_table(table)], joint_choice(columns, categorical, Request()))
    model = learn_joint(rows, workers or Workers())
    if report is not None:
        write_joint_report(report, model, rows)
    return model


def write_joint_report(path: FilePath, model: JointDensity, table: TableRows) -> None:
    from maxentfit.report.pages.joint_page import joint_page

    write_atomically(path, joint_page(model, table))


def conditional_request(table: Data, column: str | None, rows: Mapping[str, Any]) -> tuple[Data, Request]:
    """`rows` holds the arguments that say how the column was observed. The table takes in those that are arrays."""
    settings = {key: rows[key] for key in _ROW_SETTINGS}
    roles = {role: source for role, source in rows.items() if role not in settings}
    table, names = with_named_roles(_as_table(table), roles)
    return table, Request(None if column is None else str(column), **names, **settings)


def fit_conditional(
    sources: Sequence[Data], choice: TableChoice, options: FitOptions, level: float, workers: Workers
) -> tuple[ConditionalDensity | FamilyRegression, TableRows]:
    """The options name a family, or shape the column's own density. With the model come the rows that were read."""
    if options.family is None and choice.request.series:
        raise InputError(
            f"without {option('family')}, {option('given')} takes its rows as independent, so it cannot go with"
            f" {option('series', True)}. Give the date, or the previous row's value, as an input instead."
        )
    require_range(option("level"), level, 0, 1, strict=True)
    rows = read_rows(sources, choice._replace(complete=options.family is not None), workers.progress)
    if options.family is None:
        return learn_conditional(rows, options, workers), rows
    from maxentfit.joint.family_learning import learn_regression

    return learn_regression(rows, options, level, choice.request.series), rows


def joint_choice(columns: Names, categorical: Names, request: Request) -> TableChoice:
    return TableChoice(as_names(columns) or None, as_names(categorical), request)


def refuse_beside(chosen: str, others: Mapping[str, Any]) -> None:
    """`others` holds the arguments that serve only a fit of one variable. None and False were not given."""
    for key, value in others.items():
        if value is not None and value is not False:
            raise InputError(
                f"{option(key)} is for a fit of one variable, so it cannot go with {chosen}. Leave one out."
            )


def conditional_choice(given: Names, categorical: Names, request: Request) -> TableChoice:
    choice = TableChoice(as_names(given), as_names(categorical), request)
    if choice.response is None or not choice.names:
        raise InputError(
            f"a conditional density needs both the {option('column')} to predict and the columns that are"
            f" {option('given')}."
        )
    return choice


def as_names(names: Names) -> list[str]:
    """A name with a comma in it can be put in double quotes."""
    import csv

    if not isinstance(names, str):
        return [] if names is None else [str(name) for name in names]
    return [name.strip() for name in next(csv.reader([names], skipinitialspace=True), []) if name.strip()]


def _as_table(table: Data) -> Data:
    """The columns of a plain array are called x1, x2 and so on."""
    if isinstance(table, np.ndarray) and table.ndim == 2:
        return {f"x{position}": values for position, values in enumerate(table.T, 1)}
    return table


def solve_variables(settings: Mapping[str, Any], name: str = "") -> MomentDensity:
    """`settings` has the keys of a moment file, with `variables` in place of the support. `name` is the file's."""
    with located(name):
        for key, value in settings.items():
            if key not in _JOINT_SETTINGS and value is not None and value != {}:
                raise InputError(
                    f"{shorten(key)} cannot be combined with variables. Give each one's ends, and moments."
                )
        constants = as_constants(settings.get("constants"))
        ends = region_ends(as_mapping(settings.get("variables"), "variables"), constants)
        moments = as_mapping(settings.get("moments"), "moments")
        if len(moments) > limits.FUNCTIONS:
            raise InputError(f"{len(moments)} moments are more than the limit of {limits.FUNCTIONS}. Use fewer.")
        for text in moments:
            if statistic_name(parse_template(text), [*constants, *ends]):
                raise InputError(
                    f"{shorten(text)} does not say of which variable. Write it as an average, such as x^2."
                )
        functions = tuple(parse(text, constants, list(ends)) for text in moments)
        bounds = np.array([as_bounds(value, f"moments: {text}") for text, value in moments.items()]).reshape(-1, 2)
        return solve_joint(JointProblem(Region(ends, functions), bounds[:, 0], bounds[:, 1]))
