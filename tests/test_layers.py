"""The architecture: each room imports only the rooms before it, and each name has one meaning."""

import ast
import graphlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "maxentfit"

# A module belongs to the longest of these names that it starts with.
ROOMS = [
    "core",
    "core.expressions",
    "core.samples",
    "core.quadrature",
    "core.density",
    "core.solver",
    "families.records",
    "families",
    "fitting",
    "fitting.automatic",
    "fitting.fit",
    "fitting.named",
    "fitting.miller",
    "constraints",
    "inference",
    "gate",
    "gate.digests",
    "gate.history",
    "gate.checks",
    "io",
    "io.tables",
    "joint.factors",
    "joint",
    "joint.moments",
    "studies",
    "studies.propagate",
    "studies.regress",
    "studies.decide",
    "studies.busy_period",
    "io.saved",
    "io.configs",
    "report",
    "report.terminal",
    "report.charts",
    "report.plots",
    "report.export",
    "report.pages",
    "report.notebook",
    "api",
    "cli",
    "cli.commands",
]
# Each study stands alone, so that one can be read or changed without the others.
INDEPENDENT = {room for room in ROOMS if room.startswith("studies.")}
LIBRARY_HOMES = {
    "click": {"cli"},
    "rich": {"report", "cli"},
    "matplotlib": {"report"},
    "yaml": {"io"},
    "pandas": {"io", "joint"},  # a joint density hands its draws to the user as a data frame
}


def sources():
    """The syntax tree of every module inside a package, by its dotted name."""
    return {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
        for path in sorted(PACKAGE.glob("*/**/*.py"))
    }


SOURCES = sources()


def imports_of(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute, so that this test can follow them"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def room_of(module):
    return max((room for room in ROOMS if f"{module}.".startswith(f"{room}.")), key=len, default=None)


def is_allowed(module, imported):
    library, _, inside = imported.partition(".")
    if library != "maxentfit":
        return library not in LIBRARY_HOMES or module.split(".")[0] in LIBRARY_HOMES[library]
    if inside == "__version__":
        return True
    room, target = room_of(module), room_of(inside)
    if target is None or inside.rpartition(".")[2].startswith("_"):
        return False
    if {room, target} <= INDEPENDENT:
        return room == target
    return ROOMS.index(target) <= ROOMS.index(room)


def forbidden_imports(module, tree):
    return [imported for imported in imports_of(tree) if not is_allowed(module, imported)]


def test_every_folder_is_a_listed_room():
    folders = {module.removesuffix(".__init__") for module in SOURCES if module.endswith(".__init__")}
    assert folders <= set(ROOMS)


def test_every_listed_room_exists():
    assert {room_of(module) for module in SOURCES} == set(ROOMS)


def test_imports_point_one_way():
    found = {module: forbidden_imports(module, tree) for module, tree in SOURCES.items()}
    assert {module: imports for module, imports in found.items() if imports} == {}


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("core.samples.sample", "from maxentfit.core.density.model import Density"),
        ("core.support", "from maxentfit.core import expressions"),
        ("studies.decide.sequential", "import maxentfit.studies.propagate.designs"),
        ("fitting.fit", "import pandas"),
        ("gate.verdict", "from maxentfit import fit"),
        ("api.fit", "from maxentfit.core.errors import _private"),
    ],
)
def test_a_forbidden_import_is_seen(module, line):
    assert forbidden_imports(module, ast.parse(line))


def import_cycle(trees):
    """Some modules that import one another, even if only inside a function or for a type. None if there are none."""
    needs = {}
    for module, tree in trees.items():
        names = [name.removeprefix("maxentfit.") for name in imports_of(tree)]
        needs[module] = {*names, *(name.rpartition(".")[0] for name in names)} & trees.keys()
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_one_another():
    assert import_cycle(SOURCES) is None


def test_an_import_cycle_is_seen():
    lines = {"io.a": "def f():\n    from maxentfit.io.b import g", "io.b": "from maxentfit.io import a"}
    assert set(import_cycle({module: ast.parse(line) for module, line in lines.items()})) == set(lines)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in SOURCES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")}
    assert [folder for folder in folders - {Path("release")} if not (PACKAGE / folder).is_dir()] == []


def test_only_views_and_commands_are_imported_by_name():
    """A name in a string would pass the tests above unseen."""
    by_name = re.compile(r"(import_module|__import__)\(f?.maxentfit")
    found = {module for module, tree in SOURCES.items() if by_name.search(ast.unparse(tree))}
    assert found == {"core.views", "cli.main"}
