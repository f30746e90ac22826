"""R0 of many coupled districts, by ARPACK on the operator over every age node of every district."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from .galerkin import transport

# The smallest mesh found that gives R0 of real-uk-prem to 1e-8: 80 unknowns a district. The population
# cancels from its beta N, so the 16 contact bands are the only breaks.
LAYER = 0.3
NODES = (4, 1)


def r0(
    breaks: ArrayLike,
    kernel: np.ndarray,
    recovery: float,
    mixing: sparse.spmatrix,
    factors: np.ndarray,
    layer: float = LAYER,
    nodes: tuple[int, int] = NODES,
) -> float:
    """`kernel` is beta(a, b) N(b) on each pair of bands. District h has `factors[h]` times that."""
    slope, band, integrate = transport(breaks, layer, nodes)
    districts = sparse.identity(len(factors))
    size = len(factors) * len(band)
    leave = sparse.kron(districts, slope + recovery * sparse.identity(len(band)), format="csc")
    # The matrix is block triangular already, and reordering it would only add fill.
    solve = splu(leave, permc_spec="NATURAL").solve
    # Kept as factors: their product has a dense block of nodes by nodes for each pair of neighbours.
    by_band = sparse.kron(districts, integrate, format="csr")
    contacts = sparse.kron(districts, kernel, format="csr")
    travel = sparse.kron(mixing @ sparse.diags(factors), sparse.identity(len(kernel)), format="csr")

    def next_generation(force: np.ndarray) -> np.ndarray:
        on_bands = travel @ (contacts @ (by_band @ solve(force)))
        return on_bands.reshape(len(factors), -1)[:, band].ravel()

    operator = LinearOperator((size, size), next_generation, dtype=float)
    values = eigs(operator, k=1, which="LR", v0=np.ones(size), tol=1e-9, return_eigenvectors=False)
    return float(values[0].real)
