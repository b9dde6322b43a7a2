"""The one way into a saved file: its `format` chooses the reader."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from maxentfit.core import limits
from maxentfit.core.density.bundle import BUNDLE_FORMAT
from maxentfit.core.density.model import MODEL_FORMAT, Density
from maxentfit.core.errors import InputError, SolveError, shorten
from maxentfit.core.records import REMAKE
from maxentfit.io.documents import located, parse_json
from maxentfit.io.sources import open_source, read_text
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_FORMAT

ONE_VARIABLE = (MODEL_FORMAT, BUNDLE_FORMAT)
ANY_MODEL = (*ONE_VARIABLE, JOINT_FORMAT, CONDITIONAL_FORMAT)
ANY_FORMAT = (*ANY_MODEL, "maxentfit.baseline", "maxentfit.metamodel", "maxentfit.moments")

_STORE_START = '{"format": "maxentfit.calls"'
_OF_SEVERAL_VARIABLES = {
    JOINT_FORMAT: (
        "it is a joint model of several columns, which cannot be used here. 'eval' and 'sample' take one, and so does"
        " 'propagate' under the key joint."
    ),
    CONDITIONAL_FORMAT: (
        "it is a conditional model, which cannot be used here. 'eval' and 'sample' take one, given its inputs, and"
        " 'gof' tests it on a table."
    ),
}


def load_saved(source: Any, formats: Sequence[str] = ANY_FORMAT, name: str | None = None) -> Any:
    """What a file or its parsed JSON holds. It must be of one of the `formats`, and messages ask for the first."""
    document = source
    if isinstance(source, str | os.PathLike):
        document, name = _read_json(source, formats[0])
    name = name or f"the {formats[0].removeprefix('maxentfit.')}"
    with located(name):
        found = document.get("format") if isinstance(document, Mapping) else None
        if not isinstance(found, str) or found not in formats:
            other = f"expected a {formats[0]} file, but its format is {shorten(found)}."
            raise InputError(_OF_SEVERAL_VARIABLES.get(str(found), other))
        read = _reader_of(found)
        try:
            saved = read(document)
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, StopIteration) as error:
            raise InputError(f"its parts do not fit together ({shorten(error)}). {REMAKE}.") from None
    if found == MODEL_FORMAT:
        warn_of_wrong_mass(saved, name)
    return saved


def warn_of_wrong_mass(model: Density, name: str) -> None:
    """This integrates the model, as its use would. So those of a bundle wait until they are picked for use."""
    from maxentfit.io.saved.densities import mass_notes

    with contextlib.suppress(SolveError):  # using it raises the same error
        for note in mass_notes(model):
            warnings.warn(f"{name}: {note}", stacklevel=1)


def _read_json(path: Any, wanted: str) -> tuple[Any, str]:
    """The content, and the file's name. Data is often given where its model or its baseline should be."""
    with open_source(path) as source:
        text = read_text(source, limits.MODEL_BYTES)
    if text.startswith(_STORE_START):
        raise InputError(f"{source.name} is a store of simulator calls, which only 'propagate' and 'regress' use.")
    if text.lstrip().startswith("{"):
        return parse_json(text, source.name), source.name
    kind, remedy = "a model file", "Write a model with 'maxentfit fit DATA -o FILE'"
    if wanted == "maxentfit.baseline":
        kind, remedy = "a baseline", "Learn one from past data with 'maxentfit baseline DATA -o FILE'"
    raise InputError(f"{source.name} is {f'not {kind}' if text.strip() else 'empty'}. {remedy}.")


def _reader_of(found: str) -> Callable[[Mapping[str, Any]], Any]:
    """The code of a format is imported only for a file of that format."""
    if found in ONE_VARIABLE:
        from maxentfit.io.saved.densities import bundle_from, density_from

        return density_from if found == MODEL_FORMAT else bundle_from
    if found == "maxentfit.baseline":
        from maxentfit.io.saved.baselines import baseline_from

        return baseline_from
    if found == "maxentfit.metamodel":
        from maxentfit.io.saved.metamodels import metamodel_from

        return metamodel_from
    if found == "maxentfit.moments":
        from maxentfit.constraints.sample_moments import moment_file_from

        return moment_file_from
    from maxentfit.io.saved.joint_files import joint_model_from

    return joint_model_from
