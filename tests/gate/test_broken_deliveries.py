"""Files that are no table, mistakes in the set-up, and runs that get in each other's way."""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from maxentfit import InputError
from maxentfit.core.writing import updating
from maxentfit.gate.verdict import ColumnOutcome, FileVerdicts, Finding, Verdict
from maxentfit.report.markdown import markdown_report

CHECK = ("check", "--baseline", "baseline.json")
REPORTS = ("--junit", "r.xml", "--report", "r.html", "--report", "r.md")


@pytest.fixture
def broken(cli, files):
    good = Path("good.csv").read_text()
    Path("ragged.csv").write_text(good + good.splitlines()[-1] + ",one,more\n")
    Path("empty.csv").write_bytes(b"")
    Path("rules.yaml").write_text("columns: {price: {min: 0}}")


@pytest.mark.parametrize("flags", [[], ["--rules", "rules.yaml"]], ids=["", "rules"])
@pytest.mark.parametrize(
    ("data", "why"),
    [(["ragged.csv"], "10 cells under 8"), (["good.csv", "empty.csv"], "is empty"), (["-"], "is empty")],
)
def test_the_reports_say_why_a_file_cannot_be_read(data, why, flags, cli, broken):
    assert why in cli(*CHECK, *data, *flags, *REPORTS, code=2).err
    assert all(why in Path(name).read_text() for name in REPORTS[1::2])
    assert ElementTree.parse("r.xml").getroot().get("failures") == "1"


def test_a_worker_reports_the_file_too(cli, broken):
    cli(*CHECK, "good.csv", "ragged.csv", "--jobs", 2, *REPORTS, code=2)
    assert "0 rows of ragged.csv" in Path("r.md").read_text()


@pytest.mark.parametrize("learn", [["baseline"], ["fit", "-c", "price", "-f", "x", "-f", "ln(x)"]], ids=lambda c: c[0])
def test_broken_first_files_do_not_stop_the_others(learn, cli, broken):
    cli(*learn, "good.csv", "-o", "baseline.json")
    result = cli(
        *CHECK, "empty.csv", "ragged.csv", "good.csv", "--each", "--rules", "rules.yaml", "--json", code=1
    ).json
    assert [file["passed"] for file in result["files"].values()] == [False, False, True]


@pytest.mark.parametrize(
    "flags",
    [
        ("--encoding", "utf-9"),
        ("--encoding", "utf-16"),
        ("--delimiter", "::"),
        ("--decimal", "dot"),
        ("--sheet", "May"),
        ("new.parquet",),
    ],
    ids=" ".join,
)
def test_a_fault_of_the_set_up_is_no_failure_of_the_data(flags, cli, files, today, monkeypatch):
    today.to_parquet("new.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    cli(*CHECK, "good.csv", "bad.csv", "--each", *flags, *REPORTS, code=2)
    assert not Path("r.md").exists()


def test_a_folder_of_two_tables_is_refused(cli, orders):
    Path("exports").mkdir()
    orders(0).to_csv("exports/orders0.csv", index=False)
    Path("exports/returns.csv").write_text("order_id,reason\nORD-1,late\nORD-2,broken\n")
    assert "different tables" in cli("baseline", "exports", code=2).err
    assert "different tables" in cli("baseline", "exports", "--batch-per-file").err
    for day in range(1, 4):
        orders(day).drop(columns="comment").assign(new=day).to_csv(f"exports/orders{day}.csv", index=False)
    assert "Note: 'returns.csv' and 'orders1.csv' share few columns" in cli("baseline", "exports").err


def test_updates_at_once_keep_every_batch(cli, files, orders):
    pytest.importorskip("fcntl")
    runs = []
    with updating("baseline.json", "./baseline.json", pytest.fail):
        for day in (14, 15, 16):
            orders(day).to_csv(f"{day}.csv", index=False)
            command = ["baseline", f"{day}.csv", "--update", "baseline.json", "-o", "baseline.json"]
            pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
            runs.append(subprocess.Popen([sys.executable, "-m", "maxentfit", *command], text=True, **pipes))
        assert all("waits" in run.stderr.readline() for run in runs)
    for run in runs:
        run.communicate()
    assert len(json.loads(Path("baseline.json").read_text())["batches"]["history"]) == 17


def test_without_locks_a_second_update_is_refused(cli, files, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    same = ("baseline.json", "baseline.json", pytest.fail)
    with updating(*same), pytest.raises(InputError, match="another run is updating"), updating(*same):
        pass
    assert not Path("baseline.json.lock").exists()


def test_the_summary_of_many_broken_files_fits_github_with_the_worst_first():
    def verdict(number):
        findings = [Finding("fail", "rule", ("größe",), "<ü> " * 40)] * (1 + number // 7)
        return Verdict({"größe": ColumnOutcome()}, findings, 0.02, files=[f"f{number}"], notes=[f"{number} " * 900])

    page = markdown_report(FileVerdicts({f"f{number}": verdict(number) for number in range(300)}))
    counts = [int(line.split()[2]) for line in page.decode().splitlines() if " rows of f" in line]
    assert len(page) < 2**20 and len(counts) == 300 and counts == sorted(counts, reverse=True)
    assert b"more files" in page and b"more notes" in page


def test_jenkins_keeps_the_name_of_a_file_as_the_class(cli, files):
    root = ElementTree.fromstring(cli(*CHECK, "good.csv", "bad.csv", "--each", "--junit", "-", code=1).out)
    classes = {case.get("classname").rpartition(".")[2] for case in root.iter("testcase")}
    assert classes == {"check: good_csv", "check: bad_csv"}
