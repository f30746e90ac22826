"""Writing the operators to files that SLEPc, MATLAB and SciPy read. Each rank writes its own rows."""

from contextlib import ExitStack
from pathlib import Path

from spectra.errors import ModelError
from spectra.files import replacing, writing
from spectra.parallel import Communicator
from spectra.report.matrix_formats import matrix_market, petsc_binary
from spectra.solvers.failures import failing_together
from spectra.solvers.shared_file import write_sections
from spectra.studies.matrices import Matrix

FORMATS = {"mtx": ".mtx", "petsc": ".dat"}


def write_matrices(
    matrices: dict[str, Matrix], folder: Path, kind: str, world: Communicator
) -> dict[str, Path]:
    """No file is replaced until all are written, so a failure leaves no mix of two models."""
    paths = {name: folder / f"{name}{FORMATS[kind]}" for name in matrices}
    sections_of = matrix_market if kind == "mtx" else petsc_binary
    with failing_together(world, "export"), ExitStack() as pending:
        drafts = {}
        with world.together():
            if world.rank == 0:
                _make(folder)
                drafts = {name: pending.enter_context(replacing(path)) for name, path in paths.items()}
        for name, draft in world.broadcast(drafts).items():
            sections = sections_of(matrices[name]._rows, world)
            with writing(paths[name]):
                write_sections(draft, sections, world)
        with world.together():
            pending.close()
    return paths


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"cannot make the folder {folder}: {error.strerror}.") from error
