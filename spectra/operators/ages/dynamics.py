"""The nonlinear equations in time, on the unknowns of the pencil, for one rank.

An integral has no time derivative. It is given a tiny one, so that it relaxes to its value at once. Any stiff
integrator then copes, and the Jacobian stays the sparse A + C.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from spectra.operators.ages.pencil import Pencil
from spectra.operators.ages.state import State

_RELAXATION = 1e-9  # as a share of the fastest time scale


class Dynamics:
    def __init__(self, like: State) -> None:
        self.system = system = like.system
        self._pencil = Pencil(system.linearise(like, "all"))
        self._shape = (system.coupling.count, *like.densities.shape[1:])
        border = system.coupling.count * system.border.size
        self._ends = np.cumsum([np.prod(self._shape), system.lines.mass.size if system.lines else 0, border])
        fastest = max(system.shapes(like).rates.max(), system.order**2 / system.mesh.widths.min())
        self._mass = np.where(self._pencil.mass > 0, self._pencil.mass, _RELAXATION / fastest)

    @property
    def kinds(self) -> np.ndarray:
        """A number for each unknown, the same for those that share a unit."""
        m, fields = self._shape[-1], np.tile(self.system.border.field_of_unknown, self._shape[0])
        lines = np.full(self._ends[1] - self._ends[0], m)
        return np.r_[np.arange(self._ends[0]) % m, lines, m + 1 + 2 * fields, m + 2 + 2 * fields]

    def state(self, vector: np.ndarray) -> State:
        system, border = self.system, vector[self._ends[2] :].reshape(self._shape[0], -1)
        return State(
            system,
            border,
            system.coupling.mix(border, system.mixed),
            vector[: self._ends[0]].reshape(self._shape),
        )

    def vector(self, state: State, infections: np.ndarray | None = None) -> np.ndarray:
        """With the integrals worked out from the densities. Steady `infections` fill the second age."""
        system, spread = self.system, self.system.coupling.spread
        lines = np.empty(0)
        if system.lines and infections is not None:
            along, entering, _ = system.lines.matrices
            lines = spsolve(along.tocsc(), -(entering @ infections.ravel()), "NATURAL")
        vector = np.r_[
            spread(state.densities).ravel(),
            lines,
            np.zeros(self._ends[2] - self._ends[1]),
            spread(state.border).ravel(),
        ]
        integrals = np.flatnonzero(self._pencil.mass == 0)
        for _ in range(2 * len(system.equations.terms)):  # an integral may use those before it
            vector[integrals] += np.nan_to_num(self._imbalance(vector)[integrals])
        return vector

    def rate(self, vector: np.ndarray) -> np.ndarray:
        return self._imbalance(vector) / self._mass

    def jacobian(self, vector: np.ndarray) -> sparse.csr_matrix:
        return sparse.diags(1 / self._mass) @ Pencil(self.system.linearise(self.state(vector), "all")).rows()

    def _imbalance(self, vector: np.ndarray) -> np.ndarray:
        system, pencil, state, spread = (
            self.system,
            self._pencil,
            self.state(vector),
            self.system.coupling.spread,
        )
        equations, weights, m = system.equations, system.mesh.weights[..., None], self._shape[-1]
        densities, lines, moments, border = np.split(vector, self._ends)
        nodal, ageless = (
            spread(state.nodal(equations.at_each_age)),
            spread(state.ageless(equations.without_age)),
        )
        changes = (
            pencil.transport @ densities
            + (weights * nodal[..., :m]).ravel()
            + pencil.inflow @ ageless[:, :m].ravel()
        )
        integrands, along_lines = nodal[..., m:], lines
        if system.lines:
            along, entering, leaving = system.lines.matrices
            along_lines, integrands = (
                along @ lines + entering @ integrands.ravel(),
                (leaving @ lines).reshape(integrands.shape),
            )
        collected = system.border.moments(integrands * weights).ravel()
        read = (pencil.read @ vector[: self._ends[2]] - border).reshape(self._shape[0], -1)
        on_border = np.where(system.is_scalar, ageless[:, m + system.border.field_of_unknown], read)
        return np.concatenate([changes, along_lines, collected - moments, on_border.ravel()])
