"""The released code, for benchmarks that compare with it."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FIRST_RELEASE, LATEST_RELEASE = "0a1aefe", "a14a917"


def unpack_release(folder, commit):
    """The folder, now holding the commit's files. None if git or the history is missing."""
    try:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    Path(folder).mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", str(folder)], input=archive.stdout, check=True)
    return Path(folder)
