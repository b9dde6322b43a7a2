"""The quick layout for pipes, held against rich's."""

import numpy as np
import pytest

from maxentfit.report.terminal import style
from maxentfit.report.terminal.plain import plain_facts, plain_table

WORDS = ["x", "ln(1-x)", "[bold]a[/]", "-1.25e-07", "weight_kg", "a, b and c", "50%"]


def random_text(generator, most_words):
    return " ".join(generator.choice(WORDS, generator.integers(1, most_words + 1)))


def write_report(seed):
    generator = np.random.default_rng(seed)
    columns = int(generator.integers(1, 7))
    report = style.Report()
    report.facts([(random_text(generator, 1), random_text(generator, 40)) for _ in range(4)])
    report.table(
        [random_text(generator, 1) for _ in range(columns)],
        [[random_text(generator, 2) for _ in range(columns)] for _ in range(generator.integers(0, 5))],
        text_columns=[index for index in range(columns) if generator.random() < 0.5],
    )
    return str(report)


@pytest.mark.parametrize("seed", range(20))
def test_the_text_is_what_rich_writes(seed, monkeypatch):
    quick = write_report(seed)
    monkeypatch.setattr(style, "plain_facts", lambda *arguments: None)
    monkeypatch.setattr(style, "plain_table", lambda *arguments: None)
    assert quick == write_report(seed)


def test_wide_characters_and_long_rows_are_left_to_rich():
    assert plain_table(["name"], [["age"]], [0], 80) == ["name", "────", "age "]
    assert plain_table(["name"], [["年齢"]], [0], 80) is None
    assert plain_table(["name"], [["a" * 81]], [0], 80) is None
    assert plain_facts([("Data", "年齢")], 80) is None
