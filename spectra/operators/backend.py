"""What the operators and the analysis ask of a solver. Vectors and matrix rows are this rank's share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy import sparse

from spectra.parallel import Communicator


class LinearMap(Protocol):
    def __call__(self, vector: np.ndarray, transposed: bool = False) -> np.ndarray: ...


@dataclass(frozen=True)
class Eigenproblem:
    """The `count` eigenvalues of largest modulus or real part. The operator is complex if `start` is."""

    apply: Callable[[np.ndarray], np.ndarray]
    start: np.ndarray
    count: int = 1
    largest: Literal["modulus", "real"] = "modulus"
    tolerance: float = 1e-14
    restarts: int = 500


class Backend(Protocol):
    name: str
    ranks: Communicator

    def eigenpairs(self, problem: Eigenproblem) -> tuple[np.ndarray, np.ndarray]:
        """The converged eigenvalues, best first, and their vectors as rows. There may be none."""

    def multiplier(self, rows: sparse.csr_matrix) -> LinearMap:
        """The product of a real square matrix with blocks of columns."""

    def factorise(self, rows: sparse.csr_matrix) -> AbstractContextManager[LinearMap]:
        """The inverse of a square matrix. If it is singular, solving gives NaN."""

    def alone(self) -> "Backend":
        """The same solver, for a problem that this rank solves by itself."""

    def close(self) -> None: ...
