"""One endemic state: refining it, and telling it from others."""

import numpy as np

from spectra.analysis.refinement import Converged, Trial, converge
from spectra.analysis.states.measures import sizes_of, undershoot
from spectra.analysis.states.newton import Steady, settle
from spectra.errors import ConvergenceError
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised

_UNDERSHOOT = 1e-2  # what a coarse mesh may leave of a density that is truly non-negative


def is_endemic(state: State) -> bool:
    return total_infected(state) > 0 and undershoot(state) < _UNDERSHOOT


def total_infected(state: State) -> float:
    return float(state.system.coupling.team.sum(state.system.infected_by_group(state).sum()))


def refine(state: State, tolerance: float) -> Converged[Steady]:
    def solve(system: Discretised, earlier: Steady | None) -> Trial[Steady]:
        steady = settle_on(system, earlier.state if earlier else state)
        infected = np.array([total_infected(steady.state)])
        return Trial(system, infected, infected * steady.noise, lambda: system.shapes(steady.state), steady)

    return converge(solve, state.system.with_order(max(state.system.order, 8)), tolerance)


def settle_on(system: Discretised, near: State) -> Steady:
    steady = settle(system.adopt(near))
    if steady is None:
        raise ConvergenceError(
            "an endemic state was lost on a finer mesh. It may be about to vanish in a fold."
        )
    return steady


def same_state(one: State, other: State, within: float = 1e-3) -> bool:
    system = one.system
    theirs = system.border.adopt(other.system.border, other.border)
    return system.coupling.team.largest((one.border - theirs) / sizes_of(system, one.border)) < within
