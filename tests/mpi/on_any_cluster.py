"""Jobs for mpiexec that stand for other builds of PETSc, full disks and ranks that fail."""

import json
import resource
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.io import mmread
from support import plain_sir

import spectra
from spectra.operators.backend import Eigenproblem
from spectra.parallel import Communicator
from spectra.solvers import failures
from spectra.solvers.selection import choose, open_backend

WORLD = MPI.COMM_WORLD
TOWNS = spectra.example("towns")
PACKAGES = {"mumps": ("mumps",), "superlu_dist": ("superlu_dist",), "neither": ()}


def pretend_build(name):
    choose("slepc")
    from spectra.solvers import petsc_lu

    petsc_lu._PARALLEL = PACKAGES[name]


def outcome_of(call):
    """On each rank."""
    try:
        call()
    except BaseException as error:
        return WORLD.allgather(f"{type(error).__name__}: {error}")
    return WORLD.allgather(None)


def worst_solve():
    """Against LAPACK: real and complex, straight and transposed, with two matrices factorised at once."""
    ranks, rng, errors = Communicator(WORLD), np.random.default_rng(0), []
    backend, own = open_backend("slepc", ranks), ranks.share_of(7)
    real = rng.normal(size=(7, 7)) + 4 * np.eye(7)
    wholes = real, real + 1j * rng.normal(size=(7, 7))
    rows = [sparse.csr_matrix(whole[own]) for whole in wholes]
    with backend.factorise(rows[0]) as first, backend.factorise(rows[1]) as second:
        for transposed in (False, True, False):
            for whole, solve in zip(wholes, (first, second), strict=True):
                exact = np.linalg.solve(whole.T if transposed else whole, whole[0])
                errors.append(ranks.largest(solve(whole[0, own], transposed) - exact[own]))
    with backend.factorise(sparse.csr_matrix(np.ones((7, 7))[own])) as solve:
        singular = WORLD.allgather(bool(np.isnan(solve(real[0, own])).all()))
    return {"error": max(errors), "singular_is_nan": singular}


def builds():
    found = {}
    for name in PACKAGES:
        pretend_build(name)
        slopes = spectra.sensitivity(TOWNS, solver="slepc", tol=1e-6).to_dict()["derivatives"]
        found[name] = {"slope": slopes["rightmost_root"]["recovery"], **worst_solve()}
    return found


def one_rank_first():
    """Rank 0 starts PETSc while the others wait. Then all work together."""
    alone = WORLD.rank or spectra.r0(TOWNS, solver="slepc", comm=MPI.COMM_SELF).r0.value
    WORLD.Barrier()
    return [alone, spectra.r0(TOWNS, solver="slepc").r0.value]


def recoveries():
    """Failures that all ranks survive."""

    class Unpicklable(Exception):
        pass

    def raising(error):
        def recovery(ages):
            if armed:
                raise error
            return 2 + 0 * ages

        armed = False
        model = plain_sir(recovery=recovery)
        armed = True
        return outcome_of(lambda: spectra.r0(model, solver="slepc"))

    found = {"interrupt": raising(KeyboardInterrupt()), "unpicklable": raising(Unpicklable("mine"))}
    from petsc4py import PETSc

    PETSc.Options().setValue("border_pc_type", "nonsense")
    found["option"] = outcome_of(lambda: spectra.analyse(TOWNS, solver="slepc"))
    PETSc.Options().delValue("border_pc_type")
    for rank in range(WORLD.size):
        overflowing = Eigenproblem(
            lambda x, rank=rank: x * (np.inf if WORLD.rank == rank else 1), np.ones(20)
        )
        found[f"overflow_on_{rank}"] = len(
            open_backend("slepc", Communicator(WORLD)).eigenpairs(overflowing)[0]
        )
    return found | {"r0_afterwards": spectra.r0(TOWNS, solver="slepc").r0.value}


