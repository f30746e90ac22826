"""Branches of endemic states along a parameter, sampled densely enough to show where stability changes."""

from dataclasses import dataclass, replace

import numpy as np

from spectra.analysis.branches.family import SPAN, Varied
from spectra.analysis.spectrum.regions import finder_for
from spectra.analysis.states.continuation import LOOSE, Arc, LostBranch, Point, correct, follow
from spectra.analysis.states.endemic import is_endemic, total_infected
from spectra.analysis.states.measures import same_state
from spectra.operators.protocol import State
from spectra.progress import doing

FIT = 3e-4
_LONGEST_STEP, _AT_THE_END = 0.35, 0.02
_FINEST_SHARE = 2.0**-12  # of an arc


def trace(family: Varied, start: Point, faded: float) -> tuple[list[Arc], str]:
    """The arcs, and why they end: "range", "faded" (below `faded` infected), "loop" or "lost"."""

    def room(point: Point) -> float:
        return SPAN - point.parameter if point.turn > 0 else point.parameter

    def care(point: Point) -> tuple[float, float]:
        advance = min(_LONGEST_STEP, max(0.9 * room(point), _AT_THE_END / 2))
        return min(1.2, advance / max(abs(point.turn), 1e-9)), LOOSE

    arcs: list[Arc] = []
    try:
        for arc in follow(family, start, care, FIT) if room(start) > _AT_THE_END else ():
            doing(f"a branch of endemic states, at {family.name} = {family.value(arc.end.parameter):.4g}")
            arcs.append(arc)
            state = arc.end.state
            if total_infected(state) < faded or not (is_endemic(arc.start.state) or is_endemic(state)):
                return arcs, "faded"
            if len(arcs) > 2 and passes_through(arc, start.parameter, start.state):
                return arcs, "loop"
            if room(arc.end) < 0 or room(arc.end) < _AT_THE_END < abs(arc.end.turn):
                break
        else:
            if arcs:
                return arcs, "faded"
    except LostBranch:
        return arcs, "lost"
    # The last step lands on the end of the range itself, since the model may make no sense past it.
    last = arcs[-1].end if arcs else start
    flat = replace(last, along=0 * last.along, turn=float(np.sign(last.turn)))
    if (rest := room(last) - 1e-12) > 1e-9 and (end := correct(family, flat, rest, 1e-6)):
        arcs.append(Arc(family, flat, rest, end))
    return arcs, "range"


def passes_through(arc: Arc, place: float, state: State) -> bool:
    stops = [0.0, arc.length]
    if arc.folds and abs(arc.start.parameter - place) < arc.length:
        stops.insert(1, arc.where(lambda point: point.turn, *stops))
    elif (arc.start.parameter - place) * (arc.end.parameter - place) > 0:
        return False
    elif rise := arc.end.parameter - arc.start.parameter:
        # Most arcs are nearly straight, which saves a search.
        point = arc.at(arc.length * (place - arc.start.parameter) / rise, LOOSE)
        if abs(point.parameter - place) < 1e-3 and same_state(point.state, state, 2e-2):
            return True
    met = (
        arc.at(arc.where(lambda point: point.parameter - place, *ends))
        for ends in zip(stops, stops[1:], strict=False)
    )
    return any(abs(point.parameter - place) < 1e-3 and same_state(point.state, state, 2e-2) for point in met)


@dataclass(frozen=True)
class Sample:
    """A point of a branch, at `distance` along `arc`.

    `roots` are the rightmost, as exponents also for a map.
    """

    arc: Arc
    distance: float
    point: Point
    state: State
    roots: np.ndarray
    unstable: int | None

    @property
    def damping(self) -> float:
        """How near an oscillating root is to the imaginary axis."""
        return float(np.abs(self.roots[self.roots.imag > 0].real).min(initial=np.inf))


def sample(arc: Arc, distance: float, near: np.ndarray) -> Sample:
    point = {0.0: arc.start, arc.length: arc.end}.get(distance) or arc.at(distance)
    state = arc.family.at(point.state.structure, point.parameter).state(point.border, point.state)
    found = finder_for(state).survey(state, list(near))
    return Sample(arc, distance, point, found.state, found.exponents, found.unstable)


def samples_along(arcs: list[Arc]) -> list[Sample]:
    """The ends of the arcs, and more points where stability changes or a root turns back near the axis."""
    samples = [sample(arcs[0], 0.0, np.empty(0))]
    for arc in arcs:
        doing(f"the stability along a branch, at point {len(samples)} of {len(arcs)}")
        samples.append(sample(arc, arc.length, samples[-1].roots))
    for _ in range(40):
        wanted = [k for k in range(1, len(samples)) if _wants_a_midpoint(samples, k)]
        for k in reversed(wanted):
            samples.insert(
                k, sample(samples[k].arc, sum(span(*samples[k - 1 : k + 1])) / 2, samples[k].roots)
            )
        if not wanted:
            break
    return samples


def span(first: Sample, second: Sample) -> tuple[float, float]:
    """The distances of two neighbours along the second one's arc."""
    return first.distance if first.arc is second.arc else 0.0, second.distance


def _wants_a_midpoint(samples: list[Sample], k: int) -> bool:
    first, second = samples[k - 1 : k + 1]
    low, high = span(first, second)
    share = (high - low) / second.arc.length
    if first.unstable is None or second.unstable is None or share < _FINEST_SHARE:
        return False
    change, folds = abs(second.unstable - first.unstable), first.point.turn * second.point.turn < 0
    if change in (1, 2) and not folds:
        return share > 0.2
    if change != folds:
        return True
    # A pair could cross and come back between two samples, next to the one where it is nearest.
    for middle in {k - 1, k} - {0, len(samples) - 1}:
        before, here, after = (x.damping for x in samples[middle - 1 : middle + 2])
        same = len({x.unstable for x in samples[middle - 1 : middle + 2]}) == 1
        if same and here <= min(before, after) and 2 * here < max(before, after) < np.inf and share > 0.03:
            return True
    return False
