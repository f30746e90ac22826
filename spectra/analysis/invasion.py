"""Reproduction numbers and the growth rate: where the radius of V at the disease-free state is 1.

R is the number by which the new infections must be divided for that, and the growth rate is the lambda.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from spectra.analysis.disease_free import disease_free
from spectra.analysis.perron import Crossing, Perron, perron, relative_error, unit_radius
from spectra.analysis.refinement import Converged, Trial, converge
from spectra.operators.characteristic import Characteristic
from spectra.operators.discretised import Discretised, State
from spectra.operators.linearisation import Linearisation
from spectra.operators.problem import Shapes

_SMALLEST_LOG = -200.0  # an R below exp of this is zero
_MOST_AMPLIFICATION = 300.0


@dataclass(frozen=True)
class Mode:
    """A null vector of I - V, at `shift`, for the linearisation with its new infections weighted."""

    state: State
    linearisation: Linearisation
    shift: float
    right: np.ndarray
    left: np.ndarray
    crossing: Crossing | None

    def shapes(self) -> Shapes:
        return self.state.system.shapes(self.state) + self.linearisation.shapes(self.right, self.shift)


class _Radius:
    """The radius of V along one argument. It keeps the last eigenvector as the next start."""

    def __init__(self, at: Callable[[float], tuple[Linearisation, float]], earlier: Mode | None) -> None:
        self._at, self._earlier = at, earlier
        self._start = earlier.right if earlier else None

    def __call__(self, argument: float) -> float:
        self._linearisation, self._shift = self._at(argument)
        self._operator: Characteristic = self._linearisation.characteristic(self._shift)
        self._right: Perron = perron(self._operator, self._linearisation.border.field_of_unknown, self._start)
        self._start = self._right.vector
        return self._right.radius

    def mode(self, state: State, crossing: Crossing | None) -> tuple[Mode, float]:
        """The mode at the last argument, and the error of that argument."""
        right, noise = self._right, 0.0
        left = right
        if crossing:
            start = self._earlier.left if self._earlier else None
            left = perron(self._operator, self._linearisation.border.field_of_unknown, start, left=True)
            error = relative_error(self._operator, right, left) + state.system.rounding
            noise = crossing.step + error / abs(crossing.slope)
        return Mode(state, self._linearisation, self._shift, right.vector, left.vector, crossing), noise


def radius_without(state: State, routes: Collection[str]) -> float:
    """Below 1 if infection dies out once these routes are closed."""
    linearisation = state.system.linearise(state, "infected", dict.fromkeys(routes, 0.0))
    return perron(linearisation.characteristic(0.0), linearisation.border.field_of_unknown).radius


def reproduction_trial(
    state: State, routes: Collection[str], earlier: Mode | None, close: float
) -> Trial[Mode]:
    system = state.system

    def at(log_r: float) -> tuple[Linearisation, float]:
        return system.linearise(state, "infected", dict.fromkeys(routes, float(np.exp(-log_r)))), 0.0

    radius = _Radius(at, earlier)
    start = earlier.crossing if earlier and earlier.crossing else Crossing(0.0, -1.0, 0.0)
    crossing = unit_radius(radius, start.at, start.slope, _SMALLEST_LOG, close / max(abs(start.at), 1))
    if crossing is None:
        radius(0.0)
    mode, noise = radius.mode(state, crossing)
    value = np.exp(crossing.at) if crossing else 0.0
    return Trial(system, np.array([value]), np.array([value * noise]), mode.shapes, mode)


def reproduction_number(free: State, routes: Collection[str], tolerance: float) -> Converged[Mode]:
    """With these routes as new infections, and any others as transitions."""

    def solve(system: Discretised, earlier: Mode | None) -> Trial[Mode]:
        state = disease_free(system, earlier.state) if earlier else free
        return reproduction_trial(state, routes, earlier, tolerance / 100)

    return converge(solve, free.system, tolerance)


def growth_trial(state: State, earlier: Mode | None, close: float) -> Trial[Mode]:
    """Where no real root exists, the mode has no crossing."""
    while True:
        system = state.system
        linearisation = system.linearise(state, "infected")
        radius, lowest = (
            _Radius(lambda shift, fixed=linearisation: (fixed, shift), earlier),
            linearisation.lowest_shift,
        )  # type: ignore[misc]
        start = earlier.crossing if earlier and earlier.crossing else Crossing(0.0, -system.lifetime, 0.0)
        crossing = unit_radius(radius, start.at, start.slope, lowest, close)
        # The root lies further left than this mesh can follow, or there is none.
        further = lowest - max(lowest - linearisation.growth.max(), linearisation.growth.max() - lowest)
        if crossing or linearisation.amplification(further) > _MOST_AMPLIFICATION:
            break
        better = system.admitting(further, linearisation.growth)
        if better is system:
            break
        state = disease_free(better, state)
    mode, noise = radius.mode(state, crossing)
    if crossing is None:
        return Trial(system, np.zeros(1), np.zeros(1), lambda: system.shapes(state), mode)
    # Near zero the rate is measured against one over the generation time.
    return Trial(
        system, np.array([crossing.at]), np.array([noise]), mode.shapes, mode, 1 / abs(crossing.slope)
    )


def growth_rate(free: State, tolerance: float) -> Converged[Mode]:
    def solve(system: Discretised, earlier: Mode | None) -> Trial[Mode]:
        return growth_trial(
            disease_free(system, earlier.state) if earlier else free, earlier, tolerance / 100
        )

    return converge(solve, free.system, tolerance)
