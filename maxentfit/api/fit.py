"""fit, for one sample or for each column or group of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from maxentfit.api.inputs import Data, as_sample, column_samples, group_samples
from maxentfit.core import limits
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, MaxentError, require_choice, require_range, shorten
from maxentfit.core.expressions.parser import parse, parse_template, read_number
from maxentfit.core.parallel import Workers
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.io.models import as_prior
from maxentfit.io.potentials import as_potential
from maxentfit.io.values import as_constants, as_ends
from maxentfit.selection.automatic.scales import SCALES
from maxentfit.selection.fitting import fit_sample, point_masses
from maxentfit.selection.options import MOST_KNOTS, FitOptions

Bootstrap = tuple[float, int, int]  # level, replicates, seed


def fit(
    values: Data = None,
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
    constants: Mapping[str, float] | None = None,
    column: str | None = None,
    weights: Any = None,
    lower: Any = None,
    upper: Any = None,
    resolution: float | None = None,
    intervals: bool = False,
    level: float = 0.95,
    bootstrap: int = 999,
    seed: int = 0,
) -> Density:
    """Fit a density to a sample: with the given functions, with some of a potential set, or choosing everything.

    Missing values are dropped and counted. `lower` and `upper` give binned or censored rows in place of `values`.
    """
    options = fit_options(
        functions, support, potential=potential, discrete=discrete, atoms=atoms, scale=scale, max_knots=max_knots,
        average=average, prior=prior, constants=constants,
    )  # fmt: skip
    sample = as_sample(values, column, weights, lower, upper, resolution)
    return fit_one(sample, options, (level, bootstrap, seed) if intervals else None)


def fit_columns(table: Data, *, weights: Any = None, workers: Workers | None = None, **options: Any) -> Bundle:
    """One model for each numeric column. `options` are those of `fit` that choose the model."""
    samples, skipped = column_samples(table, weights=weights)
    return fit_many(samples, fit_options(**options), workers or Workers(), skipped)


def fit_groups(
    table: Data,
    by: str,
    column: str | None = None,
    *,
    weights: str | None = None,
    workers: Workers | None = None,
    **options: Any,
) -> Bundle:
    """One model of `column` for each value of the column `by`."""
    return fit_many(group_samples(table, by, column, weights), fit_options(**options), workers or Workers(), {}, by)


def fit_options(
    functions: Any = None, support: Any = None, *, potential: Any = None, discrete: bool | None = None,
    atoms: Any = None, scale: str | None = None, max_knots: int | None = None, average: bool = True,
    prior: Any = None, constants: Any = None,
) -> FitOptions:  # fmt: skip
    functions = [functions] if isinstance(functions, str) else functions
    if functions is not None and len(functions) > limits.FUNCTIONS:
        raise InputError(f"{len(functions)} functions are more than the limit of {limits.FUNCTIONS}. Use fewer.")
    if functions is not None and potential is not None:
        raise InputError("give the functions (-f) or a --potential set to choose from, not both.")
    is_default = functions is None and potential is None
    if not is_default and (scale is not None or max_knots is not None):
        raise InputError(
            "--scale and --max-knots shape the default fit's splines. Leave them out with -f or --potential."
        )
    if is_default and prior is not None:
        raise InputError("a --prior needs -f or --potential, because the default fit chooses its own.")
    if scale is not None:
        require_choice("scale", scale, SCALES)
    require_range("--max-knots", max_knots or 0, 0, 100)
    names, given = as_constants(constants), as_prior(prior)
    ends = _support(support)
    if given and given.support != Support() and not isinstance(ends, str):
        ends = given.support.intersect(ends or Support())
    return FitOptions(
        None if functions is None else [parse_template(text) for text in functions],
        None if potential is None else as_potential(potential),
        ends,
        True if given and given.discrete else discrete,
        None if atoms is None else [read_number(value, "--atoms") for value in atoms],
        scale,
        MOST_KNOTS if max_knots is None else max_knots,
        average,
        given and parse(given.expression, {**(ends.constants() if isinstance(ends, Support) else {}), **names}),
        names,
    )


def _support(support: Any) -> Support | str | None:
    """None for auto; "sample"; or the ends."""
    if not (isinstance(support, str) and support.strip().isalpha()):
        return None if support is None else as_ends(support)
    require_choice("support", word := support.strip().lower(), ("auto", "sample"), "--support A,B")
    return None if word == "auto" else word


def fit_one(sample: Sample, options: FitOptions, intervals: Bootstrap | None = None) -> Density:
    if intervals is None:
        return fit_sample(sample, options)
    from maxentfit.inference.intervals import estimate_intervals

    require_range("--level", intervals[0], 0, 1, strict=True)
    require_range("--bootstrap", intervals[1], 19, limits.REPLICATES)
    model = fit_sample(sample, options)
    return model.annotated(
        extras={"intervals": estimate_intervals(model, sample, *intervals) if model.weight else None}
    )


def fit_many(
    samples: Mapping[str, Sample], options: FitOptions, workers: Workers, skipped: Mapping[str, str],
    by: str | None = None, intervals: Bootstrap | None = None,
) -> Bundle:  # fmt: skip
    usable = {name: sample for name, sample in samples.items() if sample.n}
    skipped = {**skipped, **{name: "all its values are missing" for name in samples if name not in usable}}
    if not usable:
        raise InputError("there is no numeric value to fit: every column is text or blank, or there are no rows.")
    tasks = [
        (f"{'group' if by else 'column'} {shorten(name)}", sample, options, intervals)
        for name, sample in usable.items()
    ]
    models = dict(zip(usable, workers.map("Fitting", _fit_member, tasks)))
    return Bundle(models, {"by": by, "column": by and next(iter(usable.values())).name, "skipped": skipped})


def _fit_member(label: str, sample: Sample, options: FitOptions, intervals: Bootstrap | None) -> Density:
    """A constant is kept as a point mass, which `check` can test."""
    try:
        return (
            point_masses(sample)
            if len(sample.values) == 1 and not sample.censored
            else fit_one(sample, options, intervals)
        )
    except MaxentError as error:
        raise type(error)(f"{label}: {error}") from None
