"""El-Doma (2007), section 4, in the infected share v = i / p of (5.1).

With L the integral of infectivity i:  v' = susceptibility L (1 - v) - recovery v.
"""

from functools import partial

import numpy as np

from spectra.models.closed_forms.grid import Grid
from spectra.models.closed_forms.quadrature import Quadrature
from spectra.models.closed_forms.roots import polished, where_one
from spectra.models.stated.parameters import Parameters


class Vertical:
    def __init__(self, parameters: Parameters) -> None:
        self._susceptibility, self._recovery = parameters["susceptibility"], parameters["recovery"]
        self._population, self._vertical = parameters["population"], parameters["vertical"].data
        self._infectious = parameters.formula("infectivity * population")
        self._parents = parameters.formula("fertility * population")
        rates = [self._susceptibility, self._recovery, self._infectious, self._parents]
        self._settle = Quadrature(rates, parameters.max_age, self._population).settle

    def r0(self) -> float | None:
        """(4.4): horizontal cases from one horizontal case, and from all its infected descendants."""
        return self._settle(partial(self._reproduction, force=0.0))

    def r0_of_both_routes(self) -> float | None:
        """The spectral radius of the 2 by 2 matrix in which a vertical case also starts a generation."""

        def radius(grid: Grid) -> float:
            caught, hazard = self._cases(grid, 0.0)
            infectious, offspring = grid(self._infectious), self._vertical * self._births(grid)
            hh, hv = grid.total(infectious * caught), grid.total(offspring * caught)
            vh, vv = grid.total(infectious * np.exp(-hazard)), grid.total(offspring * np.exp(-hazard))
            return float((hh + vv + np.sqrt((hh - vv) ** 2 + 4 * hv * vh)) / 2)

        return self._settle(radius)

    def endemic_force(self) -> float | None:
        """L*, from (4.6). It is less than the force of a population in which all are infected."""
        return self._settle(
            lambda grid: where_one(
                partial(self._reproduction, grid), grid.total(grid(self._infectious)), grid
            )
        )

    def infected(self, force: float) -> float | None:
        """The integral of (4.8)."""
        return self._settle(
            lambda grid: force * grid.total(grid(self._population) * self._share(grid, force))
        )

    def root(self, force: float, guess: complex) -> complex | None:
        """A root of (5.1), linearised: a change in L and one in v(0) must each reproduce themselves."""

        def solve(grid: Grid) -> complex:
            susceptibility = grid(self._susceptibility)
            exposed = susceptibility * (1 - force * self._share(grid, force))
            leaving = grid(self._recovery) + force * susceptibility
            weights = grid(self._infectious), self._vertical * self._births(grid)

            def determinant(root: complex) -> complex:
                changes = grid.remaining(exposed, root + leaving), np.exp(-grid.hazard(root + leaving))
                (hh, vh), (hv, vv) = ([grid.complex_total(w * x) for x in changes] for w in weights)
                return (1 - hh) * (1 - vv) - hv * vh

            return polished(determinant, guess, grid)

        return self._settle(solve)

    def _reproduction(self, grid: Grid, force: float) -> float:
        """The right side of (4.6), which at L = 0 is (4.4)."""
        return grid.total(grid(self._infectious) * self._share(grid, force))

    def _share(self, grid: Grid, force: float) -> np.ndarray:
        """v / L, from (4.8) and (4.9)."""
        caught, hazard = self._cases(grid, force)
        births, q = self._births(grid), self._vertical
        # The chance that a chain of vertical cases ends, written so that nothing cancels as it nears 0.
        ending = 1 - q + q * grid.total(births * -np.expm1(-hazard))
        return caught + np.exp(-hazard) * np.divide(q * grid.total(births * caught), ending)

    def _cases(self, grid: Grid, force: float) -> tuple[np.ndarray, np.ndarray]:
        """v / L where no newborn is infected, and the hazard by which v forgets v(0)."""
        susceptibility = grid(self._susceptibility)
        leaving = grid(self._recovery) + force * susceptibility
        return grid.remaining(susceptibility, leaving), grid.hazard(leaving)

    def _births(self, grid: Grid) -> np.ndarray:
        """The density of the parents' ages at birth."""
        return grid(self._parents) / grid.total(grid(self._parents))
