"""baseline and check from the shell, and on every kind of table."""

import csv
import io
from xml.etree import ElementTree

import pandas as pd
import polars
import pyarrow
import pytest
from distributed import LocalCluster

from maxentfit import baseline, check

CHECK = ("check", "--baseline", "baseline.json")
REPORTS = ("--junit", "junit.xml", "--report", "page.html", "--report", "summary.md", "--bad-rows", "rows.csv")


@pytest.fixture
def folder(orders, tmp_path):
    (tmp_path / "days").mkdir()
    for day in range(14, 19):
        orders(day).to_csv(tmp_path / "days" / f"day{day}.csv", index=False)
    return "days"


def test_the_sample_data(cli):
    learned = cli("baseline", "sample_data/sales_history.csv", "--batch-by", "sold_at:day", "-o", "baseline.json").out
    assert "0 of 21 past batches would have failed" in learned and "category" in learned
    assert cli(*CHECK, "sample_data/sales_today.csv").out.startswith("Passed: no findings")
    sentinel, spelling = cli(*CHECK, "sample_data/sales_broken.csv", "--json", code=1).json["findings"]
    assert (sentinel["columns"], sentinel["rows"]) == (["amount"], [12, 40])
    assert "'CASH' for 'cash'" in spelling["message"]


def test_each_fails_only_the_bad_file(cli, files, folder):
    (files / "empty.csv").write_text("")
    result = cli(*CHECK, folder, "bad.csv", "empty.csv", "--each", "--json", *REPORTS, code=1).json
    assert [name for name, verdict in result["files"].items() if not verdict["passed"]] == ["bad.csv", "empty.csv"]
    assert len(result["files"]) == len(ElementTree.parse(files / "junit.xml").findall("testsuite")) == 7


def test_bad_rows_are_written_as_they_came(cli, files):
    cli(*CHECK, "bad.csv", "--bad-rows", "rows.csv", code=1)
    source = list(csv.reader(io.StringIO((files / "bad.csv").read_text())))
    assert list(csv.reader(io.StringIO((files / "rows.csv").read_text()))) == [
        ["file", "line", "problem", *source[0]],
        ["bad.csv", "12", "sentinel: price", *source[11]],
        ["bad.csv", "40", "sentinel: price", *source[39]],
    ]


def test_a_pipe_gives_lines_too(cli, files):
    result = cli(*CHECK, "-", "--json", stdin=(files / "bad.csv").read_bytes(), code=1).json
    assert result["findings"][0]["rows"] == [12, 40]


@pytest.mark.parametrize("kind", ["baseline", "bundle"])
def test_a_column_turned_to_text_hides_no_other_fault(kind, cli, files, today):
    if kind == "bundle":
        cli("fit", "good.csv", "--all-columns", "-f", "x", "-f", "x^2", "-o", "baseline.json")
    today.assign(price="n " + today.price.astype(str), balance=today.balance * 100).to_csv("text.csv", index=False)
    result = cli(*CHECK, "text.csv", "--json", *REPORTS, code=1).json
    assert [name for name, column in result["columns"].items() if not column["passed"]] == ["price", "balance"]
    assert "price" in result["unchecked"]
    assert all("price" in (files / name).read_text() for name in REPORTS[1::2])


@pytest.mark.parametrize("mistake", [["absent.csv"], ["good.csv", "--strikt"], ["good.csv", "--rules", "good.csv"]])
def test_a_run_that_cannot_finish_leaves_no_old_report(mistake, cli, files):
    cli(*CHECK, "good.csv", *REPORTS)
    assert all((files / name).exists() for name in REPORTS[1::2])
    cli(*CHECK, *mistake, *REPORTS, code=2)
    assert not any((files / name).exists() for name in REPORTS[1::2])


def test_an_output_never_replaces_an_input(cli, files):
    before = (files / "bad.csv").read_bytes()
    assert "named twice" in cli(*CHECK, "bad.csv", "--bad-rows", "bad.csv", code=2).err
    assert (files / "bad.csv").read_bytes() == before


def test_data_given_as_the_baseline_is_named(cli, files):
    assert "'maxentfit baseline DATA" in cli("check", "bad.csv", "--baseline", "good.csv", code=2).err


def test_junit_can_go_to_stdout(cli, files):
    suite = ElementTree.fromstring(cli(*CHECK, "bad.csv", "--junit", "-", code=1).out).find("testsuite")
    assert [case.get("name") for case in suite if case.find("failure") is not None] == ["price"]


