"""The equations in one age, some of whose densities are convolutions over the time since entry."""

import numpy as np

from spectra.errors import ModelError
from spectra.operators.ages.state import AgeState
from spectra.operators.ages.structure import Ages
from spectra.operators.records import Run, Shapes, Start
from spectra.operators.two_ages.dynamics import TwoAgeDynamics
from spectra.operators.two_ages.grid import TwoAgeGrid
from spectra.operators.two_ages.linearisation import TwoAgeLinearisation


class TwoAges(TwoAgeGrid, Ages):
    linearisation_type = TwoAgeLinearisation
    dynamics_type = TwoAgeDynamics

    def shapes(self, state: AgeState) -> Shapes:
        return self.with_steps(super().shapes(state), range(len(self.equations.densities)))

    def simulate(self, start: Start, times: np.ndarray, tolerance: float) -> Run:
        if any(x.density in start.given for x in self.equations.convolutions.values()):
            raise ModelError(
                "initial: a density in two ages cannot be given. Start from a steady state with a seed."
            )
        return super().simulate(start, times, tolerance)
