"""Read model files and bundles, and refuse ones that are damaged, edited or too new."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, TypedDict

import numpy as np

from maxentfit.core import limits
from maxentfit.core.density.bundle import BUNDLE_VERSION, Bundle
from maxentfit.core.density.diagnostics import Diagnostics
from maxentfit.core.density.family_record import FamilyRecord
from maxentfit.core.density.history import DataRecord, SelectionRecord
from maxentfit.core.density.model import MODEL_FORMAT, MODEL_VERSION, Density, checksum
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.errors import InputError, SolveError, require_choice, shorten
from maxentfit.core.expressions.parser import as_support, parse, read_number
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.records import REMAKE, Finite, Positive, Size, read_as, read_key, require_version
from maxentfit.core.support import Support
from maxentfit.io.documents import located

_DERIVED = ("format", "version", "mean", "variance", "entropy", "checksum")
_ATOM_ROUNDING = 1e-9  # how far from 1 the probabilities of a model with only atoms may add up
_TYPED_DIGITS = 1e-3  # a model written by hand is taken to have three or four right digits

_Typed = float | str  # a model written by hand may hold text such as 1/3
_Count = Annotated[float, lambda count: 0 <= count <= 1e100]  # weights may be huge, but their squares must be floats
_Digits = Annotated[Any, lambda digits: type(digits) is int and 0 <= digits <= 17]


class _AtomKeys(TypedDict):
    x: _Typed  # null is infinity
    p: _Typed


class _FormulaKeys(TypedDict):
    support: list[_Typed]
    functions: list[_Typed]
    lambda0: float
    lambdas: list[_Typed]
    moments: list[_Typed]


class _ModelKeys(_FormulaKeys, total=False):
    """The keys that become a density's fields. All others are kept in its `extras`."""

    discrete: bool | None
    prior: str | None
    atoms: list[_AtomKeys] | None
    family: FamilyRecord | None
    diagnostics: Diagnostics | None
    data: DataRecord | None
    selection: SelectionRecord | None
    notes: list[str] | None


class _StormPeakKeys(TypedDict):
    likelihood: dict[str, Any]


class _StormKeys(TypedDict, total=False):
    storms: _StormPeakKeys


class _TailKeys(_StormKeys):
    threshold: Finite
    share: Size
    exceedances: _Count
    parameters: dict[str, Finite | None]


class _LevelKey(TypedDict):
    level: Size


class _BandKeys(TypedDict):
    x: list[float]
    lower: list[float]
    upper: list[float]


def _is_band(band: _BandKeys) -> bool:
    return len(band["x"]) == len(band["lower"]) == len(band["upper"]) > 0


class _IntervalKeys(_LevelKey, total=False):
    density: Annotated[_BandKeys, _is_band] | None


class _ExtraKeys(TypedDict, total=False):
    """The parts of a density's `extras` that later commands read."""

    tail: _TailKeys
    intervals: _IntervalKeys | None


class _BundleKeys(TypedDict, total=False):
    by: str | None
    column: str | None
    skipped: dict[str, Any] | None


def bundle_from(document: Mapping[str, Any]) -> Bundle:
    require_version(document, BUNDLE_VERSION)
    read_as(_BundleKeys, document)
    models = {}
    for label, model in read_key(document, "models", dict[str, dict[str, Any]]).items():
        with located(f"model {shorten(label)}"):
            require_choice("format", model.get("format"), [MODEL_FORMAT])
            models[label] = density_from(model)
    return Bundle(models, {key: value for key, value in document.items() if key not in ("format", "version", "models")})


