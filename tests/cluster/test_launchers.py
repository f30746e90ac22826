"""Tasks that a launcher started but did not connect must not each run the whole job."""

import os
import pty
import subprocess
import sys

import pytest

LONELY_MPI = "from types import SimpleNamespace as Space\nMPI = Space(COMM_WORLD=Space(size=1, rank=0))"


@pytest.fixture
def task(tmp_path):
    """`spectra example` as one of the tasks. Without PMI, MPI gives each a world of its own."""
    (tmp_path / "mpi4py.py").write_text(LONELY_MPI)

    def run(stdin=subprocess.DEVNULL, **variables):
        command, environment = [sys.executable, "-m", "spectra", "example"], dict(os.environ) | variables
        return subprocess.run(
            command, stdin=stdin, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=60
        )

    return run


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({"SLURM_STEP_NUM_TASKS": "4"}, "--mpi=pmix"),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}, "--mpi=pmix"),
        ({"PMI_SIZE": "4"}, "another MPI"),
    ],
    ids=["srun", "srun-from-an-interactive-shell", "mpiexec"],
)
def test_tasks_that_are_each_alone_stop(variables, advice, task):
    done = task(**variables)
    assert (done.returncode, done.stdout) == (2, "")
    assert "4 ranks were started" in done.stderr and advice in done.stderr


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_NTASKS": "4"}, {"SLURM_STEP_NUM_TASKS": "4", "OMPI_COMM_WORLD_SIZE": "1"}],
    ids=["batch-script", "mpiexec-in-a-step"],
)
def test_one_process_in_a_larger_allocation_runs(variables, task):
    assert task(**variables).returncode == 0


def test_a_command_typed_into_the_shell_of_srun_runs(task):
    controller, terminal = pty.openpty()
    with open(controller), open(terminal):
        assert task(terminal, SLURM_STEP_NUM_TASKS="4", SLURM_PTY_PORT="1").returncode == 0
