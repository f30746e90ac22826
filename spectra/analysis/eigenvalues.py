"""Eigenvalues of A + C near a shift, by shift-and-invert."""

from dataclasses import dataclass

import numpy as np

from spectra.analysis.perron import EPSILON
from spectra.operators.backend import Eigenproblem
from spectra.operators.pencil import Pencil


def eigenvalues_near(pencil: Pencil, shift: complex, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Those that converged. If none did, as in a dense cluster seen from afar, rough ones to move towards."""
    backend, at = pencil.linearisation.system.coupling.backend, shift if shift.imag else shift.real
    with pencil.inverse(at) as solve:

        def apply(vector: np.ndarray) -> np.ndarray:
            return solve(pencil.mass * vector)

        start = apply(_seed(pencil, at))
        size = backend.team.largest(start)
        if 0 < size < np.inf:
            count = max(1, min(count, backend.team.sum(np.count_nonzero(pencil.mass))))
            for tolerance in (1e-10, 1e-2):
                values, _ = backend.eigenpairs(
                    Eigenproblem(apply, start / size, count, "modulus", tolerance, 8)
                )
                values = values[np.abs(values) > 1e-9 * np.abs(values).max(initial=0)]
                if len(values):
                    found = shift - 1 / values
                    return (found, found[:0]) if tolerance < 1e-9 else (found[:0], found)
    return np.empty(0, complex), np.empty(0, complex)


@dataclass(frozen=True)
class Eigenpair:
    """`right` and `left` are the border parts of the vectors. `noise` bounds what the residual and rounding leave."""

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