def test_workers_give_the_same_json(cli, files, folder):
    runs = [
        (("baseline", folder), 0),
        (("baseline", folder, "--batch-by", "shipped:week"), 0),
        ((*CHECK, folder, "bad.csv"), 1),
        ((*CHECK, folder, "bad.csv", "--each"), 1),
    ]
    alone = [cli(*command, "--json", code=code).out for command, code in runs]
    for index in (1, 3):
        command, code = runs[index]
        assert cli(*command, "--json", "--jobs", 2, code=code).out == alone[index]
    local = {"host": "127.0.0.1", "protocol": "tcp://", "local_directory": files, "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **local) as cluster:
        flags = ("--json", "--scheduler", cluster.scheduler_address)
        assert [cli(*command, *flags, code=code).out for command, code in runs] == alone


def with_real_dates(table):
    return table.assign(ordered=pd.to_datetime(table.ordered), shipped=pd.to_datetime(table.shipped))


@pytest.mark.parametrize("convert", [polars.from_pandas, pyarrow.Table.from_pandas], ids=["polars", "arrow"])
def test_other_frames_give_what_pandas_does(convert, orders, failures):
    past = with_real_dates(pd.concat(map(orders, range(3)), ignore_index=True))
    new = with_real_dates(orders(3)).assign(grams=lambda table: table.grams.mask(table.index == 7, -999))
    known = baseline(past, batch_by="ordered:day")
    assert baseline(convert(past), batch_by="ordered:day").to_dict() == known.to_dict()
    assert check(convert(new), known) == check(new, known)
    assert failures(check(new, known)) == [("sentinel", ["grams"])]


@pytest.mark.parametrize("name", ["new.parquet", "new.jsonl", "new.xlsx"])
def test_the_format_is_no_finding(name, cli, files, today):
    if name.endswith("parquet"):
        with_real_dates(today).astype({"price": "float32", "channel": "category"}).to_parquet(name)
    elif name.endswith("jsonl"):
        today.to_json(name, orient="records", lines=True)
    else:
        with_real_dates(today).to_excel(name, index=False)
    assert cli(*CHECK, name, "--json").json["findings"] == []


def test_a_partitioned_folder_is_one_table(cli, files, today):
    today.to_parquet("parts", partition_cols=["channel"])
    assert cli(*CHECK, "parts", "--json").json["findings"] == []
    assert list(cli("baseline", "parts", "--batch-by", "channel", "--json").json["replay"]["findings"]) == [
        "app",
        "phone",
        "web",
    ]


def test_the_plot_shows_each_column(cli, files):
    cli(*CHECK, "bad.csv", "--plot", "plot.svg", code=1)
    assert "price: fail" in (files / "plot.svg").read_text()


def test_a_partition_has_the_column_that_its_folder_names(cli, orders, tmp_path):
    for day in range(5):
        table = orders(day)[["ordered", "price"]].assign(day=f"2024-01-0{day + 1}")
        table.to_parquet(tmp_path / ("old" if day < 4 else "new"), partition_cols=["day"])
    cli("baseline", "old", "--batch-by", "day", "-o", "baseline.json")
    for data in (["new"], ["new/day=2024-01-05"], ["new", "--each"]):
        assert "day" not in cli("check", *data, "--baseline", "baseline.json").out.partition("Not checked")[2]
    (tmp_path / "new" / "day=2024-01-05").rename(tmp_path / "new" / "day=1970-01-01")
    assert "1970-01-01, but" in cli("check", "new/day=1970-01-01", "--baseline", "baseline.json", "--json", code=1).out


@pytest.mark.parametrize("files", [("us.csv", "uk.csv"), ("uk.csv", "us.csv")])
def test_day_and_month_may_not_change_places_in_any_file_of_a_batch(files, cli, past_orders, today):
    def write(table, name, pattern):
        later = pd.to_datetime(table.ordered) + pd.Timedelta(days=12)
        table[["price"]].assign(ordered=later.dt.strftime(pattern)).to_csv(name, index=False)

    write(past_orders, "history.csv", "%d/%m/%Y")
    write(today[:120], "uk.csv", "%d/%m/%Y")
    write(today[120:], "us.csv", "%m/%d/%Y")
    cli("baseline", "history.csv", "--batch-by", "ordered", "-o", "baseline.json")
    result = cli("check", *files, "--baseline", "baseline.json", "--json", code=1).json
    assert "day and month have changed places" in result["columns"]["ordered"]["reasons"][0]
