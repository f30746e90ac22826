"""Refining until a quantity meets the tolerance, and measuring its error on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from spectra.errors import ConvergenceError, TooLarge
from spectra.operators.ages.problem import Shapes
from spectra.operators.ages.structure import Discretised

T = TypeVar("T")

# The finer value is reported with this multiple of its distance from the coarser one. That covers its
# error even if the error only falls like 1 / order, which takes a larger multiple at a higher order.
_SAFETY = 0.34  # times the coarser order
_MOST_ROUNDS = 60
_MOST_COMPARISONS = 6


@dataclass(frozen=True)
class Trial(Generic[T]):
    """Values on one mesh. `noise` is the part of their error that no mesh removes.

    The tolerance is relative to each value, or to `floor` for a value that may be zero.
    """

    system: Discretised
    values: np.ndarray
    noise: np.ndarray
    shapes: Callable[[], Shapes]
    found: T
    floor: float = 0.0


@dataclass(frozen=True)
class Converged(Generic[T]):
    """`coarse` is the mesh that the result was compared with, and a good start for the next question."""

    found: T
    values: np.ndarray
    errors: np.ndarray
    reached: bool
    coarse: Discretised


def first_fit(tolerance: float) -> float:
    """Galerkin's error in an integral is about the square of its error in the profile."""
    return min(3 * np.sqrt(tolerance), 1e-3)


def converge(
    solve: Callable[[Discretised, T | None], Trial[T]], system: Discretised, tolerance: float
) -> Converged[T]:
    """`solve` gets what it found last, as a start."""
    fit, trial = first_fit(tolerance), solve(system, None)
    best: Converged[T] | None = None
    try:
        for _ in range(_MOST_COMPARISONS):
            trial = adapt(solve, trial, fit)
            try:
                fine = solve(trial.system.finer(), trial.found)
            except TooLarge:
                if best is not None:
                    raise
                trial, fine = solve(trial.system.with_order(trial.system.order - 2), trial.found), trial
            change = np.abs(fine.values - trial.values)
            errors = max(2, _SAFETY * trial.system.order) * change + fine.noise
            reached = bool((errors <= tolerance * np.maximum(np.abs(fine.values), fine.floor)).all())
            best = Converged(fine.found, fine.values, errors, reached, trial.system)
            if ((errors <= tolerance * np.abs(fine.values)) | (change <= 2 * fine.noise)).all():
                break
            trial, fit = fine, fit / 30
    except (TooLarge, ConvergenceError):
        if best is None:
            raise
    assert best is not None
    return best


def adapt(solve: Callable[[Discretised, T | None], Trial[T]], trial: Trial[T], fit: float) -> Trial[T]:
    for _ in range(_MOST_ROUNDS):
        try:
            better = trial.system.improved(trial.shapes(), fit)
        except TooLarge:  # the comparison that follows says what this costs in accuracy
            break
        if better is trial.system:
            break
        trial = solve(better, trial.found)
    return trial
