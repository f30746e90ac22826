"""Eigenvalues of A + C near a shift, by shift-and-invert."""

from dataclasses import dataclass

import numpy as np

from spectra.analysis.invasion.perron import EPSILON
from spectra.operators.ages.pencil import Pencil
from spectra.operators.backend import Eigenproblem


def eigenvalues_near(pencil: Pencil, shift: complex, count: int, *, rough: bool = False) -> np.ndarray:
    """Those that converge within a few restarts. There may be none."""
    backend, at = pencil.linearisation.system.coupling.backend, shift if shift.imag else shift.real
    with pencil.inverse(at) as solve:

        def apply(vector: np.ndarray) -> np.ndarray:
            return solve(pencil.mass * vector)

        start = apply(_seed(pencil, at))
        size = backend.team.largest(start)
        if not 0 < size < np.inf:
            return np.empty(0, complex)
        count = max(1, min(count, backend.team.sum(np.count_nonzero(pencil.mass))))
        values, _ = backend.eigenpairs(
            Eigenproblem(apply, start / size, count, "modulus", 1e-2 if rough else 1e-10, 8)
        )
    return shift - 1 / values[np.abs(values) > 1e-9 * np.abs(values).max(initial=0)].astype(complex)


@dataclass(frozen=True)
class Eigenpair:
    """`right` and `left` are the border parts of the vectors.

    `noise` bounds what the residual and rounding leave.
    """

    value: complex
    noise: float
    right: np.ndarray
    left: np.ndarray


def polish(pencil: Pencil, guess: complex, scale: float) -> Eigenpair:
    """Two-sided inverse iteration."""
    coupling = pencil.linearisation.system.coupling
    team, value = coupling.team, guess if guess.imag else guess.real
    right = left = _seed(pencil, value)
    for _ in range(4):
        shift, change = value + 1e-9 * scale, np.inf  # exactly on the root, the border would be singular
        with pencil.inverse(shift) as solve:
            for _ in range(5):
                left = solve(pencil.mass * left, True)
                left = left / team.largest(left)
                image = solve(pencil.mass * right)
                overlap = team.dot(left * pencil.mass, image)
                value, earlier = shift - team.dot(left * pencil.mass, right) / overlap, value
                size = team.largest(image)
                right, change, slower = image / size, abs(value - earlier), change
                if np.isfinite(slower) and change < 1e-13 * scale:
                    break
        if not change > 1e-11 * scale:
            break
    # The solves went through V. The residual is taken with the sparse matrix itself.
    residual = team.dot(left, pencil.apply(right) - value * pencil.mass * right)
    rounding = EPSILON * team.dot(np.abs(left), pencil.apply(right, moduli=True))
    noise = change + (abs(residual) + 2 * rounding) * size / abs(overlap)
    borders = [pencil.split(x)[1].reshape(coupling.count, -1) for x in (right, left)]
    return Eigenpair(complex(value), float(noise), *borders)


def _seed(pencil: Pencil, shift: complex) -> np.ndarray:
    rank = pencil.linearisation.system.coupling.team.rank
    return (
        np.random.default_rng(rank).uniform(0.5, 1.5, len(pencil.mass)).astype(np.result_type(shift, float))
    )