def exports(folder):
    """Two groups on three ranks, so that one has no group. The last exports fill each rank's disk in turn."""
    from petsc4py import PETSc

    from spectra.report.export import write_matrices

    folder, ranks = Path(folder), Communicator(WORLD)
    model = plain_sir(groups={"count": 2, "mixing": [[0.8, 0.3], [0.1, 0.9]]})
    operators, entries, gather = spectra.discretise(model, solver="slepc"), [0], Communicator.gather
    operators.states()

    def counting_gather(self, value):
        entries.append(value.nnz if sparse.issparse(value) else 0)
        return gather(self, value)

    Communicator.gather = counting_gather
    real = dict(zip(("generator", "mass"), operators.generator("endemic"), strict=True))
    real["T"] = operators.next_generation()  # it has fewer rows than there are ranks
    every = real | {"V": operators.characteristic(0.1 + 2j, "endemic")}
    texts, binaries = (
        write_matrices(every, folder, "mtx", ranks),
        write_matrices(real, folder, "petsc", ranks),
    )
    found = {"entries_gathered": max(WORLD.allgather(max(entries))), "differences": [], "as_petsc": []}
    for name, path in texts.items():
        found["differences"].append(float(abs(mmread(path) - every[name].to_scipy()).max()))
    for name, path in binaries.items():
        viewer, held = PETSc.Viewer().createBinary(str(folder / "own"), "w"), real[name].to_petsc()
        held.view(viewer)
        held.destroy()
        viewer.destroy()
        WORLD.Barrier()
        found["as_petsc"].append(path.read_bytes() == (folder / "own").read_bytes())
        WORLD.Barrier()

    def contents():
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    before, limits, found["full"] = contents(), resource.getrlimit(resource.RLIMIT_FSIZE), []
    others = {"T": real["mass"], "mass": real["generator"]}
    for rank in range(WORLD.size):
        for kind in ("mtx", "petsc"):
            WORLD.Barrier()
            resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]) if WORLD.rank == rank else limits)
            found["full"].append(outcome_of(lambda kind=kind: write_matrices(others, folder, kind, ranks)))
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    return found | {"untouched": contents() == before}


def failing(build, fault, rank):
    """It must never return."""
    pretend_build(build)
    from spectra.solvers import petsc_lu, shell, slepc_backend

    failures._PATIENCE, here = 0.5, WORLD.rank == int(rank)

    def out_of_memory(*_):
        raise MemoryError("injected")

    def petsc_error(_factors, given, *_):
        given.setType("injected")

    def after_a_solve(fail):
        """Only then are there factors, which take all ranks to destroy."""
        solve = petsc_lu.Factors.solve
        return lambda *arguments: (solve(*arguments), fail(*arguments))

    def refusal(*_):
        raise spectra.ModelError("injected")

    if here and fault == "model-error":
        slepc_backend.SLEPcBackend.multiplier = refusal
    if here and fault == "memory-in-a-solve":
        petsc_lu.Factors.solve = after_a_solve(out_of_memory)
    if here and fault == "memory-in-an-eigensolve":
        shell.Shell._image = out_of_memory
    if here and fault == "petsc-error":
        petsc_lu.Factors.solve = after_a_solve(petsc_error)
    return spectra.analyse(TOWNS, solver="slepc").to_dict()


def interrupted_sweep(rank, table):
    from spectra.solvers.scipy_backend import SciPyBackend

    def interrupt(*_):
        raise KeyboardInterrupt

    if WORLD.rank == int(rank):
        SciPyBackend.eigenpairs = interrupt
    return spectra.sweep(plain_sir(), {"transmission": [1, 2]}, out=table, solver="scipy").to_dict()


def in_turn(*jobs):
    return {job: globals()[job]() for job in jobs}


if __name__ == "__main__":
    outcome = globals()[sys.argv[1]](*sys.argv[2:])
    if WORLD.rank == 0:
        print(json.dumps(outcome))
