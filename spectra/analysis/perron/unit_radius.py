"""The argument at which a falling spectral radius is 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectra.analysis.perron.root import EPSILON, Perron
from spectra.errors import ConvergenceError


@dataclass(frozen=True)
class UnitRadius:
    """`slope` is that of log radius, and `step` the last correction, which bounds what is left."""

    at: float
    slope: float
    step: float


def unit_radius(
    radius: Callable[[float], Perron], start: float, slope: float, lowest: float, close: float
) -> UnitRadius | None:
    """None if the radius is still below 1 at `lowest`. `close` is the relative step at which to stop.

    The logarithm of the radius is convex (Kingman), so secant steps approach from one side.
    """

    def excess(argument: float) -> tuple[float, float]:
        found = radius(argument)
        return float(np.log(max(found.radius, 1e-300))), found.error

    low, high, here, earlier = -np.inf, np.inf, max(start, lowest), np.inf
    value, noise = excess(here)
    for count in range(300):
        low, high = (here, high) if value > 0 else (low, here)
        step = -value / slope
        in_the_noise = abs(value) < 2e-14 + noise or earlier / 2 < abs(value) < 1e-11
        near = abs(step) <= close * abs(here) and abs(value) < 1e-6
        if in_the_noise or near or high - low <= 4 * EPSILON * abs(here):
            return UnitRadius(here + float(np.clip(step, low - here, high - here)), slope, abs(step))
        if value < 0 and here <= lowest:
            return None
        # A scalar's row is not convex far to the left, and secant steps may crawl there.
        crawls = abs(value) > earlier / 2 and count % 2 and np.isfinite(high - low)
        there = max(here + step, lowest) if low < here + step < high and not crawls else (low + high) / 2
        later, noise = excess(there)
        if abs(later - value) > 1e-11 + 10 * noise:
            secant = (later - value) / (there - here)
            slope = secant if secant < 0 else slope / 4
        elif abs(later) > max(abs(value) / 2, 1e-11 + 10 * noise):
            slope /= 4
        here, value, earlier = there, later, abs(value)
    raise ConvergenceError("the spectral radius does not settle on 1.")
