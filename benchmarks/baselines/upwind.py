"""R0 of the SIR model with constant rates, by first-order upwinding and ARPACK."""

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.sparse.linalg import LinearOperator, eigs

# The fewest cells, to two figures, from which on R0 of sir-measles is within 1e-6. Nearly all the error of
# finite differences is in their sum over the population, which midpoints make second order.
CELLS = 500_000
MIDPOINT_CELLS = 140


def r0(
    max_age: float,
    mortality: float,
    population_size: float,
    recovery: float,
    transmission: float,
    cells: int = CELLS,
    midpoints: bool = False,
) -> float:
    """Finite differences on the nodes h, 2h, ..., or with `midpoints` finite volumes on the cells."""
    h = max_age / cells
    ages = h * (np.arange(1, cells + 1) - (0.5 if midpoints else 0.0))
    births = population_size * mortality / -np.expm1(-mortality * max_age)
    weights = h * transmission * births * np.exp(-mortality * ages)
    bidiagonal = np.tile([1 / h + recovery, -1 / h], (cells, 1)).T

    def next_generation(force: np.ndarray) -> np.ndarray:
        return np.full(cells, weights @ dtbsv(1, bidiagonal, force, lower=1))

    operator = LinearOperator((cells, cells), next_generation, dtype=float)
    # The dominant eigenvalue stands alone, so ARPACK's default of 20 vectors would only waste time.
    values = eigs(operator, k=1, ncv=4, v0=np.ones(cells), tol=1e-8, return_eigenvectors=False)
    return float(values[0].real)
