"""Newton's method for a steady state. It works on the border; the densities follow exactly at each step."""

from dataclasses import dataclass

import numpy as np

from spectra.analysis.states.measures import movable, sizes_of, surviving
from spectra.operators.ages.slopes import Block
from spectra.operators.ages.state import State


@dataclass(frozen=True)
class Steady:
    """`noise` is the relative error that rounding leaves. It is large near a fold, and near R0 = 1."""

    state: State
    noise: float


def settle(state: State, block: Block = "observed", most: int = 40, last_step: float = 1e-7) -> Steady | None:
    """The steady state near a guess, or None if the iteration finds none."""
    system, team = state.system, state.system.coupling.team
    border, earlier = np.array(system.coupling.spread(state.border)), np.inf
    first = border
    # An uninfected class may be empty, and its relative change would never settle.
    least = 1e-9 * sizes_of(system, border) * ~system.vanishing
    for _ in range(most):
        residual = system.residual(state)
        free = ~system.vanishing if block == "uninfected" else movable(system, border, residual)
        residual = np.where(free, residual, 0)
        if np.isinf(team.largest(residual)):
            return None
        sizes = np.maximum(sizes_of(system, border), least)
        operator = system.linearise(state, block).characteristic(0.0)
        with operator.inverse() as solve:
            step = -solve(residual) * free
            size = team.largest(step / sizes)
            # Convergence is quadratic, unless rounding has taken over.
            done = size < last_step or earlier / 2 < size < 1e-4
            if done:
                condition = team.largest(solve(operator.divisor * sizes * free) / sizes)
                noise = system.rounding * max(condition, 1) + (
                    size if size > last_step else condition * size**2
                )
        if np.isinf(size):
            return None
        # Far from the solution, what is positive is kept so, unless it has become negligible.
        overshoot = (border > 1e-2 * sizes) & (border + step < 0.02 * border) & (size > 1e-3)
        border, earlier = np.where(overshoot, 0.02 * border, border + step), size
        border = border * surviving(system, border, first)
        state = system.state(border, state)
        if done:
            return Steady(state, noise) if np.isfinite(noise) else None
    return None
