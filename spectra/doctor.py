"""What is installed, and what to do about what is missing.

Every library is loaded in a child process, since a broken MPI or PETSc aborts or hangs rather than raises.
"""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

Findings = dict[str, Any]

_DEBIAN_LIBRARIES = Path("/usr/lib")
_DEBIAN_PYTHON = "/usr/bin/python3"
_PATIENCE = 30.0  # seconds
_REQUIRED = ("numpy", "scipy", "matplotlib", "openpyxl", "xlrd", "threadpoolctl", "tqdm")
_ROOT_VARIABLES = ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM")
_MARK = "found:"

_BLAS = """
import scipy.linalg, threadpoolctl
pools = [p for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"]
found = {"libraries": sorted({f"{p['internal_api']} {p['version']}" for p in pools})}
"""
_SLEPC = """
from petsc4py import PETSc
from slepc4py import SLEPc
import numpy
found = {
    "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
    "scalars": "complex" if numpy.dtype(PETSc.ScalarType).kind == "c" else "real",
    "double_precision": numpy.finfo(PETSc.ScalarType).bits == 64,
    "parallel_lu": [name for name in ("mumps", "superlu_dist") if PETSc.Sys.hasExternalPackage(name)],
}
"""
_MPI = """
import mpi4py
from mpi4py import MPI
name, version = MPI.get_vendor()
library = f"{name} {'.'.join(map(str, version))}"
found = {"mpi4py": mpi4py.__version__, "library": library, "ranks": MPI.COMM_WORLD.size}
"""


def diagnose() -> Findings:
    """Examine this installation. The result can be written as JSON; a part that fails holds an `error`."""
    findings: Findings = {
        "python": {"version": platform.python_version(), "executable": sys.executable},
        "packages": {name: _version(name) for name in ("agespectra", *_REQUIRED)},
        "blas": _probe(_BLAS),
        "slepc": _probe(_SLEPC),
        "mpi": _probe(_MPI),
        "debian_builds": _debian_builds(),
    }
    findings["mpiexec"] = _launcher(findings["mpi"])
    findings["advice"] = [*_basic_advice(findings), *_slepc_advice(findings), *_mpi_advice(findings)]
    return findings


def describe(findings: Findings) -> str:
    """The findings of `diagnose` as text for a terminal."""
    blas, slepc, mpi, launcher = (findings[part] for part in ("blas", "slepc", "mpi", "mpiexec"))
    rows = {"Python": "{version} ({executable})".format(**findings["python"])}
    rows |= {name: version or "not installed" for name, version in findings["packages"].items()}
    rows["BLAS"] = blas.get("error") or ", ".join(blas["libraries"]) or "none recognised as optimised"
    rows["SLEPc"] = slepc.get("error") or "{slepc} on PETSc {petsc}, {scalars} scalars".format(**slepc)
    if "error" not in slepc:
        rows["Parallel LU"] = ", ".join(slepc["parallel_lu"]) or "none"
    rows["mpi4py"] = mpi.get("error") or "{mpi4py} on {library}".format(**mpi)
    match = "the same MPI as mpi4py" if launcher["same_mpi"] else "ANOTHER MPI than mpi4py's"
    rows["mpiexec"] = ", ".join(filter(None, [launcher["path"], launcher.get("error", match)]))
    table = [f"{name:14} {text}" for name, text in rows.items()]
    advice = ["- " + text.replace("\n", "\n      ") for text in findings["advice"]]
    return "\n".join([*table, "", *(["What to do", *advice] if advice else ["Nothing is missing."])])


def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except (metadata.PackageNotFoundError, OSError, KeyError, ValueError):
        return None


def _probe(code: str, launcher: Sequence[str] = ()) -> Findings:
    """Run code that sets `found` in a new interpreter, and return that or the reason for its failure."""
    # One write, so that the lines of two ranks do not mingle.
    report = f"\nimport json, os\nos.write(1, ('\\n{_MARK}' + json.dumps(found) + '\\n').encode())"
    try:
        done = subprocess.run(
            [*launcher, sys.executable, "-P", "-c", code + report],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=_environment(),
            timeout=_PATIENCE,
        )
        answer = re.search(f"^{_MARK}(.*)$", done.stdout, re.MULTILINE)
        if answer and not done.returncode:
            return dict(json.loads(answer[1]))
    except subprocess.TimeoutExpired:
        return {"error": f"no answer in {_PATIENCE:g} s"}
    except (OSError, ValueError) as error:
        return {"error": str(error)}
    lines = [line.strip() for line in done.stderr.splitlines() if re.search(r"\w", line)]
    raised = [line for line in lines if re.match(r"[\w.]*Error\b", line)]
    reason = (raised[-1:] or lines[:1] or [f"stopped with status {done.returncode}"])[0]
    absent = re.fullmatch(r"ModuleNotFoundError: No module named '(\w+)'", reason)
    return {"error": f"{absent[1]} is not found" if absent else reason, "absent": bool(absent)}


