"""Check the arguments that choose a model, which fit, select, moments and gof share."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.errors import InputError, require_choice, require_range
from maxentfit.core.expressions.parser import parse, parse_template, read_number
from maxentfit.core.support import Support
from maxentfit.core.writing import FilePath
from maxentfit.fitting.automatic.scales import SCALES
from maxentfit.fitting.options import LMOMENTS, MLE, MOST_KNOTS, FitOptions
from maxentfit.io.configs.settings import as_constants, as_ends

if TYPE_CHECKING:
    from maxentfit.families.prior import Prior
    from maxentfit.families.spelling import FamilySpec
    from maxentfit.fitting.potential import Potential


def fit_options(
    functions: Sequence[str] | str | None = None,
    support: Any = None,
    *,
    potential: Any = None,
    discrete: bool | None = None,
    atoms: Sequence[float] | None = None,
    scale: str | None = None,
    max_knots: int | None = None,
    average: bool = True,
    prior: Any = None,
    constants: Any = None,
    family: str | None = None,
    tail_above: float | str | None = None,
    estimator: str | None = None,
) -> FitOptions:
    if estimator is not None:
        require_choice("estimator", estimator, (MLE, LMOMENTS), option("estimator"))
        if family is None:
            raise InputError(f"{option('estimator')} is for a named family. Add {option('family')}, or leave it out.")
    if isinstance(functions, str):
        functions = [functions]
    if functions is not None and len(functions) > limits.FUNCTIONS:
        raise InputError(f"{len(functions)} functions are more than the limit of {limits.FUNCTIONS}. Use fewer.")
    if functions is not None and potential is not None:
        raise InputError(
            f"give the functions ({option('functions')}) or a {option('potential')} set to choose from, not both."
        )
    if functions is None and potential is None:
        _require_default_fit_choices(scale, max_knots, prior)
    elif scale is not None or max_knots is not None:
        raise InputError(
            f"{option('scale')} and {option('max_knots')} shape the default fit's splines. Leave them out with"
            f" {option('functions')} or {option('potential')}."
        )

    names = as_constants(constants)
    given_prior = _read_prior(prior)
    ends = _as_support_choice(support)
    prior_expression = None
    if given_prior is not None:
        if given_prior.support != Support() and not isinstance(ends, str):
            ends = given_prior.support.intersect(ends or Support())
        if given_prior.discrete:
            discrete = True
        end_names = ends.constants() if isinstance(ends, Support) else {}
        prior_expression = parse(given_prior.expression, {**end_names, **names})

    shaping = {"functions": functions, "potential": potential, "scale": scale, "max_knots": max_knots}
    shaping |= {"average": None if average else False, "constants": names or None, "tail_above": tail_above}
    return FitOptions(
        family=_as_family(family, shaping),
        estimator=estimator or MLE,
        tail_above=_as_threshold(tail_above),
        functions=None if functions is None else [parse_template(text) for text in functions],
        potential=_read_potential(potential),
        support=ends,
        discrete=discrete,
        atoms=None if atoms is None else [read_number(value, option("atoms")) for value in atoms],
        scale=scale,
        max_knots=MOST_KNOTS if max_knots is None else max_knots,
        average=average,
        prior=prior_expression,
        constants=names,
    )


def _as_family(family: object, others: Mapping[str, object]) -> FamilySpec | None:
    """`others` are the options that a family leaves no room for. None was not given."""
    if family is None:
        return None
    from maxentfit.families.spelling import parse_spec

    for keyword, value in others.items():
        if value is not None:
            other = option(keyword, False if value is False else None)
            raise InputError(
                f"{option('family')} settles the whole formula, so it cannot go with {other}. Leave one out."
            )
    return parse_spec(family)


def _as_threshold(tail_above: float | str | None) -> float | Literal["auto"] | None:
    if tail_above is None:
        return None
    if isinstance(tail_above, str) and tail_above.strip().isalpha():
        require_choice("threshold", tail_above.strip().lower(), ("auto",), option("tail_above"))
        return "auto"
    return read_number(tail_above, option("tail_above"))


def _read_prior(source: Any) -> Prior | None:
    """The reader is imported only when it is needed, since it would slow the start of every default fit."""
    if source is None:
        return None
    from maxentfit.io.saved.models import as_prior

    return as_prior(source)


def _read_potential(source: Any) -> Potential | None:
    if source is None:
        return None
    from maxentfit.io.configs.potentials import as_potential

    return as_potential(source)


def _require_default_fit_choices(scale: str | None, max_knots: int | None, prior: Any) -> None:
    if prior is not None:
        raise InputError(
            f"a {option('prior')} needs {option('functions')} or {option('potential')}, because any other fit chooses"
            " its own."
        )
    if scale is not None:
        require_choice("scale", scale, SCALES)
    if max_knots is not None:
        require_range(option("max_knots"), max_knots, 0, limits.KNOTS)


def _as_support_choice(support: Any) -> Support | str | None:
    """The ends, or "sample", or None to leave the choice to the data."""
    if support is None:
        return None
    if not isinstance(support, str) or not support.strip().isalpha():
        return as_ends(support)
    word = support.strip().lower()
    require_choice("support", word, ("auto", "sample"), option("support"))
    return None if word == "auto" else word


def require_page_name(report: FilePath | None) -> None:
    """Checked before any work is done. It also keeps a page from replacing data that was named by mistake."""
    if report is None:
        return
    name = os.fspath(report) if isinstance(report, str | os.PathLike) else ""
    if not name.lower().endswith((".html", ".htm")):
        raise InputError(f"{option('report', name or report)}: give the name of a file that ends in .html.")
