"""The map over one period, as a pencil whose finite eigenvalues are the Floquet multipliers.

Its unknowns are x, the cohorts and scalars at New Year, and then the border z through the year:

    multiplier x = carried x + fed force,        0 = read x + within force - z.

Every rank holds all of it.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spectra.operators.backend import LinearMap
from spectra.operators.characteristic import Characteristic
from spectra.operators.labels import Labels, joined
from spectra.operators.seasons.linear.transfer import Transfer

Matrices = tuple[sparse.csr_matrix, sparse.csr_matrix, sparse.csr_matrix, np.ndarray]


class SeasonPencil:
    def __init__(self, transfer: Transfer) -> None:
        self._transfer, self._grid = transfer, transfer.grid
        self.coupling, self.mesh = transfer.grid.coupling, transfer.grid.mesh
        self._scalars = transfer.scalars(0.0)
        *each, within = zip(*(self._of_group(g) for g in range(self.coupling.count)), strict=True)
        self._carried, self._fed, self._read = (
            x[0] if len(x) == 1 else sparse.block_diag(x, "csr") for x in each
        )
        grid, one = transfer.grid, np.ones((1, 1))
        self._within = Characteristic(np.stack(within), one, one, self.coupling, grid.mixed)
        self.states: int = self._carried.shape[0]
        self.mass = np.r_[np.ones(self.states), np.zeros(self._read.shape[0])]

    @property
    def labels(self) -> list[Labels]:
        """At New Year. A cohort that is not born yet, or has passed the oldest age, has no age."""
        grid, transfer, owned = self._grid, self._transfer, self.coupling.owned
        parts = [
            Labels.of(owned, np.array(list(grid.equations.scalars), object)[transfer.own_scalars], time=0.0)
        ]
        if transfer.year:
            lexis, names = grid.lexis, [grid.equations.densities[i] for i in transfer.slopes.densities]
            ages = grid.times.end * np.arange(lexis.years)[:, None] - lexis.born
            alive = np.where((ages > 0) & (ages < grid.equations.max_age), 1, np.nan)
            parts.insert(
                0,
                Labels.of(
                    owned, names, (alive * ages)[..., None], (alive * lexis.shares)[..., None], time=0.0
                ),
            )
        return [joined(parts), grid.border_labels]

    def _of_group(self, group: int) -> Matrices:
        """`read` and `within` give the border itself, not its moments."""
        grid, size = self._grid, self._grid.border.size
        parts = [self._of_cohorts(group)] if self._transfer.year else []
        parts += [self._of_scalars(group)] if self._scalars else []
        carried, fed, read, within = zip(*parts, strict=True)
        scale = grid.coupling.spread(grid.scale)[group]
        read = sparse.diags(scale) @ sparse.hstack(read, "csr")
        return (
            sparse.block_diag(carried, "csr"),
            sparse.vstack(fed, "csr"),
            read,
            scale[:, None] * sum(within, np.zeros((size, size))),
        )

    def _of_cohorts(self, group: int) -> Matrices:
        assert self._transfer.year is not None
        carried, fed, read, within = zip(
            *self._grid.team.gather(self._transfer.year.matrices(group)), strict=True
        )
        cores = self._grid.border.through_cores(np.eye(self._grid.border.size)[None])
        cores = sparse.csr_matrix(cores[min(group, len(cores) - 1)])
        return (
            sparse.block_diag(carried),
            sparse.vstack(fed),
            cores @ sparse.hstack(read, "csr"),
            cores @ sum(x.toarray() for x in within),
        )

    def _of_scalars(self, group: int) -> Matrices:
        assert self._scalars is not None
        (decay, gains), border, rows = self._scalars, self._grid.border, self._transfer.scalar_rows
        carried, fed, read, within, gains = (
            x[min(group, len(x) - 1)] for x in (decay.carried, decay.fed, decay.read, decay.within, gains)
        )
        placed = np.zeros((border.ages.size, border.times.size, len(rows)))
        placed[rows, :, np.arange(len(rows))] = read
        blocks = self._transfer.with_scalars(
            np.zeros((1, border.size, border.size)), within[None], gains[None]
        )
        fed = (fed[:, None] * gains).reshape(len(rows), -1)
        return (
            sparse.diags(carried),
            sparse.csr_matrix(fed),
            sparse.csr_matrix(placed.reshape(border.size, -1)),
            blocks[0],
        )

    def _mix(self, border: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.coupling.mix(
            border.reshape(self.coupling.count, -1), self._grid.mixed, transposed
        ).ravel()

    def border_of(self, vector: np.ndarray) -> np.ndarray:
        return vector[self.states :].reshape(self.coupling.count, -1)

    def apply(self, vector: np.ndarray, *, moduli: bool = False) -> np.ndarray:
        x, z = np.split(np.abs(vector) if moduli else vector, [self.states])
        carried, fed, read = (abs(m) if moduli else m for m in (self._carried, self._fed, self._read))
        blocks, force = np.abs(self._within.blocks) if moduli else self._within.blocks, self._mix(z)
        within = (blocks @ force.reshape(len(blocks), -1, 1)).ravel()
        return np.r_[carried @ x + fed @ force, read @ x + within + (z if moduli else -z)]

    def rows(self) -> sparse.csr_matrix:
        border = self._within.rows() - sparse.identity(self._read.shape[0])
        fed = self._fed @ self.coupling.matrix(self._grid.mixed)
        return sparse.bmat([[self._carried, fed], [self._read, border]], "csr")

    @contextmanager
    def monodromy(self) -> Iterator[LinearMap]:
        """x a period on: carried x + fed (I - within)^-1 read x."""
        with self._within.inverse() as solve:

            def advance(vector: np.ndarray, transposed: bool = False) -> np.ndarray:
                if transposed:
                    return self._carried.T @ vector + self._read.T @ solve(
                        self._mix(self._fed.T @ vector, True), True
                    )
                return self._carried @ vector + self._fed @ self._mix(solve(self._read @ vector))

            yield advance

    @contextmanager
    def inverse(self, root: complex) -> Iterator[LinearMap]:
        """With L = root - carried, the Schur complement on the border is I - V."""
        transfer, grid = self._transfer, self._grid
        blocks = transfer.blocks(
            transfer.year, self._scalars, complex(root) if isinstance(root, complex) else float(root)
        )
        operator = Characteristic(blocks, grid.scale, np.ones((1, 1)), self.coupling, grid.mixed)
        # Cohorts only grow older, so with pivots on the diagonal nothing fills in.
        shifted = (root * sparse.identity(self.states) - self._carried).tocsc()
        with self.coupling.ranks.together():
            factors = splu(shifted, "NATURAL", diag_pivot_thresh=0.0)
        with operator.inverse() as solve_border:

            def solve(vector: np.ndarray, transposed: bool = False) -> np.ndarray:
                given, on_border = np.split(vector, [self.states])
                if transposed:
                    x = factors.solve(given, "T")
                    z = solve_border(on_border + self._mix(self._fed.T @ x, True), True)
                    return np.r_[x + factors.solve(self._read.T @ z, "T"), z]
                x = factors.solve(given)
                z = solve_border(on_border + self._read @ x)
                return np.r_[x + factors.solve(self._fed @ self._mix(z)), z]

            yield solve
