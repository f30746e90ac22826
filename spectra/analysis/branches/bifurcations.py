"""Folds, and points where a root crosses the axis, each located to the tolerance on its own meshes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spectra.analysis.branches.family import Varied
from spectra.analysis.branches.tracing import Sample, span
from spectra.analysis.refinement import Trial, converge
from spectra.analysis.spectrum.regions import finder_for
from spectra.analysis.states.continuation import TIGHT, Arc, LostBranch, Point, on_mesh
from spectra.analysis.states.endemic import resettled, total_infected
from spectra.errors import ConvergenceError
from spectra.operators.protocol import State, Structure
from spectra.operators.records import Shapes


@dataclass(frozen=True)
class Crossing:
    """A value of the parameter at which something changes, with a bound on its error.

    At "r0", R0 passes 1. At a "fold", two endemic states meet. At "hopf", a pair of roots crosses the axis,
    with this angular `frequency`. At "transcritical", a class that is absent from an endemic state becomes
    able to invade it. With seasons, a multiplier passes -1 at a "flip", where the period doubles, and a pair
    of them leaves the unit circle at a "torus", with the angle `frequency` times the model's period.
    """

    kind: Literal["r0", "fold", "hopf", "transcritical", "flip", "torus"]
    value: float
    error: float
    infected: float = 0.0
    frequency: float | None = None
    frequency_error: float | None = None

    @property
    def period(self) -> float | None:
        return 2 * np.pi / self.frequency if self.frequency else None


def fold_between(family: Varied, first: Sample, second: Sample, tolerance: float) -> Crossing:
    arc = second.arc
    rough = arc.at(arc.where(lambda point: point.turn, *span(first, second)))

    def solve(structure: Structure, earlier: Point | None) -> Trial[Point]:
        near = earlier or rough
        structure = family.at(structure, near.parameter, same_border=False)
        if (start := on_mesh(family, near, structure, TIGHT)) is None:
            raise LostBranch
        around = Arc(family, start, 0.05, start)
        # The parameter is at an extremum here, so a small error along the branch leaves only its square.
        fold = around.at(around.where(lambda point: point.turn, -0.05, 0.05, close=1e-6), 1e-8)
        noise = family.error(fold.parameter, 100 * structure.rounding + 0.05 * abs(fold.turn))
        values = np.array([family.value(fold.parameter)])
        return Trial(structure, values, np.array([noise]), fold.state.shapes, fold)

    done = converge(solve, rough.state.structure, tolerance)
    return Crossing("fold", float(done.values[0]), float(done.errors[0]), total_infected(done.found.state))


def crossing_between(family: Varied, first: Sample, second: Sample, tolerance: float) -> Crossing:
    """Where the root that is unstable at only one of two neighbours has the real part 0, by secant steps."""
    unstable = max(first, second, key=lambda sample: sample.unstable or 0)
    crossed = [root for root in unstable.roots if root.real > 0]
    if not crossed:
        raise ConvergenceError("the root that crosses was not found.")
    width = second.point.parameter - first.point.parameter
    Found = tuple[float, State, complex]
    rough: Found = unstable.point.parameter, unstable.state, min(crossed, key=lambda root: root.real)

    def solve(structure: Structure, earlier: Found | None) -> Trial[Found]:
        place, state, root = earlier or rough
        like, tried = family.at(structure, place, same_border=False), []
        step = width * (1e-4 if earlier else 0.1) * (1 if unstable is first else -1)
        slope = complex(np.nan)
        for _ in range(30):
            steady = resettled(family.at(like, place), state)
            state = steady.state
            pair = finder_for(state).track(state, root)
            root, noise = pair.value, pair.noise + 5 * steady.noise * abs(pair.value)
            tried.append((place, root))
            if len(tried) > 1:
                if abs(root.real - tried[-2][1].real) > 100 * noise or np.isnan(slope):
                    slope = (root - tried[-2][1]) / (place - tried[-2][0])
                step = float(np.clip(-root.real / slope.real, -abs(width), abs(width)))
                if abs(step) < 1e-12 or abs(root.real) < noise:
                    break
            place += step
        else:
            raise ConvergenceError("the point could not be located.")
        doubt = abs(step) + noise / abs(slope.real)

        def shapes() -> Shapes:
            mode = state.linearised().reduced().shapes(pair.right, root)
            return state.shapes() + mode

        values = [family.value(place), root.imag]
        errors = [family.error(place, doubt), (noise + doubt * abs(slope.imag)) * bool(root.imag)]
        return Trial(state.structure, np.array(values), np.array(errors), shapes, (place, state, root))

    done = converge(solve, unstable.state.structure, tolerance)
    if abs(done.found[0] - unstable.point.parameter) > 1.5 * abs(width) + 1e-4:
        raise ConvergenceError("the point could not be located.")
    (value, frequency), (error, frequency_error) = done.values.tolist(), done.errors.tolist()
    infected = total_infected(done.found[1])
    if not frequency:
        return Crossing("transcritical", value, error, infected)
    kind = done.found[1].structure.region.crossing(frequency, frequency_error)
    return Crossing(kind, value, error, infected, frequency, frequency_error)
