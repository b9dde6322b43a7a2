"""Fuzz tables, saved files and configs through the commands that read them. Exit 70 is always a fault.

python benchmarks/fuzz_files.py [--examples N] [KIND ...]
"""

import argparse
import contextlib
import gzip
import io
import json
import resource
import signal
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from maxentfit.cli.main import BUG, main

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
SAMPLES = ROOT / "sample_data"
FILE = "FILE"  # stands for the fuzzed file among a command's arguments
LONGEST_SECONDS = 20  # of CPU, for one command
MOST_BYTES = 3 << 30


class Case(NamedTuple):
    arguments: list
    content: bytes


NUMBERS = ["1", "2", "7", "2.5", "0.25", "-3", "0", "1e3"]
ODD_CELLS = [
    *("1,234", "1.234", "2,5", "1 000", "45%", "$3", "(4)", "<0.5", "> 9", "<", "1e400", "1e-400", "1e150", "inf", "²"),
    *("", " ", "NA", "x", "y", "true", "2024-01-05", "03/04/2024", "Total", "é", "\0", "\ufeff", "sep=;", "9" * 30),
    *("#", "#1001", "# a", "//", "```", '"', '""', '"a\nb"', '"1"', "{", "[", "]", "\r"),
]
TABLE_COMMANDS = [
    ["moments", FILE, "-f", "x"],
    ["moments", FILE, "-f", "x", "-c", "x"],
    *(
        ["fit", FILE, "-f", "x", *options]
        for options in (
            [],
            ["-c", "1"],
            ["--all-columns"],
            ["-c", "1", "--by", "2"],
            ["-c", "1", "--weights", "2"],
            ["-c", "1", "--event", "2"],
            ["--lower", "1", "--upper", "2"],
        )
    ),
    ["decide", FILE, "--candidate", "normal(0,1)", "--candidate", "normal(5,1)"],
]
DIALECTS = [
    *([], [], [], [], ["--no-header"], ["--header"], ["--skip-lines", "2"], ["--missing", "-999,9"]),
    *(["--decimal", "comma"], ["--delimiter", "space"], ["--delimiter", '"'], ["--encoding", "utf-16"]),
]
WORDS = [
    *("support", "moments", "cdf", "prior", "n", "functions", "constants", "columns", "data", "format", "version"),
    *("x", "1", "-1", "ln(x)", "1/x", "x^2", "inf", "nan", "normal(0,1)", "gamma", "", "\ud800"),
]
JUNK = st.recursive(
    st.sampled_from([None, True, False, 0, 1, -1, 2, 0.5, -0.5, 1e-300, 1e18, 1e308, -1e308, 10**400, *WORDS]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3),
    max_leaves=5,
)
ORDERS = str(SAMPLES / "orders_next.csv")
READERS = {  # of saved files, by their format
    "maxentfit.model": [
        ["moments", FILE, "-f", "x"],
        ["eval", FILE, "--quantile", "0.1,0.9", "--pdf", "1"],
        ["sample", FILE, "-n", "3", "--seed", "0"],
        ["gof", ORDERS, "-c", "amount", "--model", FILE, "--bootstrap", "19", "--null", "specified"],
    ],
    "maxentfit.bundle": [["eval", FILE, "--name", "amount", "--grid", "3"], ["check", ORDERS, "--baseline", FILE]],
    "maxentfit.metamodel": [["regress", "--metamodel", FILE], ["regress", "--metamodel", FILE, "--goal", "max"]],
    "maxentfit.baseline": [["check", str(SAMPLES / "sales_today.csv"), "--baseline", FILE]],
    "maxentfit.joint": [["sample", FILE, "-n", "3", "--seed", "0"], ["eval", FILE, "--rows", ORDERS]],
    "maxentfit.conditional": [["eval", FILE, "--rows", ORDERS], ["sample", FILE, "--given", "items=2,region=north"]],
}
WRITERS = [  # of the saved files that have no fixture
    ["baseline", str(SAMPLES / "sales_history.csv"), "--batch-by", "sold_at:day"],
    ["fit", ORDERS, "--joint"],
    ["fit", ORDERS, "-c", "amount", "--given", "items,region"],
    ["fit", ORDERS, "-c", "amount", "--family", "gamma", "--intervals"],
    ["fit", ORDERS, "-c", "amount", "--tail-above", "60"],
]
SUMMARY_READERS = [["solve", FILE], ["moments", FILE, FILE]]
MOMENTS = """
support: [0, .inf]
moments:
  x: 2
  x^2: [5, 7]
cdf: {1: 0.3}
prior: exp(-x/c)
constants: {c: 9}
n: 50
"""
POTENTIAL = """
max_active: 2
functions:
  F1: x
  F2: ln(x - a)
"""
SPEC = """
inputs:
  A: {distribution: "normal(0, 1)", support: [-1, 1]}
constants: {c: 2}
outputs:
  y: c*A
"""
RULES = (SAMPLES / "check_rules.yaml").read_text(encoding="utf-8")
CONFIGS = {  # no edit can add a program to run
    MOMENTS: ["solve", FILE],
    POTENTIAL: ["moments", ORDERS, "-c", "amount", "--support", "0,inf", "--potential", FILE],
    SPEC: ["propagate", FILE],
    RULES: ["check", ORDERS, "--baseline", str(FIXTURES / "v1" / "bundle.json"), "--rules", FILE],
}
YAML_SIGNS = [
    ":",
    "- ",
    "[",
    "]",
    "{",
    "}",
    ",",
    "&a ",
    "*a",
    "<<: ",
    "!",
    "#",
    "'",
    '"',
    "\t",
    "\n",
    "|",
    "? ",
    "---\n",
]


