"""The nonlinear equations on a mesh. A steady state is a border whose densities give it back."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from discretization.mesh import Mesh
from discretization.transport import march
from spectra.formulas.calculus import marked, routes_in
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import ZERO
from spectra.models.model import Model
from spectra.operators.ages.kernels import SMOOTH_ERROR
from spectra.operators.ages.limits import require_room
from spectra.operators.ages.linearisation import Linearisation
from spectra.operators.ages.problem import Problem, Shapes
from spectra.operators.ages.slopes import Block, local_rates, slopes_at
from spectra.operators.ages.state import State, stacked
from spectra.operators.two_ages.cohorts import Lines

ROUNDING = 2e-13  # relative error that remains on any mesh


class Discretised:
    _strength: float | None = None  # a factor on the new infections of scalars

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.equations, self.coupling = problem, problem.equations, problem.coupling
        self.mesh = mesh = problem.with_own_edges(mesh)
        require_room(problem, mesh)
        self.border = problem.border_on(mesh)
        self.at_nodes = Evaluator(self.coupling.owned, a=mesh.nodes)
        self.at_birth = Evaluator(self.coupling.owned, a=0.0)
        terms = self.equations.terms
        self.lines = None
        if terms and terms[0].lag:
            self.lines = Lines(terms[0].lag, mesh, problem.edges_since_infection(mesh.end))
        factors = [self.at_birth(term.factor) for term in terms] + [np.ones(1)] * len(self.equations.scalars)
        self.scale = self._factors = stacked(factors)[:, self.border.field_of_unknown]
        self.mixed = self.unknowns_of(self.equations.mixed)
        self.vanishing = self.unknowns_of(self.equations.vanishing)
        self.is_infected = np.array([name in self.equations.infected for name in self.equations.densities])
        self.is_scalar = self.unknowns_of(self.equations.scalars)

    @property
    def lifetime(self) -> float:
        """The time scale of the model."""
        return self.mesh.end

    @property
    def order(self) -> int:
        return self.mesh.order

    @property
    def is_linear(self) -> bool:
        return self.equations.is_linear_in_infected

    @property
    def rounding(self) -> float:
        return SMOOTH_ERROR if self.problem.has_smooth_kernel(self.mesh.end) else ROUNDING

    @property
    def weight(self) -> np.ndarray:
        return self.at_nodes(self.equations.weight)

    def unknowns_of(self, fields: Collection[str]) -> np.ndarray:
        return np.array([name in fields for name in self.equations.fields])[self.border.field_of_unknown]

    def on(self, mesh: Mesh) -> Discretised:
        return self if mesh is self.mesh else Discretised(self.problem, mesh)

    def improved(self, shapes: Shapes, fit: float) -> Discretised:
        return self.on(self.problem.improved(self.mesh, shapes, fit))

    def with_order(self, order: int) -> Discretised:
        return self if order == self.mesh.order else self.on(self.mesh.with_order(order))

    def finer(self) -> Discretised:
        """A discretisation that is much better in every respect, to measure this one's error against."""
        mesh = self.problem.longer(self.mesh, 1.2) if self.problem.unbounded else self.mesh
        if mesh.order >= 17:
            return self.on(mesh.divided(np.full(len(mesh), 2)))
        return self.on(mesh.with_order(mesh.order + 3))

    def strengthened(self, fields: Collection[str], factor: float) -> Discretised:
        """The same system, with these integrals, or the new infections of these scalars, times a factor."""
        changed, chosen = copy.copy(self), self.unknowns_of(fields)
        changed.scale = self._factors * np.where(chosen & ~self.is_scalar, factor, 1)
        changed._strength = factor if (chosen & self.is_scalar).any() else None
        return changed

    def for_model(self, model: Model, *, same_border: bool = True) -> Discretised:
        """The same mesh for the model at other parameters."""
        problem = Problem(model._equations, self.coupling, self.problem if same_border else None)
        return Discretised(problem, problem.moved_mesh(self.mesh, self.problem))

    def state(self, border: np.ndarray, near: State | None = None, felt: np.ndarray | None = None) -> State:
        """The steady densities that this border produces. They are NaN if Newton's method finds none."""
        felt = self.coupling.mix(border, self.mixed) if felt is None else felt
        state = State(self, border, felt, np.zeros((1, *self.mesh.nodes.shape, len(self.is_infected))))
        # Without infection only the healthy are solved for, and groups often share those.
        classes = np.flatnonzero(~self.is_infected | felt[:, self.vanishing].any())
        if self.equations.is_linear_in_densities or not len(classes):
            return self._newton_step(state, classes)
        births = state.ageless(self.equations.births.values())[:, None, None]
        guess = self._densities_of(near) if near else state.densities + births
        state = replace(state, densities=guess * np.isin(np.arange(len(self.is_infected)), classes))
        for _ in range(50):
            state, earlier = self._newton_step(state, classes), state
            sizes = np.abs(state.densities).max(axis=(1, 2), keepdims=True)
            sizes = sizes + 1e-6 * sizes.max(axis=-1, keepdims=True)
            # Convergence is quadratic, so after a step of 1e-8 only rounding is left.
            if not (np.abs(state.densities - earlier.densities) > 1e-8 * sizes).any():
                return state
        return replace(state, densities=state.densities * np.nan)

    def _newton_step(self, state: State, classes: np.ndarray) -> State:
        """One march through the ages, with these classes linearised at the state."""
        if not len(classes):
            return state
        rates = local_rates(state, classes.tolist())
        source = state.nodal([self.equations.at_each_age[k] for k in classes])
        if not self.equations.is_linear_in_densities:
            source = source - (rates @ state.densities[..., classes, None])[..., 0]
        births = state.ageless([self.equations.without_age[k] for k in classes])
        # Weights make the infected their own pivots, which keeps the rounding of the healthy out of them.
        weights = np.where(self.is_infected[classes], 64.0, 1.0)
        solved = march(
            self.mesh, rates * (weights[:, None] / weights), 0.0, source * weights, births * weights
        )
        densities = np.zeros((*solved.shape[:-1], len(self.is_infected)))
        densities[..., classes] = solved / weights
        return replace(state, densities=densities)

    def adopt(self, other: State) -> State:
        """The state that the fields of another discretisation produce here. Nothing is communicated."""
        if other.system is self:
            return other
        border, felt = (self.border.adopt(other.system.border, x) for x in (other.border, other.felt))
        return self.state(border, other, felt)

    def _densities_of(self, other: State) -> np.ndarray:
        if other.system.mesh is self.mesh:
            return other.densities
        return np.moveaxis(
            other.system.mesh.evaluate(np.moveaxis(other.densities, -1, 0), self.mesh.nodes), 0, -1
        )

    def produced(self, state: State) -> np.ndarray:
        """The border that the densities of a state give."""
        return self.scale * self.border.integrals(state.integrands * self.mesh.weights[..., None])

    def residual(self, state: State) -> np.ndarray:
        residual = np.array(self.coupling.spread(state.border - self.produced(state)))
        if self.equations.scalars:
            residual[:, self.is_scalar] = -state.ageless(self.equations.scalars.values())
        if self._strength is not None:
            residual -= (self._strength - 1) * self._new_in_scalars(state)
        return residual

    def strength_slope(self, state: State, residual: np.ndarray, fields: Collection[str]) -> np.ndarray:
        """The derivative of the residual by the logarithm of the factor in `strengthened`."""
        if self._strength is not None:
            return -self._strength * self._new_in_scalars(state)
        return (residual - state.border) * self.unknowns_of(fields)

    def _new_in_scalars(self, state: State) -> np.ndarray:
        new, equations = np.zeros((self.coupling.count, self.border.size)), self.equations
        for route in equations.routes:
            new[:, self.is_scalar] += state.ageless([marked(x, route) for x in equations.scalars.values()])
        return new

    def linearise(
        self, state: State, block: Block = "observed", weights: Mapping[str | None, float] | None = None
    ) -> Linearisation:
        """`weights` multiplies the new infections of each route, and the transitions under None."""
        if self._strength is not None:
            weights = dict.fromkeys(self.equations.routes, self._strength)
        return Linearisation(self, self.mesh, self.border, slopes_at(state, block, weights))

    def infected_by_group(self, state: State) -> np.ndarray:
        equations = self.equations
        aged = self.mesh.integrate(state.densities[..., self.is_infected].sum(axis=-1) * self.weight)
        scalars = state.border[:, self.unknowns_of(equations.infected)].sum(axis=1)
        return self.coupling.spread(aged + scalars)

    def size_of_population(self, free: State) -> float:
        """Everyone at the disease-free state, or 1 if the model counts only the infected."""
        aged = self.mesh.integrate(free.densities.sum(axis=-1) * self.weight)
        everyone = self.coupling.spread(aged + free.border[:, self.is_scalar].sum(axis=1))
        return float(self.coupling.team.sum(everyone.sum())) or 1.0

    def carriers(self) -> list[frozenset[str]]:
        """The terms that carry infection: first the forces of infection, then those with the infected births.

        Where only scalars are infected, the last resort is their new infections themselves.
        """
        choices = [self.equations.used_by_new_infections(births=births) for births in (False, True)]
        found = [x for x in dict.fromkeys(choice & self.equations.vanishing for choice in choices) if x]
        aged = [*self.equations.changes.values(), *self.equations.births.values()]
        only_scalars = not any(map(routes_in, aged))
        return [*found, *[frozenset(self.equations.scalars)] * only_scalars]

    def heavily_infected(self, free: State) -> State:
        """A guess from above: the state that follows if as many are infected as there are people."""
        equations = self.equations
        everyone = free.densities.sum(axis=-1, keepdims=True)
        if not self.coupling.team.largest(everyone):
            everyone = everyone + self.size_of_population(free) / self.coupling.total / self.lifetime
        border, count = np.array(self.coupling.spread(free.border)), len(equations.densities)
        scalars = [(k, name) for k, name in enumerate(equations.fields, count) if name in equations.infected]
        for _ in equations.fields:  # an integral or a scalar may use the others
            guess = State(
                self,
                border,
                self.coupling.mix(border, self.mixed),
                free.densities + everyone * self.is_infected,
            )
            border = np.where(self.vanishing & ~self.is_scalar, self.produced(guess), border)
            for k, name in scalars:
                change, slope = guess.ageless(
                    [equations.scalars[name], equations.jacobians[1].get((k, k), ZERO)]
                ).T
                border[:, self.unknowns_of([name])] -= np.where(slope < 0, change / slope, 0)[:, None]
        return self.state(border, free)

    def shapes(self, state: State) -> Shapes:
        densities, integrands = np.moveaxis(state.densities, -1, 0), np.moveaxis(state.integrands, -1, 0)
        infected = densities[self.is_infected] * self.weight
        fields = [
            self.border.fields(state.felt)[..., f]
            for f, mesh in enumerate(self.border.meshes)
            if mesh is self.mesh
        ]
        rates = np.einsum("gekk->gek", local_rates(state, range(len(densities)))[:, :, 0])
        return Shapes(
            [densities, integrands, infected, *fields], [integrands, infected], np.abs(rates).max(axis=0)
        )
