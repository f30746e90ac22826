"""scripts/eigenvalues.py, and drawing on one rank, under mpiexec."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from spectra import examples

SCRIPT = Path(__file__).parents[1] / "scripts" / "eigenvalues.py"
HAS_MPI = shutil.which("mpiexec") and all(map(find_spec, ["mpi4py", "petsc4py", "slepc4py"]))
pytestmark = [pytest.mark.mpi, pytest.mark.skipif(not HAS_MPI, reason="needs mpiexec, mpi4py and slepc4py")]

UNSTABLE_ROOT = 0.7152146976 + 4.943898447j


def on_two_ranks(*arguments, **variables):
    environment = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMP_NUM_THREADS": "1",
        **os.environ,
        **variables,
    }
    command = ["mpiexec", "-n", "2", sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def eigenvalue(printed):
    _, found = re.findall(r"^SLEPc: +(\S+)$", printed, re.MULTILINE)  # of T and A + C, and from one rank
    assert "on 2 rank(s)" in printed
    return complex(found)


@pytest.fixture
def saved(tmp_path):
    def save(name):
        (path := tmp_path / f"{name}.toml").write_text(examples.text(name), encoding="utf-8")
        return path

    return save


def test_it_finds_r0_and_the_unstable_pair_and_draws_them(tmp_path):
    printed = on_two_ranks(SCRIPT, "--plot", tmp_path / "modes.png")
    assert complex(re.findall(r"SLEPc: +(\S+)", printed)[0]) == pytest.approx(4.999275, abs=1e-6)
    assert eigenvalue(printed) == pytest.approx(UNSTABLE_ROOT, abs=1e-8)
    assert (tmp_path / "modes.png").read_bytes().startswith(b"\x89PNG")


def test_without_a_parallel_factorisation():
    printed = on_two_ranks(SCRIPT, PETSC_OPTIONS="-st_pc_type redundant -eps_view")
    assert "type: redundant" in printed and "mumps" not in printed.lower()
    assert eigenvalue(printed) == pytest.approx(UNSTABLE_ROOT, abs=1e-8)


def test_a_model_file_whose_root_is_minus_its_mortality(saved):
    assert eigenvalue(on_two_ranks(SCRIPT, saved("sirs-infection-age"))) == pytest.approx(-0.0125, abs=1e-10)


def test_on_a_complex_build(saved):
    builds = {
        f"{name.upper()}_DIR": sorted(Path("/usr/lib").glob(f"{name}dir/*/*-complex/lib/python3"))
        for name in ("petsc", "slepc")
    }
    if not all(builds.values()) or not find_spec("petsc4py").origin.startswith("/usr/lib/"):
        pytest.skip("needs Debian's complex build")
    folders = {name: str(paths[-1].parents[1]) for name, paths in builds.items()}
    printed = on_two_ranks(SCRIPT, saved("measles"), **folders)
    assert "complex scalars" in printed
    assert eigenvalue(printed) == pytest.approx(-0.1482738313 + 3.840850962j, abs=1e-8)


def test_one_rank_draws_a_result_that_two_computed(saved, tmp_path):
    figure = tmp_path / "towns.png"
    on_two_ranks("-m", "spectra", "analyse", saved("towns"), "--tol", "1e-4", "--plot", figure)
    assert figure.read_bytes().startswith(b"\x89PNG")
