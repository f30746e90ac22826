"""A + C as a sparse pencil: mass x' = matrix x.

A rank's unknowns are its *local* ones (densities, any second age, and the moments of the integrands),
followed by its border. Moments and integrals have no time derivative, so the mass matrix is singular.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from discretization.transport import sparse_transport
from spectra.operators.ages.linearisation import Linearisation
from spectra.operators.backend import LinearMap
from spectra.operators.coupling import block_diagonal


class Pencil:
    """local' = within local + fed felt,   border' = read local + lumped felt - (the integrals themselves)"""

    def __init__(self, linearisation: Linearisation) -> None:
        self.linearisation, system = linearisation, linearisation.system
        self._coupling, self._mixed = system.coupling, system.mixed
        elements = np.full(system.coupling.count, len(linearisation.mesh))
        classes = len(linearisation.slopes.densities)
        self.transport, self.inflow = sparse_transport(elements, linearisation.mesh.order, classes)
        self.within, self.fed, local_mass = self._local_rows()
        self.local_size = len(local_mass)
        self.read, self.lumped = self._border_rows()
        self.mass = np.r_[local_mass, np.tile(linearisation.is_scalar, system.coupling.count)]

    def _local_rows(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix, np.ndarray]:
        mesh, border, slopes = self.linearisation.mesh, self.linearisation.border, self.linearisation.slopes
        groups, lines = self._coupling.count, self.linearisation.system.lines
        weights = mesh.weights[..., None, None]
        to_nodes = (
            border.to_nodes if groups == 1 else sparse.kron(sparse.identity(groups), border.to_nodes, "csr")
        )
        collect = to_nodes.T.tocsr()
        collect.data = (
            collect.data * np.tile(np.repeat(mesh.weights, len(border.meshes)), groups)[collect.indices]
        )
        moments = sparse.identity(collect.shape[0], format="csr")

        own = self.transport + self._blocks(slopes.rates * weights)
        fed = self._blocks(slopes.inlet * weights) @ to_nodes + self.inflow @ self._blocks(
            slopes.birth @ border.at_birth
        )
        by_densities, by_felt = self._blocks(slopes.outlet), self._blocks(slopes.direct) @ to_nodes
        masses = [np.tile(np.repeat(mesh.weights, len(slopes.densities)), groups)]
        if lines:
            along, entering, leaving = lines.matrices
            within = [
                [own, None, None],
                [entering @ by_densities, along, None],
                [None, collect @ leaving, -moments],
            ]
            feeds = [fed, entering @ by_felt, sparse.csr_matrix(moments.shape)]
            masses.append(lines.mass.ravel())
        else:
            within = [[own, sparse.csr_matrix(fed.shape)], [collect @ by_densities, -moments]]
            feeds = [fed, collect @ by_felt]
        return (
            sparse.bmat(within, "csr"),
            sparse.vstack(feeds, "csr"),
            np.concatenate([*masses, np.zeros(moments.shape[0])]),
        )

    def _border_rows(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
        linearisation, system, size = (
            self.linearisation,
            self.linearisation.system,
            self.linearisation.border.size,
        )
        cores = self._blocks(
            (system.scale * ~system.is_scalar)[..., None]
            * linearisation.border.through_cores(np.eye(size)[None])
        )
        # The moments are the last of the local unknowns.
        columns = cores.indices + (self.local_size - cores.shape[1])
        read = sparse.csr_matrix((cores.data, columns, cores.indptr), (cores.shape[0], self.local_size))
        lumped = np.zeros((len(linearisation.lumped), size, size))
        lumped[:, linearisation.is_scalar] = linearisation.lumped
        return read, self._blocks(lumped)

    def _blocks(self, blocks: np.ndarray) -> sparse.csr_matrix:
        """A block for each group, or for each node of each group."""
        blocks = self._coupling.spread(blocks)
        return block_diagonal(blocks.reshape(int(np.prod(blocks.shape[:-2])), *blocks.shape[-2:]))

    def _mix(self, border: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self._coupling.mix(border.reshape(self._coupling.count, -1), self._mixed, transposed).ravel()

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[: self.local_size], vector[self.local_size :]

    def apply(self, vector: np.ndarray, *, moduli: bool = False) -> np.ndarray:
        """The matrix times a vector. With `moduli`, the sum of the terms' sizes, which bounds rounding."""
        local, border = self.split(np.abs(vector) if moduli else vector)
        within, fed, read, lumped = (
            abs(x) if moduli else x for x in (self.within, self.fed, self.read, self.lumped)
        )
        felt, integrals = self._mix(border), border * (1 - self.split(self.mass)[1])
        return np.r_[
            within @ local + fed @ felt, read @ local + lumped @ felt + (integrals if moduli else -integrals)
        ]

    def rows(self) -> sparse.csr_matrix:
        """This rank's rows of the whole matrix. Ranks follow one another, each with its local part first."""
        team = self._coupling.team
        counts = np.array(team.gather((self.local_size, len(self.mass) - self.local_size)))
        starts, total = np.r_[0, np.cumsum(counts.sum(axis=1))], int(counts.sum())
        places = np.concatenate(
            [start + n + np.arange(k) for start, (n, k) in zip(starts, counts, strict=False)]
        )
        to_border = sparse.csr_matrix(
            (np.ones(len(places)), places, np.arange(len(places) + 1)), (len(places), total)
        )
        own = sparse.eye(len(self.mass), total, starts[team.rank], format="csr")
        integrals = sparse.diags(np.r_[np.zeros(self.local_size), 1 - self.split(self.mass)[1]])
        by_felt = sparse.vstack([self.fed, self.lumped]) @ self._coupling.matrix(self._mixed) @ to_border
        return (
            sparse.vstack([self.within, self.read]) @ own[: self.local_size] + by_felt - integrals @ own
        ).tocsr()

    @contextmanager
    def inverse(self, shift: complex) -> Iterator[LinearMap]:
        """Solve with shift * mass - matrix.

        Each rank factorises its own groups; only the border is shared.
        """
        shifted = sparse.diags(shift * self.split(self.mass)[0], format="csr") - self.within
        # The transpose is block upper triangular, so pivots stay inside their element and nothing fills in.
        with self._coupling.team.together():
            factors = splu(shifted.T, "NATURAL", relax=1, panel_size=4)
        del shifted
        fed_back, read_back = self.fed.T, self.read.T
        with self.linearisation.characteristic(shift).inverse() as solve_border:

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
