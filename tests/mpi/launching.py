"""Running Python under mpiexec."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

SHARED_CORES = {"OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_hwloc_base_binding_policy": "none"}


def launch(ranks, *arguments, **variables):
    """Open MPI ends its own ranks after MPIEXEC_TIMEOUT, so a hang leaves nothing running."""
    tests_and_package = os.pathsep.join(map(str, Path(__file__).parents[1:3]))
    environment = dict(os.environ) | {"MPIEXEC_TIMEOUT": "150", "PYTHONPATH": tests_and_package}
    return subprocess.run(
        ["mpiexec", "-n", str(ranks), sys.executable, *map(str, arguments)],
        env=environment | SHARED_CORES | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=180,
    )


def printed(ranks, *arguments, **variables):
    """Two copies of the output would not be valid JSON."""
    done = launch(ranks, *arguments, **variables)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, object_hook=lambda entries: SimpleNamespace(**entries))
