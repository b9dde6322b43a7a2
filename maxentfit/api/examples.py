"""The sample files that the examples read."""

from __future__ import annotations

import os

from maxentfit.core.document import Document
from maxentfit.core.errors import list_names
from maxentfit.core.writing import FilePath
from maxentfit.io.shipped import copy_sample_data


def examples(folder: FilePath = "sample_data") -> Document:
    """Write the sample files of the help and the docs into a folder. A file that is already there is never replaced."""
    copied = copy_sample_data(folder)
    notes = []
    if copied.different:
        notes.append(
            f"These files were kept, though they are not the samples: {list_names(copied.different)}. "
            "Move them away to get the samples."
        )
    kept = sorted(copied.identical + copied.different)
    return Document(folder=os.fspath(folder), written=copied.written, kept=kept, notes=notes)
