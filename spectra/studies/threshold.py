"""Every value of one parameter at which the number of steady states or a verdict changes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from spectra.analysis.equilibria import search_for
from spectra.analysis.invasion.numbers import reproduction_number
from spectra.analysis.invasion.outbreak import Outbreak
from spectra.analysis.results import Stability
from spectra.analysis.session import SolverUsed, first_system
from spectra.analysis.states.continuation import Arc, point_at
from spectra.analysis.states.endemic import settle_on, total_infected
from spectra.analysis.states.seeds import leave_disease_free
from spectra.errors import ConvergenceError
from spectra.operators.coupling import Coupling
from spectra.progress import doing
from spectra.studies.bifurcations import Crossing, fold_between, hopf_between
from spectra.studies.branches import Sample, passes_through, samples_along, trace
from spectra.studies.family import SPAN, Varied

_R0_SAMPLES, _SEEDS = 33, 7
_OFFSET = 1e-3  # how far from R0 = 1 a branch is taken up, in units of place


@dataclass(frozen=True)
class Branch:
    """Endemic states in the order in which they follow one another."""

    values: tuple[float, ...]
    infected: tuple[float, ...]
    stability: tuple[Stability, ...]


@dataclass(frozen=True, repr=False)
class Crossings:
    """`r0` is that with all routes as new infections, at each of `values`."""

    model: str
    parameter: str
    range: tuple[float, float]
    crossings: tuple[Crossing, ...]
    branches: tuple[Branch, ...]
    values: tuple[float, ...]
    r0: tuple[float, ...]
    has_threshold: bool
    shortfalls: tuple[str, ...]
    solver: SolverUsed
    tol: float

    @property
    def settled(self) -> bool:
        return not self.shortfalls


def find_crossings(family: Varied, coupling: Coupling, tolerance: float, solver: SolverUsed) -> Crossings:
    study = _Study(family, coupling, tolerance)
    has_threshold = study.outbreak(SPAN / 2).has_threshold
    places = study.sample_r0()
    study.follow_branches(study.cross_r0(places) if has_threshold else [])
    inside = [x for x in study.crossings if family.low <= x.value <= family.high]
    crossings: list[Crossing] = []
    for crossing in sorted(inside, key=lambda x: x.value):
        if not any(_same(crossing, other) for other in crossings):
            crossings.append(crossing)
    wide = [
        x for x in crossings if x.error > tolerance * max(abs(x.value), 1e-3 * (family.high - family.low))
    ]
    shortfalls = [
        *study.shortfalls,
        *(f"The {x.kind} crossing at {x.value:.6g} did not reach the tolerance." for x in wide),
    ]
    return Crossings(
        family.model(0.0).kind,
        family.name,
        (family.low, family.high),
        tuple(crossings),
        tuple(study.branches),
        tuple(map(family.value, places)),
        tuple(map(study.r0, places)),
        has_threshold,
        tuple(dict.fromkeys(shortfalls)),
        solver,
        tolerance,
    )


def _same(one: Crossing, other: Crossing) -> bool:
    near = abs(one.value - other.value) <= one.error + other.error
    return one.kind == other.kind and near and bool(np.isclose(one.infected, other.infected, 1e-3, 0))


class _Study:
    def __init__(self, family: Varied, coupling: Coupling, tolerance: float) -> None:
        self._family, self._coupling, self._tolerance = family, coupling, tolerance
        self.crossings: list[Crossing] = []
        self.branches: list[Branch] = []
        self.shortfalls: list[str] = []
        self._arcs: list[Arc] = []
        self._r0 = cache(self._r0_and_error)

    def outbreak(self, place: float) -> Outbreak:
        model = self._family.model(place)
        return Outbreak(model, first_system(model, self._coupling), self._tolerance)

    def _r0_and_error(self, place: float) -> tuple[float, float]:
        doing(f"R0 at {self._family.name} = {self._family.value(place):.4g}")
        outbreak = self.outbreak(place)
        done = reproduction_number(outbreak.free, outbreak.routes, max(self._tolerance / 100, 1e-12))
        return float(done.values[0]), float(done.errors[0])

    def r0(self, place: float) -> float:
        return self._r0(place)[0]

    def sample_r0(self) -> list[float]:
        """A grid, and each extremum that may hide two crossings between its neighbours."""
        places = np.linspace(0, SPAN, _R0_SAMPLES).tolist()
        excess = np.array([self.r0(place) - 1 for place in places])
        extra = []
        for k, here in enumerate(excess):
            low, high = max(k - 1, 0), min(k + 1, len(places) - 1)
            around, side = excess[low : high + 1] * np.sign(here), np.sign(here)
            if 0 < abs(here) == around.min() and abs(here) < 4 * np.ptp(around):
                bounds = places[low], places[high]
                best = minimize_scalar(
                    lambda x, s=side: s * self.r0(x), bounds=bounds, method="bounded", options={"xatol": 1e-4}
                )
                extra.append(float(best.x))
        return sorted({*places, *extra})

    def cross_r0(self, places: list[float]) -> list[float]:
        decided = [x for x in places if abs(self.r0(x) - 1) > self._r0(x)[1]]
        found = [
            brentq(lambda x: self.r0(x) - 1, low, high, xtol=1e-13)
            for low, high in zip(decided, decided[1:], strict=False)
            if (self.r0(low) > 1) != (self.r0(high) > 1)
        ]
        found += [
            end
            for end, inner in ((0.0, places[1]), (SPAN, places[-2]))
            if end not in decided and inner in decided
        ]
        for place in found:
            (value, error), step = self._r0(place), 1e-5 if place < SPAN / 2 else -1e-5
            slope = abs((self.r0(place + step) - value) / step)
            doubt = 2 * (abs(value - 1) + error) / slope if slope else SPAN
            self.crossings.append(Crossing("r0", self._family.value(place), self._family.error(place, doubt)))
        return found

    def follow_branches(self, critical: list[float]) -> None:
        """From each place where R0 = 1, and then from any state at a few other places that those
        branches miss.
        """
        waiting = list(critical)
        while waiting:
            place = waiting.pop(0)
            outbreak = self.outbreak(place)
            mode = outbreak.all_routes.found
            if outbreak.system.is_linear or outbreak.model._has_continuum():
                continue
            free = outbreak.resolved
            right = free.system.border.adopt(mode.state.system.border, mode.right)
            if (
                start := leave_disease_free(self._family, free, place, right, _OFFSET)
            ) and 0 < start.parameter < SPAN:
                arcs, ending = trace(self._family, start, total_infected(start.state) / 2)
                if ending == "faded":
                    waiting = [x for x in waiting if abs(x - arcs[-1].end.parameter) > 10 * _OFFSET]
                self._add([(arcs, ending)], origin=place)
        for place in np.linspace(1e-4, SPAN - 1e-4, _SEEDS).tolist():
            if any(abs(place - x) < 10 * _OFFSET for x in critical):
                continue
            search = search_for(self.outbreak(place))
            self.shortfalls += search.doubts
            for rough in search.states:
                state = settle_on(rough.system.with_order(8), rough).state
                if not any(passes_through(arc, place, state) for arc in self._arcs):
                    start = point_at(self._family, state, place)
                    if start is None:
                        self.shortfalls.append(
                            f"A branch could not be taken up at {self._family.value(place):.6g}."
                        )
                        continue
                    faded = 1e-4 * total_infected(state)
                    ahead = trace(self._family, start, faded)
                    self._add(
                        [ahead]
                        if ahead[1] == "loop"
                        else [trace(self._family, start.reversed(), faded), ahead]
                    )

    def _add(self, halves: list[tuple[list[Arc], str]], origin: float | None = None) -> None:
        """Two halves leave the same point in opposite directions."""
        points: list[tuple[float, float, Stability]] = []
        for arcs, ending in halves:
            self._arcs += arcs
            if ending == "lost":
                at = f" at {self._family.value(arcs[-1].end.parameter):.6g}" if arcs else ""
                self.shortfalls.append(f"A branch of endemic states was lost{at}.")
            points.reverse()
            try:
                samples = samples_along(arcs) if arcs else []
            except ConvergenceError as error:
                self.shortfalls.append(f"The stability along a branch is not known: {error}")
                continue
            for first, second in zip([None, *samples], samples, strict=False):
                verdict: Stability = (
                    "undecided" if second.unstable is None else "unstable" if second.unstable else "stable"
                )
                if first and (crossing := self._between(first, second)):
                    self.crossings.append(crossing)
                    points.append((crossing.value, crossing.infected, "undecided"))
                points.append(
                    (self._family.value(second.point.parameter), total_infected(second.state), verdict)
                )
        if origin is not None:
            points.insert(0, (self._family.value(origin), 0.0, "undecided"))
        if len(points) > 1:
            self.branches.append(Branch(*zip(*points, strict=True)))

    def _between(self, first: Sample, second: Sample) -> Crossing | None:
        at = f"near {self._family.value(second.point.parameter):.4g}"
        if first.unstable is None or second.unstable is None:
            self.shortfalls.append(f"The stability of a branch is undecided {at}.")
        try:
            if first.point.turn * second.point.turn < 0:
                return fold_between(self._family, first, second, self._tolerance)
            if None in (first.unstable, second.unstable) or first.unstable == second.unstable:
                return None
            crossing = hopf_between(self._family, first, second, self._tolerance)
        except ConvergenceError as error:
            self.shortfalls.append(f"Something changes {at}, but {error}")
            return None
        if crossing is None:
            self.shortfalls.append(
                f"A real root crosses zero {at} without a fold: another branch meets this one."
            )
        return crossing
