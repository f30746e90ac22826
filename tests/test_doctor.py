"""`spectra doctor` on this machine, and on broken installations made of stand-in modules."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from spectra import doctor

ABSENT = "raise ModuleNotFoundError(f'No module named {__name__!r}')"
LONELY_MPI = """
from types import SimpleNamespace as Space
__version__ = "4.0"
MPI = Space(get_vendor=lambda: ("Open MPI", (5, 0, 1)), COMM_WORLD=Space(size=1))
"""


@pytest.fixture
def machine(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """A folder that stands for PATH, the first place to import from, and /usr/lib. It has no PETSc or MPI."""
    for module in ("petsc4py", "slepc4py", "mpi4py"):
        (tmp_path / f"{module}.py").write_text(ABSENT)
    for name in ("PATH", "PYTHONPATH"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("PETSC_DIR", "SLEPC_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(doctor, "_DEBIAN_LIBRARIES", tmp_path)
    monkeypatch.setattr(doctor, "_BLAS", "found = {'libraries': ['openblas 0.3']}")
    return tmp_path


def report() -> str:
    return doctor.describe(json.loads(json.dumps(doctor.diagnose())))


def add_mpiexec(machine: Path, script: str) -> None:
    (machine / "mpi4py.py").write_text(LONELY_MPI)
    (machine / "mpiexec").write_text(f"#!/bin/sh\n{script}\n")
    (machine / "mpiexec").chmod(0o755)


def add_debian_build(machine: Path, version: str, scalars: str) -> None:
    for name in ("petsc", "slepc"):
        build = machine / f"{name}dir/{name}{version}/arch-{scalars}"
        (build / f"lib/python3/dist-packages/{name}4py").mkdir(parents=True)


@pytest.mark.solver
def test_this_machine() -> None:
    findings = doctor.diagnose()
    assert json.loads(json.dumps(findings)) == findings
    assert np.__version__ in doctor.describe(findings)
    assert "error" not in findings["blas"]
    if os.environ.get("SPECTRA_TEST_SOLVER") == "slepc":
        from petsc4py import PETSc

        assert findings["slepc"]["scalars"] == ("complex" if np.iscomplexobj(PETSc.ScalarType(0)) else "real")
        assert findings["mpiexec"]["same_mpi"]


def test_scipy_alone_is_enough(machine: Path) -> None:
    assert "SLEPc is optional" in report()


def test_hidden_debian_bindings_get_the_newest_real_build(machine: Path) -> None:
    for version, scalars in [("3.9", "real"), ("3.22", "real"), ("3.22", "complex")]:
        add_debian_build(machine, version, scalars)
    text = report()
    assert f"export PETSC_DIR={machine}/petscdir/petsc3.22/arch-real" in text
    assert f"export SLEPC_DIR={machine}/slepcdir/slepc3.22/arch-real" in text
    assert "--system-site-packages" in text


def test_variables_that_name_two_builds(machine: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    add_debian_build(machine, "3.22", "real")
    monkeypatch.setenv("PETSC_DIR", str(machine / "petscdir/petsc3.22/arch-complex"))
    (machine / "petsc4py.py").write_text("raise ImportError('undefined symbol')")
    assert "both variables name one build" in report()


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("raise ValueError('dtype size changed')", "dtype size changed"),
        ("import os; os._exit(9)", "status 9"),
    ],
)
def test_a_petsc_that_does_not_load(machine: Path, source: str, reason: str) -> None:
    (machine / "petsc4py.py").write_text(source)
    text = report()
    assert reason in text
    assert "SLEPc does not load" in text


def test_a_library_that_hangs(machine: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(doctor, "_PATIENCE", 0.5)
    (machine / "mpi4py.py").write_text("import time; time.sleep(60)")
    assert "no answer in 0.5 s" in report()


def test_no_mpiexec(machine: Path) -> None:
    (machine / "mpi4py.py").write_text(LONELY_MPI)
    assert "put the mpiexec of Open MPI 5.0.1 on PATH" in report()


def test_the_mpiexec_of_another_mpi(machine: Path) -> None:
    add_mpiexec(machine, 'shift 2; "$@"; "$@"')
    assert "every process thinks that it is alone" in report()


@pytest.mark.parametrize(("user", "advice"), [(0, "OMPI_ALLOW_RUN_AS_ROOT=1"), (1000, "inside a job")])
def test_an_mpiexec_that_refuses(
    machine: Path, monkeypatch: pytest.MonkeyPatch, user: int, advice: str
) -> None:
    add_mpiexec(machine, "echo not now >&2; exit 1")
    monkeypatch.setattr(os, "geteuid", lambda: user)
    monkeypatch.delenv("OMPI_ALLOW_RUN_AS_ROOT", raising=False)
    text = report()
    assert "not now" in text
    assert advice in text