def density_from(document: Mapping[str, Any]) -> Density:
    require_version(document, MODEL_VERSION)
    keys: _ModelKeys = read_as(_ModelKeys, document)
    read_as(_ExtraKeys, document)
    _require_possible_data(keys.get("data") or {})
    if not len(keys["functions"]) == len(keys["lambdas"]) == len(keys["moments"]) <= limits.FUNCTIONS:
        raise InputError(f"its functions, lambdas and moments differ in number, or are too many. {REMAKE}.")
    atoms = tuple(
        Atom(
            math.inf if atom["x"] is None and document["version"] > 1 else read_number(atom["x"], "atoms: x"),
            read_number(atom["p"], "atoms: p"),
        )
        for atom in keys.get("atoms") or ()
    )
    only_atoms = bool(atoms) and keys["lambda0"] is None
    prior = keys.get("prior")
    density = Density(
        bounds=Support(atoms[0].x, atoms[-1].x) if only_atoms else as_support(keys["support"]),
        basis=Basis(tuple(map(parse, keys["functions"])), None if prior is None else parse(prior)),
        lambda0=math.inf if only_atoms else read_key(document, "lambda0", Finite),
        lambdas=np.array([read_number(value, "lambdas") for value in keys["lambdas"]]),
        moments=np.array([read_number(value, "moments") for value in keys["moments"]]),
        discrete=bool(keys.get("discrete")),
        atoms=atoms,
        family=keys.get("family"),
        diagnostics=keys.get("diagnostics") or Diagnostics(),
        data=keys.get("data"),
        selection=keys.get("selection"),
        notes=tuple(keys.get("notes") or ()),
        extras={key: value for key, value in document.items() if key not in (*_DERIVED, *_ModelKeys.__annotations__)},
    )
    _require_possible_atoms(atoms, only_atoms)
    if "checksum" in document:
        if document["checksum"] != checksum(document):
            raise InputError(f"its checksum does not match its formula. {REMAKE}.")
    elif not only_atoms:
        _require_consistent_formula(density)
    return density


def mass_notes(model: Distribution) -> list[str]:
    """An earlier release could save a formula that it had summed wrongly. Such a file opens, but is not trusted."""
    if not isinstance(model, Density) or not model.weight or model.mass_error() < _TYPED_DIGITS:
        return []
    return [
        f"The saved formula misses a total probability of 1 by {model.mass_error():.1%}, so the model does not have "
        "the moments that it states. Make it again."
    ]


def _require_possible_data(data: Mapping[str, Any]) -> None:
    """The ranges of the numbers that later commands compute with."""
    ranges: dict[str, Any] = {
        **dict.fromkeys(("n", "dropped", "censored", "rows", "largest_tie"), _Count),
        **dict.fromkeys(("min", "max", "mean", "loglik"), Finite),
        **dict.fromkeys(("sd", "resolution", "misfit"), Size),
    }
    for key, kind in ranges.items():
        read_as(kind | None, data.get(key), f"data.{key}")
    if data.get("recording") is not None:
        for key, kind in {"step": Positive, "origin": Finite, "digits": _Digits}.items():
            read_key({"digits": 0, **data["recording"]}, key, kind, "data.recording")


def _require_possible_atoms(atoms: tuple[Atom, ...], only_atoms: bool) -> None:
    total = math.fsum(atom.p for atom in atoms)
    total_is_possible = abs(total - 1) <= _ATOM_ROUNDING if only_atoms else total < 1
    places = [atom.x for atom in atoms]
    if not total_is_possible or any(atom.p <= 0 for atom in atoms) or places != sorted(set(places)):
        raise InputError(f"its atoms are out of order, or their probabilities are impossible. {REMAKE}.")


def _require_consistent_formula(density: Density) -> None:
    """A file written by hand has no checksum, so its formula is integrated instead."""
    try:
        form = density.form
        mass_error = density.mass_error()
        misses_moment = np.abs(form.integral.means - form.moments) > _TYPED_DIGITS * form.integral.sizes
    except SolveError as error:
        raise InputError(f"{error} {REMAKE}.") from None
    except OverflowError:
        raise InputError(f"its moments are too large to be those of its formula. {REMAKE}.") from None
    if not mass_error < _TYPED_DIGITS or misses_moment.any():
        raise InputError(f"its formula does not integrate to 1, or does not have its moments. {REMAKE}.")
