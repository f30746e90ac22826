"""What mpiexec and Slurm's srun tell a process about its job, before any MPI is loaded."""

import os
import re

_RANKS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS_HERE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")


def setting(*names: str) -> int:
    """The largest whole number in these environment variables, or 0 if there is none."""
    return max((int(text) for name in names if (text := os.environ.get(name, "")).isdecimal()), default=0)


def mpi_ranks() -> int:
    """How many ranks an MPI launcher says that it started, or 0."""
    return setting(*_RANKS)


def srun_tasks() -> int:
    """How many copies of this program srun started, or 0."""
    # The shell of `srun --pty` is one of several tasks, but what is typed into it runs once.
    typed = "SLURM_PTY_PORT" in os.environ and any(map(os.isatty, range(3)))
    return 0 if typed else setting("SLURM_STEP_NUM_TASKS")


def ranks_on_this_machine() -> int:
    if here := setting(*_RANKS_HERE):
        return here
    # Slurm writes "4(x2),3" for three machines with 4, 4 and 3 tasks.
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks = [int(count) for count, machines in runs for _ in range(int(machines or 1))]
    machine = setting("SLURM_NODEID")
    return tasks[machine] if srun_tasks() and machine < len(tasks) else 1
