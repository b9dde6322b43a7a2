"""What a check concludes: its findings, the outcome of each column and of the table, and what the reports draw."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

from maxentfit.core.errors import UnreadableError
from maxentfit.core.samples.sample import Sample
from maxentfit.gate.blame import Blame
from maxentfit.gate.rules import Rules

Level = Literal["fail", "warn"]
LEVELS: tuple[Level, ...] = get_args(Level)
# Within a level, reports list findings in this order: what is surely broken comes before what has merely moved.
Kind = Literal[
    "schema",
    "type",
    "rows",
    "duplicates",
    "swap",
    "rule",
    "units",
    "sentinel",
    "leap",
    "range",
    "sign",
    "missing",
    "id",
    "date",
    "category",
    "order",
    "relation",
    "atom",
    "precision",
    "text",
    "edit",
    "rate",
    "shift",
    "tail",
]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Place(NamedTuple):
    file: str
    line: int


class KeyChange(NamedTuple):
    """A key that a finding blames. An empty cell is "", and None is a value that does not apply or is not kept."""

    key: str
    old: str | None = None
    new: str | None = None


class Segment(NamedTuple):
    column: str
    label: str


@dataclass(frozen=True)
class Finding:
    """`columns` is empty for the table as a whole. `places` holds the first few of the rows that `blame` selects."""

    level: Level
    kind: Kind
    columns: tuple[str, ...]
    message: str
    blame: Blame | None = None
    within: str | None = None  # the group or past batch that the blame is confined to
    places: tuple[Place, ...] = ()
    keys: tuple[KeyChange, ...] = ()  # the first few
    segments: tuple[Segment, ...] = ()
    figure: tuple[Hashable, Hashable, int] | None = None  # the subject, name and row of the series that shows it
    accept: str | None = None  # how to name it, if it can be accepted

    @property
    def fails(self) -> bool:
        return self.level == "fail"

    def to_dict(self) -> dict[str, Any]:
        extras = {
            "keys": [key._asdict() for key in self.keys],
            "segments": [segment._asdict() for segment in self.segments],
        }
        return {
            "level": self.level,
            "kind": self.kind,
            "columns": list(self.columns),
            "message": self.message,
            "rows": [place.line for place in self.places],
            "files": [place.file for place in self.places],
            **{name: extra for name, extra in extras.items() if extra},
        }


class ShareBars(NamedTuple):
    """The share of the values under each label, in the baseline and in the batch. `ordered` labels are bins."""

    title: str
    labels: Sequence[str]
    old: Sequence[float]
    new: Sequence[float]
    ordered: bool = False


class Series(NamedTuple):
    """A figure for each past batch, and last for the new one. `lows` and `highs` are the expected band."""

    title: str
    batches: Sequence[str]
    values: Sequence[float]
    lows: Sequence[float]
    highs: Sequence[float]


class ColumnPicture(NamedTuple):
    bars: ShareBars | None = None
    series: Series | None = None


@dataclass(frozen=True)
class ColumnOutcome:
    """`skipped` says why a column was not checked in full. `measures` holds its figures, by JSON key."""

    role: str | None = None
    skipped: str | None = None
    measures: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    """The result for one batch. `new_columns` are the batch's columns or groups that the baseline does not have."""

    columns: Mapping[str, ColumnOutcome]
    findings: Sequence[Finding]
    alpha: float
    rows: float = 0
    new_columns: Sequence[str] = ()
    unread: Mapping[str, str] = field(default_factory=dict)  # as in Schema
    notes: Sequence[str] = ()
    files: Sequence[str] = ()
    pictures: Mapping[str, ColumnPicture] = field(default_factory=dict)
    row_counts: Series | None = None
    accept_command: str | None = None  # which would accept the failures that can be
    samples: Mapping[str, Sample] = field(default_factory=dict)  # to draw under fitted models

    @property
    def passed(self) -> bool:
        return not any(finding.fails for finding in self.findings)

    @property
    def unchecked(self) -> dict[str, str]:
        """Why each of these columns was not checked, or not in full."""
        reasons = {name: column.skipped for name, column in self.columns.items() if column.skipped is not None}
        return {**self.unread, **reasons, **dict.fromkeys(self.new_columns, "not in the baseline")}

    @property
    def acceptable(self) -> list[str]:
        """The names under which the failures can be accepted. A broken rule has none."""
        return list(dict.fromkeys(finding.accept for finding in self.findings if finding.fails and finding.accept))

    def about(self, name: str) -> list[Finding]:
        return [finding for finding in self.findings if name in finding.columns]

    def level_of(self, name: str) -> Level | None:
        return worst_level(self.about(name))

    def strictly(self) -> Verdict:
        """The same verdict, with every warning made a failure."""
        return replace(self, findings=[replace(finding, level="fail") for finding in self.findings])

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "columns": {name: self._column_entry(name) for name in self.columns},
            "alpha": self.alpha,
            "notes": list(self.notes),
            "rows": self.rows,
            "unchecked": list(self.unchecked),
            "findings": [finding.to_dict() for finding in self.findings],
            "accept": self.acceptable,
        }

    def _column_entry(self, name: str) -> dict[str, Any]:
        column = self.columns[name]
        reasons = [finding.message for finding in self.about(name) if finding.fails]
        entry: dict[str, Any] = {"passed": not reasons, "reasons": reasons}
        if column.role is not None:
            entry["role"] = column.role
        if column.skipped is not None or name in self.unread:
            entry["skipped"] = column.skipped or self.unread[name]
        return {**entry, **column.measures}


