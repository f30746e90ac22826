"""SLEPc's eigensolvers and PETSc's distributed matrices.

Every PETSc object is destroyed by hand, in the same order on all ranks. Left to the garbage collector,
one rank may free it alone, and wait for ever for the others.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from spectra.errors import ConvergenceError, ModelError
from spectra.operators.backend import Eigenproblem, LinearMap
from spectra.parallel import Team
from spectra.solvers.krylov import basis_size, best_first
from spectra.solvers.petsc import (
    COMPLEX_BUILD,
    PETSc,
    SLEPc,
    from_petsc,
    matrix_from_rows,
    real_form,
    to_petsc,
)


class SLEPcBackend:
    name = "slepc"

    def __init__(self, team: Team) -> None:
        self.team = team
        self._comm = PETSc.COMM_SELF if team.size == 1 else team.comm
        self._until_closed = ExitStack()

    def alone(self) -> "SLEPcBackend":
        return SLEPcBackend(Team())

    def close(self) -> None:
        self._until_closed.close()

    def eigenpairs(self, problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
        is_complex = np.iscomplexobj(problem.start)
        doubled = is_complex and not COMPLEX_BUILD
        start = to_petsc(problem.start)
        size = self.team.sum(len(start))
        with _owning() as own:
            shell = _Shell(problem.apply, is_complex)
            operator = own(PETSc.Mat().createPython(((len(start), size),) * 2, shell, comm=self._comm))
            operator.setUp()
            real, imaginary = map(own, operator.createVecs())
            real.array[:] = start
            solver = own(SLEPc.EPS().create(self._comm))
            solver.setOperators(operator)
            solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
            which = SLEPc.EPS.Which
            solver.setWhichEigenpairs(
                which.LARGEST_REAL if problem.largest == "real" else which.LARGEST_MAGNITUDE
            )
            copies = 2 if doubled else 1
            solver.setDimensions(min(size, copies * problem.count), min(size, copies * basis_size(problem)))
            solver.setTolerances(problem.tolerance, problem.restarts)
            solver.setInitialSpace([real])
            solver.setFromOptions()
            try:
                solver.solve()
            except PETSc.Error:
                if not self.team.max(shell.overflowed):
                    raise
                return np.empty(0), np.empty((0, len(problem.start)))
            values, vectors = [], []
            for index in range(min(solver.getConverged(), copies * problem.count + 1)):
                values.append(complex(solver.getEigenpair(index, real, imaginary)))
                vectors.append(real.array + 1j * imaginary.array)
        found = np.array(values), np.reshape(vectors, (len(values), len(start)))
        eigenvalues, eigenvectors = self._undoubled(found[1], problem) if doubled else found
        order = best_first(eigenvalues, problem)[: problem.count]
        return eigenvalues[order], eigenvectors[order]

    def _undoubled(self, vectors: np.ndarray, problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
        """The real form has each eigenvalue and its conjugate. For the conjugate, x + iy vanishes.

        Near the real axis the two mix, so each value is taken from its vector, and is kept once.
        """
        values: list[complex] = []
        kept = []
        for pairs in vectors:
            vector, dot = pairs[0::2] + 1j * pairs[1::2], self.team.dot
            norm = dot(vector.conj(), vector).real
            if norm > 0.1 * dot(pairs.conj(), pairs).real:
                value = dot(vector.conj(), problem.apply(vector)) / norm
                if not np.isclose(values, value, 1e-7, 0).any():
                    values.append(value)
                    kept.append(vector)
        return np.array(values), np.reshape(kept, (len(kept), len(problem.start)))

    def multiplier(self, rows: sparse.csr_matrix) -> LinearMap:
        by_width: dict[int, tuple[Any, Any, Any]] = {}

        def multiply(vector: np.ndarray, transposed: bool = False) -> np.ndarray:
            flat = to_petsc(vector)
            width = len(flat) // rows.shape[0]
            if width not in by_width:
                matrix = matrix_from_rows(sparse.kron(rows, sparse.identity(width), "csr"), self._comm)
                by_width[width] = (matrix, *matrix.createVecs())
                for item in by_width[width]:
                    self._until_closed.callback(item.destroy)
            matrix, given, result = by_width[width]
            given.array[:] = flat
            (matrix.multTranspose if transposed else matrix.mult)(given, result)
            return from_petsc(result.array_r, np.iscomplexobj(vector)).reshape(vector.shape)

        return multiply

    @contextmanager
    def factorise(self, rows: sparse.csr_matrix) -> Iterator[LinearMap]:
        is_complex = np.iscomplexobj(rows.data)
        doubled = is_complex and not COMPLEX_BUILD
        if np.isinf(self.team.largest(rows.data)):
            yield lambda vector, transposed=False: np.full_like(vector, np.nan)
            return
        with _owning() as own:
            matrix = own(matrix_from_rows(real_form(rows.tocsr()) if doubled else rows, self._comm))
            solver = own(self._direct_solver(matrix))
            given, result = map(own, matrix.createVecs())

            def solve(vector: np.ndarray, transposed: bool = False) -> np.ndarray:
                # The transpose of the real form is that of the conjugate transpose.
                flip = np.conj if doubled and transposed else np.asarray
                given.array[:] = to_petsc(flip(vector.astype(rows.dtype)))
                (solver.solveTranspose if transposed else solver.solve)(given, result)
                if solver.getConvergedReason() < 0:
                    return np.full_like(vector, np.nan)
                return flip(from_petsc(result.array_r, is_complex))

            yield solve

    def _direct_solver(self, matrix: Any) -> Any:
        solver = PETSc.KSP().create(self._comm)
        solver.setOptionsPrefix("border_")
        solver.setOperators(matrix)
        solver.setType("preonly")
        packages = [name for name in ("mumps", "superlu_dist") if PETSc.Sys.hasExternalPackage(name)]
        # PETSc's own LU runs on one rank. Without a parallel one, each rank factorises the small border.
        solver.getPC().setType("lu" if packages or self.team.size == 1 else "redundant")
        if packages:
            solver.getPC().setFactorSolverType(packages[0])
        solver.setFromOptions()
        return solver


class _Shell:
    def __init__(self, apply: Callable[[np.ndarray], np.ndarray], is_complex: bool) -> None:
        self._apply, self._is_complex = apply, is_complex
        self.overflowed = False

    def mult(self, _matrix: Any, given: Any, result: Any) -> None:
        if COMPLEX_BUILD and not self._is_complex:
            x = given.array_r
            image = self._apply(x.real.copy()) + 1j * self._apply(x.imag.copy())
        else:
            image = to_petsc(self._apply(from_petsc(given.array_r, self._is_complex)))
        self.overflowed |= not np.isfinite(image).all()
        result.array[:] = image


@contextmanager
def _owning() -> Iterator[Callable[[Any], Any]]:
    """Yields a function that takes charge of an object, and turns PETSc's errors into ours."""

    def own(item: Any) -> Any:
        stack.callback(item.destroy)
        return item

    with ExitStack() as stack:
        try:
            yield own
        except PETSc.Error as error:
            cause = " ".join(str(error).splitlines()[-1].split())
            if os.environ.get("PETSC_OPTIONS"):
                raise ModelError(f"PETSc stopped: {cause}. Check PETSC_OPTIONS.") from error
            raise ConvergenceError(f"PETSc stopped: {cause}. Try --solver scipy.") from error
