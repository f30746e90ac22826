"""First-order changes of an eigenvalue, from its left and right vectors.

With F = left . D right, where D is the matrix of the linearised border equations, a quantity t at which D is
singular moves by -dF / (dF / dt). So another parameter value costs one product, and no eigenvalue problem.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectra.analysis.invasion.numbers import Mode, growth_trial, reproduction_trial
from spectra.analysis.spectrum.eigenvalues import polish
from spectra.analysis.spectrum.root_mesh import linearised
from spectra.analysis.states.disease_free import disease_free
from spectra.analysis.states.endemic import settle_on
from spectra.models.model import Model
from spectra.operators.ages.pencil import Pencil
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.operators.characteristic import Characteristic
from spectra.operators.steps.structure import Classes
from spectra.studies.branches import track


@dataclass(frozen=True, eq=False)
class Singular:
    """`operator(state, t)` has the eigenvalue 1 at t = `at`. `step` is small for t.

    `move` takes the state to another system. `solve` finds t anew, for when the border itself changes.
    """

    state: State
    at: complex
    right: np.ndarray
    left: np.ndarray
    step: float
    operator: Callable[[State, complex], Characteristic]
    move: Callable[[Discretised, State], State]
    solve: Callable[[State], complex]

    def form(self, operator: Characteristic) -> complex:
        residual = operator.divisor * (operator.apply(self.right) - self.right)
        return operator.coupling.team.dot(self.left, residual)

    def derivative(self, operator: Callable[[float], Characteristic], step: float) -> complex:
        """Of F, by the five-point rule."""
        f = [self.form(operator(k * step)) for k in (-2, -1, 1, 2)]
        return (f[0] - 8 * f[1] + 8 * f[2] - f[3]) / (12 * step)

    @cached_property
    def slope(self) -> complex:
        return self.derivative(lambda change: self.operator(self.state, self.at + change), self.step)

    def value_in(self, model: Model | None) -> complex:
        """t for a model at slightly other parameters, or for this one."""
        state = self.state if model is None else self.move(self.state.system.for_model(model), self.state)
        if len(state.system.vanishing) != self.right.shape[1]:
            return self.solve(state)
        return self.at - self.form(self.operator(state, self.at)) / self.slope


def of_reproduction(mode: Mode, routes: Collection[str]) -> Singular:
    """t is log R."""
    assert mode.crossing is not None

    def operator(state: State, log_r: complex) -> Characteristic:
        return state.system.linearise(
            state, "infected", dict.fromkeys(routes, float(np.exp(-log_r.real)))
        ).characteristic(0.0)

    def solve(state: State) -> complex:
        return np.log(reproduction_trial(state, routes, mode, 1e-14).values[0])

    return Singular(mode.state, mode.crossing.at, mode.right, _left(mode), 1e-3, operator, _free, solve)


def of_growth(mode: Mode) -> Singular:
    assert mode.crossing is not None

    def operator(state: State, shift: complex) -> Characteristic:
        return state.system.linearise(state, "infected").characteristic(shift)

    def solve(state: State) -> complex:
        return growth_trial(state, mode, 1e-14).values[0]

    step = 1e-3 / abs(mode.crossing.slope)
    return Singular(mode.state, mode.crossing.at, mode.right, _left(mode), step, operator, _free, solve)


def of_root(state: State, root: complex) -> Singular:
    """For the discrete model, the root is the logarithm of a multiplier."""
    lifetime = state.system.lifetime
    if isinstance(state.system, Classes):
        right = left = np.ones((1, 1))
    else:
        pair = polish(Pencil(linearised(state, "observed")), root, abs(root) + 1 / lifetime)
        root, right, left = pair.value, pair.right, pair.left

    def operator(state: State, shift: complex) -> Characteristic:
        linearisation = (
            state.system.linearise(state)
            if isinstance(state.system, Classes)
            else linearised(state, "observed")
        )
        return linearisation.characteristic(shift if shift.imag else shift.real)

    def move(system: Discretised, near: State) -> State:
        return settle_on(system, near).state

    return Singular(
        state, root, right, left, 5e-3 / lifetime, operator, move, lambda other: track(other, root)[0]
    )


def _left(mode: Mode) -> np.ndarray:
    return mode.left / mode.linearisation.characteristic(mode.shift).divisor


def _free(system: Discretised, near: State) -> State:
    return disease_free(system.without_imports() if isinstance(system, Classes) else system, near)
