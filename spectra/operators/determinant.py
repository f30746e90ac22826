"""log det(I - V) at many points. Each rank takes its turn at the points, and factorises on its own."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from spectra.operators.characteristic import Characteristic
from spectra.operators.coupling import Coupling

_ALWAYS_DENSE = 150


class Determinant:
    """`blocks` are (points, groups, size, size), scaled. The imaginary parts are known up to 2 pi."""

    def __init__(self, coupling: Coupling, mixed: np.ndarray) -> None:
        self._coupling, self._size = coupling, coupling.total * len(mixed)
        self._mixed = mixed
        if coupling.mixing is None or coupling.movement is not None:
            return
        # Entry (i, j) of group g's block meets row (g, j) of the mixing, and lands in row (g, i).
        mixing, size = coupling.matrix(mixed, slice(0, coupling.total)).tocoo(), len(mixed)
        group, j = np.divmod(mixing.row.astype(int), size)
        rows = (group * size + np.arange(size)[:, None]).ravel()
        columns = np.tile(mixing.col, size)
        self._sources, self._factors = rows * size + np.tile(j, size), np.tile(mixing.data, size)
        self._dense = self._size <= _ALWAYS_DENSE or len(rows) > 0.1 * self._size**2
        self._rows, self._columns = rows, columns
        if not self._dense:
            # The pattern is the same at every point, so the ordering is found once, on the groups.
            links = abs(coupling.mixing) + abs(coupling.mixing.T)
            dominant = links + (1 + links.sum()) * sparse.identity(coupling.total)
            order = splu(dominant.tocsc(), "MMD_AT_PLUS_A").perm_c
            place, diagonal = (order[:, None] * size + np.arange(size)).ravel(), np.arange(self._size)
            keys, self._entry = np.unique(
                np.r_[place[columns], diagonal] * self._size + np.r_[place[rows], diagonal],
                return_inverse=True,
            )
            starts = np.searchsorted(keys, np.arange(self._size + 1) * self._size)
            self._pattern = (keys % self._size).astype(np.int32), starts.astype(np.int32)

    def __call__(self, blocks: np.ndarray) -> np.ndarray:
        coupling = self._coupling
        if coupling.mixing is None:
            return dense_logarithms(blocks[:, 0])
        if coupling.movement is not None:
            return coupling.ranks.broadcast(
                dense_logarithms(coupling.as_one_block(blocks, self._mixed)[:, 0])
            )
        return self._in_turns(
            blocks, lambda point: self._logarithm(point.ravel()[self._sources] * self._factors)
        )

    def of_mixing(self, blocks: np.ndarray) -> np.ndarray:
        """log det(I - E) + trace(E^2) / 2, where E is the blocks times the mixing without its diagonal.

        The second term has no zero and never winds. It cancels the leading term of the first, which is what
        all the pairs of neighbours that are far from any root add up to (Carleman's determinant).
        """
        assert self._coupling.mixing is not None
        mixing, size, mixed = self._coupling.mixing, len(self._mixed), self._mixed
        factors = self._factors * (self._rows // size != self._columns // size)
        pairs = sparse.triu(mixing.multiply(mixing.T), 1, "coo")

        def regularised(point: np.ndarray) -> complex:
            across = point[:, mixed][..., mixed]
            trace = np.einsum("pij,pji->p", across[pairs.row], across[pairs.col]) @ pairs.data
            return self._logarithm(point.ravel()[self._sources] * factors) + trace

        return self._in_turns(blocks, regularised)

    def _in_turns(self, blocks: np.ndarray, of_point: Callable[[np.ndarray], complex]) -> np.ndarray:
        ranks = self._coupling.ranks
        blocks = np.broadcast_to(blocks, (len(blocks), self._coupling.count, *blocks.shape[2:]))
        mine = np.concatenate(ranks.exchange([blocks[k :: ranks.size] for k in range(ranks.size)]), axis=1)
        logarithms = np.empty(len(blocks), complex)
        for rank, part in enumerate(ranks.gather([of_point(point) for point in mine])):
            logarithms[rank :: ranks.size] = part
        return logarithms

    def _logarithm(self, entries: np.ndarray) -> complex:
        if not np.isfinite(entries).all():
            return complex(np.nan)
        if self._dense:
            matrix = np.zeros((1, self._size, self._size), complex)
            matrix[0, self._rows, self._columns] = entries
            return dense_logarithms(matrix)[0]
        data = np.zeros(len(self._pattern[0]), complex)
        data[self._entry[: len(entries)]] = -entries
        data[self._entry[len(entries) :]] += 1
        matrix = sparse.csc_matrix((data, *self._pattern), (self._size,) * 2)
        try:
            factors = splu(
                matrix,
                "NATURAL",
                diag_pivot_thresh=0.01,
                relax=16,
                panel_size=16,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return complex(-np.inf)
        swaps = _transpositions(factors.perm_r[np.argsort(factors.perm_c)])
        return np.log(factors.U.diagonal()).sum() + 1j * np.pi * swaps


def log_determinants(operators: Sequence[Characteristic]) -> np.ndarray:
    return Determinant(operators[0].coupling, operators[0].mixed)(
        np.stack([x.scaled_blocks for x in operators])
    )


def multiplicity(operator: Callable[[complex], Characteristic], root: complex, step: float) -> int:
    """The order of the determinant's zero at a point: 0 if an eigenvalue there is no root."""
    near, far = log_determinants([operator(root + k * step) for k in (1, 4)]).real
    return max(round((far - near) / np.log(4)), 0) if np.isfinite(far - near) else 0


def dense_logarithms(matrices: np.ndarray) -> np.ndarray:
    shifted = -matrices
    np.einsum("...kk->...k", shifted)[:] += 1
    signs, moduli = np.linalg.slogdet(shifted.swapaxes(-1, -2))  # LAPACK's own order saves a copy
    return moduli + 1j * np.angle(signs)


def _transpositions(permutation: np.ndarray) -> int:
    size = len(permutation)
    if np.array_equal(permutation, np.arange(size)):
        return 0
    graph = sparse.csr_matrix((np.ones(size), permutation, np.arange(size + 1)), (size, size))
    return size - connected_components(graph, return_labels=False)
