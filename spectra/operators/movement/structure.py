"""The equations of `ages` in groups between which people move, and keep their age and class.

    (d/dt + d/da) u = change + Q (moves u),    v' = change + Q (moves v)

Q acts across the groups, with the rate from h to g at [g, h] and columns that sum to zero.
"""

from __future__ import annotations

import numpy as np

from discretization.transport import Jumps
from spectra.operators.ages.state import AgeState
from spectra.operators.ages.structure import Ages
from spectra.operators.ages.time.dynamics import Dynamics
from spectra.operators.movement.balance import MovingBalance
from spectra.operators.movement.flows import moved, moves_of_fields, of_all_groups, of_own_groups
from spectra.operators.movement.growth import with_movement
from spectra.operators.movement.limits import require_few_groups
from spectra.operators.movement.linearisation import MovingLinearisation
from spectra.operators.movement.transport import transport
from spectra.operators.records import Shapes


class MovingDynamics(Dynamics):
    """Movement is linear, and comes with the pencil."""

    linearisation_type = MovingLinearisation


class MovingAges(Ages):
    linearisation_type = MovingLinearisation
    dynamics_type = MovingDynamics

    def march(
        self,
        classes: list[int],
        rates: np.ndarray,
        source: np.ndarray,
        births: np.ndarray,
        jumps: Jumps | None,
    ) -> np.ndarray:
        return transport(self, self.mesh, classes, rates, 0.0).march(source, births, jumps)

    def largest_marched_together(self, values: np.ndarray) -> np.ndarray:
        every = of_all_groups(self.coupling, values)
        return of_own_groups(self.coupling, np.broadcast_to(every.max(axis=1, keepdims=True), every.shape))

    def require_room(self) -> None:
        require_few_groups(self)
        super().require_room()

    def residual(self, state: AgeState) -> np.ndarray:
        residual = super().residual(state)
        if self.equations.scalars:
            leaving = (moves_of_fields(self)[:, self.border.field_of_unknown] * state.border)[
                :, self.is_scalar
            ]
            residual[:, self.is_scalar] -= moved(self.coupling, self.coupling.spread(leaving))
        return residual

    def shapes(self, state: AgeState) -> Shapes:
        classes = list(range(len(self.equations.densities)))
        return with_movement(super().shapes(state), self, classes)

    def balance(self) -> MovingBalance:
        return MovingBalance(self)

    def carriers(self) -> list[frozenset[str]]:
        require_few_groups(self)  # a search for endemic states starts here
        return super().carriers()
