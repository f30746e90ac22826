"""Chen, Yang and Zhang (2014), sections 3 and 4.1.

Those who reach a finite max_age leave the population, so there the same formulas hold with the integrals cut.
"""

from dataclasses import dataclass

import numpy as np

from spectra.formulas.expression import ONE, Expr, multiply
from spectra.models.closed_forms.grid import Grid
from spectra.models.closed_forms.quadrature import Quadrature
from spectra.models.closed_forms.roots import CLEARLY_ABOVE_ONE, polished
from spectra.models.stated.parameters import Parameters


@dataclass(frozen=True)
class Endemic:
    """(7) and (8). `incidence` is i(0)."""

    susceptible: float
    incidence: float
    infected: float
    recovered: float


class SIRS:
    def __init__(self, parameters: Parameters) -> None:
        numbers = (parameters[key].data for key in ("recruitment", "mortality", "immunity_loss"))
        self._recruitment, self._mu, self._delta = numbers
        self._transmission, self._recovery = parameters["transmission"], parameters["recovery"]
        infected = parameters.formula("survival(mortality + recovery)")
        rates = [self._transmission, self._recovery]
        envelopes = [infected, multiply(self._transmission, infected)]
        self._settle = Quadrature(rates, parameters.max_age, *envelopes).settle
        self._k = self._over_the_infection(self._transmission)

    @property
    def r0(self) -> float | None:
        """Lambda K / mu, from Theorem 3.1."""
        return None if self._k is None else self._recruitment * self._k / self._mu

    def endemic(self) -> Endemic | None:
        if not self._k or self.r0 is None or self.r0 <= CLEARLY_ABOVE_ONE:
            return None
        k1, duration = self._over_the_infection(self._recovery), self._over_the_infection(ONE)
        if k1 is None or duration is None:
            return None
        incidence = self._recruitment * (1 - 1 / self.r0) / (1 - self._delta * k1 / (self._mu + self._delta))
        return Endemic(
            1 / self._k, incidence, incidence * duration, incidence * k1 / (self._mu + self._delta)
        )

    def root(self, state: Endemic, guess: complex) -> complex | None:
        """A zero of the determinant of (13), times (lambda + mu) (lambda + mu + delta).

        The factors remove its poles, and bring back the root -mu that the paper's (21) divides away.
        """
        force = state.incidence / state.susceptible

        def solve(grid: Grid) -> complex:
            def determinant(root: complex) -> complex:
                fading = root + self._mu
                infected = np.exp(-grid.hazard(fading + grid(self._recovery)))
                k, k1 = (grid.complex_total(grid(x) * infected) for x in (self._transmission, self._recovery))
                without_waning = fading * (1 - state.susceptible * k) + force
                return (fading + self._delta) * without_waning - force * self._delta * k1

            return polished(determinant, guess, grid)

        return self._settle(solve)

    def _over_the_infection(self, rate: Expr) -> float | None:
        """The integral of rate exp(-mu a) pi(a): K for transmission, and K1 for recovery."""
        return self._settle(
            lambda grid: grid.total(grid(rate) * np.exp(-grid.hazard(self._mu + grid(self._recovery))))
        )
