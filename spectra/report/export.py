"""Writing the operators to files that SLEPc, MATLAB and SciPy read. Each rank writes its own rows."""

from contextlib import ExitStack
from pathlib import Path

from spectra.errors import ModelError
from spectra.files import csv_text, replacing, writing
from spectra.parallel import Communicator
from spectra.report.matrix_formats import matrix_market, petsc_binary
from spectra.solvers.failures import failing_together
from spectra.solvers.shared_file import write_sections
from spectra.studies.matrix import Matrix

FORMATS = {"mtx": ".mtx", "petsc": ".dat"}
_MOST_ENTRIES = 1e7  # some 300 MB of text. A larger product is written as its two factors.


def write_matrices(
    matrices: dict[str, Matrix], folder: Path, kind: str, world: Communicator
) -> dict[str, Path]:
    """The path of each matrix. The labels of its rows stand beside it, in the file `rows_beside` that.

    No file is replaced until all are written, so a failure leaves no mix of two models.
    """
    matrices = dict(part for name, matrix in matrices.items() for part in _written_as(name, matrix))
    paths = {name: folder / f"{name}{FORMATS[kind]}" for name in matrices}
    sections_of = matrix_market if kind == "mtx" else petsc_binary
    with failing_together(world, "export"), ExitStack() as pending:
        drafts = {}
        with world.together():
            if world.rank == 0:
                _make(folder)
                every = [*paths.values(), *map(rows_beside, paths.values())]
                drafts = {path: pending.enter_context(replacing(path)) for path in every}
        drafts = world.broadcast(drafts)
        for name, path in paths.items():
            with writing(path):
                write_sections(drafts[path], sections_of(matrices[name]._rows, world), world)
            with writing(rows_beside(path)):
                write_sections(drafts[rows_beside(path)], [_labels_as_csv(matrices[name], world)], world)
        with world.together():
            pending.close()
    return paths


def rows_beside(matrix: Path) -> Path:
    return matrix.with_name(f"{matrix.stem}-rows.csv")


def _written_as(name: str, matrix: Matrix) -> list[tuple[str, Matrix]]:
    if matrix.factors is None or matrix._entries <= _MOST_ENTRIES:
        return [(name, matrix)]
    return list(zip((f"{name}-left", f"{name}-right"), matrix.factors, strict=True))


def _labels_as_csv(matrix: Matrix, world: Communicator) -> bytes:
    """This rank's lines, of which rank 0's begin with the header."""
    with world.together():
        table = matrix._labels.table(slice(world.rank, world.rank + 1))
        lines = zip(*(column.tolist() for column in table.values()), strict=True)
        return csv_text([*[list(table)] * (world.rank == 0), *lines]).encode()


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"cannot make the folder {folder}: {error.strerror}.") from error