@st.composite
def delimited_text(draw):
    width = draw(st.integers(1, 3))
    cells = st.sampled_from(NUMBERS)
    rows = draw(st.lists(st.lists(cells, min_size=width, max_size=width), max_size=8))
    if draw(st.booleans()):
        rows.insert(0, ["x", "y", "z"][:width])
    for odd_row in draw(st.lists(st.lists(st.sampled_from(ODD_CELLS + NUMBERS), max_size=width + 1), max_size=3)):
        rows.insert(draw(st.integers(0, len(rows))), odd_row)
    delimiter = draw(st.sampled_from([",", ";", "\t", " ", "|", ", "]))
    return draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"])).join(map(delimiter.join, rows))


@st.composite
def tables(draw):
    json_lines = st.lists(JUNK.map(json.dumps), min_size=1, max_size=4).map("\n".join)
    text = draw(st.one_of(delimited_text(), delimited_text(), delimited_text(), json_lines))
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-8", "utf-16", "cp1252"])), "replace")
    wrapped = [gzip.compress(content, mtime=0), gzip.compress(content, mtime=0)[:-5], b"PK\x03\x04" + content]
    content = draw(st.sampled_from([content] * 12 + wrapped))
    return Case(draw(st.sampled_from(TABLE_COMMANDS)) + draw(st.sampled_from(DIALECTS)), content)


def edit(draw, document):
    """Replace or remove one part of a document, at any depth."""
    parent = document
    while True:
        key = draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
        has_parts = isinstance(parent[key], dict | list) and parent[key]
        if not has_parts or draw(st.integers(0, 4)) == 4:
            break
        parent = parent[key]
    if draw(st.integers(0, 5)) == 5:
        del parent[key]
    else:
        parent[key] = draw(JUNK)


@st.composite
def saved_files(draw, paths):
    document = json.loads(draw(st.sampled_from(paths)).read_text(encoding="utf-8"))
    arguments = draw(st.sampled_from(READERS.get(document.get("format"), SUMMARY_READERS)))
    edit(draw, document)
    return Case(arguments, json.dumps(document).encode())


@st.composite
def configs(draw):
    text = draw(st.sampled_from(list(CONFIGS)))
    if draw(st.booleans()):
        place = draw(st.integers(0, len(text)))
        return Case(CONFIGS[text], (text[:place] + draw(st.sampled_from(YAML_SIGNS)) + text[place:]).encode())
    document = yaml.safe_load(text)
    edit(draw, document)
    return Case(CONFIGS[text], yaml.safe_dump(document, sort_keys=False).encode())


def newly_saved_files(folder):
    paths = [Path(folder) / f"{number}.json" for number in range(len(WRITERS))]
    for arguments, path in zip(WRITERS, paths):
        code, errors = run(Case([*arguments, "-o", str(path)], b""), folder)
        assert code == 0, errors
    return saved_files(paths)


KINDS = {  # each makes its cases, given a scratch folder
    "tables": lambda folder: tables(),
    "released": lambda folder: saved_files(sorted((FIXTURES / "v1").glob("*.json"))),
    "saved": newly_saved_files,
    "configs": lambda folder: configs(),
}


def run(case, folder):
    """The exit code, and what went to stderr."""
    path = Path(folder) / "file"
    path.write_bytes(case.content)
    errors = io.StringIO()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(errors):
        code = main([str(path) if argument == FILE else argument for argument in case.arguments])
    return code, errors.getvalue()


def give_up(*_):
    raise RuntimeError(f"no answer in {LONGEST_SECONDS} s")


def fuzz(kind, examples, folder):
    """Print the count of each exit code, and one case for each distinct fault. True if there is none."""
    codes, faults = Counter(), {}

    @settings(max_examples=examples, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
    @given(KINDS[kind](folder))
    def try_case(case):
        signal.setitimer(signal.ITIMER_VIRTUAL, LONGEST_SECONDS)
        code, errors = run(case, folder)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        codes[code] += 1
        if code == BUG or "not enough memory" in errors:
            faults.setdefault(errors.splitlines()[-1], case)

    try_case()
    print(f"{kind}: exit codes {dict(sorted(codes.items()))}", flush=True)
    for message, case in faults.items():
        with tempfile.NamedTemporaryFile(prefix="maxentfit-fault-", delete=False) as kept:
            kept.write(case.content)
        print(f"  {message}\n    maxentfit {' '.join(case.arguments).replace(FILE, kept.name)}", flush=True)
    return not faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--examples", type=int, default=2000, help="of each kind")
    options = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's complaints are no message for a user
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGVTALRM, give_up)
    with tempfile.TemporaryDirectory() as scratch:
        results = [fuzz(kind, options.examples, scratch) for kind in options.kinds or KINDS]
    raise SystemExit(not all(results))
