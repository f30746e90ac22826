"""Newton's method for a steady state.

It works on the border z, and the densities follow exactly at each step:

    z <- z - (divisor (I - V_0))^-1 residual(z)
"""

from dataclasses import dataclass

import numpy as np

from spectra.analysis.states.measures import largest_in_field, movable, natural_sizes, sizes_of
from spectra.operators.protocol import Block, State

_DIED_OUT = 1e-13  # of a field's value at the start
_ROUNDING_OF_ZERO = 1e-12  # of a healthy field's natural size
_SHRINKS_TO = 0.02  # the least share that a positive unknown keeps in one step, far from the solution


@dataclass(frozen=True)
class Steady:
    """`noise` is the relative error that rounding leaves. It is large near a fold, and near R0 = 1."""

    state: State
    noise: float


def settle(state: State, block: Block = "observed", most: int = 40, last_step: float = 1e-7) -> Steady | None:
    """The steady state near a guess, or None if the iteration finds none. Absent fields stay absent."""
    structure, ranks = state.structure, state.structure.coupling.ranks
    border, earlier = np.array(structure.coupling.spread(state.border)), np.inf
    first, allowed = largest_in_field(structure, border), ~structure.vanishing | (block != "uninfected")
    for count in range(most):
        residual = np.where(allowed, structure.residual(state), 0)
        if np.isinf(ranks.largest(residual)):
            return None
        free = movable(structure, border, residual)
        if not free.any():
            return Steady(state, structure.rounding)
        operator = state.linearised(block).characteristic(0.0).only(free)
        with operator.inverse() as solve:
            step = -solve(residual) * free
            sizes = sizes_of(structure, np.where(largest_in_field(structure, border) > 0, border, step))
            if count > 5:  # a class that is empty up to rounding never settles against itself
                sizes = np.maximum(sizes, _ROUNDING_OF_ZERO * natural_sizes(structure) * ~structure.vanishing)
            size = ranks.largest(step / sizes)
            # Convergence is quadratic, unless rounding has taken over.
            done = size < last_step or earlier / 2 < size < 1e-4
            if done:
                condition = ranks.largest(solve(operator.divisor * sizes * free) / sizes)
                left = size if size > last_step else condition * size**2
                noise = structure.rounding * max(condition, 1) + left
        if np.isinf(size):
            return None
        overshoot = (border > 1e-2 * sizes) & (border + step < _SHRINKS_TO * border) & (size > 1e-3)
        border, earlier = np.where(overshoot, _SHRINKS_TO * border, border + step), size
        # If such a field is fed after all, it comes back at the next step.
        gone = largest_in_field(structure, border) < _DIED_OUT * first
        border, first = np.where(gone, 0, border), np.where(gone, 0, first)
        state = structure.state(border, state)
        if done:
            return Steady(state, noise) if np.isfinite(noise) else None
    return None


def settle_and_resolve(guess: State, block: Block, fit: float, last_step: float = 1e-7) -> Steady | None:
    """The same, on a mesh that is refined until it fits the state."""
    steady = settle(guess, block, 25, last_step)
    for _ in range(60):
        if steady is None:
            break
        structure = steady.state.structure
        better = structure.improved(structure.shapes(steady.state), fit)
        if better is structure:
            break
        steady = settle(better.adopt(steady.state), block, last_step=last_step)
    return steady