@dataclass(frozen=True)
class FileVerdicts:
    """The results of files that were each checked on their own."""

    by_file: Mapping[str, Verdict]

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.by_file.values())

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for verdict in self.by_file.values() for note in verdict.notes))

    def to_dict(self) -> dict[str, Any]:
        """The keys of one verdict, over all the files, and each file's own verdict under `files`."""
        documents = {file: verdict.to_dict() for file, verdict in self.by_file.items()}
        columns: dict[str, dict[str, Any]] = {}
        findings = []
        for file, document in documents.items():
            findings += [{**finding, "file": file} for finding in document["findings"]]
            for name, entry in document["columns"].items():
                merged = columns.setdefault(name, {"passed": True, "reasons": []})
                merged["passed"] = merged["passed"] and entry["passed"]
                merged["reasons"] += [f"{file}: {reason}" for reason in entry["reasons"]]
        verdicts = list(self.by_file.values())
        return {
            "passed": self.passed,
            "columns": columns,
            "alpha": verdicts[0].alpha,
            "notes": self.notes,
            "rows": sum(verdict.rows for verdict in verdicts),
            "unchecked": list(dict.fromkeys(name for verdict in verdicts for name in verdict.unchecked)),
            "findings": sorted(findings, key=lambda finding: finding["level"] != "fail"),
            "files": documents,
        }


def unreadable_verdict(error: UnreadableError, alpha: float = Rules.alpha) -> Verdict:
    finding = Finding("fail", "schema", (), f"the file cannot be read: {str(error).rstrip('.')}")
    return Verdict({}, [finding], alpha, files=[error.file])


def worst_level(findings: Iterable[Finding]) -> Level | None:
    return min((finding.level for finding in findings), key=LEVELS.index, default=None)


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: (not finding.fails, KINDS.index(finding.kind)))


def gravest(findings: Iterable[Finding]) -> list[Finding]:
    """The first failure, or else the first warning, if there is one."""
    return sorted(findings, key=lambda finding: not finding.fails)[:1]


def apply_rules(findings: Iterable[Finding], rules: Rules) -> list[Finding]:
    """Leave out the kinds that the rules skip, and lower those that they let only warn."""
    kept = []
    for finding in findings:
        limits = [rules.limits(name) for name in finding.columns] or [rules.defaults]
        if any(finding.kind in entry.skip for entry in limits):
            continue
        if any(finding.kind in entry.warn for entry in limits):
            finding = replace(finding, level="warn")
        kept.append(finding)
    return kept
