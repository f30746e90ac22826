"""Each steady state with its roots and its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectra.analysis import verdicts
from spectra.analysis.invasion.outbreak import Outbreak, estimate_of
from spectra.analysis.profiles import by_group, eigenfunctions_of, profiles_of, scalars_of
from spectra.analysis.refinement import Converged
from spectra.analysis.results import AgeFunction, Equilibrium, Estimate, Named, Root, Stability
from spectra.analysis.session import TIGHTEST
from spectra.analysis.spectrum.multipliers import multipliers
from spectra.analysis.spectrum.roots import Spectrum, spectrum_at, uninfected_spectrum
from spectra.analysis.states.endemic import refine, same_state
from spectra.analysis.states.endemic_search import Search, endemic_states
from spectra.analysis.states.newton import Steady
from spectra.errors import ConvergenceError, TooLarge
from spectra.models.model import Model
from spectra.operators.ages.essential import essential_bound
from spectra.operators.ages.state import State
from spectra.progress import doing


@dataclass(frozen=True)
class Endemic:
    """An endemic state with its roots, still on its meshes."""

    steady: Converged[Steady]
    spectrum: Spectrum
    stability: Stability
    unstable_roots: int | None
    shortfalls: tuple[str, ...]

    @property
    def infected(self) -> Estimate:
        return estimate_of(self.steady)

    @property
    def state(self) -> State:
        """On the finest mesh that was used for it."""
        return self.spectrum.state if self.spectrum.pairs else self.steady.found.state


@dataclass(frozen=True)
class Endemics:
    """In order of the number infected."""

    states: list[Endemic]
    search: Search

    @property
    def shortfalls(self) -> list[str]:
        return [*self.search.doubts, *(text for state in self.states for text in state.shortfalls)]


def search_for(outbreak: Outbreak) -> Search:
    if outbreak.model._has_continuum():
        return Search([], None, [])
    doing("the endemic states")
    free = outbreak.resolved if outbreak.has_threshold else outbreak.system.adopt(outbreak.resolved)
    return endemic_states(free, outbreak.all_routes.values[0], has_threshold=outbreak.has_threshold)


def find_endemics(
    outbreak: Outbreak,
    search: Search | None = None,
    *,
    right_of: float | None = None,
    near: Sequence[complex] = (),
) -> Endemics:
    search = search or search_for(outbreak)
    refined: list[Converged[Steady]] = []
    for state in search.states:
        try:
            done = refine(state, outbreak.tolerance)
        except ConvergenceError as error:
            if outbreak.threshold != "undecided":
                search = replace(search, doubts=[*search.doubts, f"A state was left out: {error}"])
            continue
        is_distinct = done.values[0] > done.errors[0]
        if is_distinct and not any(
            same_state(done.found.state, other.found.state, 1e-6) for other in refined
        ):
            refined.append(done)
    states = []
    for number, done in enumerate(sorted(refined, key=lambda done: done.values[0]), 1):
        doing(f"the roots of endemic state {number} of {len(refined)}")
        states.append(_judge(done, outbreak, right_of, near))
    return Endemics(states, search)


def _judge(
    done: Converged[Steady], outbreak: Outbreak, right_of: float | None, near: Sequence[complex]
) -> Endemic:
    state, discrete, shortfalls = done.coarse.adopt(done.found.state), outbreak.model._discrete, []
    try:
        spectrum = spectrum_at(state, outbreak.tolerance, right_of, near)
        undecided = verdicts.stability(spectrum.roots, spectrum.line, discrete=discrete) == "undecided"
        if undecided and spectrum.roots and spectrum.line is not None:
            spectrum = spectrum_at(state, TIGHTEST, right_of, near)
    except (ConvergenceError, TooLarge) as error:
        shortfalls.append(f"The roots of an endemic state were not found: {error}")
        spectrum = Spectrum(state, (), None)
    if not done.reached:
        shortfalls.append("The number infected at an endemic state did not reach the tolerance.")
    if not spectrum.reached:
        shortfalls.append("A root did not reach the tolerance.")
    if spectrum.line is None and not shortfalls:
        shortfalls.append("The count of roots and the eigenvalues found could not be made to agree.")
    stability = verdicts.stability(spectrum.roots, spectrum.line, discrete=discrete)
    unstable = verdicts.unstable_roots(spectrum.roots, spectrum.line, discrete=discrete)
    if unstable is None and stability == "unstable":
        unstable = spectrum.counted_unstable
    return Endemic(done, spectrum, stability, unstable, tuple(shortfalls))


def endemic_equilibrium(model: Model, endemic: Endemic) -> Equilibrium:
    state, spectrum = endemic.steady.found.state, endemic.spectrum
    modes: Named[AgeFunction] = Named()
    if spectrum.pairs:
        first = spectrum.pairs[0]
        modes = eigenfunctions_of(model, spectrum.state, first.right, first.value, infected_only=False)
    return Equilibrium(
        "endemic",
        endemic.infected,
        endemic.stability,
        endemic.unstable_roots,
        spectrum.roots,
        spectrum.line,
        None if model._discrete else essential_bound(state),
        profiles_of(model, state),
        scalars_of(model, state),
        modes,
        by_group(model, state.system, state.system.infected_by_group(state) / endemic.infected.value),
    )


def disease_free_equilibrium(outbreak: Outbreak) -> Equilibrium:
    model, growth, threshold, state = outbreak.model, outbreak.growth, outbreak.threshold, outbreak.finest
    assert threshold is not None
    essential = None if model._discrete else essential_bound(state)
    if model._discrete:
        roots, line = multipliers(state, 0.0)
        stability = verdicts.disease_free_stability(threshold, "stable")
        unstable = verdicts.unstable_roots(roots, line, discrete=True)
    else:
        # Positivity puts every other root of the infected block left of the growth rate.
        listed = [Root(float(growth.values[0]), 0.0, float(growth.errors[0]))] if growth else []
        edge = listed[0].re - listed[0].error if listed else -np.inf
        own = uninfected_spectrum(
            outbreak.resolved, min(edge, -0.2 / state.system.lifetime), outbreak.tolerance
        )
        population = (
            verdicts.stability(own.roots, own.line) if essential is None or essential < 0 else "undecided"
        )
        stability = verdicts.disease_free_stability(threshold, population)
        unstable = verdicts.unstable_roots(own.roots, own.line) if threshold == "below" else None
        bounds = [x for x in (edge, own.line, essential) if x is not None and np.isfinite(x)]
        line = None if own.line is None else max(bounds, default=0.0)
        roots = tuple(
            sorted(
                (x for x in (*listed, *own.roots) if x.re >= max(edge, essential or -np.inf)),
                key=lambda x: -x.re,
            )
        )
    modes: Named[AgeFunction] = Named()
    if growth:
        modes = eigenfunctions_of(model, state, growth.found.right, growth.found.shift, infected_only=True)
    profiles, scalars = profiles_of(model, state), scalars_of(model, state)
    return Equilibrium(
        "disease-free",
        Estimate(0.0, 0.0),
        stability,
        unstable,
        roots,
        line,
        essential,
        profiles,
        scalars,
        modes,
    )
