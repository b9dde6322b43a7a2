"""fit's `report`, for a conditional model."""

from __future__ import annotations

from maxentfit.api.gof import GofSettings, gof_residuals
from maxentfit.api.residuals import residuals_of
from maxentfit.core.document import Document
from maxentfit.core.errors import MaxentError
from maxentfit.core.parallel import Workers
from maxentfit.core.writing import FilePath, write_atomically
from maxentfit.io.tables.joint_tables import TableRows
from maxentfit.joint.conditional import ConditionalDensity
from maxentfit.joint.family_regression import FamilyRegression
from maxentfit.report.pages.joint_page import conditional_page, regression_page
from maxentfit.report.pages.review import require_replicates
from maxentfit.report.pages.trends import strongest_trend


def write_conditional_report(
    path: FilePath,
    model: ConditionalDensity | FamilyRegression,
    table: TableRows,
    is_series: bool,
    replicates: int,
    seed: int,
) -> None:
    """A family is tested as `gof` tests it. Any other model was judged on held-out rows when it was fitted."""
    if isinstance(model, ConditionalDensity):
        write_atomically(path, conditional_page(model, table))
        return
    require_replicates(replicates)
    settings = GofSettings("auto", replicates, reselect=False, fail_below=None, max_ks=None, statistic="ad", seed=seed)
    tests: Document | str
    trend = None
    try:
        residuals = residuals_of(model, table, is_series, seed)
        tests = gof_residuals(residuals, settings, Workers())
        trend = strongest_trend(model, table, residuals.sample.independent.inflation, seed)
    except MaxentError as error:
        tests = f"The tests could not be run: {error}"
    write_atomically(path, regression_page(model, table, tests, trend))
