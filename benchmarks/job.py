"""One job in a fresh process. It prints its time, its answer, and the memory that it took above start-up."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

import spectra
from benchmarks import models
from benchmarks.measure import timed
from spectra.solvers.launch import communicator_of


def megabytes() -> float:
    """The peak so far, on Linux. That of getrusage would include the parent's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10


def main(job: str, size: int, solver: str, data: Path) -> None:
    world, measles = communicator_of(), spectra.SIR(**models.MEASLES)
    spectra.r0(models.towns(4), solver=solver)  # loads everything
    start = megabytes()
    if job == "sweep":
        values = np.linspace(1e-4, 1e-3, size)
        seconds, table = timed(partial(spectra.sweep, measles, {"transmission": values}, solver=solver), 1)
        answer, settled = table.rows[-1]["root_re"], table.settled
    elif job == "towns":
        seconds, result = timed(partial(spectra.analyse, models.towns(size), solver=solver), 1)
        answer, settled = result.equilibria[-1].roots[0].re, result.settled
    else:
        model = partial(models.districts, size, data, own_recovery=job == "unlike")
        seconds, result = timed(lambda: spectra.r0(model(), solver=solver), 3 if job == "alike" else 1)
        answer, settled = result.r0.value, result.settled
    peak, above = max(world.gather(megabytes())), max(world.gather(megabytes() - start))
    if not settled:
        raise SystemExit(f"the job {job} did not settle")
    if world.rank == 0:
        print(json.dumps({"seconds": seconds, "answer": answer, "peak": peak, "above": above}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3], Path(sys.argv[4]))
