"""One job in a fresh process. It prints its time, its answer, and the memory that it took above start-up.

It uses the public interface alone, so that the first release can run it too.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import spectra
from benchmarks import models
from benchmarks.measure import timed


def analyse(model: spectra.Model, solver: str) -> tuple[Any, complex]:
    result = spectra.analyse(model, solver=solver)
    return result, result.equilibria[-1].roots[0].value


def r0(model: spectra.Model, solver: str) -> tuple[Any, complex]:
    result = spectra.r0(model, solver=solver)
    return result, result.r0.value


def sweep(size: int, solver: str) -> tuple[Any, complex]:
    values = np.linspace(1e-4, 1e-3, size)
    table = spectra.sweep(spectra.SIR(**models.MEASLES), {"transmission": values}, solver=solver)
    return table, table.rows[-1]["root_re"]


def simulate(until: float, solver: str) -> tuple[Any, complex]:
    result = spectra.simulate(spectra.SIR(**models.MEASLES), until, solver=solver)
    return result, result.infected[-1]


# From a size, the data and a solver to a result, and the number by which it is checked.
JOBS: dict[str, Callable[[int, Path, str], tuple[Any, complex]]] = {
    "analyse": lambda side, data, solver: analyse(models.country(side, data), solver),
    "r0": lambda side, data, solver: r0(models.country(side, data), solver),
    "alike": lambda count, data, solver: r0(models.alike_districts(count, data), solver),
    "sweep": lambda size, _, solver: sweep(size, solver),
    "simulate": lambda until, _, solver: simulate(until, solver),
}


def megabytes() -> float:
    """The peak so far, on Linux. That of getrusage would include the parent's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10


def main(job: str, size: int, solver: str, data: Path) -> None:
    spectra.r0(spectra.example("towns"), solver=solver)  # loads everything
    start = megabytes()
    seconds, (result, answer) = timed(
        lambda: JOBS[job](size, data, solver), 3 if job in ("alike", "r0") else 1
    )
    if not result.settled:
        raise SystemExit(f"the job {job} did not settle")
    memory = {"peak": megabytes(), "above": megabytes() - start}
    print(json.dumps({"seconds": seconds, "answer": [answer.real, answer.imag], **memory}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3], Path(sys.argv[4]))
