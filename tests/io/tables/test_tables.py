import contextlib
import gzip
import io
import json
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxentfit import InputError
from maxentfit.io.sources import Source, reading_errors
from maxentfit.io.tables.cell_parsing import read_cell
from maxentfit.io.tables.sample_reading import Request, read_table
from maxentfit.io.tables.table import Dialect

VALUES = [1234.5, -0.25, 17.0, 2500000.75, 0.5, 98.125]
CITIES = ["Köln", "São Paulo", "Köln", "Zürich", "Oslo", "Oslo"]


def values_in(content, **options):
    request = Request(**options)
    with reading_errors("-"):
        source = Source("-", io.BytesIO(content if isinstance(content, bytes) else content.encode()))
        sample = next(iter(read_table(source, request).samples(request).values()))
    return np.repeat(sample.values, sample.weights.astype(int)).tolist(), sample.dropped


def table(delimiter=",", cell=str, header="city{}größe", end="\n"):
    rows = [f"{city.replace(' ', '_')}{delimiter}{cell(value)}" for city, value in zip(CITIES, VALUES)]
    return end.join([header.format(delimiter), *rows] if header else rows) + end


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def saved(method):
    stream = io.BytesIO()
    getattr(pd.DataFrame({"city": CITIES, "größe": VALUES}), method)(stream, index=False)
    return stream.getvalue()


FORMS = {
    "clean": table(),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "utf-16 without a mark": table().encode("utf-16-be"),
    "cp1252": table(";", lambda value: f"{european(value)} €").encode("cp1252"),
    "windows": table(end="\r\n"),
    "old mac": table(end="\r"),
    "doubled line ends": table(end="\r\r\n"),
    "spaces": table("   "),
    "pipes": table("|"),
    "declared separator": "sep=;\n" + table(";", european),
    "quoted decimal commas": table(cell=lambda value: f'"{european(value)}"'),
    "dollars": table(cell=lambda value: f'"${value:,}"' if value > 0 else f"(${-value})"),
    "swiss": table(cell=lambda value: f"{value:,}".replace(",", "’")),
    "french": table(";", lambda value: european(value).replace(".", "\u202f").replace("-", "−")),
    "percent": table(cell="{}%".format),
    "title": "Sizes by city, 2024\n\n" + table(),
    "padded title and footer": "Report,\n,\n" + table() + "Total,99\n,\nSource: survey,\n",
    "comments and blank rows": "# made on Monday\n" + table().replace("Oslo", "\n# remark\nOslo", 1) + "\n\n",
    "padded names": table(header="city{}  GRÖSSE "),
    "trailing delimiters": table(end=",\n"),
    "line break in a cell": table().replace("São_Paulo", '"São\nPaulo"'),
    "gzip": gzip.compress(table().encode()),
    "xz": lzma.compress(table().encode()),
    "json lines": "".join(json.dumps({"city": city, "größe": value}) + "\n" for city, value in zip(CITIES, VALUES)),
    "json array": json.dumps([{"größe": value} for value in VALUES], indent=1),
    "xlsx": saved("to_excel"),
    "parquet": saved("to_parquet"),
}
UNNAMED = {
    "no header": table(header=""),
    "bare": "\n".join(map(str, VALUES)),
    "bare decimal commas": "\n".join(str(value).replace(".", ",") for value in VALUES[::-1]).replace("17,0", "17"),
    "one column of decimal commas": "x\n" + "\n".join(map(european, VALUES)),
    "one column of spaced thousands": "body mass (g)\n" + "\n".join(f"{value:,}".replace(",", " ") for value in VALUES),
    "index column": pd.DataFrame({"v": VALUES}).to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form):
    assert values_in(FORMS[form]) == values_in(FORMS[form], column="größe") == (sorted(VALUES), 0)


@pytest.mark.parametrize("form", UNNAMED)
def test_files_without_the_usual_header(form):
    assert values_in(UNNAMED[form]) == (sorted(VALUES), 0)


def test_missing_values_are_counted():
    assert values_in('x\nNA\n1\n\nn/a\n""\nNULL\n-\n#N/A\n2\n\n') == ([1, 2], 7)
    assert values_in("x\n1\n-999\n2\n", dialect=Dialect(missing=["-999"])) == ([1, 2], 1)


