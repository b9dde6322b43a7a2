"""Read model files and bundles, and refuse ones that are damaged, edited or too new."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from maxentfit.core import limits
from maxentfit.core.caller import option
from maxentfit.core.density.bundle import BUNDLE_FORMAT, BUNDLE_VERSION, Bundle
from maxentfit.core.density.diagnostics import Diagnostics
from maxentfit.core.density.model import MODEL_FORMAT, MODEL_VERSION, Density, checksum
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.errors import InputError, SolveError, list_names, require_choice, shorten
from maxentfit.core.expressions.ends import as_support
from maxentfit.core.expressions.functions import ALIASES, ARITY
from maxentfit.core.expressions.parser import parse, parse_template, read_number
from maxentfit.core.quadrature.integration import Basis
from maxentfit.core.support import Support
from maxentfit.core.writing import FilePath
from maxentfit.families.arguments import CALL_PATTERN
from maxentfit.families.named import parse_named
from maxentfit.families.prior import Prior, prior_from
from maxentfit.io.documents import located, parse_json
from maxentfit.io.saved.model_details import REMAKE, require_sound_details
from maxentfit.io.sources import open_source, read_text
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_FORMAT

_DERIVED = ("format", "version", "mean", "variance", "entropy", "checksum")
_DEFINING = ("support", "functions", "lambda0", "lambdas", "moments")
_DESCRIPTIVE = ("discrete", "prior", "atoms", "family", "diagnostics", "data", "selection", "notes")
_ATOM_ROUNDING = 1e-9  # how far from 1 the probabilities of a model with only atoms may add up
TYPED_DIGITS = 1e-3  # a model written by hand is taken to have three or four right digits
_OF_SEVERAL_VARIABLES = {
    JOINT_FORMAT: (
        "it is a joint model of several columns, which cannot be used here. 'eval' and 'sample' take one, and so does"
        " 'propagate' under the key joint."
    ),
    CONDITIONAL_FORMAT: (
        "it is a conditional model, which cannot be used here. 'eval' and 'sample' take one, given its inputs."
    ),
}


def read_document(
    path: FilePath, kind: str = "a model file", remedy: str = "Write a model with 'maxentfit fit DATA -o FILE'"
) -> tuple[dict[str, Any], str]:
    """The JSON in a saved file, and the file's name. `kind` and `remedy` word the refusal of anything else."""
    with open_source(path) as source:
        text = read_text(source, limits.MODEL_BYTES)
    if not text.lstrip().startswith("{"):
        fault = f"not {kind}" if text.strip() else "empty"
        raise InputError(f"{source.name} is {fault}. {remedy}.")
    return parse_json(text, source.name), source.name


