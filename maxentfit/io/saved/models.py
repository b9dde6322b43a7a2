"""A MODEL argument as a model. It may be an object, a file, a file's JSON, or a named distribution."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from maxentfit.core import limits
from maxentfit.core.caller import in_shell
from maxentfit.core.density.bundle import Bundle
from maxentfit.core.density.model import Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError, list_names, require_choice, shorten
from maxentfit.core.expressions.functions import ALIASES, ARITY
from maxentfit.core.expressions.parser import parse_template
from maxentfit.core.support import Support
from maxentfit.io.saved.loading import ANY_MODEL, ONE_VARIABLE, load_saved, warn_of_wrong_mass
from maxentfit.io.sources import Source, guess_encoding
from maxentfit.joint.saving import Saved

# The families are imported only where they are needed, since a model file can be used without them.
if TYPE_CHECKING:
    from maxentfit.families.prior import Prior

_CALL = re.compile(r"\s*[A-Za-z][\w\- ]*\(.*\)\s*", re.DOTALL)
_SHARE = re.compile(r"^\s*[\d./]+\s*\*")  # that of a mixture's first part
_MODEL_START = re.compile(r'\s*\{.*?"format"\s*:\s*"maxentfit\.(?:model|bundle|joint|conditional)"', re.DOTALL)


def open_model(source: Any, formats: Sequence[str] = ANY_MODEL) -> Any:
    """A model of any kind, or a bundle. A file must be of one of the `formats`."""
    if isinstance(source, Distribution | Bundle) or (isinstance(source, Saved) and formats != ONE_VARIABLE):
        return source
    if isinstance(source, str) and not _means_a_file(source):
        from maxentfit.families.named import parse_named

        return parse_named(source)
    if isinstance(source, str | os.PathLike | Mapping):
        return load_saved(source, formats)
    if is_from_scipy(source):
        from maxentfit.families.scipy_objects import from_scipy

        return from_scipy(source)
    raise InputError(
        f"{shorten(source)} is not a model. Give a density, a model file, or text such as 'normal(mean=0, sd=1)'."
    )


def is_from_scipy(source: Any) -> bool:
    """Whether it is a distribution of one variable, frozen or of SciPy's newer kind. SciPy need not be imported."""
    is_scipys = any(kind.__module__.startswith("scipy.stats") for kind in type(source).__mro__)
    return is_scipys and (hasattr(source, "isf") or hasattr(source, "iccdf"))


def as_model(source: Any, name: str | None = None, picker: str | None = None) -> Distribution:
    """A model of one variable. `name` picks from a bundle; `picker` is how the user gives one, if they can."""
    return model_and_group(source, name, picker)[0]


def model_and_group(source: Any, name: str | None, picker: str | None) -> tuple[Distribution, tuple[str, str] | None]:
    """With the column and the label of the group that it was fitted to, if it is one of a bundle of groups."""
    found = open_model(source, ONE_VARIABLE)
    if not isinstance(found, Bundle):
        if name is not None:
            raise InputError(f"{picker or 'a name'} picks a model from a bundle, and this is a single model.")
        return found, None
    if name is None:
        if len(found) != 1:
            single = "Fit the one that you want on its own" if in_shell() else "Give one of them, as `bundle[name]`"
            remedy = f"Pick one with {picker}" if picker else single
            raise InputError(f"this is a bundle of several models: {list_names(found)}. {remedy}.")
        name = next(iter(found))
    require_choice("model", name, found)
    warn_of_wrong_mass(found[name], f"model {shorten(name)}")
    return found[name], (found.by, name) if found.extras.get("by") else None


def has_formula(model: Distribution) -> bool:
    """False for a distribution of SciPy that is in none of our families."""
    from maxentfit.families.named import Named
    from maxentfit.families.truncated import Truncated

    return isinstance(model, Density) or isinstance(model.parent if isinstance(model, Truncated) else model, Named)


def as_formula(model: Distribution) -> Density:
    from maxentfit.families.maximum_entropy import member_density
    from maxentfit.families.named import Named
    from maxentfit.families.truncated import Truncated

    if isinstance(model, Density):
        return model
    if isinstance(model, Named):
        return member_density(model, Support())
    if isinstance(model, Truncated) and isinstance(model.parent, Named):
        return member_density(model.parent, model.bounds)
    raise InputError(
        f"{model} has no formula that maxentfit knows, and this needs one. Give a model file or a named distribution."
    )


def names_model(source: Any) -> bool:
    """Whether this is a model itself, or the text of a named distribution that is not also the name of a file."""
    from maxentfit.families.catalogue import FAMILIES

    if isinstance(source, Distribution | Bundle | Saved) or is_from_scipy(source):
        return True
    if isinstance(source, Mapping):
        written = source.get("format")
        return isinstance(written, str) and written in ANY_MODEL
    if not isinstance(source, str) or os.path.exists(source):
        return False
    return (
        source.strip().lower() in FAMILIES
        or _CALL.fullmatch(_SHARE.sub("", source, 1)) is not None
        or source.strip().lower().endswith("*never")
    )


def is_model_file(source: Source) -> bool:
    opening = source.start.decode(guess_encoding(source.start), "ignore").lstrip("\ufeff")
    return _MODEL_START.match(opening) is not None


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
    from maxentfit.families.prior import Prior, prior_from

    if source is None or isinstance(source, Prior):
        return source
    if isinstance(source, int | float) or (isinstance(source, str) and _is_expression(source)):
        return Prior(parse_template(source))
    return prior_from(as_model(source))


def _is_expression(text: str) -> bool:
    """Whether the text is neither a model file nor a named distribution."""
    from maxentfit.families.arguments import CALL_PATTERN

    if os.path.isfile(text) or text.endswith(".json"):
        return False
    call = CALL_PATTERN.fullmatch(_SHARE.sub("", text[: limits.EXPRESSION_LENGTH], 1))
    if call is None:
        return True
    return call[1].lower() in (*ARITY, *ALIASES) or "x" in re.findall(r"\w+", text)
