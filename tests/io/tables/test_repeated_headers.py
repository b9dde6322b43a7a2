"""A row is skipped as a repeated header only if it cannot be data."""

import pytest

from maxentfit.io.tables.scan import open_scan


def count_rows(path):
    with open_scan(path) as scan:
        return sum(map(len, scan.blocks()))


@pytest.mark.parametrize("copies", [10, 3000])
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("amount,cash", ["1.5,cash", "2.5,no"]),
        ("cash", ["cash", "no"]),
        ("cash,card", ["cash,card", "cash,no", "no,card"]),
    ],
)
def test_a_cell_may_be_its_own_heading(header, rows, copies, write):
    assert count_rows(write("\n".join([header, *rows * copies, ""]))) == len(rows) * copies


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize(
    ("header", "row"),
    [("amount,cash", "1.5,cash"), ('"amount","cash"', "1.5,no"), (",x", "0,1.5"), ("x", "1.5"), ("colour", "red")],
)
def test_files_that_are_joined_lose_only_their_headers(header, row, mark, write):
    assert count_rows(write((mark + header + "\n" + f"{row}\n" * 30) * 3)) == 90
