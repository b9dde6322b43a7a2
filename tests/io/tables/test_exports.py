"""What spreadsheets, database clients, loggers and pandas really write. The truth is what went into the file."""

import io
import json
import tarfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import maxentfit
from maxentfit import InputError
from maxentfit.api.inputs import as_sample
from maxentfit.io.tables.request import Request
from maxentfit.io.tables.sample_reading import read_table
from maxentfit.io.tables.table import Dialect

VALUES = np.sort(np.random.default_rng(0).uniform(1, 90, 40).round(2)).tolist()
RECORDS = [{"id": row, "amount": value} for row, value in enumerate(VALUES)]
BORDER = "+----+--------+\n"


def lines(form, values=VALUES):
    return "".join(form.format(row=row, value=value) + "\n" for row, value in enumerate(values))


@pytest.fixture
def read(write):
    """The sorted values, the number that are missing, and the reader's notes."""

    def reading_of(content, column="amount", **dialect):
        request = Request(column=column, dialect=Dialect(**dialect))
        reading = read_table(write(content), request)
        (sample,) = reading.samples(request).values()
        return np.repeat(sample.values, sample.weights.astype(int)).tolist(), sample.dropped, " ".join(reading.notes)

    return reading_of


CLIENTS = {
    "psql": " id | amount \n----+--------\n" + lines("{row:3} | {value:6}") + "(40 rows)\n\n",
    "psql with one column": " Amount \n--------\n" + lines(" {value:6}") + "(40 rows)\n\n",
    "mysql": f"{BORDER}| id | amount |\n{BORDER}{lines('| {row:2} | {value:6} |')}{BORDER}40 rows in set (0.00 sec)\n",
    "sqlcmd": "id,amount\n--,------\n" + lines("{row},{value}") + "\n(40 rows affected)\n",
    "sqlite": "id  amount\n--  ------\n" + lines("{row:<2}  {value}"),
    "markdown": "| id | amount |\n|---|---|\n" + lines("| {row} | {value} |"),
}


@pytest.mark.parametrize("client", CLIENTS)
def test_ruled_lines_and_row_counts_are_not_rows(read, client):
    values, missing, notes = read(CLIENTS[client])
    assert (values, missing) == (VALUES, 0)
    assert "skipped as a ruled line" in notes


def test_a_few_dashes_are_still_a_missing_value(read):
    assert read("id,amount\n--,---\n" + lines("{row},{value}") + "--,--\n") == (VALUES, 2, "")


@pytest.mark.parametrize("rows_above", [3, 9000])
@pytest.mark.parametrize("comment", ["", "# read row by row\n"])
def test_rows_swallowed_by_ditto_marks_get_a_note(read, rows_above, comment):
    content = "item,amount\n" + "a,1\n" * rows_above + '",2\nb,3\n",4\n' + comment + "c,5\n" * 30
    assert f"1 quoted cell(s), from line {rows_above + 2}, hold lines that look like rows" in read(content)[2]


def test_an_address_over_two_lines_gets_no_note(read):
    assert read("address,amount\n" + lines('"{row} High St, Leeds\nEngland",{value}')) == (VALUES, 0, "")


def test_a_subtotal_gets_a_note_and_a_skipped_total_only_its_own(read):
    rows = lines("a{row},{value}")
    assert "line 42, 'East Total', is read as data" in read(f"item,amount\n{rows}East Total,9\n{rows}")[2]
    values, _, notes = read(f"item,amount\n{rows}Total,9\n")
    assert values == VALUES and "footer" in notes and "read as data" not in notes


@pytest.mark.parametrize("sign", [1, -1])
def test_a_value_that_adds_up_the_others_gets_a_note(sign):
    values = [sign * value for value in VALUES]
    notes = maxentfit.fit([*values, round(sum(values), 2)], functions=["x"], support=(-2500, 2500)).notes
    assert any("is the sum of all the others" in note for note in notes)


def test_heavy_tails_are_rarely_taken_for_totals():
    generator = np.random.default_rng(0)
    samples = [as_sample(generator.pareto(0.8, 30).round(2)) for _ in range(300)]
    assert sum("sum of all" in " ".join(sample.notes) for sample in samples) <= 1


def test_headers_of_numbers(read):
    assert read("name,2019,2020\n" + lines("n{row},{row}.5,{value}"), "2020")[0] == VALUES
    assert read(pd.Series(VALUES).to_csv(), None)[0] == VALUES
    values, _, notes = read(pd.Series(VALUES).to_csv(index=False), None)
    assert values == [0, *VALUES] and "give --header" in notes


def test_years_as_data_stay_data(read):
    content = "".join(f"{year},{year + 30}\n" for year in range(1950, 1970))
    assert read(content, "1") == (list(range(1950, 1970)), 0, "")


@pytest.mark.parametrize("content", ["2021\n" + lines("{value}"), "2020,2021\n1.5,2\n3,4.5\n"])
def test_years_that_may_be_a_header_get_a_note(content, read):
    values, _, notes = read(content, "1")
    assert max(values) >= 2020 and "line 1 is read as data. If it names the columns" in notes


