"""Tell each column's role from its values, from how they move between batches, and from its name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from maxentfit.core.samples.histogram import Bins, joined
from maxentfit.gate.cell_keys import DateUnit, date_unit_of
from maxentfit.gate.digests.batch_digest import pooled_labels
from maxentfit.gate.digests.column_digest import MOST_LABELS, ColumnDigest
from maxentfit.gate.history.series import median
from maxentfit.gate.rules import Role

_DATE_PARTS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("year", "yr"), (0, 2200)),
    **dict.fromkeys(("quarter", "qtr", "season"), (0, 4)),
    **dict.fromkeys(("month", "mon", "mnth"), (0, 12)),
    **dict.fromkeys(("week", "wk", "isoweek", "weekofyear"), (0, 53)),
    **dict.fromkeys(("weekday", "dow", "wday", "dayofweek"), (0, 7)),
    **dict.fromkeys(("day", "dom", "mday", "dayofmonth"), (0, 31)),
    **dict.fromkeys(("doy", "yday", "dayofyear"), (0, 366)),
    **dict.fromkeys(("hour", "hr"), (0, 24)),
    **dict.fromkeys(("minute", "second"), (0, 60)),
}
_DATE_WORDS = {"date", "time", "timestamp", "ts", "datetime", "epoch", "dt", "at", "created", "updated", "period"}
_ID_WORDS = {"id", "uuid", "guid", "key", "pk", "seq", "serial", "rownames", "unnamed", "hash", "token", "session"}
_PERSONAL_WORDS = {
    *("user", "username", "customer", "cust", "client", "member", "patient"),
    *("email", "mail", "phone", "account", "ip", "ssn", "iban"),
}
_CODE_WORDS = {"code", "zip", "zipcode", "postcode", "sku", "fips", "no", "number", "nr", "flight", "isbn", "ean"}
_TEXT_WORDS = {"comment", "comments", "note", "notes", "description", "message", "text", "review", "remark", "remarks"}
_NAME_WORDS = {"name", "firstname", "lastname", "surname", "address"}
_CLOCK_TIME = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?\s*", re.IGNORECASE)

# A column has a type if this share of its cells do, in the typical batch.
_TYPE_SHARE = 0.9
# Numbers need only be a majority, if the other cells hold no more than a few different codes.
_MAJORITY = 0.5
_FEW_CODES = 5
# So few different values are a category whatever the column is called.
FEW_LABELS = 20
# Labels are a closed set if few cells hold one that occurs only once (Good and Turing's estimate of the unseen).
_MOST_SINGLES = 0.1
_NEARLY_ALL = 0.95
# A month names its weeks, though about one week in five lies across two months.
_MOST_BATCHES = 0.8
_SENTENCE_LENGTH = 40
# Row numbers fill most of their range, and chance does not do that for this many values.
_FEWEST_FOR_SEQUENCE = 20
_FEWEST_BATCHES_FOR_MOTION = 3


class ColumnEvidence:
    """One column's digests, one for each batch in which it holds anything."""

    def __init__(self, name: str, digests: Sequence[ColumnDigest]) -> None:
        # "No" is short for number only after another word, and with no digit of its own as NO2 has.
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
        self.words = re.findall(r"[^\W\d_]+", re.sub(r"^no$|(?<![^\W_])no(?=[\d₂₃])", "nitrogen", spaced))
        self.digests = [digest for digest in digests if digest.filled]
        self.filled = sum(digest.filled for digest in self.digests)

    @cached_property
    def numbers(self) -> Bins:
        return joined([digest.numbers.bins for digest in self.digests])

    @cached_property
    def labels(self) -> Counter[str] | None:
        return None if self.digests and self.distinct > MOST_LABELS else pooled_labels(self.digests)

    @cached_property
    def is_numeric(self) -> bool:
        shares = [1 - digest.text_count / digest.filled for digest in self.digests]
        if not shares or median(shares) < _MAJORITY:
            return False
        return bool(median(shares) >= _TYPE_SHARE) or self._has_coded_readings

    @property
    def _has_coded_readings(self) -> bool:
        """Whether the texts among many different numbers are a few codes, such as T for a trace of rain."""
        if any(digest.texts is None for digest in self.digests):
            return False
        codes = {text for digest in self.digests for text in digest.texts or ()}
        return len(codes) <= _FEW_CODES and len(self.numbers.counts) > FEW_LABELS

    @property
    def is_dated(self) -> bool:
        return bool(median([digest.days.bins.total / digest.filled for digest in self.digests]) >= _TYPE_SHARE)

    @property
    def is_whole(self) -> bool:
        return bool(median([digest.fractions for digest in self.digests]) == 0)

    @property
    def is_unique(self) -> bool:
        """Whether values seldom repeat within a batch."""
        shares = [digest.repeats.repeats / digest.filled for digest in self.digests]
        return median(shares) <= 1 - _NEARLY_ALL

    @cached_property
    def distinct(self) -> float:
        if any(digest.texts is None for digest in self.digests):
            return np.inf
        count = len(self.numbers.counts) + len({text for digest in self.digests for text in digest.texts or ()})
        return np.inf if count > MOST_LABELS else count

    @property
    def is_closed_set(self) -> bool:
        if self.labels is None:
            return False
        singles = sum(1 for count in self.labels.values() if count == 1)
        return singles <= _MOST_SINGLES * self.filled

    @property
    def labels_the_batch(self) -> bool:
        """Whether batches hold one value each, but not all the same one."""
        sizeable = [digest for digest in self.digests if digest.filled >= _FEWEST_FOR_SEQUENCE // 2]
        single = [digest for digest in sizeable if digest.repeats.distinct == 1]
        if len(single) < max(2, _MOST_BATCHES * len(sizeable)):
            return False
        return len(pooled_labels(single) or ()) > 1

    @property
    def has_all_labels_in_each_batch(self) -> bool:
        counts = [digest.repeats.distinct for digest in self.digests]
        return len(counts) >= _FEWEST_BATCHES_FOR_MOTION and 1 < self.distinct == median(counts)

    @property
    def counts_up(self) -> bool:
        """Whether each batch's numbers begin where those of the one before ended."""
        ends = np.array([bins.quantiles(np.array([0.05, 0.95])) for bins in self._numbers_by_batch()])
        if len(ends) < _FEWEST_BATCHES_FOR_MOTION:
            return False
        ends = ends[np.argsort(ends[:, 0])]
        return bool(np.mean((ends[1:, 0] >= ends[:-1, 1]) & (ends[1:, 0] > ends[:-1, 0])) >= _TYPE_SHARE)

    @property
    def is_sequence(self) -> bool:
        fills = [
            bins.total >= _FEWEST_FOR_SEQUENCE and bins.highs[-1] - bins.lows[0] < 2 * bins.total
            for bins in self._numbers_by_batch()
        ]
        return self.is_unique and bool(np.mean(fills) > 0.5)

    @property
    def date_unit(self) -> DateUnit | None:
        values = self.numbers.lows
        lowest, highest = self.numbers.quantiles(np.array([0.01, 0.99]))
        return date_unit_of(values[(values >= np.floor(lowest)) & (values <= np.ceil(highest))])

    @property
    def date_part_range(self) -> tuple[float, float] | None:
        """The valid range, if both the name and the values say that this is a part of a date."""
        if not self._date_part_word or not self.is_numeric or not self.is_whole:
            return None
        least, most = _DATE_PARTS[self._date_part_word]
        lowest, highest = self.numbers.quantiles(np.array([0.01, 0.99]))
        return (least, most) if least <= lowest and highest <= most else None

    @property
    def _date_part_word(self) -> str | None:
        words = [word for word in self.words if word not in ("num", "number", "no", "name")]
        if not words or {"per", "by", "last", "next"} & set(words):
            return None
        return next((word for word in ("".join(words[-3:]), words[-1]) if word in _DATE_PARTS), None)

    def is_called(self, words: set[str]) -> bool:
        """The last word of a name says what the column is: `user_id` is an id, and `user_age` is not."""
        return bool(self.words) and self.words[-1] in words

    @property
    def is_named_id(self) -> bool:
        return self.is_called(_ID_WORDS) or "id" in self.words  # as in id_customer

    def share_with(self, trait: str) -> float:
        return sum(digest.traits[trait] for digest in self.digests) / self.filled

    @property
    def mean_length(self) -> float:
        total = sum(length * count for digest in self.digests for length, count in digest.lengths.items())
        return total / self.filled

    @property
    def names_a_date_part(self) -> bool:
        return self._date_part_word is not None

    def _numbers_by_batch(self) -> list[Bins]:
        return [digest.numbers.bins for digest in self.digests if digest.numbers.bins.total]


def infer_role(column: ColumnEvidence, names_the_batches: bool) -> Role:
    """`names_the_batches` is true of the column that the user has split the history by."""
    if not column.digests:
        return "empty"
    if column.is_dated or (column.is_numeric and _is_numbered_date(column, names_the_batches)):
        return "date"
    if names_the_batches:
        return "date part"
    if column.is_numeric:
        return _role_of_numbers(column)
    return _role_of_text(column)


def _is_numbered_date(column: ColumnEvidence, names_the_batches: bool) -> bool:
    unit = column.date_unit
    if unit is None:
        return False
    if names_the_batches:
        return True
    if unit == "year":
        is_named = any(word in _DATE_WORDS or word.startswith(("year", "yr")) for word in column.words)
        return is_named and (column.counts_up or column.labels_the_batch)
    if unit in ("yyyymm", "yyyymmdd") and not column.is_whole:
        return False
    return bool(_DATE_WORDS & set(column.words)) or column.names_a_date_part


def _role_of_numbers(column: ColumnEvidence) -> Role:
    if column.date_part_range is not None or (column.is_whole and column.labels_the_batch):
        return "date part"
    if column.distinct == 1:
        return "constant"
    if not column.is_whole:
        return "measurement"
    if column.is_sequence or column.counts_up:
        return "id"
    if column.is_named_id or column.is_called(_PERSONAL_WORDS):
        return "category" if column.distinct <= FEW_LABELS and not column.is_unique else "id"
    # Nothing or some amount is no flag, since the amount may change.
    if column.distinct == 2 and not (column.numbers.lows[0] == 0 and column.numbers.highs[-1] > FEW_LABELS):
        return "flag"
    has_leading_zeros = any(digest.zero_led for digest in column.digests)
    if column.is_called(_CODE_WORDS) or has_leading_zeros or _are_status_codes(column):
        if column.is_closed_set:
            return "category"
        return "id" if column.is_unique else "code"
    return "measurement"


def _are_status_codes(column: ColumnEvidence) -> bool:
    """A few whole numbers of one length with wide gaps between them, such as 200, 404 and 500."""
    values = column.numbers.lows
    if column.distinct > FEW_LABELS / 2 or not column.is_closed_set or values[0] < 100:
        return False
    return bool(values[-1] < 10 * values[0] and values[-1] - values[0] > 5 * len(values))


def _role_of_text(column: ColumnEvidence) -> Role:
    # The weekdays of a month are as steady as any category. Those of a day are not.
    moves_on = column.names_a_date_part and column.distinct <= FEW_LABELS and not column.has_all_labels_in_each_batch
    if column.labels_the_batch or moves_on:
        return "date part"
    if column.is_called(_TEXT_WORDS):
        return "text"
    is_personal = (column.is_called(_PERSONAL_WORDS) and column.distinct > 2) or column.share_with("at") > 0.5
    is_named_id = column.is_named_id and column.distinct > FEW_LABELS
    if is_personal or is_named_id:
        return "id"
    is_long = column.mean_length > _SENTENCE_LENGTH
    is_open = is_long or (column.is_called(_NAME_WORDS) and column.share_with("space") > _NEARLY_ALL)
    if column.is_closed_set and not (is_open and column.distinct > FEW_LABELS):
        if column.distinct == 1:
            return "constant"
        return "flag" if column.distinct == 2 else "category"
    if all(_CLOCK_TIME.fullmatch(digest.first_text or "") for digest in column.digests):
        return "code"  # times of day are unique only by chance
    if column.share_with("space") > 1 - _TYPE_SHARE:
        return "text"
    return "id" if column.is_unique else "code"
