"""The roots at a steady state, each refined to the tolerance and with its error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from spectra.analysis.refinement import Trial, converge
from spectra.analysis.results import Root
from spectra.analysis.spectrum.eigenvalues import Eigenpair, polish
from spectra.analysis.spectrum.multipliers import multipliers
from spectra.analysis.spectrum.root_mesh import linearised
from spectra.analysis.spectrum.root_search import Located, locate
from spectra.analysis.states.disease_free import disease_free
from spectra.analysis.states.endemic import settle_on
from spectra.analysis.states.newton import Steady
from spectra.errors import ConvergenceError
from spectra.operators.ages.pencil import Pencil
from spectra.operators.ages.problem import Shapes
from spectra.operators.ages.slopes import Block
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.operators.steps.structure import Classes

Resettle = Callable[[Discretised, State], Steady]


@dataclass(frozen=True)
class Spectrum:
    """Every root right of `line` is in `roots`. `state` is on a mesh that resolves them, as are `pairs`."""

    state: State
    roots: tuple[Root, ...]
    line: float | None
    counted_unstable: int | None = None
    reached: bool = True
    pairs: tuple[Eigenpair, ...] = ()


def spectrum_at(
    state: State, tolerance: float, right_of: float | None = None, near: Sequence[complex] = ()
) -> Spectrum:
    """At an endemic state."""
    if isinstance(state.system, Classes):
        steady = settle_on(state.system, state)
        return Spectrum(state, *multipliers(steady.state, steady.noise, right_of))
    return refine_roots(
        locate(state, "observed", right_of=right_of, near=near), "observed", settle_on, tolerance
    )


def uninfected_spectrum(free: State, floor: float, tolerance: float) -> Spectrum:
    """That of the population by itself, right of `floor`. Without feedback it has no roots."""
    if not free.system.vanishing.all():
        slopes = free.system.linearise(free, "uninfected").slopes
        is_read = any(x.any() for x in (slopes.inlet, slopes.birth, slopes.lumped))
        if free.system.coupling.team.max(is_read or (free.system.is_scalar & ~free.system.vanishing).any()):

            def resettle(system: Discretised, near: State) -> Steady:
                return Steady(disease_free(system, near), system.rounding)

            return refine_roots(locate(free, "uninfected", floor=floor), "uninfected", resettle, tolerance)
    return Spectrum(free, (), -np.inf)


def refine_roots(located: Located, block: Block, resettle: Resettle, tolerance: float) -> Spectrum:
    if not len(located.roots):
        return Spectrum(located.state, (), located.line, located.counted_unstable)
    guesses, which = np.unique(located.roots, return_inverse=True)
    unit = 1 / located.state.system.lifetime

    def solve(
        system: Discretised, earlier: tuple[State, list[Eigenpair]] | None
    ) -> Trial[tuple[State, list[Eigenpair]]]:
        steady = resettle(system, earlier[0]) if earlier else Steady(located.state, system.rounding)
        pencil = (None if earlier else located.pencil) or Pencil(linearised(steady.state, block))
        linearisation, starts = (
            pencil.linearisation,
            [pair.value for pair in earlier[1]] if earlier else guesses,
        )
        pairs = [polish(pencil, start, abs(start) + unit) for start in starts]
        values = np.array([pair.value for pair in pairs])
        noise = np.array([pair.noise + 5 * steady.noise * abs(pair.value) for pair in pairs])
        if not np.isfinite(values + noise).all():
            raise ConvergenceError("a root was lost on a finer mesh. Try a larger --tol.")

        def shapes() -> Shapes:
            return reduce(add, (linearisation.shapes(pair.right, pair.value) for pair in pairs))

        return Trial(system, values, noise, shapes, (steady.state, pairs), unit)

    done = converge(solve, located.state.system, tolerance)
    state, pairs = done.found
    order = sorted(which, key=lambda k: -done.values[k].real)
    roots = tuple(
        Root(float(done.values[k].real), abs(float(done.values[k].imag)), float(done.errors[k]))
        for k in order
    )
    # If refinement moves the roots by much of the line's distance from the axis, the count proves nothing.
    line = located.line
    if line is not None and np.abs(done.values - guesses).max() > 0.5 * abs(line):
        line = None
    return Spectrum(
        state, roots, line, located.counted_unstable, done.reached, tuple(pairs[k] for k in order)
    )
