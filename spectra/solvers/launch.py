"""Finding the ranks that a launcher started. MPI is only loaded if there are any."""

import os
from importlib.util import find_spec
from typing import Any

from spectra.errors import ModelError
from spectra.parallel import Team

_LAUNCHED_SIZE = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")


def team_of(comm: Any = None) -> Team:
    """The ranks of an mpi4py or PETSc communicator. By default, all that the launcher started."""
    if comm is not None:
        comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
        if not hasattr(comm, "allreduce"):
            raise ModelError(f"comm must be a communicator of mpi4py or PETSc, not {comm!r}.")
        return Team(comm)
    launched = max(int(os.environ.get(name, 1)) for name in _LAUNCHED_SIZE)
    if launched == 1 and "PMIX_RANK" not in os.environ:
        return Team()
    if find_spec("mpi4py") is None:
        if launched == 1:
            return Team()
        raise ModelError(f"{launched} ranks were started, but mpi4py is not installed. See `spectra doctor`.")
    from mpi4py import MPI

    if MPI.COMM_WORLD.size < launched:
        raise ModelError(
            f"{launched} ranks were started, but each is alone: mpiexec belongs to another MPI than mpi4py. "
            "See `spectra doctor`."
        )
    return Team(MPI.COMM_WORLD)
