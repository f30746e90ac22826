"""Folds and Hopf points, each located to the tolerance on meshes that are refined for it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spectra.analysis.refinement import Trial, converge
from spectra.analysis.spectrum.root_mesh import linearised
from spectra.analysis.states.continuation import TIGHT, Arc, LostBranch, Point, correct
from spectra.analysis.states.endemic import settle_on, total_infected
from spectra.errors import ConvergenceError
from spectra.operators.ages.problem import Shapes
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.operators.steps.structure import Classes
from spectra.studies.branches import Sample, span, track
from spectra.studies.family import Varied


@dataclass(frozen=True)
class Crossing:
    """A value of the parameter at which something changes, with a bound on its error.

    At "r0", R0 passes 1. At a "fold", two endemic states meet. At "hopf", a pair of roots crosses the axis,
    with this angular `frequency`.
    """

    kind: Literal["r0", "fold", "hopf"]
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

    def solve(system: Discretised, earlier: Point | None) -> Trial[Point]:
        near = earlier or rough
        system = family.at(system, near.parameter, same_border=False)
        border, along = (system.border.adopt(near.state.system.border, x) for x in (near.border, near.along))
        base = replace(near, state=system.state(border, near.state), border=border, along=along)
        if (start := correct(family, base, 0.0, TIGHT)) is None:
            raise LostBranch
        around = Arc(family, start, 0.05, start)
        # The parameter is at an extremum here, so a small error along the branch leaves only its square.
        fold = around.at(around.where(lambda point: point.turn, -0.05, 0.05, close=1e-6), 1e-8)
        noise = family.error(fold.parameter, 100 * system.rounding + 0.05 * abs(fold.turn))
        values = np.array([family.value(fold.parameter)])
        return Trial(system, values, np.array([noise]), lambda: system.shapes(fold.state), fold)

    done = converge(solve, rough.state.system, tolerance)
    return Crossing("fold", float(done.values[0]), float(done.errors[0]), total_infected(done.found.state))


def hopf_between(family: Varied, first: Sample, second: Sample, tolerance: float) -> Crossing | None:
    """None if the roots that cross are real."""
    unstable = max(first, second, key=lambda sample: sample.unstable or 0)
    swinging = [root for root in unstable.roots if root.real > 0 and root.imag > 0]
    if not swinging:
        return None
    width = second.point.parameter - first.point.parameter
    Found = tuple[float, State, complex]
    rough: Found = unstable.point.parameter, unstable.state, min(swinging, key=lambda root: root.real)

    def solve(system: Discretised, earlier: Found | None) -> Trial[Found]:
        place, state, root = earlier or rough
        like, tried = family.at(system, place, same_border=False), []
        step = width * (1e-4 if earlier else 0.1) * (1 if unstable is first else -1)
        slope = complex(np.nan)
        for _ in range(30):
            steady = settle_on(family.at(like, place), state)
            state = steady.state
            root, noise, mode = track(state, root)
            tried.append((place, root))
            noise += 5 * steady.noise * abs(root)
            if len(tried) > 1:
                if abs(root.real - tried[-2][1].real) > 100 * noise or np.isnan(slope):
                    slope = (root - tried[-2][1]) / (place - tried[-2][0])
                step = float(np.clip(-root.real / slope.real, -abs(width), abs(width)))
                if abs(step) < 1e-12 or abs(root.real) < noise:
                    break
            place += step
        else:
            raise ConvergenceError("a Hopf point could not be located.")
        doubt = abs(step) + noise / abs(slope.real)

        def shapes() -> Shapes:
            own = state.system.shapes(state)
            return (
                own if isinstance(system, Classes) else own + linearised(state, "observed").shapes(mode, root)
            )

        values, errors = (
            [family.value(place), root.imag],
            [family.error(place, doubt), noise + doubt * abs(slope.imag)],
        )
        return Trial(state.system, np.array(values), np.array(errors), shapes, (place, state, root))

    done = converge(solve, unstable.state.system, tolerance)
    if abs(done.found[0] - unstable.point.parameter) > 1.5 * abs(width) + 1e-4:
        raise ConvergenceError("a Hopf point could not be located.")
    (value, frequency), (error, frequency_error) = done.values.tolist(), done.errors.tolist()
    return Crossing("hopf", value, error, total_infected(done.found[1]), frequency, frequency_error)
