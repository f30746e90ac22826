"""The search along a parameter: R0 first, and then every branch of endemic states that can be reached."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from spectra.analysis.branches.bifurcations import Crossing, crossing_between, fold_between
from spectra.analysis.branches.family import SPAN, Varied
from spectra.analysis.branches.tracing import Sample, passes_through, samples_along, trace
from spectra.analysis.equilibria import search_for
from spectra.analysis.refinement import TIGHTEST
from spectra.analysis.results import Stability
from spectra.analysis.states.continuation import Arc, point_at
from spectra.analysis.states.endemic import resettled, total_infected
from spectra.analysis.states.seeds import leave_disease_free
from spectra.analysis.study import Study
from spectra.errors import ConvergenceError
from spectra.models.model import statement_of
from spectra.operators.coupling import Coupling
from spectra.operators.structures import first_structure
from spectra.progress import doing

_R0_SAMPLES, _SEEDS = 33, 7
_JUMP = 1e-4  # an R0 that is still so far from 1 where it changes sides is not continuous there
_OFFSET = 1e-3  # how far from R0 = 1 a branch is taken up, in units of place


@dataclass(frozen=True)
class Branch:
    """Endemic states in the order in which they follow one another."""

    values: tuple[float, ...]
    infected: tuple[float, ...]
    stability: tuple[Stability, ...]


class Along:
    def __init__(self, family: Varied, coupling: Coupling, tolerance: float) -> None:
        self._family, self._coupling, self._tolerance = family, coupling, tolerance
        self.crossings: list[Crossing] = []
        self.branches: list[Branch] = []
        self.shortfalls: list[str] = []
        self._arcs: list[Arc] = []
        self._r0 = cache(self._r0_and_error)

    def run(self) -> tuple[list[float], bool]:
        """The places at which R0 was sampled, and whether the model has a threshold."""
        has_threshold, places = self.study(SPAN / 2).outbreak.has_threshold, self.sample_r0()
        self.follow_branches(self.cross_r0(places) if has_threshold else [])
        return places, has_threshold

    def study(self, place: float, tolerance: float | None = None) -> Study:
        statement = statement_of(self._family.model(place))
        return Study(statement, first_structure(statement, self._coupling), tolerance or self._tolerance)

    def _r0_and_error(self, place: float) -> tuple[float, float]:
        doing(f"R0 at {self._family.name} = {self._family.value(place):.4g}")
        study = self.study(place, max(self._tolerance / 100, TIGHTEST))
        self.shortfalls += study.doubts
        found = study.outbreak.all_routes.estimate
        return found.value, found.error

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
        for place in [x for x in found if abs(self.r0(x) - 1) > _JUMP + self._r0(x)[1]]:
            found.remove(place)
            self.shortfalls.append(
                f"R0 jumps past 1 at {self._family.value(place):.8g}, as when another disease-free state "
                "takes over."
            )
        for place in found:
            (value, error), step = self._r0(place), 1e-5 if place < SPAN / 2 else -1e-5
            slope = abs((self.r0(place + step) - value) / step)
            doubt = 2 * (abs(value - 1) + error) / slope if slope else SPAN
            self.crossings.append(Crossing("r0", self._family.value(place), self._family.error(place, doubt)))
        return found

    def follow_branches(self, critical: list[float]) -> None:
        """From each place where R0 = 1, and then from any state, at a few other places, that those miss."""
        waiting = list(critical)
        while waiting:
            place = waiting.pop(0)
            outbreak = self.study(place).outbreak
            mode = outbreak.all_routes.found
            if outbreak.structure.is_linear or outbreak.statement.paper.has_continuum():
                continue
            free = outbreak.resolved
            right = free.structure.border.adopt(mode.state.structure.border, mode.right)
            if (
                start := leave_disease_free(self._family, free, place, right, _OFFSET)
            ) and 0 < start.parameter < SPAN:
                arcs, ending = trace(self._family, start, total_infected(start.state) / 2)
                if ending == "faded":
                    waiting = [x for x in waiting if abs(x - arcs[-1].end.parameter) > 10 * _OFFSET]
                self._add([(arcs, ending)], origin=place)
        for place in np.linspace(1e-4, SPAN - 1e-4, _SEEDS).tolist():
            if all(abs(place - x) >= 10 * _OFFSET for x in critical):
                self._follow_all_at(place)
        for crossing in self.crossings:  # the list grows
            if crossing.kind == "transcritical":  # another branch leaves here, and may span less than a seed
                for place in self._family.place(crossing.value) + 20 * _OFFSET * np.array([-1, 1]):
                    self._follow_all_at(float(np.clip(place, 1e-4, SPAN - 1e-4)))

    def _follow_all_at(self, place: float) -> None:
        search = search_for(self.study(place))
        self.shortfalls += search.doubts
        for rough in search.states:
            state = resettled(rough.structure.with_order(8), rough).state
            if any(passes_through(arc, place, state) for arc in self._arcs):
                continue
            if (start := point_at(self._family, state, place)) is None:
                self.shortfalls.append(f"A branch could not be taken up at {self._family.value(place):.6g}.")
                continue
            faded = 1e-4 * total_infected(state)
            ahead = trace(self._family, start, faded)
            self._add(
                [ahead] if ahead[1] == "loop" else [trace(self._family, start.reversed(), faded), ahead]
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
            return crossing_between(self._family, first, second, self._tolerance)
        except ConvergenceError as error:
            self.shortfalls.append(f"Something changes {at}, but {error}")
            return None
