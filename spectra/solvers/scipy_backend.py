"""The embedded solver: ARPACK, LAPACK and SuperLU on one process."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from spectra.operators.backend import Eigenproblem, LinearMap
from spectra.parallel import Communicator
from spectra.solvers.checks import checked_eigenpairs, checked_solve
from spectra.solvers.krylov import basis_size, best_first

_TOO_SMALL_FOR_KRYLOV = 32


class SciPyBackend:
    name = "scipy"

    def __init__(self) -> None:
        self.ranks = Communicator()

    def eigenpairs(self, problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
        size = len(problem.start)
        values, vectors = _dense(problem) if size <= _TOO_SMALL_FOR_KRYLOV else _arnoldi(problem)
        return checked_eigenpairs(problem, values, vectors.T, self.ranks)

    def multiplier(self, rows: sparse.csr_matrix) -> LinearMap:
        columns = rows.T
        return lambda vector, transposed=False: (columns if transposed else rows) @ vector

    @contextmanager
    def factorise(self, rows: sparse.csr_matrix) -> Iterator[LinearMap]:
        try:
            factors = linalg.splu(rows.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
        except RuntimeError:
            factors = None

        def solve(vector: np.ndarray, transposed: bool = False) -> np.ndarray:
            return (
                factors.solve(vector, "T" if transposed else "N") if factors else np.full_like(vector, np.nan)
            )

        yield checked_solve(solve, self.multiplier(rows), self.ranks.largest(rows.data), self.ranks)

    def alone(self) -> "SciPyBackend":
        return self

    def close(self) -> None:
        """Nothing outlives a call."""


def _dense(problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
    size = len(problem.start)
    matrix = np.column_stack([problem.apply(unit) for unit in np.eye(size, dtype=problem.start.dtype)])
    if not np.isfinite(matrix).all():
        return np.empty(0), np.empty((size, 0))
    values, vectors = np.linalg.eig(matrix)
    best = best_first(values, problem)[0]
    tied = np.abs(values - values[best]) <= 1e-13 * abs(values[best])
    if tied.sum() > 1:
        # As a Krylov method would, take the start's share of a repeated eigenvalue's space.
        shares = np.linalg.lstsq(vectors, problem.start, rcond=1e-7)[0]
        vectors[:, best] = vectors[:, tied] @ shares[tied]
    return values, vectors


def _arnoldi(problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
    def apply(vector: np.ndarray) -> np.ndarray:
        if not np.isfinite(image := problem.apply(vector)).all():
            raise FloatingPointError  # LAPACK would complain on the standard output
        return image

    size = len(problem.start)
    try:
        return linalg.eigs(
            linalg.LinearOperator((size, size), apply, dtype=problem.start.dtype),
            problem.count,
            which="LM" if problem.largest == "modulus" else "LR",
            v0=problem.start,
            ncv=min(size, basis_size(problem)),
            tol=problem.tolerance,
            maxiter=problem.restarts,
        )
    except linalg.ArpackNoConvergence as partial:
        return partial.eigenvalues, partial.eigenvectors
    except (linalg.ArpackError, FloatingPointError):
        return np.empty(0), np.empty((size, 0))
