"""The project as a whole: its docs and its packaging."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_the_cli_reference_is_current():
    assert (ROOT / "docs" / "cli.md").read_text() == runpy.run_path(ROOT / "docs" / "make_cli_reference.py")[
        "reference"
    ](), "run: make docs"


def test_the_sample_data_is_what_its_script_writes(tmp_path):
    runpy.run_path(shutil.copy(ROOT / "sample_data" / "generate.py", tmp_path), run_name="__main__")
    assert {path.name: path.read_text() for path in tmp_path.glob("*.csv")} == {
        path.name: path.read_text() for path in ROOT.glob("sample_data/*.csv")
    }


PAGES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if re.search("(?m)^```(sh|python|make)$", path.read_text())
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_commands_in_the_docs_run(page, tmp_path):
    """Blocks marked sh, python or make run in order in one folder. Those marked text or yaml only illustrate."""
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    runners = {"sh": ["bash", "-euo", "pipefail"], "python": [sys.executable], "make": ["make", "-f"]}
    for language, block in re.findall(r"(?ms)^```(sh|python|make)\n(.*?)^```", page.read_text()):
        (tmp_path / "block").write_text(block)
        run = subprocess.run(
            [*runners[language], "block"], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert run.returncode == 0, f"{block}\n{run.stderr}"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_finds_its_sample_files_and_potential_sets(source, tmp_path):
    def run(*arguments, **options):
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
            **options,
        ).stdout

    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        run("-m", "pip", "wheel", *offline, ROOT)
    elif not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("not a git checkout")
    run(
        "-m",
        "pip",
        "install",
        *offline,
        "--target",
        "site",
        next(tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"),
    )
    installed = {"env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}
    assert run("-c", "import maxentfit; print(maxentfit.__file__)", **installed).startswith(str(tmp_path))
    run("-m", "maxentfit", "examples", **installed)
    assert "F3 + F5" in run("-m", "maxentfit", "fit", "sample_data/yield.csv", "--potential", "classic", **installed)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name)
def test_links_lead_to_pages_and_headings_that_exist(page):
    broken = []
    prose = re.sub(r"`[^`\n]+`", "code", page.read_text())
    for file, heading in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / (file or page.name)
        if not target.exists() or (heading and heading not in anchors_of(target)):
            broken.append(f"{file}#{heading}")
    assert broken == []


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)$", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_architecture_page_names_files_that_exist():
    named = re.findall(r"`([a-z_/]+\.py)`", (ROOT / "docs" / "architecture.md").read_text())
    assert len(named) > 10
    assert [name for name in named if not ((ROOT / name).exists() or (ROOT / "maxentfit" / name).exists())] == []
