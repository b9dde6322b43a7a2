"""Tell a model of several variables from any other, without importing its code unless it is one."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from maxentfit.io.saved.models import read_document, saved_from
from maxentfit.joint.saving import CONDITIONAL_FORMAT, JOINT_FORMAT


def read_any(source: Any) -> Any:
    """The model in a file or a parsed file, of whatever kind. Anything else is handed back as it is.

    A file is read only here, since stdin cannot be read twice.
    """
    if isinstance(source, str | os.PathLike) and (source == "-" or os.path.exists(source)):
        return any_from(*read_document(source))
    if isinstance(source, Mapping) and "format" in source:
        return any_from(source, "the model")
    return source


def any_from(document: Mapping[str, Any], name: str) -> Any:
    if document.get("format") not in (JOINT_FORMAT, CONDITIONAL_FORMAT):
        return saved_from(document, name)
    from maxentfit.io.saved.joint_files import several_from

    return several_from(document, name)
