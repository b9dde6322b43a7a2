"""Replay the deliveries of a file: learn from the first, then check each later one and add it unless it is broken.

python benchmarks/deliveries.py SOURCE ... [--key [NAME=]COL[,COL]]... [--labels FILE] [--half tuning|held-out]

A SOURCE is a file that git tracks, a folder or a tar archive of versions whose names sort by time, or a folder of such
folders and archives. The labels are a CSV with the columns source, delivery, label and column; labels.csv in a SOURCE
is found unasked. A delivery with no label is ordinary. One labelled broken is caught if a failure names its column,
and no other label is scored. In the order of their names, the first source is for tuning, the second is held out, and
so on in turn.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import contextlib
import csv
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import maxentfit
from maxentfit.core.formatting import natural_order
from maxentfit.io.tables.git_versions import committed_versions

HALVES = ("tuning", "held-out")
LEARNED = 14


def versions_in(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "labels.csv"]
    return {path.name: path for path in sorted(files, key=lambda path: natural_order(path.name))}


def is_archive(path):
    return path.is_file() and ".tar" in path.suffixes


def sources_in(paths):
    """The path of each source, by its name."""
    found = {}
    for path in paths:
        inner = [item for item in path.iterdir() if item.is_dir() or is_archive(item)] if path.is_dir() else []
        found.update({item.name.partition(".")[0]: item for item in inner or [path]})
    return dict(sorted(found.items()))


@contextlib.contextmanager
def opened(path, most):
    """The file of each version, by its name, the oldest first."""
    if path.is_dir():
        yield versions_in(path)
    elif is_archive(path):
        with tempfile.TemporaryDirectory() as scratch, tarfile.open(path) as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                (Path(scratch) / Path(member.name).name).write_bytes(archive.extractfile(member).read())
            yield versions_in(Path(scratch))
    else:
        with committed_versions(str(path), most) as versions:
            yield versions


def read_labels(paths):
    labels = {}
    for path in paths:
        with open(path, newline="", encoding="utf-8") as stream:
            labels.update({(row["source"], row["delivery"]): row for row in csv.DictReader(stream)})
    return labels


def replay(versions, key, labels):
    """For each later delivery: its name, its outcome and its findings. `labels` are by delivery."""
    baseline = maxentfit.baseline(list(versions.values())[:LEARNED], batch_per_file=True, key=key)
    for name, version in list(versions.items())[LEARNED:]:
        label = labels.get(name, {"label": "ordinary"})
        try:
            findings, is_read = maxentfit.check(version, baseline).findings, True
        except maxentfit.InputError as error:
            findings, is_read = [{"level": "fail", "kind": "unread", "columns": [], "message": str(error)}], False
        failures = [finding for finding in findings if finding["level"] == "fail"]
        if label["label"] == "broken":
            is_caught = any(not label["column"] or label["column"] in finding["columns"] for finding in failures)
            yield name, "caught" if is_caught else "missed", findings
            continue
        outcome = "fail" if failures else "warn" if findings else "pass"
        yield name, outcome if label["label"] == "ordinary" else label["label"], findings
        if is_read:
            baseline = maxentfit.baseline(version, update=baseline, accept="all")


def summary(tally):
    ordinary, alarms = tally["pass"] + tally["warn"] + tally["fail"], tally["warn"] + tally["fail"]
    return (
        f"of {ordinary} ordinary, {tally['fail']} fail ({tally['fail'] / max(ordinary, 1):.1%}) and {alarms} fail or"
        f" warn ({alarms / max(ordinary, 1):.1%}); {tally['caught']} of {tally['caught'] + tally['missed']} broken"
        " are caught"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", nargs="+", type=Path, metavar="SOURCE")
    parser.add_argument("--key", action="append", default=[], metavar="[NAME=]COL", help="of one source, or of all")
    parser.add_argument("--labels", type=Path, metavar="FILE")
    parser.add_argument("--half", choices=HALVES, help="only these sources")
    parser.add_argument("--versions", type=int, default=100, metavar="N", help="the most to take from git")
    parser.add_argument("--verbose", action="store_true", help="list the findings of every alarm and every miss")
    arguments = parser.parse_args()
    keys = dict(text.rpartition("=")[::2] for text in arguments.key)
    beside = [path / "labels.csv" for path in arguments.sources if (path / "labels.csv").is_file()]
    labels = read_labels([arguments.labels] if arguments.labels else beside)
    totals = {half: Counter() for half in HALVES}
    for number, (source, path) in enumerate(sources_in(arguments.sources).items()):
        half, tally = HALVES[number % 2], Counter()
        if arguments.half not in (None, half):
            continue
        own_labels = {delivery: label for (name, delivery), label in labels.items() if name == source}
        with opened(path, arguments.versions) as versions:
            for name, outcome, findings in replay(versions, keys.get(source, keys.get("", ())), own_labels):
                tally[outcome] += 1
                if arguments.verbose and outcome != "pass":
                    print(f"  {name}: {outcome}")
                    for finding in findings:
                        print(f"    {finding['level']} {finding['kind']} {finding['columns']}: {finding['message']}")
        print(f"{source} ({half}): {summary(tally)}", flush=True)
        totals[half] += tally
    for name, tally in {**totals, "all": sum(totals.values(), Counter())}.items():
        if tally:
            print(f"{name}: {summary(tally)}")


if __name__ == "__main__":
    main()
