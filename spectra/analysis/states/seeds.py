"""Places from which to look for endemic states."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from spectra.analysis.states.continuation import TIGHT, Family, Point, correct
from spectra.analysis.states.endemic import total_infected
from spectra.analysis.states.measures import sizes_of
from spectra.operators.ages.state import State
from spectra.operators.backend import Eigenproblem
from spectra.operators.characteristic import Characteristic

_MOST_FOR_ALL_MODES = 120  # unknowns on the whole border
_MOST_MODES = 6


def leave_disease_free(
    family: Family, free: State, parameter: float, mode: np.ndarray, offset: float
) -> Point | None:
    """The point of the bifurcating branch whose parameter is about `offset` from the critical one.

    There is none if the parameter never moves, as in a model that is linear in the infected.
    """
    system, along = free.system, mode * free.system.vanishing
    per_amplitude = total_infected(system.state(free.border + 1e-20 * along, free)) / 1e-20
    if not per_amplitude > 0:
        return None
    amplitude, found = 1e-7 * system.size_of_population(free) / per_amplitude, None
    for _ in range(16):
        point = correct(
            family,
            Point(free, free.border + amplitude * along, parameter, amplitude * along, 0.0),
            0.0,
            TIGHT,
        )
        moved = np.inf if point is None else abs(point.parameter - parameter)
        found = point if 1e-12 < moved < 3 * offset else found
        if offset / 10 < moved < 3 * offset:
            break
        amplitude *= float(np.clip(offset / max(moved, 1e-300), 1e-2, 1e3))
    return found


def lesser_modes(operator: Characteristic) -> Iterator[tuple[float, np.ndarray]]:
    """Further non-negative eigenvectors. A reducible V has them, as for the weaker of two strains."""
    coupling = operator.coupling
    if coupling.total * len(operator.mixed) > _MOST_FOR_ALL_MODES:
        return
    matrix = sparse.vstack(coupling.team.gather(operator.rows())).toarray()
    if matrix.all():
        return
    values, vectors = coupling.team.broadcast(np.linalg.eig(matrix))
    modes = []
    for index in np.argsort(-values.real)[1:]:
        vector = (vectors[:, index] / vectors[np.abs(vectors[:, index]).argmax(), index]).real
        vector[np.abs(vector) < 1e-12] = 0
        if not values[index].imag and values[index].real > 1e-3 * values.real.max() and (vector >= 0).all():
            modes.append((float(values[index].real), vector.reshape(coupling.total, -1)[coupling.owned]))
    yield from modes[:_MOST_MODES]


def beside_a_saddle(state: State, heavy: State) -> Iterator[State]:
    """If a state repels along a real direction, guesses along it. Another state often lies that way."""
    system, team = state.system, state.system.coupling.team
    operator, units = system.linearise(state).characteristic(0.0), sizes_of(system, heavy.border).ravel()
    problem = Eigenproblem(
        lambda x: operator.apply(x * units) / units,
        np.ones(len(units)),
        largest="real",
        tolerance=1e-6,
        restarts=20,
    )
    values, vectors = system.coupling.backend.eigenpairs(problem)
    if len(values) and values[0].real > 1 + 1e-5 and abs(values[0].imag) < 1e-6:
        direction = (np.abs(vectors[0]) / team.largest(vectors[0]) * units).reshape(state.border.shape)
        for share in (1e-1, 1e-3, 1e-5):
            yield system.state(state.border + share * direction * system.vanishing, state)
