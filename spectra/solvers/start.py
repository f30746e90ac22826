"""Starting PETSc and SLEPc, on no more ranks than are known to take part."""

import sys
from typing import Any

import numpy as np

from spectra.errors import ModelError
from spectra.parallel import Communicator


def start_slepc(ranks: Communicator) -> None:
    """Collective. It does nothing where they have started already."""
    with ranks.together():
        petsc = _load()
    started = ranks.gather(petsc.Sys.isInitialized())
    import petsc4py
    import slepc4py

    # Our flags are not PETSc's, but PETSC_OPTIONS still is read. Signals, such as Ctrl-C, stay Python's.
    arguments = [*sys.argv[:1], "-no_signal_handler"]
    if not started[ranks.rank]:
        petsc4py.init(arguments, comm=_starting_ranks(ranks, any(started)))
    slepc4py.init(arguments)


def _load() -> Any:
    """Unlike `from petsc4py import PETSc`, this does not start it."""
    try:
        import petsc4py.lib
        import slepc4py.lib

        slepc4py.lib.ImportSLEPc()
        petsc = petsc4py.lib.ImportPETSc()
    except ImportError as error:
        raise ModelError(
            f"SLEPc cannot be loaded ({error}). Use --solver scipy, or see `spectra doctor`."
        ) from error
    if np.dtype(petsc.ScalarType) not in (np.float64, np.complex128):
        raise ModelError(
            f"PETSc was built for {np.dtype(petsc.ScalarType)}, and the error estimates need double "
            "precision. Use --solver scipy, or a PETSc configured with --with-precision=double."
        )
    return petsc


def _starting_ranks(ranks: Communicator, some_have_started: bool) -> Any:
    """By default PETSc's start waits for the whole world. Unless all of that is here, each starts alone.

    The caller's own communicator would not do: its owner may free it before PETSc ends.
    """
    if ranks.comm is None:
        return None
    from mpi4py import MPI

    return MPI.COMM_SELF if some_have_started or ranks.size < MPI.COMM_WORLD.size else None
