"""The groups that this rank holds, and the mixing between all groups."""

from functools import cached_property

import numpy as np
from scipy import sparse

from spectra.operators.backend import Backend, LinearMap

MANY_GROUPS = 30  # past so many, branches have corners and roots form crowds
FEW_GROUPS = 100  # up to so many, results keep the profiles of each


class Coupling:
    """Without a mixing matrix there is one group, and one rank."""

    def __init__(self, backend: Backend, mixing: sparse.csr_matrix | None = None) -> None:
        self.backend, self.mixing = backend, mixing
        self.team = backend.team
        self.total = 1 if mixing is None else mixing.shape[0]
        self.owned = self.team.share_of(self.total)
        self.count = self.owned.stop - self.owned.start

    @cached_property
    def _multiply(self) -> LinearMap:
        assert self.mixing is not None
        return self.backend.multiplier(self.mixing[self.owned])

    def mix(self, border: np.ndarray, mixed: np.ndarray, transposed: bool = False) -> np.ndarray:
        """What each group feels, from what it would feel alone. `mixed` marks the columns that mix."""
        if self.mixing is None or not mixed.any():
            return border
        if mixed.all():
            return self._multiply(border, transposed)
        felt = border.copy()
        felt[:, mixed] = self._multiply(border[:, mixed], transposed)
        return felt

    def matrix(self, mixed: np.ndarray, groups: slice | None = None) -> sparse.csr_matrix:
        """The rows of `mix` as a matrix, for this rank's groups or for those given."""
        groups = groups or self.owned
        own = sparse.identity(self.total, format="csr")[groups]
        between = own if self.mixing is None else self.mixing[groups]
        parts = [
            sparse.kron(x, sparse.diags(on * 1.0).tocsr(), "csr")
            for x, on in ((between, mixed), (own, ~mixed))
        ]
        return parts[0] + parts[1]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One row for each of this rank's groups, also where they all share one."""
        return np.broadcast_to(values, (self.count, *values.shape[1:]))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.team.sum(values.mean(axis=0) * (self.count / self.total))


def block_diagonal(blocks: np.ndarray) -> sparse.csr_matrix:
    count, rows, columns = blocks.shape
    indices = np.arange(count * columns, dtype=np.int32).reshape(count, 1, columns).repeat(rows, axis=1)
    starts = np.arange(count * rows + 1) * columns
    matrix = sparse.csr_matrix((blocks.flatten(), indices.ravel(), starts), (count * rows, count * columns))
    matrix.eliminate_zeros()
    return matrix
