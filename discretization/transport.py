"""Upwind discontinuous Galerkin for u' = (rates - shift) u + source, element by element.

Nodal arrays are (..., elements, order, components). Each element is solved on its own, for any inflow,
and one banded solve then joins them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

from discretization.element import element
from discretization.mesh import Mesh
from discretization.solves import solve_in_parts


@dataclass(frozen=True, eq=False)
class Jumps:
    """u becomes matrices u + sources on leaving the elements `after`, none of which is the last.

    `matrices` is (problems, jumps, m, m), and `sources` (problems, jumps, m, columns).
    """

    after: np.ndarray
    matrices: np.ndarray
    sources: np.ndarray

    @property
    def groups(self) -> int:
        return max(len(self.matrices), len(self.sources))


def solve_elements(widths: np.ndarray, rates: np.ndarray, shift: complex, sources: np.ndarray) -> np.ndarray:
    """Each element's response to a unit inflow of each component, and then to each source.

    `sources` is (..., order, components, count), and the result (..., order, components, components + count).
    A singular element gives NaN.
    """
    batch = np.broadcast_shapes(rates.shape[:-3], sources.shape[:-3])
    solved = np.concatenate(
        [x.transpose(3, 1, 0, 2) for _, x in solve_in_parts(batch, widths, rates, shift, sources)]
    )
    return solved.reshape(batch + solved.shape[1:])


def sweep(propagators: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """The inflows y[e] = propagators[e - 1] y[e - 1] + arrivals[e], for many right-hand sides at once.

    `propagators` is (chains, elements, m, m). `arrivals` is (sides, chains, elements, m), and is overwritten.
    """
    chains, elements, m, _ = propagators.shape
    if not arrivals.size:
        return arrivals
    # All chains share one solve, in which zero times infinity would pass from each to the next.
    broken = ~(np.isfinite(propagators).all(axis=(1, 2, 3)) & np.isfinite(arrivals).all(axis=(0, 2, 3)))
    if broken.any():
        propagators, arrivals[:, broken] = np.where(broken[:, None, None, None], 0, propagators), 0
    band = np.zeros((chains, elements, m, 2 * m), arrivals.dtype)
    for column in range(m):
        band[:, :-1, column, m - column : 2 * m - column] = -propagators[:, :-1, :, column]
    solve = get_lapack_funcs("tbtrs", (band,))
    sides = arrivals.reshape(len(arrivals), -1).T
    solved, _ = solve(band.reshape(-1, 2 * m).T, sides, uplo="L", diag="U", overwrite_b=True)
    inflows = solved.T.reshape(arrivals.shape)
    inflows[:, broken] = np.nan
    return inflows


def march(
    mesh: Mesh,
    rates: np.ndarray,
    shift: complex,
    source: np.ndarray,
    inflow: np.ndarray,
    jumps: Jumps | None = None,
) -> np.ndarray:
    """The solution from u(0) = inflow. Every argument has a first axis of independent problems, or of 1."""
    m = rates.shape[-1]
    solved = solve_elements(mesh.widths, rates, shift, source[..., None])
    problems = max(len(solved), len(inflow), 1 if jumps is None else jumps.groups)
    solved = np.broadcast_to(solved, (problems, *solved.shape[1:]))
    leaving = np.einsum("p,gepkl->gekl", mesh.element.right, solved)
    if jumps is not None:
        leaving = leaving.astype(np.result_type(leaving, jumps.sources))
        leaving[:, jumps.after] = jumps.matrices @ leaving[:, jumps.after]
        leaving[:, jumps.after, :, m:] += jumps.sources
    arrivals = np.empty((1, len(solved), len(mesh), m), np.result_type(leaving, inflow))
    arrivals[0, :, 0], arrivals[0, :, 1:] = inflow, leaving[:, :-1, :, m]
    entering = sweep(leaving[..., :m], arrivals)[0]
    return np.einsum("gepkl,gel->gepk", solved[..., :m], entering) + solved[..., m]


def march_back(
    mesh: Mesh, rates: np.ndarray, shift: complex, source: np.ndarray, jumps: Jumps | None = None
) -> np.ndarray:
    """The adjoint -v' = (rates^T - shift) v + source with v(end) = 0: the same method, in a mirror."""
    mirror = Mesh(-mesh.edges[::-1], mesh.order)
    none = np.zeros((1, rates.shape[-1]))
    if jumps is not None:
        jumps = Jumps(len(mesh) - 2 - jumps.after, jumps.matrices.swapaxes(-1, -2), none[None, ..., None])
    mirrored = march(mirror, rates[:, ::-1, ::-1].swapaxes(-1, -2), shift, source[:, ::-1, ::-1], none, jumps)
    return mirrored[:, ::-1, ::-1]


def sparse_edges(
    mesh: Mesh, after: np.ndarray, chains: int, components: int
) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """From nodal values to what leaves these elements, and from an inflow to the next ones' weak form."""

    def at_end(elements: np.ndarray, end: np.ndarray) -> sparse.csr_matrix:
        chosen = sparse.kron(sparse.identity(chains), sparse.identity(len(mesh), format="csr")[elements])
        return sparse.kron(chosen, np.kron(end, np.eye(components)), "csr")

    return at_end(after, mesh.element.right), at_end(after + 1, mesh.element.left).T.tocsr()


def sparse_transport(
    chains: np.ndarray, order: int, components: int
) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The weak form of -d/da, and the map from each chain's inflow. `chains` counts the elements of each."""
    reference, size, each = element(order), order * components, np.arange(chains.sum())
    starts = (np.cumsum(chains) - chains)[chains > 0]
    follows = np.delete(each, starts)

    def tiled(block: np.ndarray, rows: np.ndarray, columns: np.ndarray, count: int) -> sparse.csr_matrix:
        """A block for each component, at each of the given places among `count` block columns."""
        block = np.kron(block, np.eye(components))
        (i, j), width = np.nonzero(block), block.shape[1]
        places = (rows[:, None] * size + i).ravel(), (columns[:, None] * width + j).ravel()
        return sparse.csr_matrix((np.tile(block[i, j], len(rows)), places), (len(each) * size, count * width))

    passing = tiled(np.outer(reference.left, reference.right), follows, follows - 1, len(each))
    inflow = tiled(reference.left[:, None], starts, np.flatnonzero(chains), len(chains))
    return passing - tiled(reference.derivative, each, each, len(each)), inflow
