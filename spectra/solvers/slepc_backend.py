"""SLEPc's eigensolvers and PETSc's distributed matrices.

Every PETSc object is destroyed by hand, in the same order on all ranks. Left to the garbage collector,
one rank may free it alone, and wait for ever for the others.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from spectra.errors import ConvergenceError, ModelError
from spectra.operators.backend import Eigenproblem, LinearMap
from spectra.parallel import Communicator
from spectra.solvers.checks import checked_eigenpairs, checked_solve
from spectra.solvers.failures import aborting_on_surprise, failing_together
from spectra.solvers.krylov import basis_size
from spectra.solvers.options import set_from_harmless_options, user_options
from spectra.solvers.petsc import (
    COMPLEX_BUILD,
    PETSc,
    SLEPc,
    from_petsc,
    matrix_from_rows,
    real_form,
    to_petsc,
)
from spectra.solvers.petsc_lu import Factors, Turns
from spectra.solvers.shell import Shell

_OUT_OF_MEMORY = 55  # PETSC_ERR_MEM


class SLEPcBackend:
    name = "slepc"

    def __init__(self, ranks: Communicator) -> None:
        self.ranks = ranks
        self._comm = PETSc.COMM_SELF if ranks.size == 1 else ranks.comm
        self._until_closed = ExitStack()
        self._turns = Turns()
        self._objects_made = 0  # tells how far a rank has come, should it fail

    def alone(self) -> "SLEPcBackend":
        return SLEPcBackend(Communicator())

    def close(self) -> None:
        self._until_closed.close()

    def eigenpairs(self, problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
        is_complex = np.iscomplexobj(problem.start)
        doubled = is_complex and not COMPLEX_BUILD
        start = to_petsc(problem.start)
        size = self.ranks.sum(len(start))
        with self._owning() as own:
            shell = Shell(problem.apply, is_complex, self._guarded)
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
            set_from_harmless_options(solver)
            with shell.raising_afterwards():
                solver.solve()
            if self.ranks.max(shell.overflowed):
                return np.empty(0), np.empty((0, len(problem.start)))
            values, vectors = [], []
            for index in range(min(solver.getConverged(), copies * problem.count + 1)):
                values.append(complex(solver.getEigenpair(index, real, imaginary)))
                vectors.append(real.array + 1j * imaginary.array)
        found = np.array(values), np.reshape(vectors, (len(values), len(start)))
        eigenvalues, eigenvectors = self._undoubled(found[1], problem) if doubled else found
        return checked_eigenpairs(problem, eigenvalues, eigenvectors, self.ranks)

    def _undoubled(self, vectors: np.ndarray, problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
        """The real form has each eigenvalue and its conjugate. For the conjugate, x + iy vanishes.

        Near the real axis the two mix, so each value is taken from its vector, and is kept once.
        """
        values: list[complex] = []
        kept = []
        for pairs in vectors:
            vector, dot = pairs[0::2] + 1j * pairs[1::2], self.ranks.dot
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
        largest = self.ranks.largest(rows.data)
        if np.isinf(largest):
            yield lambda vector, transposed=False: np.full_like(vector, np.nan)
            return
        with self._owning() as own:
            matrix = own(matrix_from_rows(real_form(rows.tocsr()) if doubled else rows, self._comm))
            factors = Factors(matrix, own, self._turns)
            given, result = map(own, matrix.createVecs())

            def on_arrays(operation: Callable[[Any, Any, bool], None]) -> LinearMap:
                def apply(vector: np.ndarray, transposed: bool = False) -> np.ndarray:
                    # The transpose of the real form is that of the conjugate transpose.
                    flip = np.conj if doubled and transposed else np.asarray
                    given.array[:] = to_petsc(flip(vector.astype(rows.dtype)))
                    operation(given, result, transposed)
                    return flip(from_petsc(result.array_r, is_complex))

                return apply

            yield checked_solve(on_arrays(factors.solve), on_arrays(factors.multiply), largest, self.ranks)

    @contextmanager
    def _owning(self) -> Iterator[Callable[[Any], Any]]:
        """Yields a function that takes charge of an object. Only ranks that leave together destroy any."""

        def own(item: Any) -> Any:
            stack.push(partial(_destroy, item))
            self._objects_made += 1
            return item

        with ExitStack() as stack, self._guarded():
            yield own

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Turns PETSc's errors into ours, and ends the job if they are not those of all ranks."""
        with failing_together(self.ranks, f"object {self._objects_made}"), aborting_on_surprise(self.ranks):
            try:
                yield
            except PETSc.Error as error:
                raise _translated(error) from error


def _destroy(item: Any, _kind: object, failure: BaseException | None, _traceback: object) -> None:
    try:
        item.destroy()
    except PETSc.Error:
        if failure is None:  # a solver that was cut short refuses, which must not hide what cut it short
            raise


def _translated(error: Any) -> Exception:
    cause = " ".join(str(error).splitlines()[-1].split())
    if error.ierr == _OUT_OF_MEMORY:
        return MemoryError(f"PETSc stopped: {cause}")
    if given := " ".join(user_options()):
        return ModelError(f"PETSc stopped: {cause}. Check PETSC_OPTIONS and any .petscrc, which set {given}.")
    return ConvergenceError(f"PETSc stopped: {cause}. Try --solver scipy.")
