"""All the family records, and how one is found by name."""

from __future__ import annotations

import re

from maxentfit.core.errors import unknown_name
from maxentfit.families.records import bounded, counts, elementary, extremes, heavy_tailed, inverse, lifetimes
from maxentfit.families.records.family import Family

# The recogniser takes the first record that matches, so a special case comes before the family that contains it.
RECORDS = tuple(
    family
    for kin in (elementary, lifetimes, bounded, heavy_tailed, extremes, inverse, counts)
    for family in kin.RECORDS
)
FAMILIES = {family.name: family for family in RECORDS if family.scipy_name}


def _key(name: str) -> str:
    return re.sub(r"[-_\s']", "", name.lower())


def find_family(name: str) -> Family:
    """Case, spaces, hyphens and underscores do not matter."""
    key = _key(name)
    for family in FAMILIES.values():
        if key in map(_key, (family.name, family.scipy_name, *family.aliases)):
            return family
    raise unknown_name("family", name, FAMILIES)