def _environment() -> dict[str, str]:
    """This environment, less what would make a child take itself for a rank of the job that we are in."""
    launched = any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK"))
    of_job = ("OMPI_", "PMI_", "PMIX_", "PRTE_", "HYDI_") if launched else ()
    kept = {k: v for k, v in os.environ.items() if k in _ROOT_VARIABLES or not k.startswith(of_job)}
    # Two ranks must start on one core too. Open MPI 4 and 5 name the setting differently.
    return kept | {
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }


def _launcher(mpi: Findings) -> Findings:
    """Start two ranks: under the launcher of another MPI, each believes that it is alone."""
    path = shutil.which("mpiexec")
    unknown = {"path": path, "same_mpi": None}
    if path is None:
        return unknown | {"error": "not on PATH"}
    if "error" in mpi:
        return unknown | {"error": "not tried without mpi4py"}
    pair = _probe(_MPI, [path, "-n", "2"])
    return unknown | ({"error": pair["error"]} if "error" in pair else {"same_mpi": pair["ranks"] == 2})


def _debian_builds() -> dict[str, dict[str, str]]:
    """The variables that select each of Debian's builds, by scalar type."""

    def newest(library: str, scalars: str) -> str:
        pattern = f"{library}dir/{library}*/*-{scalars}/lib/python3/dist-packages/{library}4py"
        try:
            found = [str(path.parents[3]) for path in _DEBIAN_LIBRARIES.glob(pattern)]
        except OSError:
            return ""
        return max(found, key=lambda path: [int(n) for n in re.findall(r"\d+", path)], default="")

    builds = {
        scalars: {"PETSC_DIR": newest("petsc", scalars), "SLEPC_DIR": newest("slepc", scalars)}
        for scalars in ("real", "complex")
    }
    return {scalars: variables for scalars, variables in builds.items() if all(variables.values())}


def _sees_debian_packages() -> bool:
    return str(_DEBIAN_LIBRARIES / "python3" / "dist-packages") in sys.path


def _basic_advice(findings: Findings) -> Iterator[str]:
    if missing := [name for name in _REQUIRED if findings["packages"][name] is None]:
        yield f"Install the missing packages:\n{sys.executable} -m pip install {' '.join(missing)}"
    if "error" in findings["blas"]:
        if not missing:
            yield "NumPy or SciPy does not load. Install both again, from the same source."
    elif not findings["blas"]["libraries"] and sys.platform == "linux":
        yield "Without an optimised BLAS all is slow. On Debian:\napt-get install libopenblas0-pthread"


def _slepc_advice(findings: Findings) -> Iterator[str]:
    slepc, builds = findings["slepc"], list(findings["debian_builds"].values())
    chosen = {name: os.environ.get(name, "").rstrip("/") for name in ("PETSC_DIR", "SLEPC_DIR")}
    if "error" not in slepc:
        if not slepc["double_precision"]:
            yield "This PETSc is refused. Use one configured with --with-precision=double, or --solver scipy."
        if not slepc["parallel_lu"]:
            yield "For a factorisation shared among ranks, use a PETSc built with MUMPS or SuperLU_DIST."
    elif builds and chosen not in builds and (slepc.get("absent") or any(chosen.values())):
        exports = "\n".join(f"export {name}={path}" for name, path in builds[0].items())
        yield f"Debian's SLEPc is installed, but hidden until both variables name one build:\n{exports}"
    elif slepc.get("absent") and not builds:
        yield (
            "SLEPc is optional: SciPy solves the same problems in one process. To get it on Debian, run\n"
            "scripts/install-slepc.sh && make demo\n"
            "in a clone. docs/installing.md covers conda and clusters."
        )
    elif not slepc.get("absent") or _sees_debian_packages():
        yield (
            "SLEPc does not load. petsc4py and slepc4py must come from one build, and need the NumPy that\n"
            "they were compiled with: remove any other that pip has put in front of it."
        )
    if "error" in slepc and builds and not _sees_debian_packages():
        yield (
            "This Python cannot use Debian's bindings. Install agespectra in an environment made by\n"
            f"{_DEBIAN_PYTHON} -m venv --system-site-packages"
        )


def _mpi_advice(findings: Findings) -> Iterator[str]:
    mpi, launcher = findings["mpi"], findings["mpiexec"]
    if "error" in mpi:
        if "error" not in findings["slepc"] or not mpi.get("absent"):
            yield "Install an mpi4py that is built with the same MPI as PETSc (Debian: python3-mpi4py)."
    elif launcher["path"] is None:
        yield f"To run on several ranks, put the mpiexec of {mpi['library']} on PATH (Debian: openmpi-bin)."
    elif launcher["same_mpi"] is False:
        yield f"Under this mpiexec every process thinks that it is alone. Use that of {mpi['library']}."
    elif "error" in launcher:
        root = hasattr(os, "geteuid") and os.geteuid() == 0
        if root and "Open MPI" in mpi["library"] and not all(map(os.environ.get, _ROOT_VARIABLES)):
            exports = " ".join(f"{name}=1" for name in _ROOT_VARIABLES)
            yield f"Open MPI refuses to run as root. Use another account, or:\nexport {exports}"
        else:
            yield "mpiexec could not start two ranks. On a cluster, try again inside a job."
