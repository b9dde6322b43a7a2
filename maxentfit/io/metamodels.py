"""Read a saved metamodel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from maxentfit.core.errors import InputError
from maxentfit.io.config import located
from maxentfit.io.models import require_format
from maxentfit.studies.regress.metamodel import METAMODEL_FORMAT, METAMODEL_VERSION, Metamodel


def metamodel_from(document: Mapping[str, Any], name: str) -> Metamodel:
    """A trial prediction uses every field, so it finds any that is absent or of the wrong kind."""
    with located(name):
        require_format(document, METAMODEL_FORMAT, METAMODEL_VERSION)
        model = Metamodel(document)
        try:
            model.predict({key: [ends[0]] for key, ends in model["inputs"].items()})
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError("this metamodel is damaged or was edited. Fit it again.") from None
        return model
