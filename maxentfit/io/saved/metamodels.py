"""A metamodel as users hold it: read from its file, and predicting the rows of any table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from maxentfit.core.document import Document
from maxentfit.core.records import read_as, require_version
from maxentfit.io.tables.scan import read_numbers
from maxentfit.studies.regress.metamodel import METAMODEL_VERSION, USUAL_QUANTILES, FittedEquation, MetamodelKeys


class Metamodel(FittedEquation):
    """The JSON of `regress`, which is all that prediction needs."""

    def predict(self, rows: Any, quantiles: Sequence[float] = USUAL_QUANTILES) -> Document:
        """`rows` is a table or a file with a column for each input. It is read as the runs were."""
        columns, notes = read_numbers(rows, list(self["inputs"]))
        found = self.predict_columns(columns, quantiles)
        found["notes"] += notes
        return found


def metamodel_from(document: Mapping[str, Any]) -> Metamodel:
    """From its saved JSON. A trial prediction finds keys that do not go together."""
    require_version(document, METAMODEL_VERSION)
    model = Metamodel(read_as(MetamodelKeys, document))
    model.predict({name: ends[:1] for name, ends in model["inputs"].items()})
    return model
