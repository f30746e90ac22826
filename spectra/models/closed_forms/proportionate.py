"""Inaba (1989), where transmission(a, b) N(b) = f(a) g(b), so that the force of infection is L f(a)."""

from functools import partial

import numpy as np

from spectra.formulas.expression import Expr
from spectra.models.closed_forms.grid import Grid
from spectra.models.closed_forms.quadrature import Quadrature
from spectra.models.closed_forms.roots import CLEARLY_ABOVE_ONE, polished, where_one


class Proportionate:
    """The paper's recovery rate is constant. Its formulas hold as they stand with one that varies."""

    def __init__(self, f: Expr, g: Expr, recovery: Expr, population: Expr, max_age: float) -> None:
        self._f, self._g, self._recovery, self._population = f, g, recovery, population
        self._settle = Quadrature([f, g, recovery, population], max_age, g, population).settle
        self.r0 = self._settle(partial(self._reproduction, level=0.0))

    def endemic_level(self) -> float | None:
        """L*, at which each case just replaces itself: (4.2), and (5.27) for a constant kernel."""
        if self.r0 is None or self.r0 <= CLEARLY_ABOVE_ONE:
            return None

        def level(grid: Grid) -> float:
            once_in_a_life = 1 / np.sum(grid.weights * grid(self._f))
            return where_one(partial(self._reproduction, grid), once_in_a_life, grid)

        return self._settle(level)

    def infected(self, level: float) -> float | None:
        """The integral of N y*, with y* from (4.1)."""
        return self._settle(
            lambda grid: level * grid.total(grid(self._population) * self._cases(grid, level))
        )

    def root(self, level: float, guess: complex) -> complex | None:
        """Where V_lambda of (5.13) has the eigenvalue 1. Its eigenfunction can only be f."""

        def solve(grid: Grid) -> complex:
            f, g, recovery = grid(self._f), grid(self._g), grid(self._recovery)
            infections = f * np.exp(-grid.hazard(level * f))

            def excess(root: complex) -> complex:
                spent = grid.remaining(infections, root + level * f)
                cases = grid.remaining(infections - level * f * spent, root + recovery)
                return grid.complex_total(g * cases) - 1

            return polished(excess, guess, grid)

        return self._settle(solve)

    def _reproduction(self, grid: Grid, level: float) -> float:
        """(4.14) at L = 0: the integral over s < a of f(s) x(s) exp(-recovery (a - s)) g(a)."""
        return grid.total(grid(self._g) * self._cases(grid, level))

    def _cases(self, grid: Grid, level: float) -> np.ndarray:
        """y / L."""
        f = grid(self._f)
        return grid.remaining(f * np.exp(-grid.hazard(level * f)), grid(self._recovery))
