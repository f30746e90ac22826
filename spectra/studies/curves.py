"""The numbers behind two figures: the radius of V along the real axis, and R0 as the order rises.

One rank draws a figure while the others have moved on, so these run alone and with SciPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spectra.analysis.invasion.numbers import reproduction_trial
from spectra.analysis.invasion.outbreak import Outbreak
from spectra.analysis.invasion.perron import perron
from spectra.analysis.session import Session
from spectra.analysis.states.disease_free import disease_free
from spectra.errors import ConvergenceError, TooLarge
from spectra.models.model import Model
from spectra.parallel import Team

T = TypeVar("T")
_FOR_THE_EYE = 1e-6
_POINTS = 48
_ORDERS = range(1, 11)


@dataclass(frozen=True, eq=False)
class Curve:
    x: np.ndarray
    y: np.ndarray


def radius_curve(model: Model) -> Curve:
    """r(V_lambda) without infection, around 0 and the growth rate. For a map, x is the log multiplier."""
    return _alone(model, _FOR_THE_EYE, _radii)


def r0_by_unknowns(model: Model, tolerance: float) -> Curve:
    """R0 of a continuous model on the elements that it needs, with 1, 2, ... nodes in each."""
    return _alone(model, tolerance, _by_order)


def _alone(model: Model, tolerance: float, work: Callable[[Outbreak], T]) -> T:
    session = Session(tolerance, "scipy", Team())
    return session.run(model, lambda system: work(Outbreak(model, system, tolerance)))


def _radii(outbreak: Outbreak) -> Curve:
    state = outbreak.finest
    linearisation, lifetime = state.system.linearise(state, "infected"), state.system.lifetime

    def radius(shift: float) -> float:
        return perron(linearisation.characteristic(shift), linearisation.border.field_of_unknown).radius

    def reach(shift: float) -> float:
        """The distance over which the radius falls by a factor e here."""
        step = 1e-3 / lifetime
        here, there = radius(shift), radius(shift + step)
        return step / np.log(here / there) if here > there > 0 else 1 / lifetime

    growth = float(outbreak.growth.values[0]) if outbreak.growth else 0.0
    low, high = sorted([0.0, growth])
    # Further left the mesh, or the cut of an infinite range, would show in the curve.
    floor = max(linearisation.lowest_shift, -np.inf if outbreak.essential is None else outbreak.essential)
    left = low - min(0.2 * reach(low), 0.2 * max(low - floor, 0))
    right = high + (0.4 if outbreak.growth else 1.0) * reach(high)
    # The curve is convex, and bends most at its left end.
    shifts = np.unique(np.r_[left + (right - left) * np.linspace(0, 1, _POINTS) ** 2, 0.0, growth])
    return Curve(shifts, np.array([radius(shift) for shift in shifts.tolist()]))


def _by_order(outbreak: Outbreak) -> Curve:
    points = []
    routes = outbreak.headline_routes
    assert outbreak.headline is not None
    best = outbreak.headline.found
    for order in _ORDERS:
        try:
            system = best.state.system.with_order(order)
            trial = reproduction_trial(disease_free(system, best.state), routes, best, 1e-14)
        except (ConvergenceError, TooLarge):
            continue  # the lowest orders may have no answer, and the highest no room
        in_a_group = system.mesh.size * len(system.equations.densities) + system.border.size
        points.append((in_a_group * system.coupling.total, trial.values[0]))
    return Curve(*np.reshape(points, (-1, 2)).T)
