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
from spectra.operators.backend import LinearMap
from spectra.operators.coupling import block_diagonal
from spectra.operators.linearisation import Linearisation


class Pencil:
    """local' = within local + fed felt,   border' = read local + lumped felt - (the integrals themselves)"""

    def __init__(self, linearisation: Linearisation) -> None:
        self.linearisation = linearisation
        system, mesh, border, slopes = (
            getattr(linearisation, x) for x in ("system", "mesh", "border", "slopes")
        )
        self._coupling, self._mixed = system.coupling, system.mixed
        groups, m, spread = system.coupling.count, len(slopes.densities), system.coupling.spread

        def each_group(matrix: sparse.spmatrix) -> sparse.csr_matrix:
            return matrix if groups == 1 else sparse.kron(sparse.identity(groups), matrix, "csr")

        def nodal(blocks: np.ndarray, weights: np.ndarray | float = 1.0) -> sparse.csr_matrix:
            weighted = spread(blocks * np.asarray(weights)[..., None, None])
            return block_diagonal(weighted.reshape(groups * mesh.size, *blocks.shape[-2:]))

        transport, self.inflow = sparse_transport(np.full(groups, len(mesh)), mesh.order, m)
        self.transport, to_nodes = transport, each_group(border.to_nodes)
        by_densities, by_felt = nodal(slopes.outlet), nodal(slopes.direct) @ to_nodes
        collect = each_group(border.to_nodes.T.multiply(np.repeat(mesh.weights, len(border.meshes))).tocsr())
        own = transport + nodal(slopes.rates, mesh.weights)
        fed = nodal(slopes.inlet, mesh.weights) @ to_nodes + self.inflow @ block_diagonal(
            spread(slopes.birth @ border.at_birth)
        )
        moments, masses = (
            sparse.identity(groups * border.size, format="csr"),
            [np.tile(np.repeat(mesh.weights, m), groups)],
        )
        if system.lines:
            along, entering, leaving = system.lines.matrices
            within = [
                [own, None, None],
                [entering @ by_densities, along, None],
                [None, collect @ leaving, -moments],
            ]
            feeds = [fed, entering @ by_felt, 0 * moments]
            masses.append(system.lines.mass.ravel())
        else:
            within, feeds = [[own, None], [collect @ by_densities, -moments]], [fed, collect @ by_felt]
        self.within, self.fed = sparse.bmat(within, "csr"), sparse.vstack(feeds, "csr")
        self.local_size = self.within.shape[0]
        cores = system.scale[..., None] * border.through_cores(np.eye(border.size)[None])
        skipped = sparse.csr_matrix((moments.shape[0], self.local_size - moments.shape[0]))
        self.read = sparse.hstack(
            [skipped, block_diagonal(spread(cores * ~system.is_scalar[:, None]))], "csr"
        )
        lumped = np.zeros((len(linearisation.lumped), border.size, border.size))
        lumped[:, linearisation.is_scalar] = linearisation.lumped
        self.lumped = block_diagonal(spread(lumped))
        self.mass = np.concatenate(
            [*masses, np.zeros(moments.shape[0]), np.tile(linearisation.is_scalar, groups)]
        )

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
        """Solve with shift * mass - matrix. Each rank factorises its own groups; only the border is shared."""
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
