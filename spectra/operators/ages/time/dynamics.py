"""The nonlinear equations in time, on the unknowns of the pencil, for one rank.

An integral has no time derivative. It is given a tiny one, so that it relaxes to its value at once. Any stiff
integrator then copes, and the Jacobian stays the sparse A + C.
"""

import numpy as np
from scipy import sparse

from discretization.mesh import Mesh
from spectra.operators.ages.grid import Grid
from spectra.operators.ages.linear.linearisation import AgeLinearisation
from spectra.operators.ages.state import AgeState

_RELAXATION = 1e-9  # as a share of the fastest time scale


class Dynamics:
    """A vector holds the densities, those on their way to an integral, the moments and the border."""

    linearisation_type = AgeLinearisation

    def __init__(self, like: AgeState) -> None:
        self.grid: Grid = like.grid
        self.pencil = self._linearised(like).pencil
        self._shape = (self.grid.coupling.count, *like.densities.shape[1:])
        border, local = len(self.pencil.mass) - self.pencil.local_size, self.pencil.local_size
        self._ends = [int(np.prod(self._shape)), local - border, local]
        mesh = self.grid.mesh
        fastest = max(like.structure.shapes(like).rates.max(initial=0), mesh.order**2 / mesh.widths.min())
        self._mass = np.where(self.pencil.mass > 0, self.pencil.mass, _RELAXATION / fastest)

    @staticmethod
    def next_mesh(mesh: Mesh) -> Mesh:
        """For the next run, whose order is higher too."""
        return mesh.divided(2 * mesh.widths / mesh.widths.max())

    @property
    def kinds(self) -> np.ndarray:
        """A number for each unknown, the same for those that share a unit."""
        m, fields = self._shape[-1], np.tile(self.grid.border.field_of_unknown, self._shape[0])
        passing = np.full(self._ends[1] - self._ends[0], m)
        return np.r_[np.arange(self._ends[0]) % m, passing, m + 1 + 2 * fields, m + 2 + 2 * fields]

    def state(self, vector: np.ndarray) -> AgeState:
        densities = vector[: self._ends[0]].reshape(self._shape)
        return AgeState.of(self.grid, self.pencil.border_of(vector), densities)

    def vector(self, state: AgeState, integrands: np.ndarray) -> np.ndarray:
        """With the integrals worked out from the densities. The `integrands` are those of the past."""
        spread = self.grid.coupling.spread
        moments = np.zeros(self._ends[2] - self._ends[1])
        vector = np.r_[
            spread(state.densities).ravel(), self.filled(integrands), moments, spread(state.border).ravel()
        ]
        integrals = np.flatnonzero(self.pencil.mass == 0)
        for _ in range(2 * len(self.grid.equations.terms)):  # an integral may use those before it
            vector[integrals] += np.nan_to_num(self._imbalance(vector)[integrals])
        return vector

    def rate(self, vector: np.ndarray) -> np.ndarray:
        return self._imbalance(vector) / self._mass

    def jacobian(self, vector: np.ndarray) -> sparse.csr_matrix:
        return sparse.diags(1 / self._mass) @ self._linearised(self.state(vector)).pencil.rows()

    def filled(self, integrands: np.ndarray) -> np.ndarray:
        """What steady integrands leave on its way to the integrals: here, nothing."""
        return np.empty(0)

    def passed(self, integrands: np.ndarray, passing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What arrives at the integrals, and the weak change of what is on its way."""
        return integrands, passing

    def _linearised(self, state: AgeState) -> AgeLinearisation:
        return self.linearisation_type.at(self.grid, state, "all")

    def _imbalance(self, vector: np.ndarray) -> np.ndarray:
        grid, pencil, state = self.grid, self.pencil, self.state(vector)
        weights, m = grid.mesh.weights[..., None], self._shape[-1]
        densities, passing, moments, border = np.split(vector, self._ends)
        nodal = grid.coupling.spread(state.nodal(grid.equations.at_each_age))
        ageless = grid.coupling.spread(state.ageless(grid.equations.without_age))
        changes = (
            pencil.transport @ densities
            + (weights * nodal[..., :m]).ravel()
            + pencil.inflow @ ageless[:, :m].ravel()
        )
        if grid.jumps:
            changes += pencil.edges[1] @ grid.coupling.spread(state.after_jumps - state.before_jumps).ravel()
        integrands, passing = self.passed(grid.read_at_points(nodal[..., m:]), passing)
        collected = grid.border.moments(integrands * weights).ravel()
        read = (pencil.read @ vector[: self._ends[2]] - border).reshape(self._shape[0], -1)
        on_border = np.where(grid.is_scalar, ageless[:, m + grid.border.field_of_unknown], read)
        return np.concatenate([changes, passing, collected - moments, on_border.ravel()])
