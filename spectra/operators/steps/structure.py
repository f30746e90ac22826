"""The discrete model behind the same calls as a continuous one. Its border is the one force of infection.

With the multiplier exp(lambda) in the place of lambda, R0, the growth rate, Newton's method and continuation
need no code of their own.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from discretization.mesh import Mesh
from discretization.transport import sweep
from spectra.models.model import Model
from spectra.models.recursion import Recursion
from spectra.operators.ages.problem import Shapes
from spectra.operators.ages.slopes import Block
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import ROUNDING, Discretised
from spectra.operators.border import Border
from spectra.operators.characteristic import Characteristic
from spectra.operators.coupling import Coupling

_NOTHING_TO_RESOLVE = Shapes([], [], np.empty((0, 0)))


class Classes(Discretised):
    """The densities of a state are the infected of each class, shaped (1, classes, 1, 1)."""

    def __init__(self, recursion: Recursion, coupling: Coupling) -> None:
        self.recursion, self.coupling, self.lines = recursion, coupling, None
        self.mesh = Mesh(np.arange(len(recursion.carry) + 1.0), 1)
        self.border = Border.on(self.mesh, [Mesh(self.mesh.edges[[0, -1]], 1)], {})
        self.scale = self._factors = np.ones((1, 1))
        self.vanishing, self.mixed, self.is_scalar = np.array([[True], [False], [False]])
        self.is_infected = np.array([True])
        people = recursion.population
        self.susceptibility = np.where(people > 0, recursion.susceptibility, 0)
        self.crowding = self.susceptibility / np.where(people > 0, people, np.inf)

    @property
    def is_linear(self) -> bool:
        return not self.crowding.any() and not self.recursion.imports.any()

    @property
    def rounding(self) -> float:
        return ROUNDING

    def without_imports(self) -> Classes:
        return Classes(replace(self.recursion, imports=0 * self.recursion.imports), self.coupling)

    def on(self, mesh: Mesh) -> Classes:
        return self

    def improved(self, shapes: Shapes, fit: float) -> Classes:
        return self

    def finer(self) -> Classes:
        return self

    def for_model(self, model: Model, *, same_border: bool = True) -> Classes:
        return Classes(model._recursion, self.coupling)

    def unknowns_of(self, fields: Collection[str]) -> np.ndarray:
        return np.array([bool(fields)])

    def carriers(self) -> list[frozenset[str]]:
        """Without crowding there is one state at most, and no branch worth following."""
        return [frozenset({"force"})] if self.crowding.any() else []

    def state(self, border: np.ndarray, near: State | None = None, felt: np.ndarray | None = None) -> State:
        force, recursion = border[0, 0], self.recursion
        arrivals = recursion.imports + np.r_[0, force * self.susceptibility[:-1]]
        infected = through_classes(recursion.carry - force * self.crowding, arrivals)
        return State(self, border, border, infected.reshape(1, -1, 1, 1))

    def step(self, infected: np.ndarray) -> np.ndarray:
        """The infected of each class one time step later."""
        force, recursion = self.recursion.infectivity @ infected, self.recursion
        staying = (recursion.carry - force * self.crowding) * infected + force * self.susceptibility
        return recursion.imports + np.r_[0, staying[:-1]]

    def produced(self, state: State) -> np.ndarray:
        return self.scale * (self.recursion.infectivity @ state.densities.ravel())

    def residual(self, state: State) -> np.ndarray:
        return state.border - self.produced(state)

    def linearise(
        self, state: State, block: Block = "observed", weights: Mapping[str | None, float] | None = None
    ) -> Any:
        caught = (self.susceptibility - self.crowding * state.densities.ravel()) * (weights or {}).get(
            "", 1.0
        )
        return Projection(self, self.recursion.carry - state.border[0, 0] * self.crowding, caught)

    def infected_by_group(self, state: State) -> np.ndarray:
        return state.densities.sum(axis=(1, 2, 3))

    def size_of_population(self, free: State) -> float:
        people = self.recursion.population
        return float(people[np.isfinite(people)].sum()) or 1.0

    def heavily_infected(self, free: State) -> State:
        def excess(force: float) -> float:
            return self.residual(self.state(np.array([[force]])))[0, 0]

        forces = (
            self.size_of_population(free) * self.recursion.infectivity.max() * np.geomspace(1e-12, 1e3, 61)
        )
        above = next((k for k, force in enumerate(forces) if excess(force) > 0), 0)
        return self.state(
            np.array([[brentq(excess, *forces[above - 1 : above + 1]) if above else forces[0]]])
        )

    def shapes(self, state: State) -> Shapes:
        return _NOTHING_TO_RESOLVE


@dataclass(frozen=True, eq=False)
class Projection:
    """I[j+1](t+1) = carried[j] I[j] + caught[j] force: the recursion, linearised."""

    system: Classes
    carried: np.ndarray
    caught: np.ndarray

    @property
    def border(self) -> Border:
        return self.system.border

    @property
    def lowest_shift(self) -> float:
        return max(-600 / len(self.carried), -40.0)

    def shift_amplified_by(self, exponent: float) -> float:
        return self.lowest_shift

    def response(self, felt: np.ndarray, shift: complex) -> np.ndarray:
        delay = np.exp(-shift)
        return through_classes(self.carried * delay, np.r_[0, self.caught[:-1]] * delay * felt[0, 0])

    def worth(self) -> np.ndarray:
        """What one infected in each class adds to the force of infection, over the rest of the infection."""
        return through_classes(np.r_[self.carried[-2::-1], 0], self.system.recursion.infectivity[::-1])[::-1]

    def characteristic(self, shift: complex) -> Characteristic:
        system, one = self.system, np.ones((1, 1))
        value = system.recursion.infectivity @ self.response(one, shift)
        return Characteristic(np.reshape(value, (1, 1, 1)), system.scale, one, system.coupling, system.mixed)

    def matrix(self) -> np.ndarray:
        return np.diag(self.carried[:-1], -1) + np.outer(
            np.r_[0, self.caught[:-1]], self.system.recursion.infectivity
        )

    def shapes(self, border: np.ndarray, shift: complex) -> Shapes:
        return _NOTHING_TO_RESOLVE


def through_classes(carried: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """x[j] = carried[j - 1] x[j - 1] + arrivals[j]."""
    sides = np.array(arrivals, np.result_type(carried, arrivals)).reshape(1, 1, -1, 1)
    return sweep(carried.reshape(1, -1, 1, 1), sides).ravel()
