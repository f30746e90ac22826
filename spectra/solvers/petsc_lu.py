"""The LU factors of a distributed matrix, from MUMPS, SuperLU_DIST or PETSc itself."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

from spectra.errors import ConvergenceError
from spectra.solvers.petsc import PETSc

_PARALLEL = ("mumps", "superlu_dist")
# Asked for a transposed solve, SuperLU_DIST can solve the untransposed system.
_CAN_TRANSPOSE = ("mumps", "petsc")
_MUMPS_SINGULAR = (-6, -10)  # values of INFOG(1)


class Turns:
    """Two factorisations by SuperLU_DIST on one communicator overwrite each other's process grid, and crash.

    So only the solver that worked last keeps its factors. Another makes them again when its turn comes.
    """

    def __init__(self) -> None:
        self._holder: Any = None

    def give_to(self, solver: Any) -> None:
        if self._holder and self._holder is not solver:  # a destroyed solver is false
            matrix, _ = self._holder.getOperators()
            self._holder.reset()
            self._holder.setOperators(matrix)
        self._holder = solver


class Factors:
    """`own` takes charge of each PETSc object that is made here."""

    def __init__(self, matrix: Any, own: Callable[[Any], Any], turns: Turns) -> None:
        self._matrix, self._own, self._turns = matrix, own, turns
        self._solver = self._direct_solver(matrix)
        factoriser = self._solver.getPC()
        self._package = factoriser.getFactorSolverType() if factoriser.getType() == "lu" else None

    def multiply(self, given: Any, result: Any, transposed: bool) -> None:
        (self._matrix.multTranspose if transposed else self._matrix.mult)(given, result)

    def solve(self, given: Any, result: Any, transposed: bool) -> None:
        """If the matrix is singular, the result is NaN."""
        by_transpose = transposed and self._package not in _CAN_TRANSPOSE
        solver = self._solver_of_transpose if by_transpose else self._solver
        if self._package == "superlu_dist":
            self._turns.give_to(solver)
        (solver.solveTranspose if transposed and not by_transpose else solver.solve)(given, result)
        if solver.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED:
            if self._package == "mumps":
                _require_singular(solver.getPC().getFactorMatrix().getMumpsInfog(1))
            result.array[:] = math.nan

    @cached_property
    def _solver_of_transpose(self) -> Any:
        return self._direct_solver(self._own(self._matrix.transpose(PETSc.Mat())))

    def _direct_solver(self, matrix: Any) -> Any:
        solver = self._own(PETSc.KSP().create(matrix.comm))
        solver.setOptionsPrefix("border_")
        solver.setOperators(matrix)
        solver.setType("preonly")
        packages = [name for name in _PARALLEL if PETSc.Sys.hasExternalPackage(name)]
        # PETSc's own LU runs on one rank. Without a parallel one, each rank factorises the small border.
        solver.getPC().setType("lu" if packages or matrix.comm.size == 1 else "redundant")
        solver.getPC().setFactorSolverType(packages[0] if packages else "petsc")
        solver.setFromOptions()
        return solver


def _require_singular(code: int) -> None:
    """PETSc reports all failures of MUMPS alike, but only a singular matrix says something of the model."""
    if code < 0 and code not in _MUMPS_SINGULAR:
        raise ConvergenceError(
            f"MUMPS stopped with error {code}. If it lacks workspace, put "
            "-border_mat_mumps_icntl_14 80 in PETSC_OPTIONS, or else try --solver scipy."
        )
