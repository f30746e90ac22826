"""Finding the endemic states.

The integrals that carry infection are multiplied by a strength. The branch that leaves the disease-free
state where R0 = 1 is followed over a wide range of strengths, and each pass through strength 1 is a state
of the model. A search from heavy infection looks for a state off that branch.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from spectra.analysis.continuation import LOOSE, ROUGH, TIGHT, Arc, Family, LostBranch, Point, correct, follow, point_at
from spectra.analysis.disease_free import disease_free
from spectra.analysis.newton import Steady, settle
from spectra.analysis.perron import perron, unit_radius
from spectra.analysis.refinement import Converged, Trial, converge
from spectra.errors import ConvergenceError
from spectra.operators.coupling import MANY_GROUPS
from spectra.operators.discretised import Discretised, State

WIDEST = 1e3  # strengths are searched up to this factor beyond 1 and the critical one
WIDEST_FOR_MANY_GROUPS = 4.0
_TRACING, _CAREFUL = (5, 2e-3), (12, 1e-6)  # order and fit
_NEAR = 1e-3  # a fold or R0 this near to the model's own strength needs the careful mesh
_NEGATIVE = -1e-2


@dataclass(frozen=True)
class Strength:
    """The parameter is the logarithm of the strength."""

    carriers: Collection[str]

    def admits(self, parameter: float) -> bool:
        return abs(parameter) < 700

    def at(self, like: Discretised, parameter: float, *, same_border: bool = True) -> Discretised:
        return like.strengthened(self.carriers, float(np.exp(parameter)))

    def slope(self, state: State, residual: np.ndarray, parameter: float) -> np.ndarray:
        return (residual - state.border) * state.system.unknowns_of(self.carriers)


@dataclass(frozen=True)
class Search:
    """`strengths` is the range over which branches were followed. `doubts` says what may have been missed.

    The search is `simple` if it met one branch at most, without any fold.
    """

    states: list[State]
    strengths: tuple[float, float] | None
    doubts: list[str]
    simple: bool = False


def endemic_states(free: State, r0: float, *, has_threshold: bool = True) -> Search:
    """Each state is on a coarse mesh, and wants `refine`."""
    if free.system.is_linear:
        return Search([], None, [], simple=True)
    tracer = _Tracer(free, *(_CAREFUL if abs(r0 - 1) < _NEAR and has_threshold else _TRACING))
    tracer.run(has_threshold)
    if tracer.nearest_fold < _NEAR and tracer.fit != _CAREFUL[1]:
        tracer = _Tracer(free, *_CAREFUL)
        tracer.run(has_threshold)
    if tracer.nearest_fold < 1e-9:
        tracer.doubts.append("The model lies on a fold, so the number of endemic states is uncertain.")
    simple = not (tracer.folded or tracer.doubts) and len(tracer.states) == (r0 > 1 or not has_threshold)
    reached = np.exp([min(tracer.visited), max(tracer.visited)]) if tracer.visited else None
    return Search(tracer.states, None if reached is None else (reached[0], reached[1]), tracer.doubts, simple)


def continued_states(free: State, r0: float, neighbour: list[State]) -> Search | None:
    """The one state that a simple search would find, from that of a nearby model. None if that fails."""
    if abs(r0 - 1) < _NEAR or len(neighbour) != (r0 > 1):
        return None
    states = []
    for near in neighbour:
        system = free.system.on(free.system.problem.moved_mesh(near.system.mesh, near.system.problem))
        steady = settle(system.adopt(near), most=10)
        if (
            steady is None
            or total_infected(steady.state) <= 0
            or system.lowest_share(steady.state) < _NEGATIVE
        ):
            return None
        states.append(steady.state)
    return Search(states, None, [], simple=True)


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
    return system.coupling.team.largest((one.border - theirs) / system.sizes(one.border)) < within


def leave_disease_free(
    family: Family, free: State, parameter: float, mode: np.ndarray, offset: float
) -> Point | None:
    """The point of the bifurcating branch whose parameter is about `offset` from the critical one.

    There is none if the parameter never moves, as in a model that is linear in the infected.
    """
    system, along = free.system, mode * free.system.vanishing
    amplitude = (
        1e-7
        * system.size_of_population(free)
        / total_infected(system.state(free.border + 1e-30 * along, free))
        * 1e-30
    )
    found = None
    for _ in range(16):
        border = free.border + amplitude * along
        point = correct(family, Point(free, border, parameter, amplitude * along, 0.0), 0.0, TIGHT)
        moved = np.inf if point is None else abs(point.parameter - parameter)
        found = point if moved < 3 * offset and moved > 1e-12 else found
        if offset / 10 < moved < 3 * offset:
            break
        amplitude *= float(np.clip(offset / max(moved, 1e-300), 1e-2, 1e3))
    return found


class _Tracer:
    def __init__(self, free: State, order: int, fit: float) -> None:
        self.free, self.fit = disease_free(free.system.with_order(order), free), fit
        self.states: list[State] = []
        self.doubts: list[str] = []
        self.visited: list[float] = []
        self.nearest_fold, self.folded = np.inf, False
        self._last_step = min(fit, 1e-4)
        self._many = free.system.coupling.total > MANY_GROUPS
        self._widest = np.log(WIDEST_FOR_MANY_GROUPS if self._many else WIDEST)

    def run(self, has_threshold: bool) -> None:
        family, critical, mode = self._critical_strength()
        self._bounds = min(critical, 0) - self._widest, max(critical, 0) + self._widest
        # With many groups the mode sits in a few of them, and the branch has a corner for each of the others.
        heavy = self._from_heavy_infection() if self._many else None
        if mode is not None and has_threshold and heavy is None:
            free = replace(self.free, system=family.at(self.free.system, critical))
            offset = float(np.clip(abs(critical) / 10, 1e-11, 0.05))
            if start := leave_disease_free(family, free, critical, mode, offset):
                self._trace(family, start, 1e-2)
        heavy = heavy if self._many else self._from_heavy_infection()
        if heavy is not None and self._keep(heavy) and family.carriers:
            start = point_at(family, heavy, 0.0)
            for point in (start, start.reversed()) if start else ():
                self._trace(family, point, 0.2 if self._many else 1e-5)

    def _critical_strength(self) -> tuple[Strength, float, np.ndarray | None]:
        """Forces of infection are scaled if they can bring R0 to 1, and else births too."""
        system = self.free.system
        for carriers in system.carriers():
            family, last = Strength(carriers), []

            def radius(weakness: float, family: Strength = family, last: list = last) -> float:
                linearisation = family.at(system, -weakness).linearise(self.free, "infected")
                last[:] = [perron(linearisation.characteristic(0.0), system.border.field_of_unknown)]
                return last[0].radius

            if radius(100.0) < 1 - 1e-4 and (crossing := unit_radius(radius, 0.0, -1.0, -100.0, 1e-13)):
                return family, -crossing.at, last[0].vector
        return Strength(()), 0.0, None

    def _from_heavy_infection(self) -> State | None:
        system = self.states[-1].system if self.states else self.free.system
        steady = settle(system.heavily_infected(system.adopt(self.free)), most=25, last_step=self._last_step)
        for _ in range(30):
            if steady is None or not self._is_endemic(steady.state):
                return None
            system = steady.state.system
            better = system.improved(system.shapes(steady.state), self.fit)
            if better is system:
                break
            steady = settle(better.adopt(steady.state), last_step=self._last_step)
        return steady.state if steady and steady.noise < 1e-2 else None

    def _is_endemic(self, state: State) -> bool:
        return total_infected(state) > 0 and state.system.lowest_share(state) > _NEGATIVE

    def _keep(self, state: State) -> bool:
        within = 1e-6 if self.nearest_fold < _NEAR else 10 * self.fit
        is_new = self._is_endemic(state) and not any(
            same_state(state, known, within) for known in self.states
        )
        if is_new:
            self.states.append(state)
        return is_new

    def _trace(self, family: Family, start: Point, faded: float) -> None:
        """Until the branch leaves the range, or its infection falls to the share `faded` of that at the start."""
        least, last = faded * total_infected(start.state), start.parameter

        def care(point: Point) -> tuple[float, float]:
            distance = abs(point.parameter)
            longest = np.clip(distance, 0.5, 2.0) if abs(point.turn) > 0.1 else 2.0
            return longest, LOOSE if distance < 0.7 else ROUGH

        try:
            for arc in follow(family, start, care, self.fit):
                if arc.start.parameter * last < 0:  # a change of mesh carried the branch across
                    self._settle(family, arc.start)
                self._cross(arc)
                self.folded |= arc.folds
                last = arc.end.parameter
                self.visited += [arc.start.parameter, last]
                gone = not self._is_endemic(arc.end.state) or total_infected(arc.end.state) < least
                if gone or not self._bounds[0] < last < self._bounds[1]:
                    return
        except LostBranch:
            if abs(last) < np.log(10):
                self.doubts.append(
                    f"A branch of endemic states was lost at {np.exp(last):.3g} times the transmission."
                )

    def _cross(self, arc: Arc) -> None:
        stops = [(0.0, arc.start), (arc.length, arc.end)]
        if arc.folds and abs(arc.start.parameter) < 2 * arc.length:
            distance = arc.where(lambda point: point.turn, 0.0, arc.length)
            stops.insert(1, (distance, arc.at(distance)))
            self.nearest_fold = min(self.nearest_fold, abs(stops[1][1].parameter))
        for (low, first), (high, second) in zip(stops, stops[1:], strict=False):
            if first.parameter * second.parameter < 0:
                if len(stops) > 2 or min(first.turn / second.turn, second.turn / first.turn) < 0.5:
                    distance = arc.where(lambda point: point.parameter, low, high)
                else:
                    distance = low + (high - low) * first.parameter / (first.parameter - second.parameter)
                self._settle(arc.family, arc.at(distance, 0.1))

    def _settle(self, family: Family, point: Point) -> None:
        steady = settle(family.at(point.state.system, 0.0).state(point.border, point.state), last_step=self._last_step)
        if steady is None:
            self.doubts.append("The branch of endemic states passes the model, but no state was found there.")
        else:
            self._keep(steady.state)
