"""The scalars' equations, v' = change(t, z), in a form whose slope is a positive operator where they gain:

    v = (d/dt + loss)^-1 (change + loss v).

Any loss gives the same cycles and the same multipliers.
"""

import numpy as np

from discretization.periodic.decay import Decay
from spectra.formulas.expression import ZERO
from spectra.operators.seasons.state import SeasonState

_SLOWEST = 0.1  # over the lifetime


def losses(state: SeasonState, line: float = 0.0) -> np.ndarray:
    """(groups, scalars, nodes). It is each scalar's own, unless that would put a pole near the line."""
    equations = state.grid.equations
    first = len(equations.densities) + len(equations.terms)
    transitions = equations.jacobians_by_route[None][1]
    own = state.ageless([transitions.get((k, k), ZERO) for k in range(first, first + len(equations.scalars))])
    return np.maximum(-own.swapaxes(1, 2), 2 * max(-line, 0) + _SLOWEST / state.structure.lifetime)


def kept_up(state: SeasonState, loss: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The periodic solution of v' = gain - loss v, on the scalars' part of the border: (groups, unknowns)."""
    values = Decay(state.grid.times, loss).resolvent(1.0) @ gain[..., None]
    return values.reshape(len(values), -1)