def test_a_first_value_that_only_looks_like_a_year_gets_no_note(read):
    assert read("1999\n35\n1250.5\n7000\n", "1") == ([35, 1250.5, 1999, 7000], 0, "")


def test_a_gap_between_spaces_is_not_called_missing(read):
    assert "wrong column" in read("id amount z\n" + lines("{row} {value} 7") + "41      7\n")[2]


def test_accounting_zero(read):
    assert read("item,amount\n" + lines("a, $ {value} ") + "a, $ -   \n") == ([0, *VALUES], 0, "")


def test_logs(read):
    assert read(lines("[2024-01-31T12:00:{row:02}] {value}"), "2")[0] == VALUES
    assert read("amount\n" + lines("{value}") + "\0" * 4000)[0] == VALUES


def test_more_shapes_of_json(read):
    assert read("\n".join(json.dumps(record, indent=2) for record in RECORDS))[0] == VALUES
    assert read(pd.DataFrame(RECORDS).to_json(orient="index"))[0] == VALUES
    assert read(pd.DataFrame({0: VALUES}).to_json(), "0")[0] == VALUES
    nested = [{"order": record} for record in RECORDS] + [{"order": None}]
    assert read("\n".join(map(json.dumps, nested)), "order.amount")[:2] == (VALUES, 1)
    with pytest.raises(InputError, match="line 3: not valid JSON"):
        read("[1,\n2]\n[3]", None)


def test_a_hidden_sheet_is_read_only_by_name(read):
    book = openpyxl.Workbook()
    book.active.sheet_state = "hidden"
    for sheet, values in ((book.active, [1, 2]), (book.create_sheet("Data"), VALUES)):
        for cell in ["amount", *values]:
            sheet.append([cell])
    stream = io.BytesIO()
    book.save(stream)
    assert read(stream.getvalue())[0] == VALUES
    assert read(stream.getvalue(), sheet="Sheet")[0] == [1, 2]


@pytest.mark.parametrize("tar_format", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_archive_is_named(read, tar_format):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz", format=tar_format) as archive:
        archive.addfile(tarfile.TarInfo("data.csv"))
    with pytest.raises(InputError, match="tar archive"):
        read(stream.getvalue())


def test_a_list_of_records_is_a_table():
    sample = as_sample([*RECORDS, {"id": 40}], "amount")
    assert (sample.values.tolist(), sample.dropped) == (VALUES, 1)


@pytest.mark.parametrize("word", ["ND", "n.d.", "BDL", "<LOD", "< LOQ"])
def test_a_non_detect_is_told_to_become_a_limit(read, word):
    with pytest.raises(InputError, match=r"line 42.*write the limit"):
        read("amount\n" + lines("{value}") + word + "\n")


def test_the_first_fault_is_named_though_later_chunks_are_read_ahead(read):
    rows = ["a,1.5"] * 400_000
    rows[230_000], rows[290_000], rows[340_000] = "a,first", "a,second", "a,1,2"
    with pytest.raises(InputError, match="line 230002, column 'amount': 'first'"):
        read("\n".join(["item,amount", *rows]))


def test_a_garbled_first_value_is_not_silently_a_header(read):
    assert "line 1 is read as the header: '12.5x'" in read("12.5x\n" + lines("{value}"), None)[2]
    assert read("id,2.5um\n" + lines("{row},{value}"), "2.5um") == (VALUES, 0, "")


def test_a_key_that_comes_too_late_is_explained(read):
    with pytest.raises(InputError, match="keys of the first 5,000 records"):
        read('{"id": 1}\n' * 5000 + '{"amount": 2}\n')


def sales(header, first_row):
    return f"{header}\n{first_row}\n" + lines("S{row},2024-03-25T08:03:{row:02},card,{row},{value}")


HEADERS = ["sale_id,sold_at,payment,items,amount", "Sale ID,Sold at,Payment,Items,Amount"]


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize(
    "row",
    [
        "S14200,2024-03-25T08:03:02,card,#VALUE!,#VALUE!",
        "S14200,2024-03-25T08:03:02,cash,error,error",
        ",,,#REF!,#REF!",
    ],
)
def test_a_broken_first_row_is_a_row_like_any_other(header, row, cli, write):
    assert "line 2, column" in cli("fit", write(sales(header, row)), "-c", "5", code=2).err
    cli("baseline", write(sales(header, "")), "-o", "baseline.json")
    findings = cli("check", write(sales(header, row)), "--baseline", "baseline.json", "--json", code=1).json["findings"]
    assert [finding["rows"] for finding in findings if finding["kind"] == "type"] == [[2], [2]]


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("row", [",,,-,$", ",,,,(net)", "-,(UTC),-,pcs,EUR/kg"])
def test_a_row_of_units_is_skipped(header, row, read):
    values, missing, notes = read(sales(header, row), "5")
    assert (values, missing) == (VALUES, 0) and "line 2 is skipped as units" in notes and "title" not in notes
