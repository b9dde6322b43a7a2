"""Segments: choose the columns whose labels are each followed on their own, and measure them in a batch."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from maxentfit.core.errors import InputError, shorten
from maxentfit.gate.blame import label_number
from maxentfit.gate.cell_keys import MISSING_KEY
from maxentfit.gate.digests.batch_digest import BatchDigest, pooled_labels
from maxentfit.gate.digests.column_digest import MOST_LABELS
from maxentfit.gate.digests.keyed_rows import KeyedCells
from maxentfit.gate.history.profiles import SegmentProfile
from maxentfit.gate.history.sentinels import is_sentinel
from maxentfit.gate.history.specs import ColumnSpec, Segmenting

# Unasked, a list of so many labels is followed if each has this many rows in a batch, on average.
MOST_UNASKED = 30
_FEWEST_ROWS = 5
# They are taken until their labels, times the table's columns, come to this.
_MOST_SERIES = 2000


def next_segments(
    old: Mapping[str, Segmenting],
    chosen: Collection[str],
    digests: Mapping[str, Sequence[BatchDigest]],
    specs: Mapping[str, ColumnSpec],
) -> dict[str, Segmenting]:
    """The old ones with their new labels, the `chosen` ones, and short lists. `digests` are those of each column."""
    segments = {}
    for name, spec in specs.items():
        known = old.get(name, Segmenting())
        is_chosen = name in chosen or known.chosen
        if spec.role == "ignored" or not (is_chosen or spec.role in ("category", "flag")):
            continue
        counts = pooled_labels([digest.columns[name] for digest in digests.get(name, ())])
        if name in chosen and (counts is None or len(counts) > MOST_LABELS):
            raise InputError(f"{shorten(name)} has more than the limit of {MOST_LABELS:,} labels to be a segment.")
        counts = counts or Counter()
        new = [label for label in (sorted(counts) if is_chosen else spec.labels) if label not in known.labels]
        labels = (*known.labels, *new)[:MOST_LABELS]
        is_short = 1 < len(labels) <= MOST_UNASKED
        if (
            is_chosen
            or name in old
            or (is_short and counts.total() >= _FEWEST_ROWS * len(labels) * len(digests.get(name, ())) > 0)
        ):
            segments[name] = Segmenting(labels, is_chosen)
    room, kept = _MOST_SERIES // len(specs), set()
    for name in sorted(segments, key=lambda name: (name not in old, -len(segments[name].labels))):
        if segments[name].chosen or name in old or len(segments[name].labels) <= room:
            kept.add(name)
            room -= len(segments[name].labels)
    return {name: segmenting for name, segmenting in segments.items() if name in kept}


def measure_segments(
    digest: BatchDigest, by: str, labels: Sequence[str], specs: Mapping[str, ColumnSpec]
) -> SegmentProfile:
    """Rows are counted exactly. The other figures are those of the batch's sample of rows."""
    counts, width = digest.columns[by].labels(), len(labels)
    if counts is None or not labels:
        return SegmentProfile()
    numbers = np.array(list(map(label_number, labels)), dtype=float)
    keys = KeyedCells(numbers, np.where(np.isnan(numbers), np.array(labels, dtype=object), "")).keys()
    sorter, cells = np.argsort(keys), digest.sampled_keys(by)
    groups = sorter[np.minimum(keys.searchsorted(cells, sorter=sorter), width - 1)]
    groups = np.where(keys[groups] == cells, groups, width)  # the last group takes all other rows

    def totals(weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(groups, weights, width + 1)[:width]

    columns = {}
    for name, spec in specs.items():
        if name == by or name not in digest.columns or spec.role in ("ignored", "empty"):
            continue
        figures = [totals(digest.sampled_keys(name) == MISSING_KEY)]
        if spec.size:
            values = digest.sampled_values(name)
            sizes = np.abs(spec.on_ratio_scale(values))
            in_body = sizes > 0
            for value in filter(is_sentinel, spec.set_aside):
                in_body &= values != value
            sizes, body = np.where(in_body, sizes, 0), totals(in_body)
            size = totals(sizes) / body
            figures += [body, size.round(2), np.sqrt(np.maximum(totals(sizes**2) / body - size**2, 0)).round(2)]
        columns[name] = tuple(np.concatenate(figures).tolist())
    return SegmentProfile(tuple(counts[label] for label in labels), tuple(totals().tolist()), columns)