def require_format(document: Any, expected: str, newest: int) -> None:
    found = document.get("format") if isinstance(document, Mapping) else None
    if found != expected:
        if isinstance(found, str) and found in _OF_SEVERAL_VARIABLES:
            raise InputError(_OF_SEVERAL_VARIABLES[found])
        raise InputError(f"expected a {expected} file, but its format is {shorten(found)}.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"its version, {shorten(version)}, is not a format version. {REMAKE}.")
    if version > newest:
        raise InputError(
            f"it has format version {version}, and this maxentfit reads up to version {newest}. Upgrade maxentfit."
        )


def load_saved(path: FilePath) -> Density | Bundle:
    return saved_from(*read_document(path))


def saved_from(document: Mapping[str, Any], name: str) -> Density | Bundle:
    with located(name):
        if document.get("format") != BUNDLE_FORMAT:
            return density_from(document)
        require_format(document, BUNDLE_FORMAT, BUNDLE_VERSION)
        models = {}
        for label, model in _typed(document, "models", dict).items():
            with located(f"model {shorten(label)}"):
                models[label] = density_from(model)
        _typed(document, "by", str | None)
        _typed(document, "column", str | None)
        _typed(document, "skipped", dict | None)
        return Bundle(
            models,
            {key: value for key, value in document.items() if key not in ("format", "version", "models")},
        )


def _typed(document: Mapping[str, Any], key: str, kind: Any) -> Any:
    if not isinstance(document.get(key), kind):
        fault = "wrong" if key in document else "absent"
        raise InputError(f"the key {key!r} is {fault}. {REMAKE}.")
    return document.get(key)


def density_from(document: Mapping[str, Any]) -> Density:
    require_format(document, MODEL_FORMAT, MODEL_VERSION)
    ends = _typed(document, "support", list)
    functions = _typed(document, "functions", list)
    lambdas = _typed(document, "lambdas", list)
    moments = _typed(document, "moments", list)
    if not len(functions) == len(lambdas) == len(moments) <= limits.FUNCTIONS:
        raise InputError(f"its functions, lambdas and moments differ in number, or are too many. {REMAKE}.")
    atoms = tuple(_atom(entry) for entry in _typed(document, "atoms", list | None) or ())
    only_atoms = bool(atoms) and "lambda0" in document and document["lambda0"] is None
    prior = _typed(document, "prior", str | None)
    require_sound_details(document)

    if only_atoms:
        bounds = Support(atoms[0].x, atoms[-1].x)
        lambda0 = math.inf
    else:
        bounds = as_support(ends)
        lambda0 = read_number(_typed(document, "lambda0", int | float), "lambda0")
    density = Density(
        bounds=bounds,
        basis=Basis(tuple(map(parse, functions)), None if prior is None else parse(prior)),
        lambda0=lambda0,
        lambdas=np.array([read_number(value, "lambdas") for value in lambdas]),
        moments=np.array([read_number(value, "moments") for value in moments]),
        discrete=bool(_typed(document, "discrete", bool | None)),
        atoms=atoms,
        family=document.get("family"),
        diagnostics=document.get("diagnostics") or Diagnostics(),
        data=document.get("data"),
        selection=document.get("selection"),
        notes=tuple(map(str, _typed(document, "notes", list | None) or ())),
        extras={key: value for key, value in document.items() if key not in (*_DERIVED, *_DEFINING, *_DESCRIPTIVE)},
    )

    _require_possible_atoms(atoms, only_atoms)
    if "checksum" in document:
        _require_checksum(document)
    elif not only_atoms:
        _require_consistent_formula(density)
    return density


def _atom(entry: Any) -> Atom:
    if not isinstance(entry, dict):
        raise InputError(f"an atom must have the keys x and p. {REMAKE}.")
    return Atom(read_number(entry.get("x"), "atoms: x"), read_number(entry.get("p"), "atoms: p"))


def _require_possible_atoms(atoms: tuple[Atom, ...], only_atoms: bool) -> None:
    total = math.fsum(atom.p for atom in atoms)
    total_is_possible = abs(total - 1) <= _ATOM_ROUNDING if only_atoms else total < 1
    places = [atom.x for atom in atoms]
    if not total_is_possible or any(atom.p <= 0 for atom in atoms) or places != sorted(set(places)):
        raise InputError(f"its atoms are out of order, or their probabilities are impossible. {REMAKE}.")


def _require_checksum(document: Mapping[str, Any]) -> None:
    try:
        intact = document["checksum"] == checksum(document)
    except (TypeError, ValueError):
        intact = False
    if not intact:
        raise InputError(f"its checksum does not match its formula. {REMAKE}.")


def _require_consistent_formula(density: Density) -> None:
    """A file written by hand has no checksum, so its formula is integrated instead."""
    try:
        form = density.form
        mass_error = density.mass_error()
        misses_moment = np.abs(form.integral.means - form.moments) > TYPED_DIGITS * form.integral.sizes
    except SolveError as error:
        raise InputError(f"{error} {REMAKE}.") from None
    except OverflowError:
        raise InputError(f"its moments are too large to be those of its formula. {REMAKE}.") from None
    if not mass_error < TYPED_DIGITS or misses_moment.any():
        raise InputError(f"its formula does not integrate to 1, or does not have its moments. {REMAKE}.")


def as_model_or_bundle(source: Any) -> Distribution | Bundle:
    """A model or bundle: as an object, a file, `-`, or a named distribution."""
    if isinstance(source, Distribution | Bundle):
        return source
    if isinstance(source, Mapping):
        return saved_from(source, "the model")
    if isinstance(source, str) and not _means_a_file(source):
        return parse_named(source)
    if isinstance(source, str | os.PathLike):
        return load_saved(source)
    raise InputError(
        f"{shorten(source)} is not a model. Give a density, a model file, or text such as 'normal(mean=0, sd=1)'."
    )


def as_model(source: Any, name: str | None = None) -> Distribution:
    """`name` picks from a bundle."""
    found = as_model_or_bundle(source)
    if not isinstance(found, Bundle):
        if name is not None:
            raise InputError(f"{option('name')} picks a model from a bundle, and this is a single model.")
        return found
    if name is None:
        if len(found) != 1:
            raise InputError(
                f"this is a bundle of several models: {list_names(found)}. Pick one with {option('name')}."
            )
        name = next(iter(found))
    require_choice("model", name, found)
    return found[name]


def _means_a_file(text: str) -> bool:
    if text == "-" or os.path.exists(text):
        return True
    # A file that is absent should be reported as a file, not as an unknown family.
    return "(" not in text and re.search(r"[./\\]", text) is not None


def beside(source: Any, folder: str) -> Any:
    """A config's relative paths are relative to the config."""
    if not isinstance(source, str) or not folder:
        return source
    nearby = os.path.join(folder, source)
    return nearby if os.path.isfile(nearby) else source


def as_prior(source: Any) -> Prior | None:
    """A prior from an expression, a number, or anything that is a model."""
    if source is None or isinstance(source, Prior):
        return source
    if isinstance(source, int | float) or (isinstance(source, str) and _is_expression(source)):
        return Prior(parse_template(source))
    return prior_from(as_model(source))


def _is_expression(text: str) -> bool:
    """Whether the text is neither a model file nor a named distribution."""
    if os.path.isfile(text) or text.endswith(".json"):
        return False
    call = CALL_PATTERN.fullmatch(text[: limits.EXPRESSION_LENGTH])
    if call is None:
        return True
    return call[1].lower() in (*ARITY, *ALIASES) or "x" in re.findall(r"\w+", text)
