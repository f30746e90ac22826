"""The argument at which a falling spectral radius r is 1.

log r is convex in the argument (Kingman). It is straight for a fixed delay, and 1 / r is straight for an
exponential one. So secant steps are taken on (1 - r^-p) / p, with the p that puts the last three points in
line.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectra.analysis.perron.scaled import Perron
from spectra.errors import ConvergenceError
from spectra.operators.protocol import EPSILON

_POWERS = np.r_[1e-9, np.linspace(0.005, 2, 400)]
_MOST_STEPS = 300
_ROUNDING, _STALLED = 2e-14, 1e-11  # of log r: what is always left, and what may be


@dataclass(frozen=True)
class UnitRadius:
    """`slope` is that of log radius, and `step` the last correction, which bounds what is left."""

    at: float
    slope: float
    step: float


def unit_radius(
    radius: Callable[[float], Perron], start: float, slope: float, lowest: float, close: float
) -> UnitRadius | None:
    """None if the radius is still below 1 at `lowest`. `close` is the relative step at which to stop."""

    def excess(argument: float) -> tuple[float, float]:
        found = radius(argument)
        points.append((argument, float(np.log(max(found.radius, 1e-300)))))
        return points[-1][1], found.error

    points: list[tuple[float, float]] = []
    low, high, here, earlier = -np.inf, np.inf, max(start, lowest), np.inf
    value, noise = excess(here)
    for count in range(_MOST_STEPS):
        low, high = (here, high) if value > 0 else (low, here)
        step = -value / slope
        in_the_noise = abs(value) < _ROUNDING + noise or earlier / 2 < abs(value) < _STALLED
        near = abs(step) <= close * abs(here) and abs(value) < 1e-6
        if in_the_noise or near or high - low <= 4 * EPSILON * abs(here):
            return UnitRadius(here + float(np.clip(step, low - here, high - here)), slope, abs(step))
        if value < 0 and here <= lowest:
            return None
        # A scalar's row is not convex far to the left, and secant steps may crawl there.
        crawls = abs(value) > earlier / 2 and count % 2 and np.isfinite(high - low)
        guesses = () if crawls else (_through_three(points), here + step)
        there = max(next((x for x in guesses if low < x < high), (low + high) / 2), lowest)
        later, noise = excess(there)
        if abs(later - value) > _STALLED + 10 * noise:
            secant = (later - value) / (there - here)
            slope = secant if secant < 0 else slope / 4
        elif abs(later) > max(abs(value) / 2, _STALLED + 10 * noise):
            slope /= 4
        here, value, earlier = there, later, abs(value)
    raise ConvergenceError("the spectral radius does not settle on 1.")


def _through_three(points: list[tuple[float, float]]) -> float:
    """NaN with fewer points, or if no power straightens them."""
    if len(points) < 3 or max(abs(log) for _, log in points[-3:]) > 50:
        return np.nan
    x, logs = np.transpose(points[-3:])
    y = -np.expm1(-_POWERS[:, None] * logs) / _POWERS[:, None]
    slopes = np.diff(y) / np.diff(x)
    bends = slopes[:, 1] / slopes[:, 0] - 1
    if not len(crossings := np.flatnonzero(bends[1:] * bends[:-1] <= 0)):
        return np.nan
    k = crossings[0]
    roots, share = x[2] - y[:, 2] / slopes[:, 1], bends[k] / (bends[k] - bends[k + 1])
    return float(roots[k] + share * (roots[k + 1] - roots[k]))
