"""Installed outside the checkout, the package runs its main job."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]

pytestmark = pytest.mark.slow


def run(*command: str | Path, cwd: Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(requirement: str | Path, folder: Path) -> Path:
    """Install into a new environment, and return its folder of commands."""
    home = folder / "environment"
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement, cwd=folder)
    # Borrow the dependencies to save a download. The hook of an editable install does not come with them.
    borrowed = [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))]
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    (site / "borrowed.pth").write_text("\n".join(borrowed))
    where = "import spectra, discretization; print(spectra.__file__); print(discretization.__file__)"
    for path in run(python, "-c", where, cwd=folder).splitlines():
        assert Path(path).is_relative_to(site)
    for package in ("spectra", "discretization"):
        assert (site / package / "py.typed").exists()
    return home / "bin"


def check_main_job(commands: Path, folder: Path) -> None:
    (folder / "measles.toml").write_text(run(commands / "spectra", "example", "measles", cwd=folder))
    result = json.loads(run(commands / "spectra", "analyse", "measles.toml", "--json", cwd=folder))
    assert result["threshold"] == "above"
    verdicts = {state["kind"]: state["stability"] for state in result["equilibria"]}
    assert verdicts == {"disease-free": "unstable", "endemic": "stable"}


def test_from_a_wheel(tmp_path: Path) -> None:
    # Build from a copy: what earlier builds left in the checkout could hide a file that is not packaged.
    litter = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__")
    source = shutil.copytree(CHECKOUT, tmp_path / "source", ignore=litter)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source, cwd=tmp_path)
    shutil.rmtree(source)
    (wheel,) = tmp_path.glob("agespectra-*-py3-none-any.whl")
    check_main_job(install(wheel, tmp_path), tmp_path)


@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="these sources are not a git checkout")
def test_the_last_commit_from_a_git_url(tmp_path: Path) -> None:
    check_main_job(install(f"git+{CHECKOUT.as_uri()}", tmp_path), tmp_path)
