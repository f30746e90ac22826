"""The dense A + C of the SIR model at its endemic state, to be handed whole to LAPACK."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from .galerkin import transport

# The smallest mesh found that gives the rightmost root of real-uk-measles to 1e-8: 2,040 unknowns.
LAYER = 0.2
NODES = (6, 6)


def generator(
    breaks: ArrayLike,
    transmission: np.ndarray,
    population: np.ndarray,
    recovery: float,
    layer: float = LAYER,
    nodes: tuple[int, int] = NODES,
) -> np.ndarray:
    """A + C on (x, y). `transmission` is beta on each pair of bands, `population` the density on each."""
    slope, band, integrate = transport(breaks, layer, nodes)
    to_force = (transmission * population)[band] @ integrate
    leave = slope + recovery * sparse.identity(len(band), format="csc")
    # x = 1 is steady with no infection, which gives the inflow. It enters the first element alone.
    inflow = slope @ np.ones(len(band)) * (np.arange(len(band)) < nodes[0])
    x, force = _endemic(slope, leave, to_force, inflow)
    infection = x[:, None] * to_force
    return np.block(
        [[-slope.toarray() - np.diag(force), -infection], [np.diag(force), infection - leave.toarray()]]
    )


def rightmost_root(matrix: np.ndarray) -> complex:
    roots = linalg.eigvals(matrix, check_finite=False)
    root = roots[roots.real.argmax()]
    return complex(root.real, abs(root.imag))


def _endemic(
    slope: sparse.csc_matrix, leave: sparse.csc_matrix, to_force: np.ndarray, inflow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """x and the force of infection, by damped fixed-point iteration from above."""
    force = to_force.sum(axis=1) / 100
    for _ in range(1000):
        x = spsolve(slope + sparse.diags(force, format="csc"), inflow)
        change = to_force @ spsolve(leave, force * x) - force
        if abs(change).max() < 1e-12 * force.max():
            return x, force
        force = force + change / 2
    raise ArithmeticError("The iteration found no endemic state.")
