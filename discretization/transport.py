"""Upwind discontinuous Galerkin for u' = (rates - shift) u + source, element by element.

Nodal arrays are (..., elements, order, components). Each element is solved on its own, for any inflow,
and one banded solve then joins them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

from discretization.batches import Batch
from discretization.element import element
from discretization.mesh import Mesh
from discretization.solves import responses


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

    def mirrored(self, elements: int) -> "Jumps":
        """Those of the adjoint, which have no sources."""
        none = np.zeros((1, *self.matrices.shape[1:3], 1))
        return Jumps(elements - 2 - self.after, self.matrices.swapaxes(-1, -2), none)


def solve_elements(widths: np.ndarray, rates: np.ndarray, shift: complex, sources: np.ndarray) -> np.ndarray:
    """Each element's response to a unit inflow of each component, and then to each source.

    `sources` is (..., order, components, count), and the result (..., order, components, components + count).
    A singular element gives NaN.
    """
    batch, m = Batch(rates.shape[:-3], sources.shape[:-3]), rates.shape[-1]
    given = batch.last(widths), batch.last(rates, 1, 2, 0), batch.last(sources, 1, 0, 2)
    shape = m, rates.shape[-3], m + sources.shape[-1], *batch.shape
    solved = np.empty(shape, np.result_type(rates, shift, sources))
    for tile in batch.tiles(math.prod(shape[:3])):
        solved[tile] = responses(given[0][tile], given[1][tile], shift, given[2][tile])
    return batch.first(solved, 1, 0, 2)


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


@dataclass(frozen=True, eq=False)
class Transport:
    """u' = (rates - shift) u + source. Every array has a first axis of independent problems, or of 1."""

    mesh: Mesh
    rates: np.ndarray
    shift: complex

    def march(self, source: np.ndarray, inflow: np.ndarray, jumps: Jumps | None = None) -> np.ndarray:
        """The solution from u(0) = inflow."""
        solved = solve_elements(self.mesh.widths, self.rates, self.shift, source[..., None])
        problems = max(len(solved), len(inflow), jumps.groups if jumps else 1)
        solved = np.broadcast_to(solved, (problems, *solved.shape[1:]))
        leaving = outflows(self.mesh, solved, jumps)
        if jumps:
            leaving = leaving.astype(np.result_type(leaving, jumps.sources))
            leaving[:, jumps.after, :, -1:] += jumps.sources
        return linked(solved[..., :-1], leaving[..., :-1], solved[..., -1], leaving[..., -1], inflow)

    def march_back(self, source: np.ndarray, jumps: Jumps | None = None) -> np.ndarray:
        """The adjoint -v' = (rates^T - shift) v + source with v(end) = 0: the same method, in a mirror."""
        none, jumps = np.zeros((1, self.rates.shape[-1])), jumps and jumps.mirrored(len(self.mesh))
        return self.mirrored().march(source[:, ::-1, ::-1], none, jumps)[:, ::-1, ::-1]

    def mirrored(self) -> "Transport":
        mesh = Mesh(-self.mesh.edges[::-1], self.mesh.order)
        return Transport(mesh, self.rates[:, ::-1, ::-1].swapaxes(-1, -2), self.shift)


def outflows(mesh: Mesh, values: np.ndarray, jumps: Jumps | None) -> np.ndarray:
    """What each element passes on of (problems, elements, order, m, columns), without the jumps' sources."""
    leaving = np.einsum("p,gepkl->gekl", mesh.element.right, values)
    if jumps:
        leaving = leaving + np.zeros((len(jumps.matrices), 1, 1, 1))
        leaving[:, jumps.after] = jumps.matrices @ leaving[:, jumps.after]
    return leaving


def linked(
    units: np.ndarray, passing: np.ndarray, own: np.ndarray, leaving: np.ndarray, inflow: np.ndarray | float
) -> np.ndarray:
    """Each element's `own` solution, plus its response `units` to what flows in from all earlier ones.

    `leaving` and `passing` are the outflows of those two.
    """
    arrivals = np.empty((1, *leaving.shape), np.result_type(leaving, inflow))
    arrivals[0, :, 0], arrivals[0, :, 1:] = inflow, leaving[:, :-1]
    entering = sweep(np.broadcast_to(passing, (len(leaving), *passing.shape[1:])), arrivals)[0]
    values = np.array(own, entering.dtype)  # in the order that `own` has in memory
    for k in range(values.shape[-1]):
        values += units[..., k] * entering[:, :, None, None, k]
    return values


def sparse_edges(
    mesh: Mesh, after: np.ndarray, chains: int, components: int
) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """From nodal values to what leaves these elements, and from an inflow to the next ones' weak form."""

    def at_end(elements: np.ndarray, end: np.ndarray) -> sparse.csr_matrix:
        chosen = sparse.kron(sparse.identity(chains), sparse.identity(len(mesh), format="csr")[elements])
        return sparse.kron(chosen, np.kron(end, np.eye(components)), "csr")

    return at_end(after, mesh.element.right), at_end(after + 1, mesh.element.left).T.tocsr()


def sparse_transport(chains: np.ndarray, order: int, components: int) -> sparse.csr_matrix:
    """The weak form of -d/da. `chains` counts the elements of each."""
    reference, each = element(order), np.arange(chains.sum())
    follows, shape = np.delete(each, _starts(chains)), (len(each), len(each))
    passing = _tiled(np.outer(reference.left, reference.right), components, follows, follows - 1, shape)
    return passing - _tiled(reference.derivative, components, each, each, shape)


def sparse_inflow(chains: np.ndarray, order: int, components: int) -> sparse.csr_matrix:
    """From each chain's inflow to the weak form."""
    shape = int(chains.sum()), len(chains)
    return _tiled(element(order).left[:, None], components, _starts(chains), np.flatnonzero(chains), shape)


def _starts(chains: np.ndarray) -> np.ndarray:
    return (np.cumsum(chains) - chains)[chains > 0]


def _tiled(
    block: np.ndarray, components: int, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_matrix:
    """A block for each component, at the given places. Those and the shape are counted in blocks."""
    block = np.kron(block, np.eye(components))
    (i, j), (height, width) = np.nonzero(block), block.shape
    places = (rows[:, None] * height + i).ravel(), (columns[:, None] * width + j).ravel()
    return sparse.csr_matrix((np.tile(block[i, j], len(rows)), places), (shape[0] * height, shape[1] * width))
