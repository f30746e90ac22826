"""Finding the ranks that a launcher started. MPI is only loaded if there are any."""

import os
from importlib.util import find_spec
from typing import Any

from spectra.errors import ModelError
from spectra.launcher import mpi_ranks, srun_tasks
from spectra.parallel import Communicator


def communicator_of(comm: Any = None) -> Communicator:
    """The ranks of an mpi4py or PETSc communicator. By default, all that the launcher started."""
    if comm is not None:
        comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
        if not hasattr(comm, "allreduce"):
            raise ModelError(f"comm must be a communicator of mpi4py or PETSc, not {comm!r}.")
        return Communicator(comm)
    # An mpiexec inside a Slurm step starts ranks of its own, so its word comes first.
    launched = mpi_ranks() or srun_tasks() or 1
    if launched == 1 and "PMIX_RANK" not in os.environ:
        return Communicator()
    if find_spec("mpi4py") is None:
        if launched == 1:
            return Communicator()
        raise _each_alone(launched, "mpi4py is not installed. See `spectra doctor`.")
    from mpi4py import MPI

    if MPI.COMM_WORLD.size < launched:
        raise _each_alone(
            launched,
            "the launcher belongs to another MPI than mpi4py. See `spectra doctor`."
            if mpi_ranks()
            else "srun did not connect them. Add --mpi=pmix or --mpi=pmi2, as `srun --mpi=list` offers.",
        )
    return Communicator(MPI.COMM_WORLD)


def _each_alone(launched: int, cause: str) -> ModelError:
    farm = "" if mpi_ranks() else " If each task has a job of its own, unset SLURM_STEP_NUM_TASKS in it."
    return ModelError(f"{launched} ranks were started, but each is alone: {cause}{farm}")
