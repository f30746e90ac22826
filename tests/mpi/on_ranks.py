"""Jobs for mpiexec that use the Python interface. Rank 0 prints the outcome as JSON."""

import json
import sys

from cases import analysed
from mpi4py import MPI
from scipy import sparse

import spectra

WORLD = MPI.COMM_WORLD


def known(*names):
    return [analysed(name, "slepc").to_dict() for name in names]


def split(path):
    """Ranks 0 and 1 share one model, while rank 2 has another."""
    colour = WORLD.rank // 2
    model = spectra.load(path).with_values(recovery=2 + colour)
    return WORLD.gather(spectra.analyse(model, solver="slepc", comm=WORLD.Split(colour)).to_dict())


def rows(path):
    matrix = spectra.discretise(spectra.load(path), solver="slepc").generator("endemic").matrix
    held, size = matrix.to_petsc(), matrix.shape[0]
    first, last = held.getOwnershipRange()
    own = sparse.csr_matrix(held.getValuesCSR()[::-1], (last - first, size))
    held.destroy()
    difference = float(abs(own - matrix.to_scipy()[first:last]).max())
    return WORLD.gather({"first": first, "last": last, "size": size, "difference": difference})


if __name__ == "__main__":
    outcome = {"known": known, "split": split, "rows": rows}[sys.argv[1]](*sys.argv[2:])
    if WORLD.rank == 0:
        print(json.dumps(outcome))
