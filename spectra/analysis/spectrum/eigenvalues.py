"""Eigenvalues of A + C near a shift s, by shift-and-invert.

If matrix x = lambda mass x, then x is an eigenvector of S = (s mass - matrix)^-1 mass, with the eigenvalue
1 / (s - lambda). So the largest eigenvalues of S are the roots nearest to s, and the infinite eigenvalues of
the singular pencil become zeros. Vectors hold this rank's share of the pencil's unknowns.
"""

from dataclasses import dataclass

import numpy as np

from spectra.operators.backend import Eigenproblem
from spectra.operators.protocol import EPSILON, Pencil

_ROUGH, _FINE = 1e-2, 1e-10  # residuals: enough to steer the next shift, and to tell two roots apart
_RESTARTS = 8  # a shift that needs more is better moved
_AT_INFINITY = 1e-9  # of the largest eigenvalue of S
_OFF_THE_ROOT = 1e-9  # exactly on it, the border would be singular
_SETTLED, _WORTH_A_NEW_SHIFT = 1e-13, 1e-11  # the last change, relative to the root's scale


def eigenvalues_near(pencil: Pencil, shift: complex, count: int, *, rough: bool = False) -> np.ndarray:
    """By Arnoldi's method on S: those that converge within a few restarts. There may be none."""
    backend, at = pencil.coupling.backend, shift if shift.imag else shift.real
    with pencil.inverse(at) as solve:

        def apply(vector: np.ndarray) -> np.ndarray:
            return solve(pencil.mass * vector)

        start = apply(_seed(pencil, at))
        size = backend.ranks.largest(start)
        if not 0 < size < np.inf:
            return np.empty(0, complex)
        count = max(1, min(count, backend.ranks.sum(np.count_nonzero(pencil.mass))))
        values, _ = backend.eigenpairs(
            Eigenproblem(apply, start / size, count, "modulus", _ROUGH if rough else _FINE, _RESTARTS)
        )
    finite = np.abs(values) > _AT_INFINITY * np.abs(values).max(initial=0)
    return shift - 1 / values[finite].astype(complex)


@dataclass(frozen=True)
class Eigenpair:
    """`right` and `left` are the vectors' borders. `noise` bounds what the residual and rounding leave."""

    value: complex
    noise: float
    right: np.ndarray
    left: np.ndarray


def polish(pencil: Pencil, guess: complex, scale: float) -> Eigenpair:
    """Two-sided inverse iteration: x <- S x, the same for the adjoint y, and

    lambda = s - (y . mass x) / (y . mass S x),     noise = |y . (matrix - lambda mass) x| / |y . mass x|.
    """
    ranks, value = pencil.coupling.ranks, guess if guess.imag else guess.real
    right = left = _seed(pencil, value)
    for _ in range(4):
        shift, change = value + _OFF_THE_ROOT * scale, np.inf
        with pencil.inverse(shift) as solve:
            for _ in range(5):
                left = solve(pencil.mass * left, True)
                left = left / ranks.largest(left)
                image = solve(pencil.mass * right)
                overlap = ranks.dot(left * pencil.mass, image)
                value, earlier = shift - ranks.dot(left * pencil.mass, right) / overlap, value
                size = ranks.largest(image)
                right, change, slower = image / size, abs(value - earlier), change
                if np.isfinite(slower) and change < _SETTLED * scale:
                    break
        if not change > _WORTH_A_NEW_SHIFT * scale:
            break
    # The solves went through V. The residual is taken with the sparse matrix itself.
    residual = ranks.dot(left, pencil.apply(right) - value * pencil.mass * right)
    rounding = EPSILON * ranks.dot(np.abs(left), pencil.apply(right, moduli=True))
    noise = change + (abs(residual) + 2 * rounding) * size / abs(overlap)
    return Eigenpair(complex(value), float(noise), pencil.border_of(right), pencil.border_of(left))


def _seed(pencil: Pencil, shift: complex) -> np.ndarray:
    values = np.random.default_rng(pencil.coupling.ranks.rank).uniform(0.5, 1.5, len(pencil.mass))
    return values.astype(np.result_type(shift, float))
