"""Finding the disease-free state."""

import numpy as np

from spectra.analysis.states.measures import undershoot
from spectra.analysis.states.newton import settle
from spectra.errors import ConvergenceError, ModelError
from spectra.formulas.calculus import with_zeros
from spectra.operators.ages.slopes import members
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised


def disease_free(system: Discretised, near: State | None = None) -> State:
    """`near` is that state on another mesh, or at nearby parameters."""
    if system.vanishing.all():
        nothing = np.zeros((1, len(system.vanishing)))
        return system.state(nothing, near, felt=nothing)
    if near is None:
        return _search(system)
    steady = settle(system.adopt(near), "uninfected")
    if steady is None:
        raise ConvergenceError("the disease-free state was lost on a finer mesh. It may be about to vanish.")
    return steady.state


def _search(system: Discretised) -> State:
    """Nonlinear births may have several steady states, the empty one among them.

    We take the most populous.
    """
    team, equations = system.coupling.team, system.equations
    kept = members(equations, "uninfected")
    free = {name for name in equations.densities + equations.fields if name not in equations.vanishing}
    feedback = [
        x for jacobian in equations.jacobians for (i, j), x in jacobian.items() if i in kept and j in kept
    ]
    nonlinear = any(not with_zeros(x, equations.vanishing).unknowns.isdisjoint(free) for x in feedback)
    found = []
    for size in 10.0 ** np.arange(-4, 11, 0.5) if nonlinear else [1.0]:
        guess = system.coupling.spread(size * ~system.vanishing[None])
        steady = settle(system.state(guess), "uninfected", most=25)
        if steady is not None and steady.noise < 1e-5 and undershoot(steady.state) < 1e-2:
            found.append((team.sum(np.abs(steady.state.border).sum()), steady.state))
    if not found:
        raise ModelError(
            "no single disease-free steady state was found. If births are proportional to the population, "
            "its size is not determined: give a number as the birth, or let births "
            "or deaths depend on crowding."
        )
    return max(found, key=lambda pair: pair[0])[1]
