"""Writing the operators to files that SLEPc, MATLAB and SciPy read."""

from pathlib import Path

from scipy.io import mmwrite

from spectra.errors import ModelError
from spectra.files import replacing
from spectra.parallel import Team
from spectra.solvers.selection import choose
from spectra.studies.matrices import Matrix

FORMATS = {"mtx": ".mtx", "petsc": ".dat"}


def write_matrices(matrices: dict[str, Matrix], folder: Path, kind: str, world: Team) -> dict[str, Path]:
    paths = {name: folder / f"{name}{FORMATS[kind]}" for name in matrices}
    for name, matrix in matrices.items():
        whole = matrix.to_scipy()
        with world.together():
            if world.rank == 0:
                try:
                    folder.mkdir(parents=True, exist_ok=True)
                except OSError as error:
                    raise ModelError(f"cannot make the folder {folder}: {error.strerror}.") from error
                with replacing(paths[name]) as draft:
                    if kind == "mtx":
                        mmwrite(str(draft), whole, precision=17, symmetry="general")
                    else:
                        _write_petsc(Matrix(whole, Team(), whole.shape), draft)
    return paths


def _write_petsc(matrix: Matrix, path: Path) -> None:
    """In the scalars and index size of the installed build, which is the only kind that can read it back."""
    try:
        choose("slepc")
    except ModelError as error:
        raise ModelError(
            "PETSc's format needs petsc4py. Use --format mtx, or see `spectra doctor`."
        ) from error
    from spectra.solvers.petsc import COMPLEX_BUILD, PETSc

    if matrix._rows.dtype.kind == "c" and not COMPLEX_BUILD:
        raise ModelError(
            "V is complex at this lambda, and PETSc was built for real numbers. Use --format mtx."
        )
    viewer = PETSc.Viewer().create(PETSc.COMM_SELF)
    viewer.setType("binary")
    viewer.setFileMode("w")
    viewer.setFileName(str(path))
    held = matrix.to_petsc()
    held.view(viewer)
    held.destroy()
    viewer.destroy()
    Path(f"{path}.info").unlink(missing_ok=True)
