"""The HTML page in a real browser, and users' text in every report."""

import csv
import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from tests.report.browser import seen_in_browser

ODD_NAMES = ["<script>document.title='ran'</script>", "[bold]x[/]", "$a_b$", "<b>&", "=1+1", "a|b *c* `d`"]
ODD_LABEL = '<img src="x">[y](z)'


@pytest.fixture
def reports(cli, tmp_path):
    def batch(seed):
        generator = np.random.default_rng(seed)
        numbers = {name: np.round(generator.normal(50, 5, 80), 2) for name in ODD_NAMES}
        return pd.DataFrame({**numbers, "kind": generator.choice(["plain", "@other"], 80)})

    for seed in range(3):
        batch(seed).to_csv(f"past{seed}.csv", index=False)
    new = batch(3).replace("plain", ODD_LABEL)
    new.loc[5, ODD_NAMES[1:]] = -999
    new.to_csv("new.csv", index=False)
    cli("baseline", "past0.csv", "past1.csv", "past2.csv", "--batch-per-file", "-o", "baseline.json")
    flags = ("--report", "page.html", "--report", "summary.md", "--junit", "junit.xml", "--bad-rows", "rows.csv")
    cli("check", "new.csv", "--baseline", "baseline.json", *flags, code=1)
    return tmp_path


def test_the_page_in_a_browser(reports):
    ((wide, narrow),) = seen_in_browser(reports / "page.html")
    assert wide == narrow
    assert wide == {
        "title": "FAILED: 6 failures in 80 rows of new.csv",
        "cards": [*ODD_NAMES[1:], "kind", ODD_NAMES[0], "(whole table)"],
        "charts": 15,
        "foreign": 0,
        "brokenLinks": 0,
        "overflows": False,
        "collisions": [],
    }


def test_text_stays_text_in_markdown(reports):
    rendered = MarkdownIt("commonmark").enable("table").render((reports / "summary.md").read_text(encoding="utf-8"))
    tags = {"h2", "p", "strong", "table", "thead", "tbody", "tr", "th", "td", "pre", "code"}
    assert set(re.findall(r"<(\w+)", rendered)) == tags and rendered.count("<code") == 1
    assert all(text in html.unescape(rendered) for text in (*ODD_NAMES, ODD_LABEL))


def test_text_stays_text_in_junit(reports):
    cases = {case.get("name"): case for case in ElementTree.parse(reports / "junit.xml").iter("testcase")}
    assert list(cases) == [*ODD_NAMES, "kind", "(whole table)"]
    assert ODD_LABEL in cases["kind"].find("failure").get("message")


def test_bad_rows_hold_no_formula(reports):
    with open(reports / "rows.csv", newline="") as stream:
        cells = [cell for row in csv.reader(stream) for cell in row]
    assert "'=1+1" in cells and "-999.0" in cells
    assert not any(cell.startswith(("=", "@")) for cell in cells)