def test_ambiguous_numbers_name_the_flag():
    text = "id;x\na;1,234\nb;2,500\n"
    with pytest.raises(InputError, match=r"line 2.*ambiguous.*--decimal"):
        values_in(text)
    assert values_in(text, dialect=Dialect(decimal="point"))[0] == [1234, 2500]
    assert values_in(text, dialect=Dialect(decimal="comma"))[0] == values_in(text + "c;0,5\n")[0][1:] == [1.234, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x\n", "no rows"),
        ("a\nfoo\nbar\n", "no numeric column"),
        ("x\n1\n2\ninf\n", "line 4.*not finite"),
        ("x\n1\n2\noops\n3\n", "line 4.*'oops'"),
        ("x\noops\n1\n2\n3\n", "line 2.*'oops'"),
        ("x\n1\n2\n3\noops\n", "line 5.*'oops'"),
        ("x\n1\n1_000\n2\n", "line 3"),
        ("a,b\n1,2\n3,4\n", "a, b.*--column"),
        ("k,x\na,1\nb,2,5\nc,3\n", "line 3: 3 cells"),
        ("k;x\na;1.5\nb;2.5\nc;3,5\n", "line 4.*decimal mark"),
        ("x\n$1\n$2\n€3\n", "one unit"),
        ("x\n0.5\n45%\n", "mixes percentages"),
        ('k,x\na,1\n"b,2\nc,3\nd,4\n', "never closed"),
        (b"\x00\x01\x02" * 9 + b"abcdefghij" * 9, "not text"),
        (gzip.compress(b"x\n" + b"1\n" * 99, mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04junk", "xlsx"),
        (b"PAR1junk", "Parquet"),
        ('{"x": 1}\n{"x": \n', "line 2"),
        pytest.param("x\n" + "1" * 2_000_000, "limit", id="long line"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises(InputError, match=message):
        values_in(content)


@pytest.mark.parametrize(
    "cell", ["1,2,3", "12 34", "1.2.3", "2024-01-02", "10²", "½", "--1", "1e", "12:30", "5 kg", "1(2)"]
)
def test_near_numbers_are_not_numbers(cell):
    assert read_cell(cell) is None


def test_a_large_file_is_read_like_a_small_one(write, rng):
    values = np.round(rng.normal(size=400_000), 3)
    lines = [f"g{row % 3};{value}".replace(".", ",") for row, value in enumerate(values.tolist())]
    lines[200_000] = "g2;NA"
    request = Request("x", by="k", bounded=True)
    samples = read_table(write("\n".join(["k;x", *lines, "Total;5"])), request).samples(request)
    assert [sample.dropped for sample in samples.values()] == [0, 0, 1]
    assert (samples["g1"].n, samples["g1"].mean) == pytest.approx((len(values[1::3]), values[1::3].mean()), rel=1e-12)
    lines[300_000] = "g0;oops"
    with pytest.raises(InputError, match="line 300002"):
        read_table(write("\n".join(["k;x", *lines])), request)


PIECES = [
    "1",
    "2.5",
    "1,234",
    "x",
    "NA",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    "\r",
    '"',
    "#",
    "{",
    "}",
    "[",
    ":",
    "é",
    "%",
    "\0",
    "sep=",
    "Total",
]


@settings(max_examples=600)
@given(
    st.sampled_from([b"", b"", b"", b"\xff\xfe", b"\x1f\x8b", b"PAR1", b"PK\x03\x04", b'{"x":', b"[1"]),
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=40).map(lambda parts: "".join(parts).encode()),
    st.sampled_from([{}, {"column": "x"}, {"by": "1", "column": "2"}, {"lower": "1", "upper": "2"}]),
)
def test_any_bytes_give_values_or_our_own_error(start, rest, options):
    with contextlib.suppress(InputError):
        request = Request(**options)
        with reading_errors("-"):
            samples = read_table(Source("-", io.BytesIO(start + rest)), request).samples(request)
        assert all(np.isfinite(sample.values).all() for sample in samples.values())
