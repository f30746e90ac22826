"""Timing the first release, which is unpacked from the git history beside the checkout."""

import io
import os
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path

COMMIT = "dbcee63"
_CHECKOUT = Path(__file__).resolve().parents[1]


@cache
def release_folder() -> Path:
    folder = _CHECKOUT / "build" / f"release-{COMMIT}"
    if not folder.is_dir():
        command = ["git", "archive", COMMIT, "spectra", "discretization"]
        archive = subprocess.run(command, cwd=_CHECKOUT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return folder


def environment(*, release: bool) -> dict[str, str]:
    """Python's copy of the environment lacks what MPI has set in this process, which would stop mpiexec."""
    folders = [release_folder(), _CHECKOUT] if release else [_CHECKOUT]
    return dict(os.environ, PYTHONPATH=os.pathsep.join(map(str, folders)))


def timed_in_release(code: str) -> float:
    """Run Python code that imports `spectra` from the release, and prints the seconds as its last line."""
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        env=environment(release=True),
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    return float(done.stdout.splitlines()[-1])
