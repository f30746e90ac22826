"""Timing, checking that a timed answer is right, and jobs in a process of their own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The best wall time of some runs, and the answer."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - start)
    return best, answer


def require(name: str, value: complex, known: complex, accuracy: float) -> None:
    if not abs(value - known) <= accuracy * abs(known):
        raise SystemExit(f"{name} is {value}, which is not within {accuracy:g} of {known}.")


def report(what: str, ratio: float, target: str, detail: str) -> None:
    print(f"{what}: {ratio:.3g} (target: {target}). {detail}", flush=True)


def in_own_process(job: str, size: int, solver: str, data: str, ranks: int = 1) -> dict[str, Any]:
    """Memory can only be measured in a fresh process."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "benchmarks.job", job, str(size), solver, data]
    # Python's copy of the environment lacks what MPI has set in this process, which would stop mpiexec.
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=dict(os.environ))
    return json.loads(done.stdout)
