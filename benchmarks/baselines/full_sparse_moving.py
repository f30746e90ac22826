"""R0 of districts with movement, by ARPACK on the operator over every age node of every district."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from .galerkin import transport

# The smallest mesh found that gives R0 to 1e-8, and its layer after each break.
LAYER = 0.7
NODES = (7, 5)


def r0(
    breaks: np.ndarray,
    contacts: np.ndarray,
    mortality: np.ndarray,
    moving_age: float,
    sick_move: float,
    movement: sparse.spmatrix,
    districts: dict[str, np.ndarray],
    layer: float = LAYER,
    nodes: tuple[int, int] = NODES,
) -> float:
    """`contacts` and `mortality` are on the bands. `districts` has each one's births, beta and recovery."""
    edges = np.union1d(breaks, moving_age)
    slope, piece, integrate = transport(edges, layer, nodes)
    band, adult = np.searchsorted(breaks, edges[piece], "right") - 1, edges[piece] >= moving_age
    each, ages = sparse.identity(movement.shape[0]), sparse.identity(len(band))
    flows = movement - sparse.diags(np.asarray(movement.sum(axis=0)).ravel())

    # The matrix is block triangular by element, and within each the districts are in minimum-degree order.
    # That is several times quicker than any of SuperLU's own orderings.
    places = splu(sparse.csc_matrix(each - flows), "MMD_AT_PLUS_A").perm_c
    element = np.repeat(np.arange(2 * len(edges) - 2), nodes * (len(edges) - 1))
    order = np.lexsort((np.repeat(places, len(band)), np.tile(element, len(places))))

    def leaving(moves: float, losses: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        matrix = sparse.kron(each, slope + sparse.diags(mortality[band])) + sparse.kron(
            sparse.diags(losses), ages
        )
        matrix -= sparse.kron(flows, sparse.diags(moves * adult))
        factors = splu(sparse.csr_matrix(matrix)[order][:, order].tocsc(), "NATURAL", diag_pivot_thresh=0)
        return lambda given: factors.solve(given[order])[np.argsort(order)]

    # What the inflow adds to the first element is what the derivative leaves of a constant.
    born = np.outer(districts["births"], slope @ np.ones(len(band))).ravel()
    people = leaving(1.0, 0 * districts["births"])(born).reshape(-1, len(band))
    solve, weights = leaving(sick_move, districts["recovery"]), np.asarray(integrate.sum(axis=0)).ravel()
    by_band = sparse.csr_matrix((weights, (np.arange(len(band)), band)))

    def next_generation(new: np.ndarray) -> np.ndarray:
        shares = solve(new).reshape(people.shape) / people
        force = districts["beta"][:, None] * (shares @ by_band @ contacts.T)
        return (force[:, band] * people).ravel()

    operator = LinearOperator((people.size,) * 2, next_generation, dtype=float)
    values = eigs(operator, k=1, which="LR", v0=np.ones(people.size), tol=1e-9, return_eigenvectors=False)
    return float(values[0].real)
