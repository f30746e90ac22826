"""Everything that follows from the disease-free state: R0, the routes' numbers, the growth rate."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from spectra.analysis import verdicts
from spectra.analysis.invasion.numbers import Mode, growth_rate, radius_without, reproduction_number
from spectra.analysis.refinement import Converged, first_fit
from spectra.analysis.results import Estimate, Threshold
from spectra.analysis.session import TIGHTEST
from spectra.analysis.states.disease_free import disease_free
from spectra.errors import ConvergenceError, ModelError, TooLarge
from spectra.formulas.parser import DEFAULT_ROUTE
from spectra.models.model import Model
from spectra.operators.ages.essential import essential_bound
from spectra.operators.ages.soundness import growing_transitions, require_disease_free, require_positive
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.operators.steps.structure import Classes
from spectra.progress import doing

_SELF_SUSTAINING = 1 - 1e-7


def estimate_of(done: Converged[Any]) -> Estimate:
    return Estimate(float(done.values[0]), float(done.errors[0]))


@dataclass(frozen=True, eq=False)
class Outbreak:
    """Each part is computed when it is first asked for, by all ranks together."""

    model: Model
    system: Discretised
    tolerance: float
    _failures: list[str] = field(default_factory=list)

    @property
    def has_threshold(self) -> bool:
        """With infected immigrants there is no disease-free state."""
        return not (isinstance(self.system, Classes) and self.system.recursion.imports.any())

    @property
    def routes(self) -> list[str]:
        return [DEFAULT_ROUTE] if self.model._discrete else self.system.equations.routes

    @property
    def headline_routes(self) -> list[str]:
        """Those that count as new infections in what the model's paper calls R0."""
        return [self.model._r0_route] if self.model._r0_route else self.routes

    @cached_property
    def free(self) -> State:
        if isinstance(self.system, Classes):
            return disease_free(self.system.without_imports())
        state = disease_free(self.system)
        require_disease_free(state)
        for _ in range(60):
            better = state.system.improved(state.system.shapes(state), first_fit(1e-8))
            if better is state.system:
                break
            state = disease_free(better, state)
        require_positive(state)
        if radius_without(state, self.routes) >= _SELF_SUSTAINING:
            raise ModelError(growing_transitions("infection still sustains itself"))
        return state

    @cached_property
    def all_routes(self) -> Converged[Mode]:
        doing("R0")
        done = reproduction_number(self.free, self.routes, self.tolerance)
        if verdicts.threshold(estimate_of(done)) == "undecided" and self.tolerance > TIGHTEST:
            return reproduction_number(done.found.state, self.routes, TIGHTEST)
        return done

    @cached_property
    def resolved(self) -> State:
        """The disease-free state on a mesh that suits R0."""
        return disease_free(self.all_routes.coarse, self.free)

    @cached_property
    def by_route(self) -> dict[str, Converged[Mode] | None]:
        """A route has no number where the others sustain infection without it."""
        if len(self.routes) == 1:
            return dict.fromkeys(filter(None, self.routes), self.all_routes)
        return {
            route: reproduction_number(self.resolved, [route], self.tolerance)
            if radius_without(self.all_routes.found.state, [route]) < _SELF_SUSTAINING
            else None
            for route in filter(None, self.routes)
        }

    @property
    def headline(self) -> Converged[Mode] | None:
        """What the model's paper calls R0."""
        return self.by_route[self.model._r0_route] if self.model._r0_route else self.all_routes

    @property
    def r0(self) -> Estimate | None:
        return estimate_of(self.headline) if self.headline else None

    @property
    def threshold(self) -> Threshold | None:
        return verdicts.threshold(estimate_of(self.all_routes)) if self.has_threshold else None

    @property
    def finest(self) -> State:
        """The disease-free state on a mesh that suits both R0 and the growth rate."""
        return (self.growth or self.all_routes).found.state

    @property
    def shortfalls(self) -> list[str]:
        numbers = {"R0": self.all_routes, "The growth rate": self.growth}
        numbers |= {f"The number of the route '{route}'": done for route, done in self.by_route.items()}
        missed = [name for name, done in numbers.items() if done and not done.reached]
        return [*self._failures, *(f"{name} did not reach the tolerance." for name in missed)]

    @cached_property
    def essential(self) -> float | None:
        return None if self.model._discrete else essential_bound(self.resolved, "infected")

    @cached_property
    def growth(self) -> Converged[Mode] | None:
        """The rate at which new infections grow. None where there is no real root."""
        if not self.has_threshold or self.all_routes.values[0] <= self.all_routes.errors[0]:
            return None
        doing("the growth rate")
        try:
            done = growth_rate(self.resolved, self.tolerance)
        except (ConvergenceError, TooLarge) as error:
            self._failures.append(f"The growth rate was not found: {error}")
            return None
        return done if done.found.crossing else None
