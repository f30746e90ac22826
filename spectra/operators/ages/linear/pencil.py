"""A + C as a sparse pencil: mass x' = matrix x.

A rank's unknowns are its *local* ones (densities, any second age, and the moments of the integrands),
followed by its border. Moments and integrals have no time derivative, so the mass matrix is singular.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from discretization.transport import sparse_edges, sparse_transport
from spectra.operators.ages.linear.transfer import Transfer
from spectra.operators.backend import LinearMap
from spectra.operators.coupling import block_diagonal


@dataclass(frozen=True)
class LocalRows:
    """The slopes as sparse matrices. `own` and `inlet` are in weak form, with the transport and the births.

    `collect` takes integrands to moments, and `moments` is the identity on those.
    """

    own: sparse.csr_matrix
    inlet: sparse.csr_matrix
    outlet: sparse.csr_matrix
    direct: sparse.csr_matrix
    collect: sparse.csr_matrix
    moments: sparse.csr_matrix
    mass: np.ndarray


class AgePencil:
    """local' = within local + fed force,   border' = read local + lumped force - (the terms themselves)"""

    def __init__(self, transfer: Transfer) -> None:
        self.transfer, self.coupling, self._mixed = transfer, transfer.grid.coupling, transfer.grid.mixed
        elements = np.full(self.coupling.count, len(transfer.mesh))
        self.transport, self.inflow = sparse_transport(
            elements, transfer.mesh.order, len(transfer.slopes.densities)
        )
        rows = self._slopes()
        within, fed, masses = self.local_rows(rows)
        self.within, self.fed = sparse.bmat(within, "csr"), sparse.vstack(fed, "csr")
        self.local_size = self.within.shape[0]
        self.read, self.lumped = self._border_rows()
        scalars = np.tile(transfer.is_scalar, self.coupling.count)
        self.mass = np.concatenate([*masses, np.zeros(len(scalars)), scalars])

    def local_rows(self, rows: LocalRows) -> tuple[list[list], list, list[np.ndarray]]:
        """The blocks of `within` and `fed`, and the masses of all but the moments, which come last."""
        within = [
            [rows.own, sparse.csr_matrix(rows.inlet.shape)],
            [rows.collect @ rows.outlet, -rows.moments],
        ]
        return within, [rows.inlet, rows.collect @ rows.direct], [rows.mass]

    @cached_property
    def edges(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        """From the densities to their values before each jump, and from an inflow there to their rows."""
        slopes = self.transfer.slopes
        return sparse_edges(
            self.transfer.mesh, slopes.jump_elements, self.coupling.count, len(slopes.densities)
        )

    def _slopes(self) -> LocalRows:
        mesh, border, slopes = self.transfer.mesh, self.transfer.border, self.transfer.slopes
        groups, weights = self.coupling.count, mesh.weights[..., None, None]
        to_nodes = (
            border.to_nodes if groups == 1 else sparse.kron(sparse.identity(groups), border.to_nodes, "csr")
        )
        collect = to_nodes.T.tocsr()
        collect.data = (
            collect.data * np.tile(np.repeat(mesh.weights, len(border.meshes)), groups)[collect.indices]
        )
        births = self.inflow @ self._blocks(self.transfer.inflow)
        own = self.transport + self._blocks(slopes.rates * weights)
        inlet = self._blocks(slopes.inlet * weights) @ to_nodes + births
        if jumps := self.transfer.jumps:  # the transport passes on what leaves an element as it is
            leaving, entering = self.edges
            own += entering @ self._blocks(jumps.matrices - np.eye(len(slopes.densities))) @ leaving
            inlet += entering @ self._blocks(jumps.sources.reshape(len(jumps.sources), -1, border.size))
        return LocalRows(
            own=own,
            inlet=inlet,
            outlet=self._blocks(slopes.outlet),
            direct=self._blocks(slopes.direct) @ to_nodes,
            collect=collect,
            moments=sparse.identity(collect.shape[0], format="csr"),
            mass=np.tile(np.repeat(mesh.weights, len(slopes.densities)), groups),
        )

    def _border_rows(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        transfer, grid, size = self.transfer, self.transfer.grid, self.transfer.border.size
        kernels = transfer.border.through_cores(np.eye(size)[None])
        cores = self._blocks((grid.scale * ~grid.is_scalar)[..., None] * kernels)
        columns = cores.indices + (self.local_size - cores.shape[1])
        read = sparse.csr_matrix((cores.data, columns, cores.indptr), (cores.shape[0], self.local_size))
        lumped = np.zeros((len(transfer.lumped), size, size))
        lumped[:, transfer.is_scalar] = transfer.lumped
        return read, self._blocks(lumped)

    def _blocks(self, blocks: np.ndarray) -> sparse.csr_matrix:
        """A block for each group, or for each node of each group."""
        blocks = self.coupling.spread(blocks)
        return block_diagonal(blocks.reshape(int(np.prod(blocks.shape[:-2])), *blocks.shape[-2:]))

    def _mix(self, border: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.coupling.mix(border.reshape(self.coupling.count, -1), self._mixed, transposed).ravel()

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[: self.local_size], vector[self.local_size :]

    def border_of(self, vector: np.ndarray) -> np.ndarray:
        return vector[self.local_size :].reshape(self.coupling.count, -1)

    def apply(self, vector: np.ndarray, *, moduli: bool = False) -> np.ndarray:
        local, border = self.split(np.abs(vector) if moduli else vector)
        within, fed, read, lumped = (
            abs(x) if moduli else x for x in (self.within, self.fed, self.read, self.lumped)
        )
        force, integrals = self._mix(border), border * (1 - self.split(self.mass)[1])
        return np.r_[
            within @ local + fed @ force,
            read @ local + lumped @ force + (integrals if moduli else -integrals),
        ]

    def rows(self) -> sparse.csr_matrix:
        """Ranks follow one another, each with its local part first."""
        ranks = self.coupling.ranks
        counts = np.array(ranks.gather((self.local_size, len(self.mass) - self.local_size)))
        starts, total = np.r_[0, np.cumsum(counts.sum(axis=1))], int(counts.sum())
        places = np.concatenate(
            [start + n + np.arange(k) for start, (n, k) in zip(starts, counts, strict=False)]
        )
        to_border = sparse.csr_matrix(
            (np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), total)
        )
        own = sparse.eye(len(self.mass), total, starts[ranks.rank], format="csr")
        integrals = sparse.diags(np.r_[np.zeros(self.local_size), 1 - self.split(self.mass)[1]])
        by_force = sparse.vstack([self.fed, self.lumped]) @ self.coupling.matrix(self._mixed) @ to_border
        return (
            sparse.vstack([self.within, self.read]) @ own[: self.local_size] + by_force - integrals @ own
        ).tocsr()

    @contextmanager
    def inverse(self, root: complex) -> Iterator[LinearMap]:
        """Each rank factorises L = root mass - within for its own groups. What is left on the border,
        the Schur complement, is divisor * (I - V):

            border = (divisor (I - V))^-1 (given + read L^-1 given),   local = L^-1 (given + fed force)
        """
        shifted = sparse.diags(root * self.split(self.mass)[0], format="csr") - self.within
        # The transpose is block upper triangular, so pivots stay inside their element and nothing fills in.
        with self.coupling.ranks.together():
            factors = splu(shifted.T, "NATURAL", relax=1, panel_size=4)
        del shifted
        fed_back, read_back = self.fed.T, self.read.T
        with self.transfer.characteristic(root).inverse() as solve_border:

            def solve(vector: np.ndarray, transposed: bool = False) -> np.ndarray:
                given, on_border = self.split(vector)
                if transposed:
                    local = factors.solve(given)
                    border = solve_border(on_border + self._mix(fed_back @ local, True), True)
                    return np.concatenate([local + factors.solve(read_back @ border), border])
                local = factors.solve(given, "T")
                border = solve_border(on_border + self.read @ local)
                return np.concatenate([local + factors.solve(self.fed @ self._mix(border), "T"), border])

            yield solve
