"""A check that no steady state is missing, from the signs of det(I - V_0).

Call a state *saturated* if nothing that is absent from it can invade. Where no class can grow without bound,
the signs at the saturated states add up to 1 (Hofbauer's index theorem). States can still be missing in
pairs.
"""

from collections.abc import Iterable

import numpy as np

from spectra.analysis.perron.root import perron
from spectra.analysis.states.measures import largest_in_field
from spectra.errors import ConvergenceError
from spectra.operators.determinant import log_determinants
from spectra.operators.protocol import Block, State

_ABSENT = 1e-13  # of the field's largest unknown


def invasion_radius(state: State, block: Block) -> float:
    """The radius of V_0 on the absent unknowns. Above 1 they invade. NaN if there is no linearisation."""
    structure = state.structure
    border = structure.coupling.spread(state.border)
    absent = np.abs(border) <= _ABSENT * largest_in_field(structure, border)
    absent &= ~structure.vanishing | (block != "uninfected")
    if not structure.coupling.ranks.any(absent.any()):
        return 0.0
    try:
        found = perron(state.linearised(block).characteristic(0.0).only(absent))
    except ConvergenceError:
        return np.nan
    return found.radius if found.error < 0.1 else np.nan


def sign_at(state: State, block: Block) -> int:
    """-1 if an odd number of real roots is positive."""
    logarithm = log_determinants([state.linearised(block).characteristic(0.0)])[0]
    return 1 if np.cos(logarithm.imag) > 0 else -1


def signs_add_up(states: Iterable[State], block: Block) -> bool:
    return sum(sign_at(state, block) for state in states if invasion_radius(state, block) < 1) == 1
