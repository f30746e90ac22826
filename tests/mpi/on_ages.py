"""The operators on ages on all ranks, against those of one rank alone. Rank 0 prints the result as JSON."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.io import mmread

import spectra
from spectra.parallel import Communicator
from spectra.report.export import write_matrices

WORLD, TOL = MPI.COMM_WORLD, 1e-4


def model(mixes):
    """Two groups, so that a third rank has none. Tracing is a transition that passes through an integral."""
    return spectra.System(
        max_age=4,
        infected=["I"],
        groups={"names": ["town, old", "farm"], "mixing": [[0.8, 0.2], [0.3, 0.7]], "mixes": mixes},
        integrals={"force": "(1 + a * b / 4) * I(b)", "traced": "0.05 * I(b)"},
        densities={
            "S": {"birth": 1, "change": "-force * S"},
            "I": {"birth": 0, "change": "new(risk * force * S) + traced - I"},
        },
        risk={"by_group": [1, 2]},
    )


def matrices(operators):
    return [
        operators.next_generation(),
        operators.next_generation("ages"),
        operators.characteristic(0.1 + 2j, basis="ages"),
    ]


def distance(matrix, other):
    return float(abs(matrix - other).max() / abs(other).max())


def same_rows(rows, others):
    same_names = all(list(rows[key]) == list(others[key]) for key in ("group", "name"))
    return same_names and all(
        np.allclose(np.array(rows[key], float), others[key], 1e-12, 0, equal_nan=True)
        for key in ("age", "weight")
    )


def compared(mixes, folder):
    operators, gathered, gather = (
        spectra.discretise(model(mixes), tol=TOL, solver="slepc"),
        [0],
        Communicator.gather,
    )

    def counting_gather(self, value):
        gathered.append(value.nnz if sparse.issparse(value) else 0)
        return gather(self, value)

    Communicator.gather = counting_gather
    spread = matrices(operators)
    path = write_matrices({"T": spread[1]}, Path(folder), "mtx", Communicator(WORLD))["T"]
    Communicator.gather = gather
    alone = matrices(spectra.discretise(model(mixes), tol=TOL, solver="scipy", comm=MPI.COMM_SELF))
    with path.with_name("T-rows.csv").open(newline="") as file:
        columns = {key: column for key, *column in zip(*csv.reader(file), strict=True)}
    pairs = list(zip(spread, alone, strict=True))
    return {
        "gathered": max(WORLD.allgather(max(gathered))),
        "distances": [distance(x.to_scipy(), y.to_scipy()) for x, y in pairs]
        + [distance(mmread(path), alone[1].to_scipy())],
        "same_rows": [same_rows(x.rows, y.rows) for x, y in pairs] + [same_rows(columns, alone[1].rows)],
    }


found = {"apart": compared(["force"], sys.argv[1]), "joined": compared(["force", "traced"], sys.argv[1])}
if WORLD.rank == 0:
    print(json.dumps(found))
