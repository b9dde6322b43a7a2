"""Run the docs' commands under a release and under the working tree, and list how their JSON differs, key by key.

python benchmarks/same_json.py [PAGE ...] [--release COMMIT] [--released-pages] [--tolerance T] [--all]

A PAGE is a file such as README.md or docs/recipes.md; by default all are used. Its `sh` blocks run in order in one
folder, with --json added to each maxentfit command. A command that writes CSV or feeds a pipe runs as it is written.
`sample` is given a seed. Exit codes and the notes on standard error are compared too. Exits with 1 if anything differs.
"""

import argparse
import compileall
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.release import LATEST_RELEASE, ROOT, unpack_release

# This shell function stands in for the command, and keeps what each call prints in a folder of its own.
RECORDER = """
maxentfit() {
    local record code flags=(--json)
    record=$(mktemp -d "$RECORDS/XXXXXX")
    if [[ -p /dev/stdout || " $* " == *" --csv "* ]]; then flags=(); fi
    if [[ $1 == sample && " $* " != *" --seed "* ]]; then flags+=(--seed 0); fi
    echo "${BASH_LINENO[0]} maxentfit $*" > "$record/command"
    python -m maxentfit "$@" "${flags[@]}" 2> "$record/stderr" | tee "$record/stdout"
    code=${PIPESTATUS[0]}
    echo "$code" > "$record/exit"
    return "$code"
}
source "$RECORDS.sh"
"""
ABSENT = object()
WIDEST_VALUE = 200


def shell_script(page):
    """The page with all but its `sh` blocks made blank, so that each command keeps its line number."""
    lines, is_shell = [], False
    for line in page.read_text().splitlines():
        is_fence = line.startswith("```")
        lines.append(line if is_shell and not is_fence else "")
        if is_fence:
            is_shell = line == "```sh"
    return "\n".join(lines) + "\n"


def parsed(text):
    try:
        return json.loads(text)
    except ValueError:
        return text.splitlines()


def results(script, code):
    """What each command gives with the package in the folder `code`, by its line number and text."""
    with tempfile.TemporaryDirectory() as scratch:
        records, work = Path(scratch, "records"), Path(scratch, "work")
        records.mkdir()
        work.mkdir()
        records.with_suffix(".sh").write_text(script)
        (work / "sample_data").symlink_to(ROOT / "sample_data")
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = {**os.environ, "PATH": path, "PYTHONPATH": str(code), "RECORDS": str(records)}
        subprocess.run(
            ["bash", "-c", RECORDER], cwd=work, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
        )
        found = {}
        for record in records.iterdir():
            line, command = (record / "command").read_text().strip().split(" ", 1)
            found[int(line), command] = {
                name: parsed((record / name).read_text()) for name in ("exit", "stdout", "stderr")
            }
        return found


def differences(old, new, tolerance, path=""):
    """Each path at which two JSON values differ, with both values. A whole number differs from the equal float."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            inner = f"{path}.{key}" if path else key
            yield from differences(old.get(key, ABSENT), new.get(key, ABSENT), tolerance, inner)
    elif isinstance(old, list) and isinstance(new, list):
        for index in range(max(len(old), len(new))):
            before, after = (items[index] if index < len(items) else ABSENT for items in (old, new))
            yield from differences(before, after, tolerance, f"{path}[{index}]")
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance):
            yield path, old, new
    elif type(old) is not type(new) or old != new:
        yield path, old, new


def shown(value):
    text = "absent" if value is ABSENT else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= WIDEST_VALUE else text[:WIDEST_VALUE] + "..."


def show_differences(found, in_full):
    """Unless `in_full`, the first difference in a list stands for those at the same key of its other items."""
    groups = defaultdict(list)
    for path, old, new in found:
        groups[path if in_full else re.sub(r"\[\d+\]", "[]", path)].append((path, old, new))
    for (path, old, new), *others in groups.values():
        print(f"    {path}: {shown(old)} -> {shown(new)}" + (f" (and {len(others)} more)" if others else ""))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", metavar="PAGE")
    parser.add_argument("--release", default=LATEST_RELEASE, help="any commit; by default the latest release")
    parser.add_argument("--released-pages", action="store_true", help="take the commands from the release's pages")
    parser.add_argument("--tolerance", type=float, default=0, help="ignore a relative or absolute change this small")
    parser.add_argument("--all", action="store_true", help="list every item of a list that differs")
    arguments = parser.parse_args()
    commands = changed = 0
    with tempfile.TemporaryDirectory() as scratch:
        release = unpack_release(scratch, arguments.release)
        if release is None:
            parser.error(f"git cannot find the commit {arguments.release}.")
        for code in (release, ROOT):
            compileall.compile_dir(code / "maxentfit", quiet=1)
        home = release if arguments.released_pages else ROOT
        pages = [home / name for name in arguments.pages] or [home / "README.md", *sorted(home.glob("docs/*.md"))]
        for page in pages:
            if not page.is_file():
                parser.error(f"there is no page {page}.")
            old, new = (results(shell_script(page), code) for code in (release, ROOT))
            for call in sorted({**old, **new}):
                found = list(differences(old.get(call, {}), new.get(call, {}), arguments.tolerance))
                is_broken = new.get(call, {}).get("exit") not in (0, 1)
                commands += 1
                if found or is_broken:
                    changed += 1
                    print(f"{page.name}:{call[0]}: {call[1]}")
                    show_differences(found, arguments.all)
                if is_broken and not found:
                    print(f"    fails under both: {shown(new[call]['stderr'])}")
            sys.stdout.flush()
    print(f"{changed} of {commands} commands differ from {arguments.release} or fail.")
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
