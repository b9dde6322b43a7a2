"""Any model as a formula that can be integrated, and telling a model from data where either may be given."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

from maxentfit.core.density.bundle import BUNDLE_FORMAT, Bundle
from maxentfit.core.density.model import MODEL_FORMAT, Density
from maxentfit.core.distribution import Distribution
from maxentfit.core.errors import InputError
from maxentfit.core.support import Support
from maxentfit.families.catalogue import FAMILIES
from maxentfit.families.maximum_entropy import member_density
from maxentfit.families.named import Named
from maxentfit.io.sources import Source, guess_encoding
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_FORMAT, Saved

_CALL = re.compile(r"\s*[A-Za-z][\w\- ]*\(.*\)\s*", re.DOTALL)
_MODEL_START = re.compile(r'\s*\{.*?"format"\s*:\s*"maxentfit\.(?:model|bundle|joint|conditional)"', re.DOTALL)


def as_formula(model: Distribution) -> Density:
    if isinstance(model, Density):
        return model
    if isinstance(model, Named):
        return member_density(model, Support())
    raise InputError(f"{model} has no formula. Give a model file or a named distribution.")


def names_model(source: Any) -> bool:
    """Whether this is a model itself, or the text of a named distribution that is not also the name of a file."""
    if isinstance(source, Distribution | Bundle | Saved):
        return True
    if isinstance(source, Mapping):
        written = source.get("format")
        return isinstance(written, str) and written in (MODEL_FORMAT, BUNDLE_FORMAT, JOINT_FORMAT, CONDITIONAL_FORMAT)
    if not isinstance(source, str) or os.path.exists(source):
        return False
    return source.strip().lower() in FAMILIES or _CALL.fullmatch(source) is not None


def is_model_file(source: Source) -> bool:
    opening = source.start.decode(guess_encoding(source.start), "ignore").lstrip("\ufeff")
    return _MODEL_START.match(opening) is not None
