"""Periodic R0 the usual way: a root search on the monodromy matrix of age compartments."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import newton


def periodic_r0(
    new: np.ndarray, recovery: float, max_age: float, lengths: np.ndarray, factors: np.ndarray
) -> float:
    """`new` holds the new infections between equal compartments, times `factors` for `lengths` of time."""
    count = len(new)
    ageing = count / max_age
    transitions = ageing * np.eye(count, k=-1) - (ageing + recovery) * np.eye(count)

    def exponent(inverse: float) -> float:
        pieces = [expm(x * (inverse * f * new + transitions)) for x, f in zip(lengths, factors, strict=True)]
        return float(np.log(_radius(np.linalg.multi_dot(pieces[::-1]))))

    # The exponent is nearly linear in 1 / R, and the mean season is a good start.
    mean = _radius(np.linalg.solve(-transitions, new)) * (lengths @ factors) / lengths.sum()
    return 1 / newton(exponent, 1 / mean, x1=1.001 / mean, tol=1e-7 / mean)


def _radius(matrix: np.ndarray) -> float:
    """By power steps, which cost far less than all eigenvalues."""
    vector = np.ones(len(matrix))
    for _ in range(100):
        vector = matrix @ (vector / vector.sum())
    return float(vector.sum())
