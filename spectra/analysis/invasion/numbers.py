"""Reproduction numbers and the growth rate: where the radius of V at the disease-free state is 1.

R is the number by which the new infections must be divided for that, and the growth rate is the lambda.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from spectra.analysis.invasion.perron import Perron, perron
from spectra.analysis.invasion.unit_radius import UnitRadius, unit_radius
from spectra.analysis.refinement import Converged, Trial, converge
from spectra.analysis.states.disease_free import disease_free
from spectra.errors import ConvergenceError
from spectra.operators.ages.linearisation import Linearisation
from spectra.operators.ages.problem import Shapes
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import ROUNDING, Discretised

_SMALLEST_LOG = -200.0  # an R below exp of this is zero
_MOST_AMPLIFICATION = 500.0  # exp of this is near to overflow


@dataclass(frozen=True)
class Mode:
    """A null vector of I - V, at `shift`, for the linearisation with its new infections weighted."""

    state: State
    linearisation: Linearisation
    shift: float
    perron: Perron
    crossing: UnitRadius | None

    @property
    def right(self) -> np.ndarray:
        return self.perron.right

    @property
    def left(self) -> np.ndarray:
        return self.perron.left()

    def shapes(self) -> Shapes:
        return self.state.system.shapes(self.state) + self.linearisation.shapes(self.right, self.shift)

    def radius_error(self) -> float:
        """Relative, and apart from that of the mesh."""
        system = self.state.system
        error = self.perron.error + system.rounding
        if system.rounding > ROUNDING:
            # An interpolated kernel is good against its peak, and a drifting mode magnifies its far tails.
            x, y, team = self.right, self.left, system.coupling.team
            for part in system.border.parts:
                error += 1e-14 * team.largest(x[:, part]) * team.largest(y[:, part]) / abs(team.dot(x, y))
        return error


class _Radius:
    """The radius of V along one argument. It keeps the last eigenvector as the next start."""

    def __init__(
        self, state: State, at: Callable[[float], tuple[Linearisation, float]], earlier: Mode | None
    ) -> None:
        self._state, self._at, self.last = state, at, earlier

    def __call__(self, argument: float) -> Perron:
        linearisation, shift = self._at(argument)
        start = self.last.right if self.last else None
        found = perron(linearisation.characteristic(shift), linearisation.border.field_of_unknown, start)
        self.last = Mode(self._state, linearisation, shift, found, None)
        return found

    def mode(self, crossing: UnitRadius | None) -> Mode:
        assert self.last is not None
        return replace(self.last, crossing=crossing)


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

    radius = _Radius(state, at, earlier)
    start = earlier.crossing if earlier and earlier.crossing else UnitRadius(0.0, -1.0, 0.0)
    crossing = unit_radius(radius, start.at, start.slope, _SMALLEST_LOG, close / max(abs(start.at), 1))
    if crossing is None:
        radius(0.0)
        return Trial(system, np.zeros(1), np.zeros(1), radius.mode(None).shapes, radius.mode(None))
    mode, value = radius.mode(crossing), np.exp([crossing.at])
    noise = np.expm1(crossing.step + mode.radius_error() / min(abs(crossing.slope), 1))
    return Trial(system, value, value * noise, mode.shapes, mode)


def reproduction_number(free: State, routes: Collection[str], tolerance: float) -> Converged[Mode]:
    """With these routes as new infections, and any others as transitions."""

    def solve(system: Discretised, earlier: Mode | None) -> Trial[Mode]:
        state = disease_free(system, earlier.state) if earlier else free
        return reproduction_trial(state, routes, earlier, tolerance / 100)

    return converge(solve, free.system, tolerance)


def growth_trial(state: State, earlier: Mode | None, close: float) -> Trial[Mode]:
    """Where no real root exists, the mode has no crossing."""
    system = state.system
    linearisation = system.linearise(state, "infected")
    radius = _Radius(state, lambda shift: (linearisation, shift), earlier)

    def certain(shift: float) -> Perron:
        if (found := radius(shift)).error >= 1:
            raise ConvergenceError("the dominant eigenvalue of V is too ill-conditioned.")
        return found

    overflows = linearisation.shift_amplified_by(_MOST_AMPLIFICATION)
    lowest = max(linearisation.lowest_shift, overflows)
    start = earlier.crossing if earlier else None
    if start is None:
        step = 0.1 / system.lifetime
        slope = np.log(certain(step).radius / max(certain(0.0).radius, 1e-300)) / step
        start = UnitRadius(0.0, float(slope) if -np.inf < slope < 0 else -system.lifetime, 0.0)
    crossing = unit_radius(certain, start.at, start.slope, lowest, close)
    mode = radius.mode(crossing)
    if crossing is not None:
        noise = crossing.step + mode.radius_error() / abs(crossing.slope)
        # Near zero the rate is measured against one over the generation time.
        return Trial(
            system, np.array([crossing.at]), np.array([noise]), mode.shapes, mode, 1 / abs(crossing.slope)
        )
    if lowest > overflows:  # the root may lie further left than this mesh can follow
        further = max(lowest - abs(lowest - linearisation.growth.max()) - 1 / system.lifetime, overflows)
        if (better := system.on(system.mesh.divided(linearisation.parts_for_growth(further)))) is not system:
            return growth_trial(disease_free(better, state), earlier, close)
    return Trial(system, np.zeros(1), np.zeros(1), lambda: system.shapes(state), mode)


def growth_rate(free: State, tolerance: float) -> Converged[Mode]:
    def solve(system: Discretised, earlier: Mode | None) -> Trial[Mode]:
        return growth_trial(
            disease_free(system, earlier.state) if earlier else free, earlier, tolerance / 100
        )

    return converge(solve, free.system, tolerance)
