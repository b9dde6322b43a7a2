"""The released code, for benchmarks that compare with it."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parent.parent
RELEASE = "0a1aefe"


def unpack_release(folder):
    """The folder, now holding the release's package. None if git or the history is missing."""
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    Path(folder).mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", str(folder)], input=archive.stdout, check=True)
    return Path(folder)
