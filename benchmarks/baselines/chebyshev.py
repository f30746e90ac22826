"""R0 by dense Chebyshev collocation. Every coefficient is a NumPy-vectorised function."""

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg

Function = Callable[..., np.ndarray | float]


def sir_r0(max_age: float, transmission: Function, population: Function, recovery: Function, n: int) -> float:
    """The spectral radius of (infection) (d/da + recovery)^-1, with `transmission(a, b)`."""
    points, weights, slope = _collocation(n)
    ages = max_age * points
    leave = slope / max_age + np.eye(n) * recovery(ages)
    infection = np.broadcast_to(transmission(ages[:, None], ages), (n, n)) * population(ages) * weights
    return max_age * float(abs(linalg.eigvals(linalg.solve(leave, infection))).max())


def infection_age_r0(
    max_age: float,
    mortality: Function,
    recovery: Function,
    contact_rate: Function,
    infectivity: Function,
    n: int,
) -> float:
    """The two-age SIS model on n by n points, with `infectivity(a, c)`.

    In the coordinates (age at infection, c) transport runs along one axis, which makes n systems of size n
    in place of one of size n^2. New infections have one profile, so R0 is a sum and needs no eigensolver.
    """
    points, weights, slope = _collocation(n)

    def survival(loss: np.ndarray) -> np.ndarray:
        """u' = -loss u on [0, 1] with u(0) = 1, along the last axis."""
        return 1 - np.linalg.solve(slope + loss[..., None] * np.eye(n), loss[..., None])[..., 0]

    start = max_age * points
    profile = weights * contact_rate(start) * survival(np.full(n, max_age) * mortality(start))
    span = (max_age - start)[:, None]
    since = span * points
    ages = start[:, None] + since
    infected = survival(np.broadcast_to(span, (n, n)) * np.add(mortality(ages), recovery(ages)))
    offspring = (span * infected * contact_rate(ages) * infectivity(ages, since)) @ weights
    return float(profile @ offspring / profile.sum())


def _collocation(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev zeros on [0, 1], Fejer's weights, and the derivative of polynomials that vanish at 0.

    Zeros rather than extrema, because mortality may be infinite at the oldest age.
    """
    angles = np.pi * (np.arange(n) + 0.5) / n
    points = np.sin(angles / 2) ** 2
    moments = np.zeros(n)
    moments[::2] = 1 / (1 - np.arange(0, n, 2) ** 2)
    barycentric = (-1) ** np.arange(n) * np.sin(angles)
    slope = barycentric / barycentric[:, None] / (points[:, None] - points + np.eye(n))
    slope -= np.diag(slope.sum(axis=1))
    # With u = t v, u' = v + t v'.
    return points, fft.dct(moments, type=3) / n, (np.eye(n) + points[:, None] * slope) / points
