"""Zhou, Song and Ma (2001): R0 and the endemic state, in shares of the population p.

With lambda1 = C / integral of C p, and w the double integral of C beta i, the force at age a is w lambda1(a).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from spectra.formulas.breaks import breaks_in, curves_in
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import ZERO, at_ages, multiply
from spectra.formulas.integration import survival
from spectra.models.closed_forms.grid import Grid, NoValue
from spectra.models.closed_forms.lagged import along_lags
from spectra.models.closed_forms.quadrature import Quadrature, around_peaks
from spectra.models.closed_forms.roots import polished, where_one
from spectra.models.stated.parameters import Parameters

_ALL_RECOVERED = 100  # a hazard

Reproduction = Callable[[Grid, float], float]


class TwoAges:
    def __init__(self, parameters: Parameters) -> None:
        self._contacts, self._recovery = parameters["contact_rate"], parameters["recovery"]
        self._population, self._infectivity = parameters["population"], parameters["infectivity"]
        self._active = multiply(self._contacts, self._population)
        self._at_once = multiply(self._active, at_ages(self._infectivity, {"c": ZERO}))
        rates = [self._active, self._recovery, self._infectivity]
        self._quadrature = Quadrature(rates, parameters.max_age, self._population)
        self._settle = self._quadrature.settle
        lags = breaks_in(self._infectivity, "c", parameters.max_age)
        self._lags = np.r_[lags, around_peaks(self._infectivity, parameters.max_age, "c")]
        self._known: dict[tuple[float, ...], np.ndarray] = {}

    def general(self, grid: Grid, w: float) -> float:
        """f(w), which is (3) at w = 0: the cases at each age, times all that each will transmit."""
        return grid.total(self._cases(grid, w) * self._transmitted(grid))

    def reduced(self, grid: Grid, w: float, decay: float) -> float:
        """f(w) from the steady state of (21), if the infectivity is beta(a, 0) exp(-decay c)."""
        weighted = grid.remaining(self._cases(grid, w), grid(self._recovery) + decay)
        return grid.total(grid(self._at_once) * weighted)

    def r0(self, f: Reproduction) -> float | None:
        return self._settle(lambda grid: f(grid, 0.0))

    def endemic_w(self, f: Reproduction) -> float | None:
        def w(grid: Grid) -> float:
            once_in_a_life = 1 / np.sum(grid.weights * self._lambda1(grid))
            return where_one(partial(f, grid), once_in_a_life, grid)

        return self._settle(w)

    def infected(self, w: float) -> float | None:
        def total(grid: Grid) -> float:
            force = w * self._lambda1(grid)
            return grid.total(grid(self._population) * grid.remaining(force, grid(self._recovery) + force))

        return self._settle(total)

    def root(self, w: float, decay: float, guess: complex) -> complex | None:
        """A root of (21), linearised: a change in w must reproduce itself."""

        def solve(grid: Grid) -> complex:
            cases, force, recovery = self._cases(grid, w), w * self._lambda1(grid), grid(self._recovery)

            def excess(root: complex) -> complex:
                j = grid.remaining(cases, root + recovery + force)
                k = grid.remaining(cases - force * j, root + recovery + decay)
                return grid.complex_total(grid(self._at_once) * k) - 1

            return polished(excess, guess, grid)

        return self._settle(solve)

    def _lambda1(self, grid: Grid) -> np.ndarray:
        return grid(self._contacts) / grid.total(grid(self._active))

    def _cases(self, grid: Grid, w: float) -> np.ndarray:
        """lambda1 times the susceptible share, (16)."""
        lambda1, recovery = self._lambda1(grid), grid(self._recovery)
        return lambda1 * grid.remaining(recovery, recovery + w * lambda1, start=1.0) if w else lambda1

    def _transmitted(self, grid: Grid) -> np.ndarray:
        """`_over_the_infection` at the grid's ages. It is costly, so each panel is done once."""
        panels = [(low, high, grid.edges[-1]) for low, high in zip(grid.edges, grid.edges[1:], strict=False)]
        if fresh := [i for i, panel in enumerate(panels) if panel not in self._known]:
            grid.require_resolved()
            values = self._over_the_infection(grid.ages[fresh].ravel(), grid.edges[-1])
            self._known.update(zip((panels[i] for i in fresh), values.reshape(len(fresh), -1), strict=True))
        return grid.falling_to_zero(np.array([self._known[panel] for panel in panels]))

    def _over_the_infection(self, onsets: np.ndarray, end: float) -> np.ndarray:
        """For each age s at infection, the integral over c of (C p beta)(s + c, c), while not recovered."""
        # Refinement finds a switch along one curve, but could miss a narrow strip between two.
        if len(curves_in(self._infectivity)) > 1:
            raise NoValue
        (log_unrecovered,) = survival(self._recovery, "a", end).args
        at_onset = Evaluator(a=onsets)(log_unrecovered)[0]
        weight = multiply(self._active, self._infectivity)

        def integrand(rows: np.ndarray, lags: np.ndarray) -> np.ndarray:
            at = Evaluator(a=onsets[rows] + lags, c=lags)
            return at(weight)[0] * np.exp(at(log_unrecovered)[0] - at_onset[rows])

        by_age = np.r_[self._quadrature.breaks, self._quadrature.peaks] - onsets[:, None]
        by_lag = np.r_[0, self._lags, end / 4.0 ** np.arange(8)] + np.zeros((len(onsets), 1))
        edges = np.clip(np.hstack([by_age, by_lag]), 0, end - onsets[:, None])
        over = Evaluator(a=onsets[:, None] + edges)(log_unrecovered)[0] - at_onset[:, None] < -_ALL_RECOVERED
        last = np.where(over, edges, np.inf).min(axis=1, keepdims=True)
        return along_lags(integrand, np.sort(np.minimum(edges, last)))
