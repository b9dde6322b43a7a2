"""A few seconds of benchmarks/fuzz_files.py: no table, saved file or config may end in exit 70."""

import pytest
from hypothesis import given, settings

from benchmarks.fuzz_files import CONFIGS, FIXTURES, READERS, Case, configs, run, saved_files, tables
from maxentfit.cli.main import BUG

KINDS = {
    "tables": (tables(), 150),
    "saved": (saved_files(sorted((FIXTURES / "v1").glob("*.json"))), 40),
    "configs": (configs(), 25),
}


@pytest.mark.parametrize("kind", KINDS)
def test_no_file_is_a_bug(kind, tmp_path):
    cases, examples = KINDS[kind]

    @settings(max_examples=examples)
    @given(cases)
    def try_case(case):
        code, errors = run(case, tmp_path)
        assert code != BUG, errors

    try_case()


def test_the_configs_are_sound_before_they_are_edited(tmp_path):
    for text, arguments in CONFIGS.items():
        assert run(Case(arguments, text.encode()), tmp_path)[0] == 0


@pytest.mark.parametrize("name", ["model", "bundle", "metamodel"])
def test_the_saved_files_are_sound_before_they_are_edited(name, tmp_path):
    content = (FIXTURES / "v1" / f"{name}.json").read_bytes()
    for arguments in READERS[f"maxentfit.{name}"]:
        assert run(Case(arguments, content), tmp_path)[0] == 0
